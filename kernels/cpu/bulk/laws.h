/* The functions of kernels/matter/laws.h and matter.h, for a batch of cells that share their laws.
 */
#ifndef APF_CPU_BULK_LAWS_H
#define APF_CPU_BULK_LAWS_H

#include "kernels/cpu/bulk/planes.h"

#include "kernels/matter/opacities.h"

/* The piece of a law that serves each lane. */
typedef struct apf_pieces {
    apf_vector from, value, exponent;
} apf_pieces;

/* apf_find_piece() */
APF_KERNEL apf_pieces apf_find_pieces(const apf_laws *laws, int law, apf_vector wanted,
                                      bool by_value) {
    const apf_power_piece *piece = laws->piece + laws->law[law].first;
    apf_pieces pieces = {apf_run_of(piece->from), apf_run_of(piece->value),
                         apf_run_of(piece->exponent)};
    for (int lane = 0; laws->law[law].count > 1 && lane < APF_LANES; lane++) {
        piece = apf_find_piece(laws, law, wanted[lane], by_value);
        pieces.from[lane] = piece->from;
        pieces.value[lane] = piece->value;
        pieces.exponent[lane] = piece->exponent;
    }
    return pieces;
}

/* a / b. The divider is slow, and factors and the ends of pieces are often 1. */
APF_KERNEL apf_vector apf_over(apf_vector a, apf_vector b) {
    return apf_lanes_where(b != 1) ? a / b : a;
}

/* apf_power() */
static inline apf_vector apf_powers(apf_vector x, apf_vector exponents) {
    const double exponent = exponents[0], halves = fabs(2 * exponent);
    const bool same = !apf_lanes_where(exponents != exponent);
    if (same && exponent == 1)
        return x;
    if (same && exponent == 0.25)
        return apf_roots(apf_roots(x));
    if (!same || !apf_is_few_halves(halves)) {
        for (int lane = 0; lane < APF_LANES; lane++)
            x[lane] = apf_power(x[lane], exponents[lane]);
        return x;
    }
    apf_vector product = (int)halves % 2 ? apf_roots(x) : apf_run_of(1);
    for (int k = 1; k < (int)halves; k += 2)
        product *= x;
    return exponent < 0 ? 1 / product : product;
}

/* apf_piece_value() */
APF_KERNEL apf_vector apf_piece_values(apf_pieces pieces, apf_vector temperature) {
    return pieces.value * apf_powers(apf_over(temperature, pieces.from), pieces.exponent);
}

/* apf_law_value() */
APF_KERNEL apf_vector apf_law_values(const apf_laws *laws, int law, apf_vector temperature) {
    return apf_piece_values(apf_find_pieces(laws, law, temperature, false), temperature);
}

APF_KERNEL apf_vector apf_fourth_powers(apf_vector x) {
    return x * x * (x * x);
}

APF_KERNEL apf_vector apf_positive_parts(apf_vector x) {
    return apf_run_greatest(x, (apf_vector){0});
}

/* apf_fourth_root(), but no less than the floor, as in apf_probe_at(). */
APF_KERNEL apf_vector apf_floored_roots(const apf_matter *m, apf_vector fourth) {
    return apf_run_greatest(apf_roots(apf_roots(apf_positive_parts(fourth))), apf_run_of(m->floor));
}

/* The matter in a batch of cells. */
typedef struct apf_matters {
    const apf_matter *matter;
    int law;           /* of the energy */
    apf_vector factor; /* of that */
} apf_matters;

/* Whether the cells from `first` on have the same law of one kind, or all have none. */
APF_KERNEL bool apf_share_law(const apf_matter *m, int kind, apf_index first) {
    int32_t differs = 0;
    for (int lane = 0; m->law[kind] && lane < APF_LANES; lane++)
        differs |= m->law[kind][first + lane] ^ m->law[kind][first];
    return !differs;
}

/* False unless all the cells have matter, with one law of energy. */
APF_KERNEL bool apf_open_matters(const apf_matter *m, apf_index first, apf_matters *b) {
    *b = (apf_matters){m, m->law[APF_ENERGY][first], apf_lanes_at(m->factor[APF_ENERGY] + first)};
    return b->law >= 0 && apf_share_law(m, APF_ENERGY, first);
}

/* apf_heat */
typedef struct apf_heats {
    apf_vector matter, radiation, temperature;
} apf_heats;

APF_KERNEL apf_heats apf_load_heats(const apf_heat *heat) {
    const apf_block b = apf_load((const double *)heat, APF_HEAT_WIDTH, APF_HEAT_WIDTH);
    return (apf_heats){b.at[0], b.at[1], b.at[2]};
}

/* apf_inverse */
typedef struct apf_inverses {
    apf_vector temperature, exponent;
} apf_inverses;

/* apf_temperature_at() */
APF_KERNEL apf_inverses apf_temperatures_at(const apf_matters *b, apf_vector energy) {
    const apf_vector value = apf_over(energy, b->factor);
    const apf_pieces pieces = apf_find_pieces(&b->matter->laws, b->law, value, true);
    const apf_vector ratio =
        apf_powers(apf_over(value, pieces.value), apf_over(apf_run_of(1), pieces.exponent));
    return (apf_inverses){apf_only_where(value > 0, pieces.from * ratio), pieces.exponent};
}

/* apf_capacity_ratio() */
APF_KERNEL apf_vector apf_capacity_ratios(const apf_matters *b, apf_vector temperature) {
    const apf_vector at = apf_run_greatest(temperature, apf_run_of(b->matter->floor));
    const apf_pieces pieces = apf_find_pieces(&b->matter->laws, b->law, at, false);
    return b->factor * apf_piece_values(pieces, at) * pieces.exponent /
           (4 * (b->matter->radiation_constant * apf_fourth_powers(at)));
}

/* The value of an opacity's law in apf_opacity_at(): not a number beyond the law's end. */
APF_KERNEL apf_vector apf_opacity_values(const apf_matter *m, int law, apf_vector temperature) {
    return apf_where(temperature <= m->laws.law[law].high,
                     apf_law_values(&m->laws, law, temperature), apf_run_of(NAN));
}

/* The lanes in which apf_opacity_at() would report a bad law. */
APF_KERNEL unsigned apf_bad_opacities(apf_vector opacity) {
    return apf_lanes_where(~(opacity <= APF_GREATEST_OPACITY));
}

/* apf_note(), for each lane. */
APF_KERNEL void apf_note_lanes(apf_findings *found, int entry, apf_vector values) {
    if (apf_lanes_where(values > found->greatest[entry]))
        APF_EACH_LANE (lane)
            apf_note(found, entry, values[lane]);
}

#endif
