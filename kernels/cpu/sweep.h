/* One stage of the matrix-free operator on the CPU.
 *
 * Cells are taken a patch at a time. A thread solves the nodes that touch its patch, four at once,
 * summing their corner fluxes in its own memory. Then it updates the patch's cells while they are
 * in the cache. Nodes between patches are solved twice. The patches do not depend on the number of
 * threads, so neither does the result. */
#ifndef APF_CPU_SWEEP_H
#define APF_CPU_SWEEP_H

#include "kernels/records.h"

enum { APF_BATCH = 8 }; /* cells that are updated side by side */

typedef double apf_quad __attribute__((vector_size(32), aligned(8), may_alias));
APF_DECLARE_COEFFICIENTS(apf_quad, apf_node_lanes, apf_corner_lanes, apf_cell_lanes);

/* Four nodes with the same number of corners. A lane with no node has zero coefficients. */
typedef struct apf_node_group {
    apf_node_lanes values;
    int32_t force[4];
    int32_t corners, forced, unused[2];
} apf_node_group;

typedef struct apf_corner_group {
    apf_corner_lanes values;
    int32_t cell[4];
    int32_t
        sum[4]; /* where the flux goes: 4 times the cell's place in the patch, or past the patch */
} apf_corner_group;

typedef struct apf_patch {
    int32_t first_node, first_corner; /* among the groups; the next patch's end the runs */
} apf_patch;

typedef struct apf_cpu_plan {
    const apf_tables *tables;
    int threads;
    int32_t patch_cells, patch_count;
    const apf_patch *patch;
    const apf_node_group *node;
    const apf_corner_group *corner;
    const apf_cell_lanes *cell;
    apf_sparse product; /* -A1'' and -A2'' side by side, with the entries of two rows interleaved in
                           each; a column is an offset among a batch's sums */
    double *work;       /* apf_cpu_work_size() for each thread */
} apf_cpu_plan;

static inline size_t apf_cpu_padded(int width) {
    return ((size_t)width + 3) / 4 * 4;
}

static inline size_t apf_cpu_work_size(int width, int32_t patch_cells) {
    const size_t size = 4 * ((size_t)patch_cells + 1) + 5 * APF_BATCH * apf_cpu_padded(width);
    return (size + 511) / 512 *
           512; /* whole pages, so that no prefetch crosses to another thread's */
}

/* These return the first cell whose new state is not finite, or INT32_MAX. The files of this folder
 * are compiled once for each instruction set, which APF_FOR_TARGET appends to a name. */
typedef int32_t apf_cpu_sweep(const apf_cpu_plan *plan, const apf_stage *stage,
                              const apf_ledger *ledger);
apf_cpu_sweep apf_cpu_sweep_baseline, apf_cpu_sweep_avx2, apf_cpu_sweep_avx512;

#ifdef APF_TARGET
#define APF_JOIN(name, target) name##_##target
#define APF_EXPAND(name, target) APF_JOIN(name, target)
#define APF_FOR_TARGET(name) APF_EXPAND(name, APF_TARGET)

/* Leaves four values for each cell of the patch in `sums`: the sum of its corner fluxes, and one
 * spare. */
void APF_FOR_TARGET(apf_cpu_nodes)(const apf_cpu_plan *plan, const double *state, int32_t patch,
                                   double *sums);
int32_t APF_FOR_TARGET(apf_cpu_cells)(const apf_cpu_plan *plan, const apf_stage *stage,
                                      const apf_ledger *ledger, int32_t patch, double *sums,
                                      double *work);
#endif

#endif
