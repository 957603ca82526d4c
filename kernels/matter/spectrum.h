/* The exchange of energy between matter and several groups of radiation. See "Thermal groups" in
 * docs/groups.md.
 *
 * The rows of the flux that the groups share come as what each would hold with no exchange: its E
 * at the start, and what transport has brought. They are left holding the new E. */
#ifndef APF_KERNEL_SPECTRUM_H
#define APF_KERNEL_SPECTRUM_H

#include "kernels/groups/planck.h"
#include "kernels/matter/heating.h"

typedef struct apf_group_heating {
    apf_heating heating;  /* with the first group's scheme, and the states of all */
    const double *before; /* the states at the start of a step of second order */
    const apf_spectral_band *band;
    /* Rows like those of the flux: each group's rate of absorption; and its B_g, as offset + slope
     * B about the latest temperature. */
    double *rate, *offset, *slope;
    /* Where no matter is, the time for which the tallies count the absorption that is still to
     * come; and negative if the operator has taken it. */
    double sink_time;
} apf_group_heating;

APF_ANYWHERE size_t apf_group_place(const apf_group_heating *h, int group, apf_index cell) {
    return (size_t)group * h->heating.scheme.collisions.stride + (size_t)cell;
}

APF_ANYWHERE size_t apf_group_density_place(const apf_group_heating *h, int group, apf_index cell) {
    return (size_t)group * h->heating.state_stride +
           apf_place_of((size_t)cell, h->heating.layout.width, h->heating.layout.tiled).start;
}

/* Fills the offsets and the slopes. Each group shares an edge with the one before. */
APF_ANYWHERE void apf_linearise_spectrum(const apf_group_heating *h, apf_index cell,
                                         double temperature) {
    const int groups = h->heating.scheme.collisions.groups;
    const double black_body = apf_black_body(&h->heating.scheme.matter, temperature);
    const bool rises = h->band[0].low == 0;
    apf_planck_share behind =
        apf_planck_above(rises ? h->band[0].low : h->band[0].high, temperature);
    for (int g = 0; g < groups; g++) {
        apf_planck_share share = {h->band[g].fixed, h->band[g].fixed};
        if (share.value < 0) {
            const apf_planck_share ahead =
                apf_planck_above(rises ? h->band[g].high : h->band[g].low, temperature);
            share = apf_planck_between(behind, ahead);
            behind = ahead;
        }
        h->offset[apf_group_place(h, g, cell)] = (share.value - share.slope) * black_body;
        h->slope[apf_group_place(h, g, cell)] = share.slope;
    }
}

/* Backward Euler on the exchange, from the matter's energy `start`. `heat` comes as a guess. Each
 * iteration solves the grey problem exactly, with the spectrum linearised. */
APF_ANYWHERE void apf_exchange_groups(const apf_group_heating *h, apf_index cell, double step,
                                      double start, apf_heat *heat) {
    enum { MOST_ITERATIONS = 50 };
    const double settled = 1e-4; /* of T; the linearisation then errs by its square */
    const apf_collisions *c = &h->heating.scheme.collisions;
    const apf_matter *m = &h->heating.scheme.matter;
    apf_emitter end = {heat->matter, 0};
    for (int k = 0; k < MOST_ITERATIONS; k++) {
        const double temperature = heat->temperature;
        double weight = 0, sum = start;
        apf_linearise_spectrum(h, cell, temperature);
        for (int g = 0; g < c->groups; g++) {
            const size_t at = apf_group_place(h, g, cell);
            const double coupling = step * h->rate[at], share = coupling / (1 + coupling);
            weight += share * h->slope[at];
            sum += share * (c->flux[at] - h->offset[at]);
        }
        end = apf_solve_exchange(m, cell, weight, sum, end.energy);
        heat->temperature = apf_temperature_at(m, cell, end.energy).temperature;
        if (h->band->fixed >= 0 || fabs(heat->temperature - temperature) <= settled * temperature)
            break;
    }
    heat->matter = end.energy;
    for (int g = 0; g < c->groups; g++) {
        const size_t at = apf_group_place(h, g, cell);
        const double coupling = step * h->rate[at];
        c->flux[at] = (c->flux[at] + coupling * (h->offset[at] + h->slope[at] * end.black_body)) /
                      (1 + coupling);
    }
}

/* The two stages of the L-stable SDIRK method, with what transport brings spread evenly over the
 * step. */
APF_ANYWHERE void apf_exchange_groups_twice(const apf_group_heating *h, apf_index cell,
                                            apf_heat *heat) {
    const double gamma = 0.29289321881345248, lead = (1 - gamma) / gamma; /* 1 - 1 / sqrt 2 */
    const apf_collisions *c = &h->heating.scheme.collisions;
    double start = h->heating.start[cell].matter;
    for (int stage = 0; stage < 2; stage++) {
        for (int g = 0; g < c->groups; g++) {
            const size_t place = apf_group_density_place(h, g, cell);
            double *offered = c->flux + apf_group_place(h, g, cell);
            const double before = h->before[place];
            *offered = before + (stage ? lead * (*offered - before) : 0) +
                       gamma * (h->heating.state[place] - before);
        }
        start += stage ? lead * (heat->matter - start) : 0;
        apf_exchange_groups(h, cell, gamma * h->heating.step, start, heat);
    }
}

/* As apf_heat_matter(). */
APF_ANYWHERE void apf_heat_groups(const apf_group_heating *h, apf_index cell, apf_findings *found) {
    const apf_collisions *c = &h->heating.scheme.collisions;
    const apf_matter *m = &h->heating.scheme.matter;
    const bool has_matter = apf_has_matter(m, cell);
    apf_heat heat = m->heat[cell];
    if (has_matter && h->heating.second_order)
        apf_exchange_groups_twice(h, cell, &heat);
    else if (has_matter)
        apf_exchange_groups(h, cell, h->heating.step, h->heating.start[cell].matter, &heat);
    double gap = heat.radiation = 0;
    for (int g = 0; g < c->groups; g++) {
        const size_t at = apf_group_place(h, g, cell);
        if (!has_matter && h->sink_time >= 0)
            c->flux[at] /= 1 + h->heating.step * h->rate[at];
        heat.radiation += c->flux[at];
        gap += fabs(c->flux[at] - h->heating.state[apf_group_density_place(h, g, cell)]);
    }
    apf_note_heat(&h->heating, cell, heat, gap, found);
}

/* As apf_settle_radiation(). */
APF_ANYWHERE void apf_settle_groups(const apf_group_heating *h, apf_index cell) {
    const apf_collisions *c = &h->heating.scheme.collisions;
    const bool has_matter = apf_has_matter(&h->heating.scheme.matter, cell);
    if (!has_matter && h->sink_time < 0)
        return;
    for (int g = 0; g < c->groups; g++) {
        const size_t at = apf_group_place(h, g, cell);
        apf_shift_density(&h->heating, h->heating.state + apf_group_density_place(h, g, cell),
                          c->flux[at]);
        if (!has_matter)
            h->heating.absorbed[cell] += h->sink_time * h->rate[at] * c->flux[at];
    }
}

#endif
