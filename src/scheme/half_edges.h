/* The diffusive part of the schemes tpfa and mpfa: a normal velocity on each half of each edge. A
 * corner has two halves: that of its own edge (end 0), and that of the edge before it (end 1).
 * docs/comparison-schemes.md derives the equations. */
#ifndef APF_HALF_EDGES_H
#define APF_HALF_EDGES_H

#include "scheme/nodal.h"

/* Fills half_solve, drag and relax. */
apflux_status apf_half_edges_create(apf_nodal *nodal, apflux_error *error);
/* The change in the outward velocity on one half, for a unit of p + n . u that `other`, a corner at
 * the same vertex, brings to one of its own halves. */
double apf_half_edges_weight(const apf_nodal *nodal, apf_index corner, int end, apf_index other,
                             int other_end);
apf_response apf_half_edges_response(const apf_nodal *nodal, apf_index corner, apf_index other);

static inline apf_index apf_half_edge(const apf_grid *grid, apf_index corner, int end) {
    return end ? apf_grid_previous(grid, corner) : corner;
}

#endif
