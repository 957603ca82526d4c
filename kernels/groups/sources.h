/* The passes that give each group what the others scatter into it, and what fission adds, as its
 * source of p. anisotropy.h has the higher moments.
 *
 * kernels/cpu/bulk/ repeats apf_count_births() and apf_feed_group(), for batches. */
#ifndef APF_KERNEL_GROUP_SOURCES_H
#define APF_KERNEL_GROUP_SOURCES_H

#include "kernels/coefficients/opacity.h"

/* The greatest rates, in real time, that semi-implicit steps take explicitly: of what leaves the
 * group, and of what its fission adds beyond what it absorbs. */
enum { APF_FOUND_EXPLICIT_RATE, APF_FOUND_GROWTH };

APF_ANYWHERE const double *apf_extra_rates(const apf_collisions *c, int entry) {
    return c->extra_rate + apf_table_row_of(c, entry, c->group) * (size_t)(c->top_degree + 2);
}

/* The entry whose extra rates a cell has, or -1; and what they are multiplied by. */
APF_ANYWHERE int apf_phase_of(const apf_scheme *s, apf_index cell, double *scale) {
    const apf_cell_entries entries = s->collisions.entries[cell];
    *scale = entries.transfer >= 0 ? s->constants.absorption_rate : apf_collision(s, cell);
    return s->collisions.top_degree == 0 ? -1
           : entries.transfer >= 0       ? entries.transfer
                                         : entries.phase;
}

/* The first pass over a new medium. A semi-implicit step takes what passes to other groups
 * explicitly, both where it leaves and where it arrives, so that none is lost. Where particles come
 * back or multiply, the absorption is explicit too: slow changes are then small differences of
 * these rates, and would suffer from taking them at different times. */
APF_ANYWHERE void apf_split_absorption(const apf_scheme *s, apf_index cell, apf_findings *found) {
    const apf_collisions *c = &s->collisions;
    const apf_cell_entries entries = c->entries[cell];
    const double removal = s->medium.property[APF_ABSORPTION][cell],
                 absorbed = removal - apf_passed_on(c, cell),
                 unit = s->constants.absorption_rate * c->speed_ratio;
    const bool returns =
        entries.fission >= 0 || (entries.transfer >= 0 && c->returns[entries.transfer]);
    const double implicit = returns ? 0 : apf_least(apf_greatest(absorbed, 0), removal);
    if (!s->matter.heat) /* where it is the property itself, it stays so */
        s->medium.density_absorption[cell] =
            s->constants.method >= APF_IMPLICIT ? removal : implicit;
    double scale = 0, rate = (removal - implicit) * unit;
    const int phase = apf_phase_of(s, cell, &scale);
    if (entries.transfer >= 0) { /* a negative scattering within the group */
        const apf_band band = apf_band_of(c, entries.transfer, 0, c->group);
        const int own = c->group - band.first;
        if (own >= 0 && own < band.count)
            rate += apf_greatest(-c->transfer[band.start + (size_t)own], 0) * unit;
    }
    apf_note(found, APF_FOUND_EXPLICIT_RATE, rate);
    for (int l = 2; s->constants.method == APF_EXPLICIT && phase >= 0 && l <= c->top_degree + 1;
         l++)
        apf_note(found, APF_FOUND_EXPLICIT_RATE,
                 rate + apf_extra_rates(c, phase)[l] * scale * c->speed_ratio);
    apf_note(found, APF_FOUND_GROWTH, (apf_nu_fission(c, cell) - absorbed) * unit);
}

/* Fills a cell's births from the flux. */
APF_ANYWHERE void apf_count_births(const apf_collisions *c, apf_index cell) {
    const int entry = c->entries[cell].fission;
    for (int term = entry < 0 ? 0 : c->first_term[entry];
         entry >= 0 && term < c->first_term[entry + 1]; term++) {
        double sum = 0;
        for (int g = 0; g < c->groups; g++) {
            const double nu_fission = c->nu_fission[apf_table_row_of(c, term, g)];
            sum += nu_fission != 0 ? nu_fission * apf_flux_row(c, g, 0)[cell] : 0;
        }
        c->births[(size_t)(term - c->first_term[entry]) * c->stride + (size_t)cell] = sum;
    }
}

/* The part of those that a group gets. */
APF_ANYWHERE double apf_born_in(const apf_collisions *c, apf_index cell, int group) {
    const int entry = c->entries[cell].fission;
    double sum = 0;
    for (int term = entry < 0 ? 0 : c->first_term[entry];
         entry >= 0 && term < c->first_term[entry + 1]; term++)
        sum += c->chi[apf_table_row_of(c, term, group)] *
               c->births[(size_t)(term - c->first_term[entry]) * c->stride + (size_t)cell];
    return sum;
}

typedef struct apf_feeding {
    apf_collisions collisions;
    double absorption_rate;           /* as in apf_constants */
    const double *source, *removal;   /* the group's properties */
    const double *density_absorption; /* these two are its medium's */
    double *density_source;
    double own_weight, fission_weight; /* of the case's source; and 1 / k */
    /* For this time, the tallies count what is absorbed beyond what the operator counts, and what
     * fission adds. Both are per unit volume. */
    double tally_time, *absorbed, *produced;
} apf_feeding;

APF_ANYWHERE void apf_feed_group(const apf_feeding *f, apf_index cell) {
    const apf_collisions *c = &f->collisions;
    const double flux = apf_flux_row(c, c->group, 0)[cell],
                 explicit_removal = f->removal[cell] - f->density_absorption[cell],
                 born = f->fission_weight * apf_born_in(c, cell, c->group),
                 gain = apf_scattered_in(c, cell, 0, 0) + born - explicit_removal * flux;
    f->density_source[cell] =
        (f->own_weight * f->source[cell] + f->absorption_rate * gain) * (1 / c->speed_ratio);
    if (f->tally_time == 0)
        return;
    const double time = f->tally_time * f->absorption_rate;
    f->absorbed[cell] += time * (explicit_removal - apf_passed_on(c, cell)) * flux;
    f->produced[cell] += time * born;
}

/* The integrals of what a flux gives by fission, and by scattering into the same or earlier groups,
 * over the absorption rate. Its births must be there. */
enum { APF_SUM_BORN, APF_SUM_RETURNED };

APF_ANYWHERE void apf_survey_flux(const apf_scheme *s, apf_index cell, apf_findings *found) {
    const apf_collisions *c = &s->collisions;
    const int entry = c->entries[cell].transfer;
    for (int g = 0; g < c->groups; g++) {
        found->sum[APF_SUM_BORN] += s->grid.volume[cell] * apf_born_in(c, cell, g);
        if (entry < 0)
            continue;
        const apf_band band = apf_band_of(c, entry, 0, g);
        for (int k = g > band.first ? g - band.first : 0; k < band.count; k++)
            found->sum[APF_SUM_RETURNED] += s->grid.volume[cell] *
                                            c->transfer[band.start + (size_t)k] *
                                            apf_flux_row(c, band.first + k, 0)[cell];
    }
}

/* A first guess of a mode: a flux that is the same in every group and cell. */
APF_ANYWHERE void apf_add_flat_flux(const apf_feeding *f, apf_index cell) {
    apf_flux_row(&f->collisions, f->collisions.group, 0)[cell] += f->own_weight;
}

#endif
