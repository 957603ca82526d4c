/* The passes of kernels/matter/heating.h that a semi-implicit step takes, for batches of cells with
 * one law of energy. */
#include "kernels/cpu/bulk/laws.h"

#include "kernels/matter/heating.h"

unsigned APF_FOR_TARGET(apf_bulk_linearise_emission)(const void *arguments, apf_index first,
                                                     apf_findings *found) {
    (void)found;
    const apf_heating *h = arguments;
    const apf_medium *medium = &h->scheme.medium;
    const apf_matter *m = &h->scheme.matter;
    apf_matters b;
    if (!apf_open_matters(m, first, &b))
        return APF_ALL_LANES;
    const apf_heats guess = apf_load_heats(m->heat + first);
    const apf_vector beta = apf_capacity_ratios(&b, guess.temperature),
                     rate = apf_absorptions(&h->scheme, first),
                     share = apf_only_where(rate > 0, beta / (beta + h->step * rate)),
                     unspent = apf_load_heats(h->start + first).matter - guess.matter,
                     emission = share * rate *
                                (m->radiation_constant * apf_fourth_powers(guess.temperature) +
                                 unspent / beta);
    APF_VECTOR(medium->density_absorption + first) =
        share * apf_lanes_at(medium->property[APF_ABSORPTION] + first);
    APF_VECTOR(medium->density_source + first) =
        apf_lanes_at(medium->property[APF_SOURCE] + first) + apf_only_where(share > 0, emission);
    return 0;
}

/* apf_emitter */
typedef struct {
    apf_vector energy, black_body;
} emitters;

/* apf_solve_exchange(). False unless Newton's own steps soon bring each lane to its root. */
APF_KERNEL bool solve_exchanges(const apf_matters *b, apf_vector weight, apf_vector sum,
                                apf_vector guess, emitters *root) {
    enum { MOST_ITERATIONS = 8 };
    apf_vector low = {0}, high = sum, energy = apf_where((guess > 0) & (guess < sum), guess, sum);
    unsigned astray = apf_lanes_where(~(sum > 0));
    for (int k = 0; !astray && k < MOST_ITERATIONS; k++) {
        const apf_inverses at = apf_temperatures_at(b, energy);
        const apf_vector emitted =
                             b->matter->radiation_constant * apf_fourth_powers(at.temperature),
                         excess = energy + weight * emitted - sum,
                         rise = -excess / (at.exponent * energy + 4 * weight * emitted),
                         next = energy * (1 + at.exponent * rise);
        *root = (emitters){next, emitted * (1 + 4 * rise)};
        const apf_bits moving =
            ~(apf_run_magnitude(rise) * apf_run_greatest(at.exponent, apf_run_of(1)) <=
              apf_last_newton_step);
        if (!apf_lanes_where(moving))
            return true;
        low = apf_where(excess < 0, energy, low);
        high = apf_where(excess < 0, high, energy);
        astray = apf_lanes_where(moving & ~((next > low) & (next <= high) & (excess <= sum)));
        energy = apf_where(moving, next, energy); /* the others repeat their last step */
    }
    return false;
}

/* apf_exchange_heat(), or false. */
APF_KERNEL bool exchange_heats(const apf_heating *h, const apf_matters *b, apf_index first,
                               apf_vector density, apf_heats *result) {
    const apf_scheme *s = &h->scheme;
    const apf_heats start = apf_load_heats(h->start + first),
                    guess = apf_load_heats(s->matter.heat + first);
    const apf_vector alpha = h->step * (apf_lanes_at(s->medium.density_absorption + first) *
                                        s->constants.absorption_rate),
                     lead = h->second_order ? 1 + alpha / 2 : apf_run_of(1),
                     emitted = h->step * (apf_lanes_at(s->medium.density_source + first) -
                                          apf_lanes_at(s->medium.property[APF_SOURCE] + first)),
                     gain =
                         apf_over((1 + alpha * lead) * density - start.radiation, lead) - emitted;
    apf_vector coupling = h->step * apf_absorptions(s, first), late = {0};
    if (h->second_order) {
        const apf_bits coupled = coupling > 0;
        const apf_vector decays = coupling * (1 + 1 / apf_capacity_ratios(b, guess.temperature));
        coupling = apf_only_where(coupled, coupling * (1 + decays / 2));
        late = apf_only_where(coupled, gain / (2 + decays));
    }
    const apf_vector kept = 1 / (1 + coupling), weight = coupling * kept,
                     offered = start.radiation + (gain - late);
    emitters end;
    if (!solve_exchanges(b, weight, start.matter + weight * offered, guess.matter, &end))
        return false;
    *result = (apf_heats){end.energy, kept * offered + weight * end.black_body + late,
                          apf_temperatures_at(b, end.energy).temperature};
    return true;
}

