/* What the files of the CUDA back end share. All its kernels go through one stream. */
#ifndef APF_BACKEND_CUDA_H
#define APF_BACKEND_CUDA_H

#include "backend/cuda_sparse.h"
#include "kernels/cuda/launch.h"

/* A way to the host beside the main stream, through a device buffer and a pinned one. */
typedef struct apf_cuda_channel {
    cudaStream_t stream;
    cudaEvent_t filled;
    double *device, *host;
    size_t capacity;
    struct apf_cuda_channel *next; /* of the back end's that have a stream */
} apf_cuda_channel;

typedef struct apf_cuda {
    apf_backend base;
    int multiprocessors;
    cudaStream_t stream;
    apf_cusparse sparse;
    apf_cuda_reduction reduction;
    size_t reduction_capacity;
    double *staging;       /* for rows on their way to or from the host */
    apf_findings *partial; /* for each thread of a pass */
    apf_cuda_channel output, *channels;
} apf_cuda;

static inline apf_cuda *apf_as_cuda(apf_backend *b) {
    return (apf_cuda *)b;
}

/* A lone process uses its current device. The ranks on a machine take its devices in turn. */
apflux_status apf_cuda_find_device(const apf_team *team, struct cudaDeviceProp *device,
                                   apflux_error *error);

/* Keeps a failure. True on success. */
bool apf_cuda_check(apf_backend *b, cudaError_t status, const char *call);
/* Skips the call if the back end has failed. */
#define APF_CUDA(b, call) (!apf_backend_failed(b) && apf_cuda_check(b, call, #call))

/* Device memory: a copy of `host`, which may be freed at once, or uninitialised if that is NULL. */
void *apf_cuda_allocate(apf_backend *b, const void *host, size_t bytes);
/* Waits for all its streams. Freeing memory need not do so, and so must follow this. */
void apf_cuda_settle(apf_backend *b);
void apf_cuda_release(apf_backend *b, void *memory);
/* Copies to the host, and waits for it. */
bool apf_cuda_fetch(apf_backend *b, void *host, const void *device, size_t bytes);

/* Makes the channel, which must then not move, or gives it room for `length` values. False after a
 * failure. */
bool apf_cuda_channel_reserve(apf_backend *b, apf_cuda_channel *channel, size_t length);
/* Its stream waits for what the main stream has been given so far, and then copies `length` values.
 */
void apf_cuda_channel_send(apf_backend *b, apf_cuda_channel *channel, size_t length);
void apf_cuda_channel_free(apf_backend *b, apf_cuda_channel *channel);
double *apf_cuda_copy_begin(apf_backend *b, const apf_excerpt *excerpt, int count);
void apf_cuda_copy_end(apf_backend *b);

apf_halo_buffer *apf_cuda_halo_create(apf_backend *b, const apf_halo *halo, apf_layout layout);
void apf_cuda_halo_free(apf_backend *b, apf_halo_buffer *buffer);
void apf_cuda_halo_pack(apf_backend *b, apf_halo_buffer *buffer, double *vector);
double *apf_cuda_halo_wait(apf_backend *b, apf_halo_buffer *buffer);
void apf_cuda_halo_unpack(apf_backend *b, apf_halo_buffer *buffer, double *vector, bool zero);

apf_matrix *apf_cuda_matrix_create(apf_backend *b, apf_csr *host);
void apf_cuda_matrix_free(apf_backend *b, apf_matrix *matrix);
apf_matrix_values apf_cuda_matrix_values(apf_matrix *matrix);
void apf_cuda_multiply(apf_backend *b, apf_matrix *matrix, double a, const double *x, double c,
                       double *y);
void apf_cuda_relax_matrix(apf_backend *b, apf_matrix *matrix, const apf_relaxation *step);

apf_stage_plan *apf_cuda_plan_create(apf_backend *b, const apf_scheme *host, apf_state_shape shape);
void apf_cuda_plan_free(apf_backend *b, apf_stage_plan *plan);
void apf_cuda_run_stage(apf_backend *b, apf_stage_plan *plan, const apf_stencil *stencil,
                        const apf_stage *stage);
bool apf_cuda_stage_fault(apf_backend *b, apf_stage_plan *plan, apf_fault *fault);

#endif
