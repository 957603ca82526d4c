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
    double *speed, *weight; /* along the normal; and the share of an isotropic density */
    double *value;          /* f on each ray, which is 1 for an isotropic density of 1 */
    /* For a moment model: an orthonormal basis of the rays' span, n . A in it, that matrix's
     * eigenvectors, and a state's moments. */
    double *span, *jacobi, *vectors, *moments;
} apf_rays;

/* Finds the rays along a unit normal, and the values of a state, in own variables, on them. Start
 * from a struct with only `model` set. Calls in a row with one normal share the work. */
apflux_status apf_rays_resolve(apf_rays *rays, apf_vec normal, const double *own,
                               apflux_error *error);
/* The current along the normal (side 1) or against it (side -1), times epsilon. */
double apf_rays_current(const apf_rays *rays, int side);
/* The isotropic density of which a half-space absorbs as much as of the rays that enter. Ray mu
 * counts for mu H(mu), with Hapke's approximation of Chandrasekhar's H function. `root` is that of
 * the absorbed share of the collisions.
 *
 * A cell of `depth` mean free paths scatters no ray nearer to the wall than its own centroid, and
 * so takes grazing rays for steeper ones. With a depth, this gives what the scheme would find. */
double apf_rays_equivalent_density(const apf_rays *rays, double root, double depth);
void apf_rays_free(apf_rays *rays);
#define APF_RAYS(name, of) apf_rays name APF_SCOPED(apf_rays_free) = {.model = (of)}

#endif
