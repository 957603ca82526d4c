/* The CUDA kernels, as C functions. Each queues its work on `stream` and returns at once.
 * Every pointer is to device memory unless it says otherwise. */
#ifndef APF_CUDA_LAUNCH_H
#define APF_CUDA_LAUNCH_H

#include <cuda_runtime_api.h>

#include "kernels/basis.h"
#include "kernels/pass_list.h"
#include "kernels/solver/correction.h"
#include "kernels/solver/relaxation.h"
#include "kernels/stage/stencil.h"

#ifdef __cplusplus
extern "C" {
#endif

enum { APF_CUDA_BLOCK = 128, APF_CUDA_LEAST_CREW = 4 };
/* The work vectors of a cell that is upwinded: those of any cell, its kept jumps, and one more. No
 * other item has as many. */
enum { APF_CUDA_KEPT_JUMPS = 4, APF_CUDA_MOST_WORK = APF_MOMENT_WORK + APF_CUDA_KEPT_JUMPS + 1 };

/* The smallest crew that leaves each member at most `share` of the values, or else a warp. */
static inline unsigned apf_cuda_crew_for(int values, int share) {
    unsigned crew = 1;
    while (crew < APF_WARP && (int)crew * share < values)
        crew *= 2;
    return crew;
}

/* What every card gives a block, unasked. */
enum { APF_CUDA_SHARED_BYTES = 48 * 1024 };

/* The threads that share a cell or a wall. A `heavy` kernel has dense products for it. */
static inline unsigned apf_cuda_crew(apf_state_shape shape, bool heavy) {
    /* Each member repeats the work on the cell's geometry and on p and u, so a small crew wastes
     * the least. But with over three runs of four values, its threads grow long. */
    enum { ONE_RUN = 4, THREE_RUNS = 12 };
    if (apf_is_small_model(shape))
        return 1;
    const unsigned crew = apf_cuda_crew_for(shape.count, heavy ? ONE_RUN : THREE_RUNS);
    return crew < APF_CUDA_LEAST_CREW ? (unsigned)APF_CUDA_LEAST_CREW : crew;
}

/* Of a block's work vectors. */
static inline size_t apf_cuda_work_bytes(apf_state_shape shape, int vectors, unsigned crew) {
    return sizeof(double) * (size_t)vectors * (size_t)shape.width * (APF_CUDA_BLOCK / crew);
}

typedef struct apf_cuda_plan {
    /* For kernels whose work vectors are too long for shared memory, if the model has any. They
     * run `blocks` blocks at most, and stride over their items. */
    double *work;
    int blocks;
    unsigned long long *fault; /* the least (serial << 32 | cell) whose state was not finite */
    int *alarm; /* mapped host memory: set with `fault`, and polled without waiting */
} apf_cuda_plan;

/* Fails if the device has no code in this build. */
cudaError_t apf_cuda_check_image(void);
/* For the models of apf_is_small_model(), and for the others. */
cudaError_t apf_cuda_tiled_stage(cudaStream_t stream, const apf_cuda_plan *plan,
                                 const apf_stencil *stencil, const apf_stage *stage);
/* The end of the first: its cells that are upwinded. */
cudaError_t apf_cuda_tiled_upwinding(cudaStream_t stream, const apf_cuda_plan *plan,
                                     const apf_stencil *stencil, const apf_stage *stage);
cudaError_t apf_cuda_wide_stage(cudaStream_t stream, const apf_cuda_plan *plan,
                                const apf_stencil *stencil, const apf_stage *stage);
/* `arguments` is on the host. A pass with findings runs at most `blocks` blocks, and each of their
 * threads fills one entry of `partial`. */
cudaError_t apf_cuda_run_pass(cudaStream_t stream, apf_pass pass, const void *arguments,
                              apf_items items, apf_findings *partial, size_t blocks);

/* out = a x + b y. A NULL x or y counts as zero. */
cudaError_t apf_cuda_combine(cudaStream_t stream, size_t length, double *out, double a,
                             const double *x, double b, const double *y);

/* x = scale x + the weighted sum of the vectors. `basis` is on the host. */
cudaError_t apf_cuda_accumulate(cudaStream_t stream, size_t length, const apf_basis *basis,
                                double scale, double *x);

/* Each of `warps` warps, which make whole blocks, leaves its part of the inner product of x with
 * vector k in partial[k warps + warp]. `basis` is on the host. */
cudaError_t apf_cuda_project(cudaStream_t stream, size_t length, const apf_basis *basis,
                             const double *x, double *partial, int warps);

/* The operation of the same name in src/backend/backend.h. */
cudaError_t apf_cuda_relax(cudaStream_t stream, apf_sparse matrix, apf_index rows,
                           const apf_relaxation *step);

/* The preconditioner's: see the operations of the same names in src/backend/backend.h. `widest` is
 * on the host. */
cudaError_t apf_cuda_correct(cudaStream_t stream, const apf_correction *correction);
cudaError_t apf_cuda_sweep(cudaStream_t stream, const apf_sweep_tables *tables,
                           const int32_t *widest);

/* Moves the first `kept` unknowns of `cells` cells between a state and a plain array of rows. */
typedef struct apf_cuda_rows {
    double *state, *rows; /* NULL rows stand for zeros */
    const int32_t *list;  /* the cells, or NULL if they follow `first` */
    int32_t first, cells;
    int width, kept;
    bool tiled, to_state;
} apf_cuda_rows;
cudaError_t apf_cuda_move_rows(cudaStream_t stream, const apf_cuda_rows *move);

/* Reductions, through CUB. With a NULL `work`, they only set `work_bytes`. */
typedef struct apf_cuda_reduction {
    cudaStream_t stream;
    void *work;
    size_t work_bytes;
    double *result;
} apf_cuda_reduction;
/* The sum over cells of the cell's first unknown in x, times y[cell]. */
cudaError_t apf_cuda_dot(apf_cuda_reduction *reduction, size_t cells, int width, bool tiled,
                         const double *x, const double *y);
/* Sums each of `count` rows of `partial`, which are `width` long. */
cudaError_t apf_cuda_sum_rows(apf_cuda_reduction *reduction, const double *partial, int count,
                              int width);
cudaError_t apf_cuda_join_findings(apf_cuda_reduction *reduction, size_t count,
                                   const apf_findings *partial);
/* The first position that is not finite, or `length`. */
cudaError_t apf_cuda_first_nonfinite(apf_cuda_reduction *reduction, size_t length, const double *x);

#ifdef __cplusplus
}
#endif

#endif
