/* An approximate inverse of (I - step K)^-1 (inertia I - step L), with inertia 1 for a time step
 * and 0 for a steady solve. Every unknown but p is divided by its diagonal block. Their effect on p
 * is subtracted, and one multigrid cycle solves for p. */
#ifndef APF_PRECONDITIONER_H
#define APF_PRECONDITIONER_H

#include "linear/multigrid.h"
#include "time/operator.h"

typedef struct apf_preconditioner {
    apf_backend *backend;
    apf_matrix *local;   /* from a residual to the correction without p */
    apf_matrix *gather;  /* from a residual to the right side for p */
    apf_matrix *scatter; /* from p to an isotropic state */
    apf_multigrid multigrid;
} apf_preconditioner;

/* `singular` tells that nothing fixes the level of p. Free it even after a failure. */
apflux_status apf_preconditioner_create(apf_preconditioner *pc, const apf_operator *op, double step,
                                        double inertia, bool singular, apflux_error *error);
void apf_preconditioner_apply(apf_preconditioner *pc, const double *residual, double *correction);
void apf_preconditioner_free(apf_preconditioner *pc);
/* The entries of its largest matrix. */
double apf_preconditioner_entries(const apf_operator *op);

#endif
