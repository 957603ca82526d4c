/* What collisions pass from one energy group to another, as tables for each entry of the case's
 * `materials`. See "The method" in docs/groups.md. Cross-sections are in the unit of the case's
 * absorption. */
#ifndef APF_KERNEL_COLLISIONS_H
#define APF_KERNEL_COLLISIONS_H

#include "kernels/portable.h"

/* The entries that give a cell its cross-sections, its fission, and the phase of its `scattering`;
 * or -1. */
typedef struct apf_cell_entries {
    int32_t transfer, fission, phase;
} apf_cell_entries;

/* The run of groups that scatter into one, and the place of their cross-sections. */
typedef struct apf_band {
    int32_t first, count;
    size_t start;
} apf_band;

/* Its arrays are NULL in a case that has none of this. */
typedef struct apf_collisions {
    int32_t groups;
    int32_t degrees, moments; /* from 0, of what passes between groups; and their harmonics */
    /* Within a group, the operator relaxes all the moments as it does u. Up to this degree they
     * have rates of their own, and all beyond it share one. It is 0 if none differs from u's. */
    int32_t top_degree;
    apf_cell_entries *entries; /* for each cell */

    /* For each entry, degree and group. A group's own scattering is the operator's, and is not
     * here, but for any part of degree 0 that would give the operator a negative opacity. */
    const apf_band *band;
    const double *transfer;
    /* For each entry and group: the sum of those out of it at degree 0. What the operator has as
     * absorption is that, and what is really absorbed. */
    const double *passed_on;
    /* For each entry and group, and each degree up to one past the top: the rate less that of u.
     * For a phase, it is per unit of the cell's scattering. */
    const double *extra_rate;
    const uint8_t *returns;    /* for each entry: whether it scatters into any earlier group */
    const int32_t *first_term; /* for each entry, and one more: its rows in the next two */
    const double *nu_fission, *chi;

    /* The group of this scheme. It is solved at the first group's speed, in a time that runs faster
     * by this ratio. */
    int32_t group;
    double speed_ratio;

    /* Work space of all the groups, in rows with a value for each cell. The flux has a row for each
     * group and harmonic: the moment of its state, times its speed ratio. The births have the sum
     * of nu sigma_f times that, for each term. */
    double *flux, *births;
    size_t stride;
} apf_collisions;

APF_ANYWHERE double *apf_flux_row(const apf_collisions *c, int group, int harmonic) {
    return c->flux + ((size_t)group * (size_t)c->moments + (size_t)harmonic) * c->stride;
}

APF_ANYWHERE size_t apf_table_row_of(const apf_collisions *c, int entry, int group) {
    return (size_t)entry * (size_t)c->groups + (size_t)group;
}

APF_ANYWHERE apf_band apf_band_of(const apf_collisions *c, int entry, int degree, int group) {
    return c->band[apf_table_row_of(c, entry * c->degrees + degree, group)];
}

APF_ANYWHERE double apf_passed_on(const apf_collisions *c, apf_index cell) {
    const int entry = c->entries ? c->entries[cell].transfer : -1;
    return entry < 0 ? 0 : c->passed_on[apf_table_row_of(c, entry, c->group)];
}

/* nu sigma_f of this group in a cell. */
APF_ANYWHERE double apf_nu_fission(const apf_collisions *c, apf_index cell) {
    const int entry = c->entries ? c->entries[cell].fission : -1;
    double sum = 0;
    for (int term = entry < 0 ? 0 : c->first_term[entry];
         entry >= 0 && term < c->first_term[entry + 1]; term++)
        sum += c->nu_fission[apf_table_row_of(c, term, c->group)];
    return sum;
}

/* What scatters into one harmonic of this group, of this degree. */
APF_ANYWHERE double apf_scattered_in(const apf_collisions *c, apf_index cell, int degree,
                                     int harmonic) {
    const int entry = c->entries[cell].transfer;
    if (entry < 0)
        return 0;
    const apf_band band = apf_band_of(c, entry, degree, c->group);
    double sum = 0;
    for (int k = 0; k < band.count; k++)
        sum +=
            c->transfer[band.start + (size_t)k] * apf_flux_row(c, band.first + k, harmonic)[cell];
    return sum;
}

#endif
