/* Whether a steady problem has one solution, as far as the balance of mass can tell. */
#ifndef APF_SOLVABLE_H
#define APF_SOLVABLE_H

#include "scheme/coefficients.h"

/* What the topology tells of the mesh's connected parts and its open walls. It is found once. */
typedef enum {
    APF_DRAINAGE_UNKNOWN,
    APF_ALL_PARTS_OPEN,
    APF_ONE_CLOSED_PART,
    APF_SEVERAL_PARTS
} apf_drainage;

/* Fails if a connected part of the mesh gains mass that it cannot lose. `closed` tells that the
 * whole mesh neither gains nor loses any, so that the density is fixed only up to a constant. */
apflux_status apf_steady_check(apf_coefficients *c, apf_drainage *drainage, bool *closed,
                               apflux_error *error);

/* Whether a direction might gain for ever: a source lies in a void, and mirrors or periodic sides
 * can bring a ray back. */
apflux_status apf_steady_may_trap(apf_coefficients *c, bool *possible, apflux_error *error);

#endif
