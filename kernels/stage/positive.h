/* Keeps S_N non-negative by limiting fluxes, so that no mass is made or lost.
 *
 * No cell gives more than it had at the start of the step, with its source: first direction by
 * direction through its edges, which profile.h sees to, and then, from what is left of its density,
 * through its corners. That keeps p >= 0. Where the nodal scheme then leaves some f_i negative, the
 * cell's other directions make it up. Include a back end's runs first. */
#ifndef APF_KERNEL_POSITIVE_H
#define APF_KERNEL_POSITIVE_H

#include "kernels/stage/profile.h"

/* After the corner fluxes: the share of its outflow through them that a cell can give. */
APF_KERNEL void apf_limit_donor(const apf_reader *r, apf_index cell) {
    const apf_stencil *t = r->stencil;
    const apf_polygon c = apf_polygon_of(&t->scheme, cell);
    double outflow = 0;
    for (int k = 0; c.traits & APF_FIRST_ORDER && k < c.sides; k++)
        outflow -= apf_least(t->work.corner_flux[c.first + k].p, 0);
    outflow *= apf_giving_time(r, cell) / t->scheme.grid.volume[cell];
    apf_run left = APF_ZERO;
    for (int start = 0; outflow > 0 && start < r->shape.count; start += APF_RUN)
        left += apf_table_run(t->scheme.ordinates.weight, start) *
                (c.traits & APF_SECOND_ORDER ? apf_fit_profile(r, c, start).left
                                             : apf_content(r, cell, start));
    const double budget = apf_greatest(apf_run_total(left), 0);
    apf_crew_store(t->work.given_share + cell, outflow > budget ? budget / outflow : 1);
}

/* Each donor at a node gives its own share, and the receivers divide what was given. One factor for
 * the whole node would let an empty cell block it. The outside of an open wall takes part too.
 * Returns the share of the leak that remains. */
APF_KERNEL double apf_limit_node(const apf_stencil *t, apf_index vertex) {
    const apf_grid *grid = &t->scheme.grid;
    const apf_index *first = grid->around + grid->around_first[vertex],
                    *end = grid->around + grid->around_first[vertex + 1];
    const bool open = t->scheme.adjacency.wall_node[vertex] > 0;
    double asked = 0, given = 0, entering = 0;
    for (const apf_index *corner = first; corner < end; corner++) {
        const double flux = t->work.corner_flux[*corner].p;
        entering += open ? flux : 0;
        asked -= apf_least(flux, 0);
        given -= apf_least(flux, 0) * t->work.given_share[grid->owner[*corner]];
    }
    if (given == asked)
        return 1;
    const double share = (given + apf_greatest(entering, 0)) / (asked + apf_greatest(entering, 0));
    for (const apf_index *corner = first; corner < end; corner++) {
        double *flux = &t->work.corner_flux[*corner].p;
        *flux *= *flux < 0 ? t->work.given_share[grid->owner[*corner]] : share;
    }
    return entering > 0 ? 1 : share;
}

/* Whether nothing in a cell mixes its directions, or adds to them. With `positive`, such a cell
 * leaves out apf_head_mend(), whose round-off would fill the empty ones. */
APF_KERNEL bool apf_only_streams(const apf_scheme *s, apf_index cell) {
    return s->constants.positive && !(s->medium.traits[cell] & APF_FIRST_ORDER) &&
           s->medium.property[APF_SCATTERING][cell] == 0 && s->medium.density_source[cell] == 0 &&
           s->medium.density_absorption[cell] == s->medium.property[APF_ABSORPTION][cell];
}

/* After the update: zeroes the cell's negative directions, and scales the others to keep its p. */
APF_KERNEL void apf_limit_directions(const apf_stencil *t, double *cell) {
    const double *weight = t->scheme.ordinates.weight, *weighted_x = t->directions.weighted_x,
                 *weighted_y = t->directions.weighted_y;
    double *f = &APF_AT(cell, APF_HEAD), sum = 0, missing = 0;
    const int n = t->shape.count;
    APF_SIMD_SUM(sum, missing)
    APF_SHARE (i, 0, n) {
        sum += weight[i] * apf_greatest(APF_AT(f, i), 0);
        missing += apf_least(APF_AT(f, i), 0);
    }
    if (!(apf_crew_total(missing) < 0))
        return;
    sum = apf_crew_total(sum);
    const double scale = sum > 0 ? apf_least(apf_greatest(APF_AT(cell, 0), 0) / sum, 1) : 0;
    double x = 0, y = 0;
    APF_SIMD_SUM(x, y)
    APF_SHARE (i, 0, n) {
        APF_AT(f, i) = scale * apf_greatest(APF_AT(f, i), 0);
        x += weighted_x[i] * APF_AT(f, i);
        y += weighted_y[i] * APF_AT(f, i);
    }
    apf_crew_store(&APF_AT(cell, 1), apf_crew_total(x));
    apf_crew_store(&APF_AT(cell, 2), apf_crew_total(y));
}

#endif
