/* Several nodes or cells side by side in a vector register, as kernels/stage/ uses them: moving
 * between four values of each, and four vectors. Loads do half of that work, as shuffles are
 * scarce. Each item has four values read, even where fewer count, so arrays have room to spare:
 * see APF_GATHERED. */
#ifndef APF_CPU_LANES_H
#define APF_CPU_LANES_H

#include "kernels/cpu/runs.h"
#include "kernels/plane.h"

#define APF_VECTORS
typedef apf_vector apf_real;

typedef struct apf_block {
    apf_vector at[4];
} apf_block;

/* Where each lane's four values are. */
typedef struct apf_places {
    double *at[APF_LANES];
} apf_places;

/* What a moment model's edge sums are made from. */
typedef struct apf_edge_source {
    /* For each cell, padded rows x, y and `viscous` of the second-order flux and the walls; or
     * NULL. */
    const double *sums;
    const struct apf_packed_side *side;
    int sides; /* 0 if there is no first-order flux */
} apf_edge_source;

#if APF_LANES == 8

APF_KERNEL apf_vector apf_join(const double *low, const double *high) {
    return _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(low)), _mm256_loadu_pd(high),
                              1);
}

APF_KERNEL apf_block apf_read_places(apf_places p) {
    const apf_vector a = apf_join(p.at[0], p.at[2]), b = apf_join(p.at[1], p.at[3]),
                     c = apf_join(p.at[4], p.at[6]), d = apf_join(p.at[5], p.at[7]);
    const apf_vector even[] = {_mm512_unpacklo_pd(a, b), _mm512_unpacklo_pd(c, d)},
                     odd[] = {_mm512_unpackhi_pd(a, b), _mm512_unpackhi_pd(c, d)};
    return (apf_block){
        {_mm512_shuffle_f64x2(even[0], even[1], 0x88), _mm512_shuffle_f64x2(odd[0], odd[1], 0x88),
         _mm512_shuffle_f64x2(even[0], even[1], 0xdd), _mm512_shuffle_f64x2(odd[0], odd[1], 0xdd)}};
}

/* Stores the values, or adds them to what is there. */
APF_KERNEL void apf_write_places(apf_places p, apf_block b, bool add) {
    const apf_vector pair[2][2] = {
        {_mm512_unpacklo_pd(b.at[0], b.at[1]), _mm512_unpacklo_pd(b.at[2], b.at[3])},
        {_mm512_unpackhi_pd(b.at[0], b.at[1]), _mm512_unpackhi_pd(b.at[2], b.at[3])}};
    APF_UNROLL
    for (int k = 0; k < 4; k++) {
        const __m512i order = k < 2 ? _mm512_setr_epi64(0, 1, 8, 9, 2, 3, 10, 11)
                                    : _mm512_setr_epi64(4, 5, 12, 13, 6, 7, 14, 15);
        const apf_vector two = _mm512_permutex2var_pd(pair[k % 2][0], order, pair[k % 2][1]);
        double *low = p.at[k / 2 * 4 + k % 2], *high = p.at[k / 2 * 4 + k % 2 + 2];
        const __m256d first = _mm512_castpd512_pd256(two), second = _mm512_extractf64x4_pd(two, 1);
        _mm256_storeu_pd(low, add ? _mm256_add_pd(first, _mm256_loadu_pd(low)) : first);
        _mm256_storeu_pd(high, add ? _mm256_add_pd(second, _mm256_loadu_pd(high)) : second);
    }
}

/* Two Newton steps from the 14-bit estimate are right to the last bit or so, and faster than the
 * divider. */
APF_KERNEL apf_vector apf_inverse_root(apf_vector square) {
    square += 1e-300;
    apf_vector root = _mm512_rsqrt14_pd(square);
    APF_UNROLL
    for (int k = 0; k < 2; k++)
        root += 0.5 * root * (1 - square * root * root);
    return root;
}

/* Whether any lane is not zero. */
APF_KERNEL bool apf_any_lane(apf_vector v) {
    return _mm512_cmp_pd_mask(v, (apf_vector){0}, _CMP_NEQ_UQ) != 0;
}

#elif APF_LANES == 4

APF_KERNEL apf_block apf_read_places(apf_places p) {
    apf_block b;
    APF_UNROLL
    for (int m = 0; m < 4; m += 2) {
        const apf_vector even = _mm256_loadu2_m128d(p.at[2] + m, p.at[0] + m),
                         odd = _mm256_loadu2_m128d(p.at[3] + m, p.at[1] + m);
        b.at[m] = _mm256_unpacklo_pd(even, odd);
        b.at[m + 1] = _mm256_unpackhi_pd(even, odd);
    }
    return b;
}

