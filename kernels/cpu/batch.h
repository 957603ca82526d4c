/* Opens a batch of cells, for any model: takes its corner sums, and weighs its edges. */
#ifndef APF_CPU_BATCH_H
#define APF_CPU_BATCH_H

#include "kernels/cpu/lanes.h"

#include "kernels/cpu/stencil.h"
#include "kernels/stage/cells.h"

/* The apf_flux_weights of one side of each cell of a batch. */
typedef struct apf_weight_rows {
    double x[APF_LANES], y[APF_LANES], viscosity[APF_LANES];
} apf_weight_rows;

typedef struct apf_side_weights {
    apf_weight_rows first, second; /* of the two fluxes */
} apf_side_weights;

APF_KERNEL apf_flux_weights apf_weights_at(const apf_weight_rows *rows, int lane) {
    return (apf_flux_weights){rows->x[lane], rows->y[lane], rows->viscosity[lane]};
}

APF_KERNEL void apf_set_weights(apf_weight_rows *rows, apf_edge_measure m, apf_vector weight,
                                double speed) {
    APF_VECTOR(rows->x) = weight * m.x;
    APF_VECTOR(rows->y) = weight * m.y;
    APF_VECTOR(rows->viscosity) = speed * weight * m.length;
}

/* The corners of a batch. If `sides` is not 0, all its cells have that many, and a caller that
 * passes it as a constant gets loops of known length. */
typedef struct apf_batch_corners {
    const apf_index *first; /* the grid's, from the batch's first cell */
    apf_index start;        /* the first of those */
    int sides, cells;       /* lanes after these cells have no sides */
} apf_batch_corners;

APF_KERNEL apf_batch_corners apf_corners_of(const apf_patch *patch, apf_index first, int sides) {
    const apf_index *corners = patch->stencil->scheme.grid.first + first, left = patch->end - first;
    return (apf_batch_corners){corners, corners[0], sides,
                               sides || left > APF_LANES ? APF_LANES : left};
}

APF_KERNEL int apf_lane_sides(apf_batch_corners b, int lane) {
    return b.sides ? b.sides : lane < b.cells ? b.first[lane + 1] - b.first[lane] : 0;
}

APF_KERNEL int apf_most_sides(apf_batch_corners b) {
    int most = b.sides;
    for (int lane = 0; !b.sides && lane < b.cells; lane++)
        most = apf_lane_sides(b, lane) > most ? apf_lane_sides(b, lane) : most;
    return most;
}

/* Corner k of a lane's cell, counted round and round from its first. Past its last side, this is
 * its first corner, so that a side which it lacks has no length. */
APF_KERNEL size_t apf_lane_corner(apf_batch_corners b, int lane, int k) {
    if (b.sides)
        return (size_t)b.start + (size_t)(lane * b.sides + k % b.sides);
    return (size_t)(lane < b.cells ? b.first[lane] + (k < apf_lane_sides(b, lane) ? k : 0)
                                   : b.start);
}

/* From an array with `width` values for each corner. */
APF_KERNEL apf_block apf_corner_values(apf_batch_corners b, const void *array, int width, int k) {
    apf_places p;
    APF_UNROLL
    for (int lane = 0; lane < APF_LANES; lane++)
        p.at[lane] = (double *)array + apf_lane_corner(b, lane, k) * (size_t)width;
    return apf_read_places(p);
}

APF_KERNEL apf_vector apf_corner_thinness(const apf_scheme *s, apf_batch_corners b, int k) {
    apf_index vertex[APF_LANES];
    APF_UNROLL
    for (int lane = 0; lane < APF_LANES; lane++)
        vertex[lane] = s->grid.vertex[apf_lane_corner(b, lane, k)];
    return apf_gather(s->medium.thin, 1, vertex).at[0];
}

/* Fills the weights of the fluxes that the batch has, and its imbalance. */
APF_KERNEL void apf_weigh_sides(const apf_scheme *s, apf_batch_corners b, apf_cells *c,
                                apf_side_weights *restrict weights) {
    const bool first_order = c->traits & APF_FIRST_ORDER,
               second_order = c->traits & APF_SECOND_ORDER;
    const apf_vector scale = c->inverse_volume * (0.5 / s->constants.epsilon), one = apf_run_of(1);
    const int most = apf_most_sides(b);
    apf_block from = apf_corner_values(b, s->grid.offset, 2, 0);
    apf_vector thin_from = first_order && second_order ? apf_corner_thinness(s, b, 0) : one;
    APF_UNROLL
    for (int k = 0; k < most; k++) {
        const apf_block to = apf_corner_values(b, s->grid.offset, 2, k + 1);
        const apf_edge_measure m =
            apf_measure_edge(&s->grid, to.at[0] - from.at[0], to.at[1] - from.at[1], scale);
        from = to;
        if (first_order)
            apf_set_weights(&weights[k].first, m,
                            b.sides == 3 || b.sides == 4
                                ? apf_corner_values(b, s->medium.first_order, 1, 0).at[k % 4]
                                : apf_corner_values(b, s->medium.first_order, 1, k).at[0],
                            apf_first_order_speed(&s->constants));
        if (!second_order)
            continue;
        const apf_vector thin_to = first_order ? apf_corner_thinness(s, b, k + 1) : one,
                         thin = 0.5 * (thin_from + thin_to);
        thin_from = thin_to;
        apf_set_weights(&weights[k].second, m, thin, s->constants.top_speed);
        if (first_order) {
            c->imbalance[0] += thin * m.x;
            c->imbalance[1] += thin * m.y;
        }
    }
}

/* Opens the batch, and takes its corner sums out of the patch's. */
APF_KERNEL void apf_open_batch(const apf_patch *patch, apf_index first, apf_cells *c) {
    const apf_stencil *t = patch->stencil;
    const apf_scheme *s = &t->scheme;
    uint64_t traits = 0;
    __builtin_memcpy(&traits, s->medium.traits + first, APF_LANES);
    for (int bits = 32; bits >= 8; bits /= 2)
        traits |= traits >> bits;
    apf_open_cells(s, first, (int)(traits & 0xff), c);
    c->edges = patch->work.edge_sums;
    if (!(c->traits & APF_FIRST_ORDER))
        return;
    double *sums = patch->work.corner_sums + 4 * (size_t)(first - patch->begin);
    for (apf_index cell = first;
         t->work.corner_flux && cell < first + APF_LANES && cell < patch->end; cell++)
        for (apf_index corner = s->grid.first[cell]; corner < s->grid.first[cell + 1]; corner++) {
            sums[4 * (cell - first)] += t->work.corner_flux[corner].p;
            sums[4 * (cell - first) + 1] += t->work.corner_flux[corner].x;
            sums[4 * (cell - first) + 2] += t->work.corner_flux[corner].y;
        }
    c->corners = apf_load_head(sums, 4);
    APF_UNROLL
    for (int k = 0; k < 4; k++)
        APF_VECTOR(sums + k * APF_LANES) = (apf_vector){0};
}

/* The two states at an edge of a patch's cell, for a run of values. */
typedef struct apf_edge_states {
    apf_run inner, outer;
} apf_edge_states;

APF_KERNEL apf_edge_states apf_read_slot(const double *slots, uint32_t side, int start) {
    return (apf_edge_states){APF_CONST_VECTOR(slots + side + 2 * start),
                             APF_CONST_VECTOR(slots + (side ^ APF_LANES) + 2 * start)};
}

#endif
