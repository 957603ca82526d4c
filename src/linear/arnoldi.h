/* Arnoldi's method for the eigenvalue with the greatest real part, on the vectors of a GMRES. */
#ifndef APF_ARNOLDI_H
#define APF_ARNOLDI_H

#include "linear/gmres.h"

/* An estimate of the eigenvalue, with the norm of T x - value x over that of value x. */
typedef struct apf_ritz_pair {
    double value, residual;
} apf_ritz_pair;

typedef struct apf_eigenproblem {
    void *context;
    /* next = T x. False ends the cycle. */
    bool (*apply)(void *context, double *x, double *next);
    /* Is told of each estimate. True ends the cycle. */
    bool (*is_enough)(void *context, apf_ritz_pair estimate);
} apf_eigenproblem;

/* One cycle of at most space->restart steps, from a unit vector in basis[0] and its image in
 * basis[1]. It leaves the image of its estimate of the eigenvector in basis[0], with any sign and
 * norm. */
apflux_status apf_arnoldi_cycle(apf_gmres *space, const apf_eigenproblem *problem,
                                apf_ritz_pair *estimate, apflux_error *error);

#endif
