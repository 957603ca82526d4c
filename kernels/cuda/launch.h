/* The CUDA kernels, as C functions. Each queues its work on `stream` and returns at once.
 * Every pointer is to device memory unless it says otherwise. */
#ifndef APF_CUDA_LAUNCH_H
#define APF_CUDA_LAUNCH_H

#include <cuda_runtime_api.h>

#include "kernels/basis.h"
#include "kernels/pass_list.h"
#include "kernels/solver/correction.h"
#include "kernels/stage/stencil.h"

#ifdef __cplusplus
extern "C" {
#endif

enum { APF_CUDA_BLOCK = 128, APF_CUDA_WORK_VECTORS = 4 };

typedef struct apf_cuda_plan {

    /* Kernels with work vectors run `blocks` blocks at most, and stride over their items. So the
     * work vectors, which each thread has in tiles, do not grow with the mesh. */
    double *work;
    int blocks;
    unsigned long long *fault; /* the least (serial << 32 | cell) whose state was not finite */
    int *alarm; /* mapped host memory: set with `fault`, and polled without waiting */
} apf_cuda_plan;

/* Fails if the device has no code in this build. */
cudaError_t apf_cuda_check_image(void);
cudaError_t apf_cuda_stage(cudaStream_t stream, const apf_cuda_plan *plan,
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
cudaError_t apf_cuda_join_findings(apf_cuda_reduction *reduction, size_t count,
                                   const apf_findings *partial);
/* The first position that is not finite, or `length`. */
cudaError_t apf_cuda_first_nonfinite(apf_cuda_reduction *reduction, size_t length, const double *x);

#ifdef __cplusplus
}
#endif

#endif
