/* apf_mark_steps(), for the cells of a batch that can have no surface. */
#include "kernels/cpu/bulk/planes.h"

#include "kernels/coefficients/surfaces.h"

/* apf_stepping_value() */
APF_KERNEL apf_vector stepping_values(const apf_scheme *s, int field, const apf_index *cell) {
    const apf_vector value = apf_gather_values(s->medium.property[field], cell);
    if (field != APF_SOURCE || !apf_any_lane(value))
        return value;
    const apf_vector rate =
        apf_gather_values(s->medium.property[APF_ABSORPTION], cell) * s->constants.absorption_rate;
    return apf_where(rate > 0, value / rate, value);
}

/* The lanes in which apf_may_step() holds for some field. */
APF_KERNEL unsigned find_suspects(const apf_scheme *s, apf_index first, int sides) {
    apf_index cell[APF_LANES];
    apf_vector own[APF_STEPPING_FIELDS], low[APF_STEPPING_FIELDS], high[APF_STEPPING_FIELDS];
    APF_EACH_LANE (lane)
        cell[lane] = first + lane;
    APF_UNROLL
    for (int field = 0; field < APF_STEPPING_FIELDS; field++)
        own[field] = low[field] = high[field] = stepping_values(s, field, cell);
    for (int k = 0; k < sides; k++) {
        APF_EACH_LANE (lane)
            cell[lane] = s->grid.neighbour[s->grid.first[first] + lane * sides + k];
        APF_UNROLL
        for (int field = 0; field < APF_STEPPING_FIELDS; field++) {
            const apf_vector other = stepping_values(s, field, cell);
            low[field] = apf_run_least(other, low[field]);
            high[field] = apf_run_greatest(other, high[field]);
        }
    }
    unsigned suspects = 0;
    APF_UNROLL
    for (int field = 0; field < APF_STEPPING_FIELDS; field++) {
        const apf_vector below = own[field] - low[field], above = high[field] - own[field];
        suspects |=
            apf_lanes_where((above > apf_step_ratio * below) | (below > apf_step_ratio * above) |
                            (apf_run_greatest(above, below) >
                             apf_equilibrium_contrast * apf_run_magnitude(own[field])));
    }
    return suspects;
}

/* The lanes whose cells are coarse by apf_most_lengths_squared(). */
APF_KERNEL unsigned find_coarse(const apf_scheme *s, apf_index first, int sides, apf_vector scatter,
                                apf_vector absorb) {
    apf_vector radius_squared = {0};
    for (int k = 0; k < sides; k++) {
        const apf_vecs offset = apf_load_offsets(&s->grid, s->grid.first[first] + k, sides);
        radius_squared = apf_run_greatest(apf_dots(offset, offset), radius_squared);
    }
    return apf_lanes_where(4 * radius_squared * absorb * (scatter + absorb) >
                           apf_square(apf_coarse_lengths));
}

/* Of those lanes, the ones in which apf_is_size_step() could hold for some edge. The square of an
 * attenuation is at most absorb (scatter + absorb), and at least that over `fastest` squared. */
APF_KERNEL unsigned find_size_steps(const apf_scheme *s, apf_index first, int sides,
                                    apf_vector scatter, apf_vector absorb, unsigned coarse) {
    const apf_grid *grid = &s->grid;
    const apf_index start = grid->first[first];
    const double fastest = s->constants.top_speed / s->constants.coupling;
    if (!coarse || s->constants.diffusion || grid->slab || fastest < 1)
        return coarse;
    unsigned steps = 0;
    for (int next = 0, k = sides - 1; next < sides; k = next++) {
        apf_index twin[APF_LANES], other[APF_LANES];
        APF_EACH_LANE (lane) {
            const apf_index corner = start + lane * sides + k;
            twin[lane] = grid->across[corner] < 0 ? corner : grid->across[corner];
            other[lane] = grid->neighbour[corner];
        }
        const apf_vecs from = apf_load_offsets(grid, start + k, sides),
                       to = apf_load_offsets(grid, start + next, sides),
                       normal = {to.y - from.y, from.x - to.x};
        const apf_vector own_width = apf_dots(normal, from),
                         their_width = apf_dots(normal, apf_gather_vecs(grid->offset, twin)),
                         their_scatter =
                             apf_gather_values(s->medium.property[APF_SCATTERING], other) *
                             s->constants.scatter_stiffness,
                         their_absorb =
                             apf_gather_values(s->medium.property[APF_ABSORPTION], other) *
                             s->constants.absorb_stiffness;
        steps |= apf_lanes_where(absorb * (scatter + absorb) * own_width * own_width >=
                                 apf_square(apf_nearly_step_ratio / fastest) * their_absorb *
                                     (their_scatter + their_absorb) * their_width * their_width);
    }
    return coarse & steps;
}

unsigned APF_FOR_TARGET(apf_bulk_mark_steps)(const void *arguments, apf_index first,
                                             apf_findings *found) {
    const apf_scheme *s = &((const apf_marking *)arguments)->scheme;
    const int sides = apf_common_sides(&s->grid, first);
    if (!sides || !apf_adapts(s) || first + APF_LANES > s->grid.owned)
        return APF_ALL_LANES;
    const apf_vector scatter = apf_lanes_at(s->medium.property[APF_SCATTERING] + first) *
                               s->constants.scatter_stiffness,
                     absorb = apf_lanes_at(s->medium.property[APF_ABSORPTION] + first) *
                              s->constants.absorb_stiffness;
    for (apf_index cell = first; cell < first + APF_LANES; cell++)
        apf_weigh_cell(s, cell, found);
    __builtin_memset(s->medium.marks + s->grid.first[first], 0, (size_t)sides * APF_LANES);
    return find_suspects(s, first, sides) |
           (apf_any_lane(absorb) ? find_size_steps(s, first, sides, scatter, absorb,
                                                   find_coarse(s, first, sides, scatter, absorb))
                                 : 0);
}
