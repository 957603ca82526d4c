/* Solves the system of each vertex for tpfa and mpfa: see kernels/coefficients/half_edges.h. These
 * schemes are only for comparison, and are always assembled, so the host does it. */
#ifndef APF_HALF_EDGES_H
#define APF_HALF_EDGES_H

#include "scheme/coefficients.h"

/* Fills the geometry's half_solve, in the problem's view and on the back end. */
apflux_status apf_half_edges_solve(apf_coefficients *c, apflux_error *error);

#endif
