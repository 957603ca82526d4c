/* Moving between rows of four values and lanes of four items. Halves of vectors move through loads
 * and stores, as swapping them within registers is slow on some processors. */
#ifndef APF_CPU_LANES_H
#define APF_CPU_LANES_H

#include "kernels/cpu/sweep.h"

#define APF_LANES
#include "kernels/diffusive.h"

#ifdef __AVX__
#include <immintrin.h>
#endif

typedef double apf_pair __attribute__((vector_size(16), aligned(8), may_alias));

#define APF_PAIR(pointer) (*(apf_pair *)(pointer))
#define APF_QUAD(pointer) (*(apf_quad *)(pointer))
#define APF_CONST_QUAD(pointer) (*(const apf_quad *)(pointer))

APF_KERNEL apf_quad apf_spread(double value) {
    return (apf_quad){value, value, value, value};
}

#ifdef __AVX__
APF_KERNEL apf_quad apf_load_halves(const double *low, const double *high) {
    return _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(low)), _mm_loadu_pd(high), 1);
}
#define apf_even _mm256_unpacklo_pd
#define apf_odd _mm256_unpackhi_pd
#define apf_low _mm256_castpd256_pd128
#define apf_high(v) _mm256_extractf128_pd(v, 1)
#else
APF_KERNEL apf_quad apf_load_halves(const double *low, const double *high) {
    return (apf_quad){low[0], low[1], high[0], high[1]};
}
#define apf_even(a, b) ((apf_quad){(a)[0], (b)[0], (a)[2], (b)[2]})
#define apf_odd(a, b) ((apf_quad){(a)[1], (b)[1], (a)[3], (b)[3]})
#define apf_low(v) ((apf_pair){(v)[0], (v)[1]})
#define apf_high(v) ((apf_pair){(v)[2], (v)[3]})
#endif

/* Two values from each of four rows, as two vectors of lanes. */
typedef struct apf_columns {
    apf_quad first, second;
} apf_columns;

APF_KERNEL apf_columns apf_load_columns(const double *a, const double *b, const double *c,
                                        const double *d) {
    const apf_quad ac = apf_load_halves(a, c), bd = apf_load_halves(b, d);
    return (apf_columns){apf_even(ac, bd), apf_odd(ac, bd)};
}

/* The reverse: stores them, or adds them to what is there. */
APF_KERNEL void apf_store_columns(double *a, double *b, double *c, double *d, apf_quad first,
                                  apf_quad second, bool add) {
    const apf_quad ac = apf_even(first, second), bd = apf_odd(first, second);
    double *const to[] = {a, b, c, d};
    const apf_pair pairs[] = {apf_low(ac), apf_low(bd), apf_high(ac), apf_high(bd)};
    APF_UNROLL
    for (int k = 0; k < 4; k++)
        if (add)
            APF_PAIR(to[k]) += pairs[k];
        else
            APF_PAIR(to[k]) = pairs[k];
}

/* Reads four values of each row. */
APF_KERNEL apf_head apf_load_heads(const double *a, const double *b, const double *c,
                                   const double *d) {
    const apf_columns front = apf_load_columns(a, b, c, d);
    return (apf_head){front.first, front.second,
                      apf_load_columns(a + 2, b + 2, c + 2, d + 2).first};
}

APF_KERNEL apf_head apf_load_rows(const double *rows, size_t stride) {
    return apf_load_heads(rows, rows + stride, rows + 2 * stride, rows + 3 * stride);
}

#endif
