/* The lanes of a vector register, as the batches in kernels/ use them: moving between four values
 * of each of several cells, and four vectors. Loads do half of that work, as shuffles are scarce.
 */
#ifndef APF_CPU_LANES_H
#define APF_CPU_LANES_H

#include "kernels/cpu/stencil.h"

#ifdef __AVX__
#include <immintrin.h>
#endif

typedef double apf_vector __attribute__((vector_size(8 * APF_LANES), aligned(8)));

#define APF_VECTORS
#include "kernels/diffusive.h"

enum { APF_STORES_ROOTS = 0, APF_KEEPS_SIX = 1, APF_MANY_REGISTERS = APF_LANES == 8 };

#define APF_VECTOR(pointer) (*(apf_vector *)(pointer))
#define APF_CONST_VECTOR(pointer) (*(const apf_vector *)(pointer))

/* Stops the compiler from loading a value again for each use. */
#ifdef __AVX__
#define APF_IN_REGISTER(value) __asm__("" : "+v"(value))
#else
#define APF_IN_REGISTER(value)
#endif

typedef struct apf_block {
    apf_vector at[4];
} apf_block;

/* Where each lane's four values are. */
typedef struct apf_places {
    double *at[APF_LANES];
} apf_places;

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
APF_KERNEL apf_vector apf_root(apf_vector square) {
    const apf_vector estimate = _mm512_rsqrt14_pd(square + 1e-300);
    apf_vector root = square * estimate, half = 0.5 * estimate;
    const apf_vector step = 0.5 - root * half;
    root += root * step;
    half += half * step;
    return root + (square - root * root) * half;
}

#define apf_total _mm512_reduce_add_pd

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

APF_KERNEL apf_vector apf_root(apf_vector square) {
    return _mm256_sqrt_pd(square);
}

APF_KERNEL double apf_total(apf_vector v) {
    const __m128d pair = _mm256_castpd256_pd128(v) + _mm256_extractf128_pd(v, 1);
    return pair[0] + pair[1];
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

APF_KERNEL apf_vector apf_root(apf_vector square) {
    return (apf_vector){sqrt(square[0]), sqrt(square[1])};
}

APF_KERNEL double apf_total(apf_vector v) {
    return v[0] + v[1];
}

#endif

APF_KERNEL double apf_reciprocal(int count) {
    return 1.0 / count;
}

APF_KERNEL const apf_vector *apf_rows_at(const double *batch) {
    return (const apf_vector *)batch;
}

APF_KERNEL const int32_t *apf_indices_at(const double *batch, int row) {
    return (const int32_t *)(batch + row * APF_LANES);
}

APF_KERNEL apf_places apf_consecutive(const double *rows, int width) {
    apf_places p;
    APF_UNROLL
    for (size_t lane = 0; lane < APF_LANES; lane++)
        p.at[lane] = (double *)rows + lane * (size_t)width;
    return p;
}

APF_KERNEL apf_places apf_places_of(const double *values, int width, const int32_t *cells) {
    apf_places p;
    APF_UNROLL
    for (int lane = 0; lane < APF_LANES; lane++)
        p.at[lane] = (double *)((const char *)values +
                                (uint32_t)cells[lane] * (sizeof(double) * (uint32_t)width));
    return p;
}

/* These two read four values of each cell, even where fewer `count`. */
APF_KERNEL apf_block apf_gather(apf_places p, int start, int count) {
    (void)count;
    APF_UNROLL
    for (int lane = 0; lane < APF_LANES; lane++)
        p.at[lane] += start;
    return apf_read_places(p);
}

APF_KERNEL apf_block apf_load(const double *rows, int width, int count) {
    (void)count;
    return apf_read_places(apf_consecutive(rows, width));
}

APF_KERNEL void apf_store(double *rows, int width, apf_block block, int count) {
    if (count == 4) {
        apf_write_places(apf_consecutive(rows, width), block, false);
        return;
    }
    double spread[APF_LANES][4] = {0};
    apf_write_places(apf_consecutive(spread[0], 4), block, false);
    APF_UNROLL
    for (int lane = 0; lane < APF_LANES; lane++)
        __builtin_memcpy(rows + lane * width, spread[lane], sizeof(double) * (size_t)count);
}

/* Adds a corner's fluxes to the sums of the patch. */
APF_KERNEL void apf_deposit(double *sums, const int32_t *targets, int corner, apf_head flux) {
    const uint16_t *target = (const uint16_t *)targets + corner * APF_LANES;
    apf_places p;
    APF_UNROLL
    for (int lane = 0; lane < APF_LANES; lane++)
        p.at[lane] = sums + target[lane];
    apf_write_places(p, (apf_block){{flux.p, flux.x, flux.y, flux.y}}, true);
}

/* Prefetches. A burst of them stalls the core, so the loops ask for a little at a time. Asking for
 * an address that is not there is harmless. */

/* For `count` values of each cell of a batch: as much of the next patch's state, and of where the
 * results will soon go. */
APF_KERNEL void apf_look_ahead(const apf_tables *t, const apf_stage *s, size_t offset, int count) {
    const size_t patch = (size_t)t->packed.patch_cells * (size_t)t->width;
    APF_UNROLL
    for (size_t i = 0; i < (size_t)count * APF_LANES; i += 8) {
        __builtin_prefetch(s->in + offset + patch + i, 0, 2);
        __builtin_prefetch(s->out + offset + 256 + APF_LANES * (size_t)t->width + i, 0, 2);
    }
}

/* For `count` rows of the stream: as many, a page later. */
APF_KERNEL void apf_read_ahead(const apf_vector *rows, int count) {
    APF_UNROLL
    for (int i = 0; i < count * APF_LANES; i += 8)
        __builtin_prefetch((const double *)rows + 512 + i);
}

#endif
