/* Restarted GMRES on a back end. Only scalars reach the host.
 *
 * Each cycle also searches along the corrections of the last few cycles, as in the LGMRES of Baker,
 * Jessup and Manteuffel. A plain restart forgets the slowest modes, and stalls in thin cells. */
#ifndef APF_GMRES_H
#define APF_GMRES_H

#include "backend/backend.h"

enum { APF_RESTART = 30, APF_RECALLED = 3 };

typedef struct apf_gmres {
    apf_backend *backend;
    size_t length, capacity;            /* of a vector: the part that counts, and all of it */
    double *basis[APF_RESTART + 1];     /* these and the next are allocated as they are needed */
    double *recalled[APF_RECALLED + 1]; /* the latest first */
    int recalled_count;
} apf_gmres;

/* A system A x = b that is already preconditioned. Neither call changes the counted part of x. */
typedef struct apf_linear_system {
    void *context;
    void (*apply)(void *context, double *x, double *product);
    void (*residual)(void *context, double *x, double *residual); /* b - A x */
    double right_norm;                                            /* of b */
} apf_linear_system;

typedef struct apf_gmres_result {
    bool converged;
    int iterations;
    double residual; /* computed afresh, and relative to the smaller of the norms of b and x */
} apf_gmres_result;

/* Improves x until the residual is below the tolerance, stalls, or the back end fails. */
apf_gmres_result apf_gmres_solve(apf_gmres *gmres, const apf_linear_system *system, double *x,
                                 double tolerance, int max_iterations);
double apf_gmres_norm(const apf_gmres *gmres, double *x);
void apf_gmres_free(apf_gmres *gmres);

#endif
