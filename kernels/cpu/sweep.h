/* One stage of the matrix-free operator on the CPU.
 *
 * Cells are taken a patch at a time. A thread solves the nodes that touch its patch, summing their
 * corner fluxes in its own memory, and then updates the patch's cells while they are in the cache.
 * Nodes between patches are solved twice, and each cell sums its corners in the order of the nodes,
 * so the result depends on neither the patches nor the threads. */
#ifndef APF_CPU_SWEEP_H
#define APF_CPU_SWEEP_H

#include "kernels/records.h"

enum { APF_BATCH = 8 }; /* cells whose sparse products are formed side by side */

typedef struct apf_cpu_plan {
    const apf_tables *tables;
    int threads;
    int32_t patch_cells, patch_count;
    const int32_t *first_node, *node; /* the nodes of each patch, in increasing order */
    double *work;                     /* apf_cpu_work_size() for each thread */
} apf_cpu_plan;

static inline size_t apf_cpu_padded(int width) {
    return ((size_t)width + 3) / 4 * 4;
}

static inline size_t apf_cpu_work_size(int width, int32_t patch_cells) {
    const size_t size = 4 * ((size_t)patch_cells + 1) + (5 * APF_BATCH + 2) * apf_cpu_padded(width);
    return (size + 511) / 512 *
           512; /* whole pages, so that no prefetch crosses to another thread's */
}

/* Returns the first cell whose new state is not finite, or INT32_MAX. sweep.c is compiled once for
 * each instruction set. */
typedef int32_t apf_cpu_sweep(const apf_cpu_plan *plan, const apf_stage *stage,
                              const apf_ledger *ledger);
apf_cpu_sweep apf_cpu_sweep_baseline, apf_cpu_sweep_avx2, apf_cpu_sweep_avx512;

#endif
