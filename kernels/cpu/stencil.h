/* One stage of the matrix-free operator on the CPU.
 *
 * Cells are taken a patch at a time. A thread solves the nodes that touch its patch, summing their
 * corner fluxes in its own memory. Then it updates the patch's cells while they are in the cache.
 * Nodes between patches are solved twice. The patches do not depend on the number of threads, so
 * neither does the result. */
#ifndef APF_CPU_STENCIL_H
#define APF_CPU_STENCIL_H

#include "kernels/cpu/target.h"
#include "kernels/records.h"

typedef struct apf_cpu_plan {
    const apf_tables *tables;
    int threads;
    double *work; /* apf_cpu_work_size() for each thread */
} apf_cpu_plan;

static inline size_t apf_cpu_padded(int width) {
    return ((size_t)width + 15) / 8 * 8;
}

static inline size_t apf_cpu_sums_size(const apf_tables *t) {
    return 4 * (size_t)t->packed.patch_cells + 8;
}

/* In whole pages, so that no prefetch crosses to another thread's. */
static inline size_t apf_cpu_work_size(const apf_tables *t) {
    const size_t rows = 4 * apf_cpu_padded(t->width) + (size_t)t->packed.most_faces;
    return (apf_cpu_sums_size(t) + (size_t)t->packed.lanes * rows + 1023) / 512 * 512;
}

/* These return the first cell whose new state is not finite, or INT32_MAX. */
typedef int32_t apf_cpu_stencil(const apf_cpu_plan *plan, const apf_stage *stage,
                                const apf_ledger *ledger);
apf_cpu_stencil apf_cpu_stencil_baseline, apf_cpu_stencil_avx2, apf_cpu_stencil_avx512;

#ifdef APF_TARGET
/* Leaves four values for each cell of the patch in `sums`: the sum of its corner fluxes, and one
 * spare. */
void APF_FOR_TARGET(apf_cpu_nodes)(const apf_tables *tables, const double *state, int32_t patch,
                                   double *sums);
int32_t APF_FOR_TARGET(apf_cpu_cells)(const apf_tables *t, const apf_stage *stage,
                                      const apf_ledger *ledger, int32_t patch, double *sums,
                                      double *work);
#endif

#endif
