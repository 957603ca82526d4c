/* The order in which the CPU takes a stage's work. It follows the topology alone, and
 * src/backend/cpu_patches.c makes it once.
 *
 * Cells are cut into patches, and those into batches of as many cells as a vector has lanes. One
 * thread takes a patch, batch by batch. Before each batch it solves the nodes, and forms the
 * profiles, that the batch is the first of its patch to need. So what it has made is still in the
 * nearest cache when it is used. Nodes and profiles between two patches are made by both. Patches
 * do not depend on the number of threads, and so neither does the result. */
#ifndef APF_CPU_PATCHES_H
#define APF_CPU_PATCHES_H

#include "kernels/stage/stencil.h"

/* Nodes with the same number of corners. Its rows in `node_rows` have an index for each lane: the
 * vertex; and then, for each of its corners, the corner and its cell. Spare lanes repeat the first.
 */
typedef struct apf_node_batch {
    int64_t rows;
    int32_t corners;
    int16_t count;
    bool on_wall;
} apf_node_batch;

/* Where a batch's entries start in each list. The next batch's end them. */
typedef struct apf_cell_batch {
    int64_t first_written;
    apf_index first_node_batch, first_profile, first_wall;
    int32_t sides; /* if it is full, and its cells have the same number; otherwise 0 */
} apf_cell_batch;

/* The two states at an edge wait in a slot of the thread's work space, from the first profile that
 * gives one until the last cell that needs them. A slot has a run of one side, the same run of the
 * other side, and so on. A side is named by its offset, so the other's differs in one bit.
 *
 * Walls read the first slot, which stays zero. What nobody reads is written to the second. */
typedef struct apf_patches {
    int32_t lanes, patch_cells, count, inner_count;
    int32_t most_sides;
    size_t slot_values; /* that a thread needs at most */
    const apf_cell_batch *batch;
    const apf_node_batch *node_batch;
    const apf_index *node_rows;
    const apf_index *profile; /* cells */
    const uint32_t *written;  /* for each corner of each of those: its side of a slot */
    const uint32_t *read;     /* the same, for each corner of the rank's own cells */
} apf_patches;

/* The values of a cell that edge fluxes act on, in whole runs. */
static inline int apf_cpu_padded(int count, int lanes) {
    return (count + lanes - 1) / lanes * lanes;
}

#endif
