/* The passes of an implicit step with matter and several groups. Its unknown is each cell's B,
 * about whose latest estimate the emission and the matter's energy are linearised.
 *
 * The groups are solved for a given B, and leave a residual R in the cell's balance of energy. That
 * is taken from what transport has brought, and not from absorption less emission, which cancel in
 * opaque cells. One grey solve then spreads R as the groups together would: this is the
 * acceleration of Morel, Larsen and Matzen, and of Larsen. */
#ifndef APF_KERNEL_EMISSION_H
#define APF_KERNEL_EMISSION_H

#include "kernels/matter/spectrum.h"

/* With z_g the absorption in a step, and D = beta + the sum of z_g dB_g / dB. */
typedef struct apf_grey_terms {
    double capacity, unspent; /* beta; and e at the start, less e at B = 0 along that slope */
    double local;             /* 1 / D: what B gains from a unit of R */
    double emitted, absorbed; /* the share of R that is emitted; and B's gain from a unit of E */
} apf_grey_terms;

typedef struct apf_emission {
    apf_group_heating groups;
    const double *total; /* rows like those of the flux: the rate at which each group's u relaxes */
    apf_grey_terms *terms;
    double *residual;
    double external; /* 1 with the case's sources and the step's start; 0 for a correction */
    const double *black_body;
    double *next; /* that */

    /* The operator in hand, which is a group's or the grey one. */
    int group;
    double *scattering, *absorption, *density_source;
    const double *source;
    const double *start, *solved, *brought; /* states of that one operator */
} apf_emission;

/* Also gives the grey operator its opacities, and `next` the latest B. The grey spectrum is that of
 * what has been emitted and not yet absorbed. */
APF_ANYWHERE void apf_collapse_groups(const apf_emission *e, apf_index cell) {
    const double faint = 1e-30; /* so that where nothing emits, all the groups count alike */
    const apf_group_heating *h = &e->groups;
    const apf_scheme *s = &h->heating.scheme;
    const apf_matter *m = &s->matter;
    const bool has_matter = apf_has_matter(m, cell);
    const apf_heat heat = m->heat[cell];
    const double step = h->heating.step, lag = s->constants.diffusion ? 0 : 1 / step;
    double emitted = 0, weight = 0, absorbed = 0, free_time = 0;
    apf_linearise_spectrum(h, cell, heat.temperature);
    for (int g = 0; g < s->collisions.groups; g++) {
        const size_t at = apf_group_place(h, g, cell);
        const double coupling = step * h->rate[at],
                     emits = has_matter ? coupling * h->slope[at] : 0,
                     share = (emits + faint) / (1 + coupling);
        emitted += emits;
        weight += share;
        absorbed += share * coupling;
        free_time += share / (e->total[at] + lag);
    }
    const double beta = has_matter ? apf_capacity_ratio(m, cell, heat.temperature) : 1,
                 black_body = apf_black_body(m, heat.temperature), local = 1 / (beta + emitted),
                 kept = absorbed / weight * beta * local / step,
                 total = apf_greatest(weight / free_time - lag, 0);
    const apf_grey_terms terms = {beta,
                                  h->heating.start[cell].matter - heat.matter + beta * black_body,
                                  local, emitted * local, absorbed / weight * local};
    e->terms[cell] = terms;
    e->absorption[cell] = kept / s->constants.absorption_rate;
    e->scattering[cell] = (s->constants.diffusion ? total : apf_greatest(total - kept, 0)) /
                          s->constants.collision_rate;
    if (cell < s->grid.owned)
        e->next[cell] = black_body;
}

APF_ANYWHERE void apf_emit_into_group(const apf_emission *e, apf_index cell) {
    const apf_group_heating *h = &e->groups;
    const size_t at = apf_group_place(h, e->group, cell);
    e->density_source[cell] =
        e->external * e->source[cell] +
        (apf_has_matter(&h->heating.scheme.matter, cell)
             ? h->rate[at] * (e->external * h->offset[at] + h->slope[at] * e->black_body[cell])
             : 0);
}

/* After a group's solve. */
APF_ANYWHERE void apf_collect_group(const apf_emission *e, apf_index cell) {
    const apf_group_heating *h = &e->groups;
    const size_t place = apf_group_density_place(h, 0, cell);
    const double offered = e->start[place] + e->brought[place];
    h->heating.scheme.collisions.flux[apf_group_place(h, e->group, cell)] = offered;
    e->residual[cell] = (e->group ? e->residual[cell] : 0) + (offered - e->solved[place]);
}

/* After them all: corrects B locally, and gives the grey operator its source. */
APF_ANYWHERE void apf_emit_residual(const apf_emission *e, apf_index cell) {
    const apf_grey_terms terms = e->terms[cell];
    const bool has_matter = apf_has_matter(&e->groups.heating.scheme.matter, cell);
    const double residual = has_matter ? e->residual[cell] + e->external * terms.unspent -
                                             terms.capacity * e->black_body[cell]
                                       : 0;
    e->next[cell] = has_matter ? e->black_body[cell] + terms.local * residual : 0;
    e->density_source[cell] = terms.emitted * residual / e->groups.heating.step;
}

APF_ANYWHERE void apf_absorb_grey(const apf_emission *e, apf_index cell) {
    if (apf_has_matter(&e->groups.heating.scheme.matter, cell))
        e->next[cell] +=
            e->terms[cell].absorbed * e->solved[apf_group_density_place(&e->groups, 0, cell)];
}

#endif
