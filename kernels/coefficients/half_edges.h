/* The diffusive part of the schemes tpfa and mpfa: a normal velocity on each half of each edge. A
 * corner has two halves: that of its own edge (end 0), and that of the edge before it (end 1).
 * docs/comparison-schemes.md derives the equations, and src/scheme/half_edges.c solves them.
 *
 * The unknowns at a vertex are the velocities on end 0 of each corner, in order, and then on end 1
 * of the corners that have a wall there. Any other end 1 is end 0 of its twin, reversed. */
#ifndef APF_KERNEL_HALF_EDGES_H
#define APF_KERNEL_HALF_EDGES_H

#include "kernels/coefficients/scheme.h"

typedef struct apf_half_unknown {
    int index;
    double sign;
} apf_half_unknown;

/* All the unknowns of a vertex; or those before end 1 of the corner `stop`. */
APF_ANYWHERE int apf_count_halves(const apf_grid *grid, apf_index vertex, apf_index stop) {
    int count = apf_grid_valence(grid, vertex);
    for (apf_index k = grid->around_first[vertex];
         k < grid->around_first[vertex + 1] && grid->around[k] != stop; k++)
        count += apf_grid_wall_at(grid, grid->around[k], 1) >= 0;
    return count;
}

APF_ANYWHERE apf_half_unknown apf_locate_half(const apf_grid *grid, apf_index corner, int end) {
    const apf_index vertex = grid->vertex[corner],
                    owner = end ? grid->across[apf_grid_previous(grid, corner)] : corner;
    apf_half_unknown unknown = {0, end && owner >= 0 ? -1.0 : 1.0};
    if (owner < 0)
        unknown.index = apf_count_halves(grid, vertex, corner);
    else
        while (grid->around[grid->around_first[vertex] + unknown.index] != owner)
            unknown.index++;
    return unknown;
}

/* The change in the outward velocity on one half, for a unit of p + n . u that `other`, a corner at
 * the same vertex, brings to one of its own halves. */
APF_ANYWHERE double apf_half_edge_weight(const apf_scheme *s, apf_index corner, int end,
                                         apf_index other, int other_end) {
    const apf_grid *grid = &s->grid;
    const apf_index vertex = grid->vertex[corner], wall = apf_grid_wall_at(grid, other, other_end);
    if (wall >= 0 && s->wall[wall].closed)
        return 0;
    const apf_half_unknown row = apf_locate_half(grid, corner, end),
                           column = apf_locate_half(grid, other, other_end);
    const double *inverse = s->geometry.half_solve + s->geometry.first_half_solve[vertex];
    return row.sign * column.sign *
           inverse[row.index * apf_count_halves(grid, vertex, -1) + column.index];
}

#endif
