/* The passes of kernels/groups/, for batches of cells that are of one material. */
#include "kernels/cpu/bulk/planes.h"

#include "kernels/groups/anisotropy.h"

APF_KERNEL bool share_entries(const apf_collisions *c, apf_index first) {
    return __builtin_memcmp(c->entries + first, c->entries + first + 1,
                            sizeof *c->entries * (APF_LANES - 1)) == 0;
}

/* Bands have too many rows for the processor to follow. */
APF_KERNEL apf_vector read_row(const double *row, apf_index first) {
    APF_FETCH(row, (size_t)first + APF_NEAR, APF_LANES);
    return apf_lanes_at(row + first);
}

/* It reads little of each cell, so all its time is spent waiting unless it asks ahead. */
unsigned APF_FOR_TARGET(apf_bulk_take_flux)(const void *arguments, apf_index first,
                                            apf_findings *found) {
    const apf_flux_taking *t = arguments;
    const apf_collisions *c = &t->collisions;
    const size_t width = (size_t)t->harmonics.layout.width;
    const double *state = t->state + (size_t)first * width;
    (void)found;
    if (t->harmonics.take && c->moments > 3)
        return APF_ALL_LANES;
    APF_EACH_LANE (lane)
        APF_FETCH_FAR(state, (size_t)(2 * APF_NEAR + lane) * width, 1);
    for (int k = 0; k < c->moments; k++) {
        apf_vector moment;
        APF_EACH_LANE (lane)
            moment[lane] = state[(size_t)lane * width + (size_t)k];
        APF_VECTOR(apf_flux_row(c, c->group, k) + first) = c->speed_ratio * moment;
    }
    return 0;
}

/* apf_scattered_in() */
APF_KERNEL apf_vector scattered_in(const apf_collisions *c, apf_index first, int degree,
                                   int harmonic) {
    const int entry = c->entries[first].transfer;
    apf_vector sum = {0};
    if (entry < 0)
        return sum;
    const apf_band band = apf_band_of(c, entry, degree, c->group);
    for (int k = 0; k < band.count; k++)
        sum += c->transfer[band.start + (size_t)k] *
               read_row(apf_flux_row(c, band.first + k, harmonic), first);
    return sum;
}

APF_KERNEL double *births_of(const apf_collisions *c, int entry, int term) {
    return c->births + (size_t)(term - c->first_term[entry]) * c->stride;
}

unsigned APF_FOR_TARGET(apf_bulk_count_births)(const void *arguments, apf_index first,
                                               apf_findings *found) {
    const apf_collisions *c = arguments;
    const int entry = c->entries[first].fission;
    (void)found;
    if (!share_entries(c, first))
        return APF_ALL_LANES;
    for (int term = entry < 0 ? 0 : c->first_term[entry];
         entry >= 0 && term < c->first_term[entry + 1]; term++) {
        apf_vector sum = {0};
        for (int g = 0; g < c->groups; g++) {
            const double nu_fission = c->nu_fission[apf_table_row_of(c, term, g)];
            if (nu_fission != 0)
                sum += nu_fission * read_row(apf_flux_row(c, g, 0), first);
        }
        APF_VECTOR(births_of(c, entry, term) + first) = sum;
    }
    return 0;
}

/* apf_born_in() */
APF_KERNEL apf_vector born_in(const apf_collisions *c, apf_index first) {
    const int entry = c->entries[first].fission;
    apf_vector sum = {0};
    for (int term = entry < 0 ? 0 : c->first_term[entry];
         entry >= 0 && term < c->first_term[entry + 1]; term++)
        sum += c->chi[apf_table_row_of(c, term, c->group)] *
               apf_lanes_at(births_of(c, entry, term) + first);
    return sum;
}

unsigned APF_FOR_TARGET(apf_bulk_feed_group)(const void *arguments, apf_index first,
                                             apf_findings *found) {
    const apf_feeding *f = arguments;
    const apf_collisions *c = &f->collisions;
    (void)found;
    if (!share_entries(c, first))
        return APF_ALL_LANES;
    const apf_vector flux = read_row(apf_flux_row(c, c->group, 0), first),
                     explicit_removal =
                         read_row(f->removal, first) - read_row(f->density_absorption, first),
                     born = f->fission_weight * born_in(c, first),
                     gain = scattered_in(c, first, 0, 0) + born - explicit_removal * flux;
    APF_VECTOR(f->density_source + first) =
        (f->own_weight * read_row(f->source, first) + f->absorption_rate * gain) *
        (1 / c->speed_ratio);
    if (f->tally_time == 0)
        return 0;
    const double time = f->tally_time * f->absorption_rate;
    apf_add_to_lanes(f->absorbed + first,
                     time * (explicit_removal - apf_passed_on(c, first)) * flux);
    if (c->entries[first].fission >= 0)
        apf_add_to_lanes(f->produced + first, time * born);
    return 0;
}

/* apf_harmonic_source() */
APF_KERNEL apf_vector harmonic_sources(const apf_scattering *a, apf_index first, int k) {
    const apf_collisions *c = &a->scheme.collisions;
    return k >= c->moments || a->stage.forcing == 0
               ? (apf_vector){0}
               : a->scheme.constants.absorption_rate / c->speed_ratio *
                     scattered_in(c, first, a->harmonics.degree[k], k);
}

APF_KERNEL bool is_uniform(const double *values) {
    return !apf_lanes_where(apf_lanes_at(values) != values[0]);
}

/* Cells that have the same opacities share their decays. */
__attribute__((flatten)) unsigned APF_FOR_TARGET(apf_bulk_scatter_moments)(const void *arguments,
                                                                           apf_index first,
                                                                           apf_findings *found) {
    const apf_scattering *a = arguments;
    const apf_harmonics *h = &a->harmonics;
    const size_t width = (size_t)h->layout.width, start = (size_t)first * width;
    apf_rates_by_degree rates;
    (void)found;
    if (!share_entries(&a->scheme.collisions, first) ||
        !is_uniform(a->scheme.medium.property[APF_SCATTERING] + first) ||
        !is_uniform(a->scheme.medium.property[APF_ABSORPTION] + first))
        return APF_ALL_LANES;
    if (!apf_find_rates(a, first, &rates))
        return 0;
    APF_FETCH(a->stage.base, start + APF_NEAR * width, APF_LANES * width);
    APF_FETCH(a->stage.in, start + APF_NEAR * width, APF_LANES * width);
    APF_FETCH(a->stage.out, start + APF_NEAR * width, APF_LANES * width);
    apf_second_decay d = rates.rest;
    for (int k = 3; k < h->count; k++) {
        if (h->degree[k] != h->degree[k - 1])
            d = apf_decay_of_harmonic(a, &rates, k);
        const apf_vector source = harmonic_sources(a, first, k);
        for (size_t lane = 0; lane < APF_LANES; lane++)
            apf_relax_harmonic(a, (apf_place){start + lane * width, 1}, k, d, rates.rest,
                               source[lane]);
    }
    const apf_vector x = harmonic_sources(a, first, 1), y = harmonic_sources(a, first, 2);
    for (int lane = 0; lane < APF_LANES; lane++) {
        const apf_place at = {start + (size_t)lane * width, 1};
        if (h->give && rates.beyond != 0)
            apf_relax_directions(a, at, rates.rest);
        apf_scatter_into_flux(a, first + lane, at, apf_vec_of(x[lane], y[lane]));
    }
    return 0;
}
