/* One stage of the matrix-free operator on the CPU. patches.h describes its order. */
#ifndef APF_CPU_STENCIL_H
#define APF_CPU_STENCIL_H

#include "kernels/cpu/patches.h"
#include "kernels/cpu/target.h"

/* A thread's work space. */
typedef struct apf_cpu_work {
    /* For each cell of a patch, and one more for the cells outside it: the sum of its corner
     * fluxes, in four values. They are zero between patches. */
    double *corner_sums;
    double *slots;
    double *edge_sums; /* for each cell of a batch: three padded rows */
    double
        *weights; /* for each side of a batch's cells: three vectors, for the second-order flux */
    double *rows; /* four vectors for each value of a padded row */
} apf_cpu_work;

typedef struct apf_cpu_plan {
    apf_patches patches;
    int threads;
    const apf_cpu_work *work; /* for each thread */
} apf_cpu_plan;

/* These return the first cell whose new state is not finite, or INT32_MAX. */
typedef apf_index apf_cpu_stage(const apf_cpu_plan *plan, const apf_stencil *stencil,
                                const apf_stage *stage);
apf_cpu_stage apf_cpu_stage_baseline, apf_cpu_stage_avx2, apf_cpu_stage_avx512;

#ifdef APF_TARGET
/* A patch in hand. */
typedef struct apf_patch {
    const apf_stencil *stencil;
    const apf_stage *stage;
    apf_patches plan;
    apf_cpu_work work;
    apf_index begin, end; /* its cells */

} apf_patch;

/* Brings the patch's packed coefficients up to date. */
void APF_FOR_TARGET(apf_cpu_pack)(const apf_patch *patch);

/* The three steps for the batch of cells from `first` on, or for all those up to `end`. The first
 * adds to the corner sums, and the second fills slots. The last returns whether the cells' new
 * state is finite. */
void APF_FOR_TARGET(apf_cpu_nodes)(const apf_patch *patch, apf_index first, apf_index end);
typedef void apf_cpu_profiles(const apf_patch *patch, apf_index first);
typedef bool apf_cpu_cells(const apf_patch *patch, apf_index first);

/* Those two are compiled for each kind of model, and these choose. */
apf_cpu_profiles *APF_FOR_TARGET(apf_choose_profiles)(const apf_stencil *t);
apf_cpu_cells *APF_FOR_TARGET(apf_choose_moments)(const apf_stencil *t);
apf_cpu_cells APF_FOR_TARGET(apf_cpu_ordinates);

static inline const apf_cell_batch *apf_batch_at(const apf_patch *patch, apf_index first) {
    return patch->plan.batch + (uint32_t)first / APF_LANES;
}
#endif

#endif