/* apf_settle_radiation(), for one cell's directions. */
APF_KERNEL void shift_directions(const apf_heating *h, double *values, double shift) {
    apf_vector least = {0};
    int i = 0;
    for (; i + APF_LANES <= h->directions.count; i += APF_LANES)
        least = apf_run_least(APF_VECTOR(values + APF_HEAD + i) += shift, least);
    for (; i < h->directions.count; i++)
        least[0] = apf_least(values[APF_HEAD + i] += shift, least[0]);
    if (h->scheme.constants.positive && apf_lanes_where(least < 0))
        apf_lift_directions(h, values);
}

unsigned APF_FOR_TARGET(apf_bulk_heat_and_settle)(const void *arguments, apf_index first,
                                                  apf_findings *found) {
    const apf_heating *h = arguments;
    const apf_matter *m = &h->scheme.matter;
    const size_t width = (size_t)h->layout.width;
    double *state = apf_density_in(h, first);
    apf_matters b;
    apf_heats heat;
    apf_vector density;
    APF_EACH_LANE (lane) {
        APF_FETCH(state, (APF_NEAR + lane) * width, 1);
        density[lane] = state[lane * width];
    }
    if (!apf_open_matters(m, first, &b) || !exchange_heats(h, &b, first, density, &heat))
        return APF_ALL_LANES;
    apf_store((double *)(m->heat + first), APF_HEAT_WIDTH,
              (apf_block){{heat.matter, heat.radiation, heat.temperature}}, APF_HEAT_WIDTH);
    const apf_vector shift = heat.radiation - density;
    APF_VECTOR(h->unrest + first) = apf_run_magnitude(shift);
    APF_VECTOR(h->absorbed + first) = (apf_vector){0};
    APF_EACH_LANE (lane)
        state[lane * width] = heat.radiation[lane];
    for (int lane = 0; h->directions.count && lane < APF_LANES; lane++) {
        APF_FETCH_FAR(state, (APF_LANES + lane) * width, width);
        shift_directions(h, state + lane * width, shift[lane]);
    }
    apf_note_lanes(found, APF_FOUND_GAP, apf_run_magnitude(shift));
    apf_note_lanes(found, APF_FOUND_RADIATION, apf_run_magnitude(heat.radiation));
    apf_note_lanes(found, APF_FOUND_NEW_HOTTEST,
                   apf_run_greatest(apf_fourth_powers(heat.temperature),
                                    heat.radiation * (1 / m->radiation_constant)));
    apf_note(
        found, APF_FOUND_DEBT,
        apf_lanes_where((heat.matter < 0) | (apf_debt_slack * heat.temperature < h->coldest)) != 0);
    return 0;
}

/* apf_relative_change() */
APF_KERNEL apf_vector relative_changes(apf_vector before, apf_vector after, apf_vector greatest) {
    return apf_run_magnitude(after - before) /
           (apf_run_least(apf_run_magnitude(before), apf_run_magnitude(after)) +
            apf_background_share * greatest);
}

unsigned APF_FOR_TARGET(apf_bulk_measure_change)(const void *arguments, apf_index first,
                                                 apf_findings *found) {
    const apf_heating *h = arguments;
    const apf_scheme *s = &h->scheme;
    const apf_matter *m = &s->matter;
    apf_matters b;
    if (s->constants.method == APF_IMPLICIT || !apf_open_matters(m, first, &b))
        return APF_ALL_LANES;
    const apf_heats before = apf_load_heats(h->start + first),
                    after = apf_load_heats(m->heat + first);
    const double hottest = apf_greatest(apf_fourth_root(h->hottest), m->floor);
    const apf_vector greatest = b.factor * apf_law_value(&m->laws, b.law, hottest);
    apf_vector change =
        apf_run_least(relative_changes(before.matter, after.matter, greatest),
                      relative_changes(before.temperature, after.temperature, apf_run_of(hottest)));
    const apf_bits strides = h->step * apf_absorptions(s, first) > apf_coupled_absorptions;
    if (apf_lanes_where(strides)) {
        const apf_vector brightest = apf_run_of(apf_black_body(m, hottest)),
                         fed = before.radiation +
                               h->step * apf_lanes_at(s->medium.property[APF_SOURCE] + first),
                         of_radiation = apf_run_least(
                             relative_changes(before.radiation, after.radiation, brightest),
                             relative_changes(fed, after.radiation, brightest));
        change = apf_where(strides, apf_run_greatest(of_radiation / 2, change), change);
    }
    APF_VECTOR(h->unrest + first) = change;
    apf_note_lanes(found, APF_FOUND_CHANGE, change);
    /* A debt, or a value that is not finite, can only add to the change. */
    return apf_lanes_where((after.matter < 0) |
                           ~(apf_run_magnitude(after.matter + after.radiation) < INFINITY));
}
