/* The arithmetic of kernels/plane.h, and reading and writing, for a batch of items side by side. */
#ifndef APF_CPU_PLANES_H
#define APF_CPU_PLANES_H

#include "kernels/cpu/lanes.h"

#include "kernels/cpu/ahead.h"
#include "kernels/cpu/bulk/bulk.h"

enum { APF_ALL_LANES = (1 << APF_LANES) - 1 };
/* Of a vertex or a cell. One with more is left to the pass's own function. */
enum { APF_MOST_CORNERS = 8 };

#define APF_EACH_LANE(lane)                                                                        \
    APF_UNROLL                                                                                     \
    for (int lane = 0; lane < APF_LANES; lane++)

typedef struct apf_vecs {
    apf_vector x, y;
} apf_vecs;

typedef struct apf_mats {
    apf_vector xx, xy, yx, yy;
} apf_mats;

/* A comparison of two vectors gives a mask. */
APF_KERNEL apf_vector apf_where(apf_bits mask, apf_vector then, apf_vector otherwise) {
    return (apf_vector)(((apf_bits)then & mask) | ((apf_bits)otherwise & ~mask));
}

APF_KERNEL apf_vector apf_only_where(apf_bits mask, apf_vector value) {
    return (apf_vector)((apf_bits)value & mask);
}

/* A bit for each lane in which the mask holds. */
APF_KERNEL unsigned apf_lanes_where(apf_bits mask) {
#if APF_LANES == 8
    return _mm512_movepi64_mask((__m512i)mask);
#elif APF_LANES == 4
    return (unsigned)_mm256_movemask_pd((__m256d)mask);
#else
    return (mask[0] != 0) | (unsigned)(mask[1] != 0) << 1;
#endif
}

APF_KERNEL apf_vector apf_roots(apf_vector square) {
#if APF_LANES == 8
    return _mm512_sqrt_pd(square);
#elif APF_LANES == 4
    return _mm256_sqrt_pd(square);
#else
    return (apf_vector){sqrt(square[0]), sqrt(square[1])};
#endif
}

APF_KERNEL apf_vector apf_from_counts(const apf_index *count) {
    typedef apf_index counts __attribute__((vector_size(sizeof(apf_index) * APF_LANES)));
    counts all;
    APF_EACH_LANE (lane)
        all[lane] = count[lane];
    return __builtin_convertvector(all, apf_vector);
}

APF_KERNEL apf_vector apf_dots(apf_vecs a, apf_vecs b) {
    return a.x * b.x + a.y * b.y;
}

APF_KERNEL apf_vector apf_lengths(apf_vecs a) {
    return apf_roots(apf_dots(a, a));
}

APF_KERNEL apf_vecs apf_scaled(apf_vector s, apf_vecs a) {
    return (apf_vecs){s * a.x, s * a.y};
}

APF_KERNEL apf_vecs apf_differences(apf_vecs a, apf_vecs b) {
    return (apf_vecs){a.x - b.x, a.y - b.y};
}

APF_KERNEL apf_vecs apf_middles(apf_vecs a, apf_vecs b) {
    return (apf_vecs){0.5 * (a.x + b.x), 0.5 * (a.y + b.y)};
}

APF_KERNEL apf_vecs apf_applied(apf_mats a, apf_vecs v) {
    return (apf_vecs){a.xx * v.x + a.xy * v.y, a.yx * v.x + a.yy * v.y};
}

APF_KERNEL apf_mats apf_transposed(apf_mats a) {
    return (apf_mats){a.xx, a.yx, a.xy, a.yy};
}

/* sum + s a b^T */
APF_KERNEL apf_mats apf_add_outers(apf_mats sum, apf_vector s, apf_vecs a, apf_vecs b) {
    return (apf_mats){sum.xx + s * a.x * b.x, sum.xy + s * a.x * b.y, sum.yx + s * a.y * b.x,
                      sum.yy + s * a.y * b.y};
}

APF_KERNEL apf_vector apf_gather_values(const double *array, const apf_index *items) {
    return apf_gather(array, 1, items).at[0];
}

APF_KERNEL apf_vecs apf_gather_vecs(const apf_vec *array, const apf_index *items) {
    const apf_block b = apf_gather(array, 2, items);
    return (apf_vecs){b.at[0], b.at[1]};
}

APF_KERNEL apf_mats apf_as_mats(apf_block b) {
    return (apf_mats){b.at[0], b.at[1], b.at[2], b.at[3]};
}

/* Stores s a in consecutive matrices. */
APF_KERNEL void apf_store_scaled(apf_mat *to, apf_vector s, apf_mats a) {
    apf_store((double *)to, 4, (apf_block){{s * a.xx, s * a.xy, s * a.yx, s * a.yy}}, 4);
}

/* apf_absorption(), for cells in a row. */
APF_KERNEL apf_vector apf_absorptions(const apf_scheme *s, apf_index first) {
    return apf_lanes_at(s->medium.property[APF_ABSORPTION] + first) * s->constants.absorption_rate;
}

/* apf_thinness() */
APF_KERNEL apf_vector apf_thinnesses(apf_vector square) {
    return 1 / (1 + square * square / 16);
}

/* The number of sides of the cells from `first` on; or 0 if they differ, or have too many. */
APF_KERNEL int apf_common_sides(const apf_grid *grid, apf_index first) {
    const int sides = apf_grid_sides(grid, first);
    bool same = sides <= APF_MOST_CORNERS;
    APF_EACH_LANE (lane)
        same &= apf_grid_sides(grid, first + lane) == sides;
    return same ? sides : 0;
}

/* The offsets of one corner of each of such cells, from that of the first cell. */
APF_KERNEL apf_vecs apf_load_offsets(const apf_grid *grid, apf_index corner, int sides) {
    const apf_block b = apf_load((const double *)(grid->offset + corner), 2 * sides, 2);
    return (apf_vecs){b.at[0], b.at[1]};
}

#endif
