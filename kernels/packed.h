/* The coefficients of nodes and cells, as the hot loops read them: one stream of rows. A row holds
 * one value for each of `lanes` nodes or cells, which are those of a vector register or of a warp.
 * Rows of indices follow the rows of doubles, and are padded to a whole one.
 *
 * Cells are cut into patches. The stream has the nodes of a patch, in batches, and then its cells.
 * On the host a patch has every node that touches it; on a device each node is in one patch only.
 *
 * The host takes some square roots to save rows, and so memory. A device stores them all. */
#ifndef APF_PACKED_H
#define APF_PACKED_H

#include "kernels/portable.h"

/* How nodal-stabilised finds the part of p that no plane fits. */
enum {
    APF_NO_FIT,      /* there is none */
    APF_PATTERN_FIT, /* it is a multiple of one pattern, as with four cells: one row a corner */
    APF_PLANE_FIT    /* in general: two rows a corner */
};

/* Nodes with the same number of corners and the same fit. A lane with no node has zero
 * coefficients.
 *
 * Doubles: S_r in four rows; theta_r if blended; the damping, for a plane; and for each corner x,
 * y, on a device the root, and the fit. Indices: each corner's cell; the entry in wall_force, if
 * `forced`; and where each corner's flux goes. That is a slot or -1 on a device. On the host it has
 * 16 bits: four times the cell's place in the patch, or four times the size of a patch. */
typedef struct apf_node_batch {
    int64_t offset; /* in the stream, in doubles */
    int32_t corners;
    uint8_t fit;
    bool forced;
} apf_node_batch;

/* The first rows of a batch of cells. The last four are there only if `relaxed`. */
enum {
    APF_ROW_INVERSE_AREA = 0,
    APF_ROW_ABSORPTION = 1,
    APF_ROW_COLLISION = 2, /* sigma / epsilon^2 */
    APF_ROW_DRAG = 3,      /* four: the part of -K on u that the corner fluxes contain */
    APF_ROW_RELAX = 7      /* four: its other part, which is otherwise just the absorption */
};

/* Consecutive cells. A cell's edge flux is the sum over its faces of (viscosity - x A1'' - y A2'')
 * V_neighbour, less its own viscosity times V. It has a face for each edge and then, for the
 * blended scheme, for the other cells that its slopes reach. On a wall, x = y = 0, the viscosity is
 * 1, and the neighbour is a slot after the cells, where the wall pass leaves the finished flux.
 *
 * After the first rows come x and y for each face. If `spelled`, the own viscosity and that of each
 * face follow; otherwise a face's is S |(x, y)|, and the own one is their sum. The second-order
 * part of a face also moves p and couples it to u. The first `mixed` faces have three more rows for
 * that part, and the others are all second order. Indices: each face's neighbour. */
typedef struct apf_cell_batch {
    int64_t offset;
    int32_t faces;
    int16_t mixed;
    bool spelled : 1, absorbs : 1;
    bool upwinded : 1; /* some of the cells have entries in apf_tables.upwinded */
} apf_cell_batch;

typedef struct apf_packed {
    int32_t lanes, patch_cells, patch_count, most_faces;
    int32_t inner_patches, inner_node_batches, node_batch_count;
    bool relaxed;
    bool folded; /* whether faces have a second-order part */
    const double *stream;
    const apf_node_batch *node;
    const apf_cell_batch *cell;
    const int32_t *first_node; /* among the batches, for each patch */
    /* On the host, for each patch and one more: the cells that it reads, away from the patch
     * before. */
    const int32_t *first_halo, *halo;
} apf_packed;

#endif
