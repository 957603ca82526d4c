/* The exchange of energy between radiation and matter, around one stage or solve of the linear
 * operator. See "Steps" in docs/thermal.md.
 *
 * The operator runs with the emission linearised. What it has brought to each cell is then worked
 * back from its result, and the cell solves its own non-linear exchange with that.
 *
 * kernels/cpu/bulk/ repeats the passes of a semi-implicit step, for batches. */
#ifndef APF_KERNEL_HEATING_H
#define APF_KERNEL_HEATING_H

#include "kernels/coefficients/opacity.h"
#include "kernels/stage/stencil.h"

/* A cell asks each corner around its nodes for `share` of what that corner's cell can `spare`. */
typedef struct apf_loan {
    double share, spare;
} apf_loan;

typedef struct apf_heating {
    apf_scheme scheme;     /* its matter's `heat` is the latest estimate, and gets the result */
    const apf_heat *start; /* of the stage; or of the step, to measure its change */
    double step;
    bool second_order; /* the stage is the last of the semi-implicit midpoint rule */

    double *state;       /* the operator's result */
    size_t state_stride; /* from one group's to the next */
    apf_layout layout;
    apf_ordinates directions; /* if it holds any after its head */
    double *absorbed;         /* the tally */

    double hottest; /* the greatest T^4 anywhere */
    double coldest; /* the temperature below which no matter can have cooled */
    double *unrest; /* for each cell: how far it is from settling, or how much it has changed */
    apf_loan *loan; /* for each cell */
} apf_heating;

/* Before the operator: p gains alpha (S - p) in the stage, as well as the case's source. */
APF_ANYWHERE void apf_linearise_emission(const apf_heating *h, apf_index cell) {
    const apf_scheme *s = &h->scheme;
    const apf_matter *m = &s->matter;
    double emission = 0;
    if (apf_has_matter(m, cell)) {
        const apf_heat guess = m->heat[cell];
        const double beta = apf_capacity_ratio(m, cell, guess.temperature),
                     rate = apf_absorption(s, cell),
                     share = rate > 0 ? beta / (beta + h->step * rate) : 0;
        s->medium.density_absorption[cell] = share * s->medium.property[APF_ABSORPTION][cell];
        if (share > 0)
            emission = share * rate *
                       (apf_black_body(m, guess.temperature) +
                        (h->start[cell].matter - guess.matter) / beta);
    }
    s->medium.density_source[cell] = s->medium.property[APF_SOURCE][cell] + emission;
}

typedef struct apf_emitter {
    double energy, black_body; /* e and B */
} apf_emitter;

/* Relative. It leaves an error of its square. */
static const double apf_last_newton_step = 1e-8;

/* Solves e + weight B(e) = sum by Newton's method, from a guess of e. The left side
 * rises, so the root stays within a bracket, which is halved if a step would leave it. */
APF_ANYWHERE apf_emitter apf_solve_exchange(const apf_matter *m, apf_index cell, double weight,
                                            double sum, double guess) {
    enum { MOST_ITERATIONS = 200 };
    apf_emitter root = {sum, 0};
    double low = 0, high = sum, energy = guess > 0 && guess < sum ? guess : sum;
    for (int k = 0; sum > 0 && k < MOST_ITERATIONS; k++) {
        const apf_inverse at = apf_temperature_at(m, cell, energy);
        const double emitted = apf_black_body(m, at.temperature);
        const double excess = energy + weight * emitted - sum;
        const double rise = -excess / (at.exponent * energy + 4 * weight * emitted); /* of ln T */
        const double next = energy * (1 + at.exponent * rise);
        root.energy = next; /* these two add up to the sum, even far from the root */
        root.black_body = emitted * (1 + 4 * rise);
        if (fabs(rise) * apf_greatest(at.exponent, 1) <= apf_last_newton_step)
            break;
        low = excess < 0 ? energy : low;
        high = excess < 0 ? high : energy;
        energy = next > low && next <= high ? next : (low + high) / 2;
        if (excess > sum) /* from far above, each step would gain only a quarter */
            energy = apf_least(
                apf_energy_at(m, cell, apf_fourth_root(sum / (weight * m->radiation_constant))),
                energy);
    }
    return root;
}

