/* Keeps S_N non-negative by limiting fluxes, so that no mass is made or lost.
 *
 * No cell gives more than it had at the start of the step, with its source: first direction by
 * direction through its edges, and then, from what is left of its density, through its corners.
 * That keeps p >= 0. Where the nodal scheme then leaves some f_i negative, the cell's other
 * directions make it up. */
#ifndef APF_KERNEL_POSITIVE_H
#define APF_KERNEL_POSITIVE_H

#include "kernels/slopes.h"

/* The time for which the stage applies the fluxes of p. */
APF_KERNEL double apf_giving_time(const apf_tables *t, const apf_stage *s, int32_t j) {
    return s->step * (1 + s->lead * t->donor[j].absorption);
}

/* After the slopes: scales each direction's profile to what the cell can give. */
APF_KERNEL void apf_limit_edges(const apf_tables *t, const apf_stage *s, const apf_ledger *ledger,
                                int32_t j, double *outflow) {
    const size_t offset = apf_cell_offset(j, t->width) + APF_HEAD * APF_TILE;
    const apf_profile own = apf_profile_of(t, s, j);
    const double *in = s->in + offset, *base = s->base + offset, *omega_x = t->omega_x,
                 *omega_y = t->omega_y, *weight = t->weight;
    const double time = apf_giving_time(t, s, j), source = time * s->forcing * ledger->source[j];
    const double base_weight = s->base_weight, in_weight = s->in_weight;
    const int n = t->directions;
    for (int i = 0; i < n; i++) {
        APF_AT(own.value, i) = apf_greatest(APF_AT(in, i), 0);
        APF_AT(outflow, i) = 1e-290;
    }
    for (int32_t e = t->first_edge[j]; e < t->first_edge[j + 1]; e++) {
        const apf_edge edge = t->edge[e];
        APF_SIMD
        for (int i = 0; i < n; i++)
            APF_AT(outflow, i) += 2 * time * edge.weight *
                                  apf_greatest(edge.x * omega_x[i] + edge.y * omega_y[i], 0) *
                                  fabs(apf_profile_at(&own, &edge, i));
    }
    double left = 0;
    APF_SIMD_SUM(left)
    for (int i = 0; i < n; i++) {
        const double content =
            apf_greatest(base_weight * APF_AT(base, i) + in_weight * APF_AT(in, i) + source, 0);
        const double share = apf_least(content / APF_AT(outflow, i), 1);
        APF_AT(own.value, i) *= share;
        APF_AT(own.x, i) *= share;
        APF_AT(own.y, i) *= share;
        left += weight[i] * (content - share * APF_AT(outflow, i));
    }
    t->budget[j] = apf_greatest(left, 0);
}

/* After the corner fluxes: turns the cell's budget into the share of its outflow that it gives. */
APF_KERNEL void apf_limit_donor(const apf_tables *t, const apf_stage *s, int32_t j) {
    double outflow = 0;
    for (int32_t slot = apf_first_slot(t, j); slot < apf_end_slot(t, j); slot += (int32_t)APF_TILE)
        outflow -= apf_least(*apf_slot_flux(t, slot), 0);
    outflow *= apf_giving_time(t, s, j) * t->donor[j].inverse_area;
    t->budget[j] = outflow > t->budget[j] ? t->budget[j] / outflow : 1;
}

/* Each donor at node r gives its own share, and the receivers divide what was given. One factor for
 * the whole node would let an empty cell block it. The outside of an open wall takes part too.
 * Returns the share of the leak that remains. */
APF_KERNEL double apf_limit_node(const apf_tables *t, int32_t r) {
    const apf_node *node = t->node + r;
    const apf_corner *first = t->corner + node->first, *last = t->corner + node[1].first;
    double asked = 0, given = 0, entering = 0;
    for (const apf_corner *corner = first; corner < last; corner++) {
        const double flux = *apf_slot_flux(t, corner->slot);
        entering += node->force ? flux : 0;
        asked -= apf_least(flux, 0);
        given -= apf_least(flux, 0) * t->budget[corner->cell];
    }
    if (given == asked)
        return 1;
    const double share = (given + apf_greatest(entering, 0)) / (asked + apf_greatest(entering, 0));
    for (const apf_corner *corner = first; corner < last; corner++) {
        double *flux = apf_slot_flux(t, corner->slot);
        *flux *= *flux < 0 ? t->budget[corner->cell] : share;
    }
    return entering > 0 ? 1 : share;
}

/* After the update: zeroes the cell's negative directions, and scales the others to keep its p. */
APF_KERNEL void apf_limit_directions(const apf_tables *t, double *cell) {
    double *f = &APF_AT(cell, APF_HEAD), sum = 0, missing = 0;
    const int n = t->directions;
    APF_SIMD_SUM(sum, missing)
    for (int i = 0; i < n; i++) {
        sum += t->weight[i] * apf_greatest(APF_AT(f, i), 0);
        missing += apf_least(APF_AT(f, i), 0);
    }
    if (!(missing < 0))
        return;
    const double scale = sum > 0 ? apf_least(apf_greatest(APF_AT(cell, 0), 0) / sum, 1) : 0;
    double x = 0, y = 0;
    APF_SIMD_SUM(x, y)
    for (int i = 0; i < n; i++) {
        APF_AT(f, i) = scale * apf_greatest(APF_AT(f, i), 0);
        x += t->weighted_x[i] * APF_AT(f, i);
        y += t->weighted_y[i] * APF_AT(f, i);
    }
    APF_AT(cell, 1) = x;
    APF_AT(cell, 2) = y;
}

#endif
