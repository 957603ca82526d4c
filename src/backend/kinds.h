/* The back ends that apf_backend_open() chooses from. */
#ifndef APF_BACKEND_KINDS_H
#define APF_BACKEND_KINDS_H

#include "backend/backend.h"

apflux_status apf_reference_open(apf_backend **backend, apflux_error *error);
apflux_status apf_cpu_open(int threads, apf_backend **backend, apflux_error *error);
/* From cuda.c, or from cuda_absent.c in a build without the toolkit. */
apflux_status apf_cuda_open(const apf_team *team, apf_backend **backend, apflux_error *error);

void apf_host_run_pass(apf_backend *b, apf_pass pass, const void *arguments, apf_items items,
                       apf_findings *found);

apf_matrix *apf_host_matrix_create(apf_backend *b, apf_csr *host);
void apf_host_matrix_free(apf_backend *b, apf_matrix *matrix);
apf_matrix_values apf_host_matrix_values(apf_matrix *matrix);
void apf_host_multiply(apf_backend *b, apf_matrix *matrix, double a, const double *x, double c,
                       double *y);
void apf_host_relax(apf_backend *b, apf_matrix *matrix, const apf_relaxation *step);

apf_halo_buffer *apf_host_halo_create(apf_backend *b, const apf_halo *halo, apf_layout layout);
void apf_host_halo_free(apf_backend *b, apf_halo_buffer *buffer);
void apf_host_halo_pack(apf_backend *b, apf_halo_buffer *buffer, double *vector);
double *apf_host_halo_wait(apf_backend *b, apf_halo_buffer *buffer);
void apf_host_halo_unpack(apf_backend *b, apf_halo_buffer *buffer, double *vector, bool zero);

/* The matrix-free part of the cpu back end. */
apflux_status apf_cpu_choose_instructions(int *lanes, const char **name, apflux_error *error);
apf_stage_plan *apf_cpu_plan_create(apf_backend *b, const apf_scheme *host, apf_state_shape shape);
void apf_cpu_plan_free(apf_backend *b, apf_stage_plan *plan);
void apf_cpu_run_stage(apf_backend *b, apf_stage_plan *plan, const apf_stencil *stencil,
                       const apf_stage *stage);
bool apf_cpu_stage_fault(apf_backend *b, apf_stage_plan *plan, apf_fault *fault);

/* The kernel for the back end's instructions. The reference has the baseline's. */
#ifdef __x86_64__
#define APF_FOR_LANES(b, name)                                                                     \
    ((b)->lanes == 8 ? name##_avx512 : (b)->lanes == 4 ? name##_avx2 : name##_baseline)
#else
#define APF_FOR_LANES(b, name) name##_baseline
#endif

/* Keeps the failure unless there is an earlier one. */
#define APF_BACKEND_FAIL(b, status, ...)                                                           \
    (apf_backend_failed(b) ? (void)0 : apf_error_set(&(b)->error, status, __VA_ARGS__))

#endif
