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
    size_t length, capacity; /* of a vector: the part that counts, and all of it */
    int restart; /* the iterations of a cycle: above APF_RECALLED, and at most APF_RESTART */
    double *basis[APF_RESTART + 1];     /* these and the next are allocated as they are needed */
    double *recalled[APF_RECALLED + 1]; /* the latest first */
    int recalled_count;
} apf_gmres;

/* The fixed point of an iteration x -> G x + c, which is the solution of (I - G) x = c. */
typedef struct apf_linear_system {
    void *context;
    /* next = G x, with c added if `forced`. The counted part of x stays as it is. */
    void (*iterate)(void *context, double *x, bool forced, double *next);
    /* Is told of each iteration, with an estimate of the relative residual. True stops the solve.
     */
    bool (*watch)(void *context, int iterations, double residual);
    /* If not NULL, is told of each residual that is computed afresh. */
    void (*restart)(void *context, double residual);
    double right_norm; /* of c; or 0, to measure by x alone unless that starts as zero */
    /* The first cycle also aims for this share of the first residual, even if that is within the
     * tolerance. With 1, it does not. */
    double first_gain;
    double cycle_gain;  /* no cycle aims for less than this share of its first residual */
    double right_share; /* of x, that stands for c where that is not known */
} apf_linear_system;

typedef struct apf_gmres_result {
    bool converged, stalled, stopped;
    int iterations;
    double residual; /* computed afresh, and relative to the smaller of the norms of c and x */
} apf_gmres_result;

/* Improves x until the residual is below the tolerance, stalls, or is stopped, or the back end
 * fails. */
apf_gmres_result apf_gmres_solve(apf_gmres *gmres, const apf_linear_system *system, double *x,
                                 double tolerance, int max_iterations);
/* Vector k of the basis, which is allocated if it is not there yet. */
double *apf_gmres_vector(apf_gmres *gmres, int k);
double apf_gmres_norm(const apf_gmres *gmres, double *x);
void apf_gmres_free(apf_gmres *gmres);

#endif