/* The greatest of these: the gap between the operator's E and the exchange's; |E|; T^4, of matter
 * or radiation; and 1 for matter that is below the coldest, or has a negative energy. */
enum { APF_FOUND_GAP, APF_FOUND_RADIATION, APF_FOUND_NEW_HOTTEST, APF_FOUND_DEBT };

APF_ANYWHERE double *apf_density_in(const apf_heating *h, apf_index cell) {
    return h->state + apf_place_of((size_t)cell, h->layout.width, h->layout.tiled).start;
}

/* The cell's new energies, if the operator has left it this density. */
APF_ANYWHERE apf_heat apf_exchange_heat(const apf_heating *h, apf_index cell, double density) {
    const apf_scheme *s = &h->scheme;
    const apf_matter *m = &s->matter;
    const apf_heat start = h->start[cell], guess = m->heat[cell];
    const double alpha = h->step * apf_density_absorption(s, cell),
                 lead = h->second_order ? 1 + alpha / 2 : 1,
                 emitted = h->step *
                           (s->medium.density_source[cell] - s->medium.property[APF_SOURCE][cell]),
                 gain = ((1 + alpha * lead) * density - start.radiation) / lead - emitted;
    double coupling = h->step * apf_absorption(s, cell), late = 0;
    if (h->second_order && coupling > 0) { /* part of the gain comes too late to be exchanged */
        const double decays = coupling * (1 + 1 / apf_capacity_ratio(m, cell, guess.temperature));
        coupling *= 1 + decays / 2;
        late = gain / (2 + decays);
    }
    const double kept = 1 / (1 + coupling), weight = coupling * kept,
                 offered = start.radiation + (gain - late);
    const apf_emitter end =
        apf_solve_exchange(m, cell, weight, start.matter + weight * offered, guess.matter);
    /* Neither energy is taken as the other's complement, as they may differ by many powers of ten.
     */
    const apf_heat heat = {end.energy, kept * offered + weight * end.black_body + late,
                           apf_temperature_at(m, cell, end.energy).temperature};
    return heat;
}

/* For round-off, and for the error of a solve. */
static const double apf_debt_slack = 1 + 1e-9;

APF_ANYWHERE bool apf_is_in_debt(const apf_heating *h, apf_index cell) {
    const apf_matter *m = &h->scheme.matter;
    return apf_has_matter(m, cell) &&
           (m->heat[cell].matter < 0 || apf_debt_slack * m->heat[cell].temperature < h->coldest);
}

/* Takes a cell's new energies. `gap` is that between the operator's E and the exchange's. */
APF_ANYWHERE void apf_note_heat(const apf_heating *h, apf_index cell, apf_heat heat, double gap,
                                apf_findings *found) {
    const apf_matter *m = &h->scheme.matter;
    m->heat[cell] = heat;
    h->unrest[cell] = gap;
    apf_note(found, APF_FOUND_GAP, h->unrest[cell]);
    apf_note(found, APF_FOUND_RADIATION, fabs(heat.radiation));
    apf_note(found, APF_FOUND_NEW_HOTTEST,
             apf_greatest(apf_fourth_power(heat.temperature),
                          heat.radiation * (1 / m->radiation_constant)));
    apf_note(found, APF_FOUND_DEBT, apf_is_in_debt(h, cell));
}

/* After the operator. It leaves the state alone. */
APF_ANYWHERE void apf_heat_matter(const apf_heating *h, apf_index cell, apf_findings *found) {
    const double density = *apf_density_in(h, cell);
    apf_heat heat = {0, density, 0};
    if (apf_has_matter(&h->scheme.matter, cell))
        heat = apf_exchange_heat(h, cell, density);
    apf_note_heat(h, cell, heat, fabs(heat.radiation - density), found);
}

/* A change is measured against the lesser of the two values, plus this share of the greatest
 * anywhere. */
static const double apf_background_share = 0.1;

APF_ANYWHERE double apf_relative_change(double before, double after, double greatest) {
    return fabs(after - before) /
           (apf_least(fabs(before), fabs(after)) + apf_background_share * greatest);
}

enum { APF_FOUND_CHANGE };

