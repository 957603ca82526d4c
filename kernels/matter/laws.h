/* Laws: functions of the temperature, as pieces of power laws. A table is that already, and the
 * host turns each formula in T into one: see src/problem/laws.h. */
#ifndef APF_KERNEL_LAWS_H
#define APF_KERNEL_LAWS_H

#include "kernels/portable.h"

/* value (T / from)^exponent, up to the next piece. A law's first piece also reaches down to 0. The
 * value is NaN where an opacity's formula gives no valid one. */
typedef struct apf_power_piece {
    double from, value, exponent;
} apf_power_piece;

typedef struct apf_law {
    apf_index first, count;       /* its pieces */
    double low, high;             /* to go beyond these temperatures is an error */
    double table_low, table_high; /* and beyond these, a warning */
} apf_law;

typedef struct apf_laws {
    apf_law *law;
    const apf_power_piece *piece;
} apf_laws;

/* Whether twice the size of an exponent makes its power a short product. */
APF_ANYWHERE bool apf_is_few_halves(double halves) {
    return halves <= 32 && halves == (int)halves;
}

/* For x >= 0. The usual exponents need no logarithm, and give the same bits on every back end. */
APF_ANYWHERE double apf_power(double x, double exponent) {
    if (exponent == 1)
        return x;
    if (exponent == 0.25)
        return sqrt(sqrt(x));
    const double halves = fabs(2 * exponent);
    if (!apf_is_few_halves(halves))
        return exp(exponent * log(x));
    double product = (int)halves % 2 ? sqrt(x) : 1;
    for (int k = 1; k < (int)halves; k += 2)
        product *= x;
    return exponent < 0 ? 1 / product : product;
}

APF_ANYWHERE double apf_piece_value(const apf_power_piece *piece, double temperature) {
    return piece->value * apf_power(temperature / piece->from, piece->exponent);
}

/* The piece that holds a temperature; or, for a law that rises, a value. */
APF_ANYWHERE const apf_power_piece *apf_find_piece(const apf_laws *laws, int law, double wanted,
                                                   bool by_value) {
    const apf_power_piece *piece = laws->piece + laws->law[law].first;
    for (apf_index count = laws->law[law].count; count > 1; count -= count / 2)
        if ((by_value ? piece[count / 2].value : piece[count / 2].from) <= wanted)
            piece += count / 2;
    return piece;
}

APF_ANYWHERE double apf_law_value(const apf_laws *laws, int law, double temperature) {
    return apf_piece_value(apf_find_piece(laws, law, temperature, false), temperature);
}

typedef struct apf_inverse {
    double temperature, exponent; /* the second is the law's there */
} apf_inverse;

/* Where a law that rises has a value. That is 0 for a value that is not positive. */
APF_ANYWHERE apf_inverse apf_invert_law(const apf_laws *laws, int law, double value) {
    const apf_power_piece *piece = apf_find_piece(laws, law, value, true);
    const apf_inverse inverse = {
        value > 0 ? piece->from * apf_power(value / piece->value, 1 / piece->exponent) : 0,
        piece->exponent};
    return inverse;
}

/* A law's number and a temperature in one double, which a pass's findings can carry. */
APF_ANYWHERE double apf_encode_law(int law, double temperature) {
    const double octaves = 4096; /* twice as many as doubles have */
    return octaves * (law + 0.5) + log2(apf_least(apf_greatest(temperature, 1e-300), 1e300));
}

/* Returns the law's number, and gives the temperature. */
APF_ANYWHERE int apf_decode_law(double code, double *temperature) {
    const double octaves = 4096;
    const int law = (int)(code / octaves);
    *temperature = exp2(code - octaves * (law + 0.5));
    *temperature = *temperature < 1e-290 ? 0 : *temperature;
    return law;
}

#endif