APF_KERNEL void apf_write_places(apf_places p, apf_block b, bool add) {
    APF_UNROLL
    for (int m = 0; m < 4; m += 2) {
        const apf_vector pairs[] = {_mm256_unpacklo_pd(b.at[m], b.at[m + 1]),
                                    _mm256_unpackhi_pd(b.at[m], b.at[m + 1])};
        APF_UNROLL
        for (int lane = 0; lane < 4; lane++) {
            const __m128d pair = lane < 2 ? _mm256_castpd256_pd128(pairs[lane])
                                          : _mm256_extractf128_pd(pairs[lane - 2], 1);
            _mm_storeu_pd(p.at[lane] + m,
                          add ? _mm_add_pd(pair, _mm_loadu_pd(p.at[lane] + m)) : pair);
        }
    }
}

APF_KERNEL apf_vector apf_inverse_root(apf_vector square) {
    return 1 / (apf_vector)_mm256_sqrt_pd(square + 1e-300);
}

APF_KERNEL bool apf_any_lane(apf_vector v) {
    return _mm256_movemask_pd(_mm256_cmp_pd(v, (apf_vector){0}, _CMP_NEQ_UQ)) != 0;
}

#else

APF_KERNEL apf_block apf_read_places(apf_places p) {
    apf_block b;
    APF_UNROLL
    for (int m = 0; m < 4; m++)
        b.at[m] = (apf_vector){p.at[0][m], p.at[1][m]};
    return b;
}

APF_KERNEL void apf_write_places(apf_places p, apf_block b, bool add) {
    APF_UNROLL
    for (int k = 0; k < 4; k++) {
        const int lane = k / 2, m = k % 2 * 2;
        const apf_vector pair = {b.at[m][lane], b.at[m + 1][lane]};
        APF_VECTOR(p.at[lane] + m) = add ? pair + APF_VECTOR(p.at[lane] + m) : pair;
    }
}

APF_KERNEL apf_vector apf_inverse_root(apf_vector square) {
    return 1 / (apf_vector){sqrt(square[0] + 1e-300), sqrt(square[1] + 1e-300)};
}

APF_KERNEL bool apf_any_lane(apf_vector v) {
    return v[0] != 0 || v[1] != 0;
}

#endif

APF_KERNEL apf_block apf_zero_block(void) {
    return (apf_block){0};
}

/* From an array with one value for each cell. */
APF_KERNEL apf_vector apf_lanes_at(const double *values) {
    return APF_CONST_VECTOR(values);
}

APF_KERNEL void apf_add_to_lanes(double *values, apf_vector v) {
    APF_VECTOR(values) += v;
}

APF_KERNEL apf_places apf_consecutive(double *rows, int width) {
    apf_places p;
    APF_UNROLL
    for (size_t lane = 0; lane < APF_LANES; lane++)
        p.at[lane] = apf_pinned(rows) + lane * (size_t)width;
    return p;
}

/* The first values of the listed items, in an array with `width` for each. */
APF_KERNEL apf_block apf_gather(const void *array, int width, const apf_index *items) {
    apf_places p;
    APF_UNROLL
    for (int lane = 0; lane < APF_LANES; lane++)
        p.at[lane] = (double *)((const char *)array +
                                (uint32_t)items[lane] * (sizeof(double) * (uint32_t)width));
    return apf_read_places(p);
}

/* The same, for items in a row. */
APF_KERNEL apf_block apf_load(const double *rows, int width, int count) {
    (void)count;
    return apf_read_places(apf_consecutive((double *)rows, width));
}

APF_KERNEL apf_block apf_load_matrices(const apf_mat *matrices) {
    return apf_load(&matrices->xx, 4, 4);
}

APF_KERNEL void apf_store(double *rows, int width, apf_block block, int count) {
    if (count == 4) {
        apf_write_places(apf_consecutive(rows, width), block, false);
        return;
    }
    double spread[APF_LANES][4];
    apf_write_places(apf_consecutive(spread[0], 4), block, false);
    APF_UNROLL
    for (int lane = 0; lane < APF_LANES; lane++)
        __builtin_memcpy(rows + lane * width, spread[lane], sizeof(double) * (size_t)count);
}

#endif
