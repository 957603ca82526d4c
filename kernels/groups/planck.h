/* How a black body's energy B = a T^4 is shared among the groups. */
#ifndef APF_KERNEL_PLANCK_H
#define APF_KERNEL_PLANCK_H

#include "kernels/portable.h"

/* A group's fixed share of B; or, if that is negative, its two edges in the unit of temperature.
 * The outermost groups reach to 0 and to infinity, so the shares add up to 1. */
typedef struct apf_spectral_band {
    double fixed, low, high;
} apf_spectral_band;

/* B_g / B, and dB_g / dB. */
typedef struct apf_planck_share {
    double value, slope;
} apf_planck_share;

/* The integral of t^3 / (e^t - 1) up to x, for x below 2. The coefficients are Bernoulli's numbers
 * B_2k over (2k + 3) (2k)!. */
APF_ANYWHERE double apf_planck_head(double x) {
    enum { TERMS = 13 };
    const double coefficient[TERMS] = {
        0.016666666666666666,   -0.0001984126984126984, 3.6743092298647855e-06,
        -7.515632515632516e-08, 1.6059043836821615e-09, -3.522793425791662e-11,
        7.872080312167458e-13,  -1.784042261222412e-14, 4.088600979179926e-16,
        -9.455950863295921e-18, 2.203601131344092e-19,  -5.1683202540046385e-21,
        1.2188644964239542e-22};
    double sum = 0;
    APF_UNROLL
    for (int k = TERMS - 1; k >= 0; k--)
        sum = (sum + coefficient[k]) * x * x;
    return x * x * x * (1.0 / 3 - x / 8 + sum);
}

/* The same from x on, for x from 2, as a series in `decay` = e^-x. */
APF_ANYWHERE double apf_planck_tail(double x, double decay) {
    const double digits = 37; /* e^-37 is below rounding */
    const int terms = 1 + (int)(digits / x);
    double sum = 0, power = 1;
    for (int n = 1; n <= terms; n++) {
        const double inverse = 1.0 / n;
        power *= decay;
        sum += power * inverse * (x * x * x + inverse * (3 * x * x + inverse * 6 * (x + inverse)));
    }
    return sum;
}

/* The share of all that lies above an edge. */
APF_ANYWHERE apf_planck_share apf_planck_above(double edge, double temperature) {
    const double scale = 0.15398973382026507;  /* 15 / pi^4 */
    const double least = 1e-7, greatest = 600; /* beyond these, nothing is left of either part */
    const apf_planck_share all = {1, 1}, none = {0, 0};
    if (edge <= least * temperature)
        return all;
    if (edge >= greatest * temperature)
        return none;
    const double x = edge / temperature, decay = exp(-x),
                 value = x < 2 ? 1 - scale * apf_planck_head(x) : scale * apf_planck_tail(x, decay);
    const apf_planck_share share = {value,
                                    value + scale / 4 * apf_square(x * x) * decay / (1 - decay)};
    return share;
}

APF_ANYWHERE apf_planck_share apf_planck_between(apf_planck_share one, apf_planck_share other) {
    const apf_planck_share share = {fabs(one.value - other.value), fabs(one.slope - other.slope)};
    return share;
}

APF_ANYWHERE double apf_band_share(apf_spectral_band band, double temperature) {
    return band.fixed >= 0 ? band.fixed
                           : apf_planck_between(apf_planck_above(band.low, temperature),
                                                apf_planck_above(band.high, temperature))
                                 .value;
}

#endif