/* eta. Where e rises steeply with T, cold matter changes its T much for no energy that counts. A
 * step that is implicit, or that matter has lengthened, could also stride over what the radiation
 * does. So half of that change counts too, unless it is just the source's. */
APF_ANYWHERE void apf_measure_change(const apf_heating *h, apf_index cell, apf_findings *found) {
    const apf_scheme *s = &h->scheme;
    const apf_matter *m = &s->matter;
    const apf_heat before = h->start[cell], after = m->heat[cell];
    const double hottest = apf_greatest(apf_fourth_root(h->hottest), m->floor);
    double change = 0;
    if (apf_has_matter(m, cell)) {
        const double greatest = apf_energy_at(m, cell, hottest);
        change = apf_least(apf_relative_change(before.matter, after.matter, greatest),
                           apf_relative_change(before.temperature, after.temperature, hottest));
        /* A new debt does not show in T. */
        change = apf_greatest((apf_least(before.matter, 0) - after.matter) / greatest, change);
    }
    if (s->constants.method == APF_IMPLICIT ||
        (apf_has_matter(m, cell) && h->step * apf_absorption(s, cell) > apf_coupled_absorptions)) {
        const double greatest = apf_black_body(m, hottest),
                     fed = before.radiation + h->step * s->medium.property[APF_SOURCE][cell];
        change =
            apf_greatest(apf_least(apf_relative_change(before.radiation, after.radiation, greatest),
                                   apf_relative_change(fed, after.radiation, greatest)) /
                             2,
                         change);
    }
    h->unrest[cell] = fabs(after.matter + after.radiation) < INFINITY ? change : (double)INFINITY;
    apf_note(found, APF_FOUND_CHANGE, h->unrest[cell]);
}

/* With `positive`: zeroes a cell's negative directions, scales the others to keep its p, and sums
 * them to u again. */
APF_ANYWHERE void apf_lift_directions(const apf_heating *h, double *cell) {
    const apf_ordinates *set = &h->directions;
    double *f = cell + APF_HEAD, sum = 0;
    for (int i = 0; i < set->count; i++)
        sum += set->weight[i] * apf_greatest(f[i], 0);
    const double scale = sum > 0 ? apf_greatest(cell[0], 0) / sum : 0;
    cell[1] = cell[2] = 0;
    for (int i = 0; i < set->count; i++) {
        f[i] = scale * apf_greatest(f[i], 0);
        cell[1] += set->weight[i] * f[i] * set->x[i] / h->scheme.constants.coupling;
        cell[2] += set->weight[i] * f[i] * set->y[i] / h->scheme.constants.coupling;
    }
}

/* Gives a cell's values this density, by an isotropic shift. A state with directions is never in
 * tiles. */
APF_ANYWHERE void apf_shift_density(const apf_heating *h, double *values, double density) {
    const double shift = density - values[0];
    double least = 0;
    values[0] = density;
    for (int i = 0; i < h->directions.count; i++)
        least = apf_least(values[APF_HEAD + i] += shift, least);
    if (least < 0 && h->scheme.constants.positive)
        apf_lift_directions(h, values);
}

/* Gives the state the exchange's E. What the tally has counted is the matter's, and is not lost. */
APF_ANYWHERE void apf_settle_radiation(const apf_heating *h, apf_index cell) {
    if (!apf_has_matter(&h->scheme.matter, cell))
        return;
    apf_shift_density(h, apf_density_in(h, cell), h->scheme.matter.heat[cell].radiation);
    h->absorbed[cell] = 0;
}

/* For a stage whose first exchange is final. */
APF_ANYWHERE void apf_heat_and_settle(const apf_heating *h, apf_index cell, apf_findings *found) {
    apf_heat_matter(h, cell, found);
    apf_settle_radiation(h, cell);
}

/* The other way, for a state that no step has made. It also finds the temperature. */
APF_ANYWHERE void apf_take_radiation(const apf_heating *h, apf_index cell) {
    const apf_matter *m = &h->scheme.matter;
    m->heat[cell].radiation = 0;
    for (int g = 0; g < h->scheme.collisions.groups; g++)
        m->heat[cell].radiation += apf_density_in(h, cell)[(size_t)g * h->state_stride];
    if (apf_has_matter(m, cell))
        apf_find_temperature(m, cell);
}

#endif
