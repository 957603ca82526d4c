/* A model as a wall sees it. Along a normal n, any model is a set of discrete ordinates: the
 * eigenvectors of n . A that carry density. For S_N they are its directions, and for P_N the N + 1
 * Gauss points. Partial currents and half-space responses are sums over them. */
#ifndef APF_RAYS_H
#define APF_RAYS_H

#include "model/model.h"

typedef struct apf_rays {
    apf_pool pool;
    const apf_model *model;
    apf_vec normal;
    int count;
    apf_ray *ray;
    /* For a moment model: an orthonormal basis of the rays' span, n . A in it, that matrix's
     * eigenvalues and eigenvectors, and a state's moments. */
    double *span, *jacobi, *speeds, *vectors, *moments;
} apf_rays;

/* How many a model can have along any normal. */
int apf_rays_most(const apf_model *model);
/* Finds the rays along a unit normal, and the values of a state, in own variables, on them. Start
 * from a struct with only `model` set. Calls in a row with one normal share the work. */
apflux_status apf_rays_resolve(apf_rays *rays, apf_vec normal, const double *own,
                               apflux_error *error);
/* The current along the normal (side 1) or against it (side -1), times epsilon. */
double apf_rays_current(const apf_rays *rays, int side);
void apf_rays_free(apf_rays *rays);
#define APF_RAYS(name, of) apf_rays name APF_SCOPED(apf_rays_free) = {.model = (of)}

#endif
