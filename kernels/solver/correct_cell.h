/* The preconditioner's work on one cell, by its crew. Cells may be taken in any order. */
#ifndef APF_KERNEL_CORRECT_CELL_H
#define APF_KERNEL_CORRECT_CELL_H

#include "kernels/solver/correction.h"
#include "kernels/stage/stencil.h"

/* out = from + factors in + an isotropic state of this density, for one cell. `from` may be NULL,
 * and `out` may be either of the others. */
APF_KERNEL void apf_map_cell(const apf_state_tables *t, const apf_cell_factors *factors,
                             size_t stride, const double *in, const double *from, double density,
                             double *out) {
    const apf_cell_factors f = *factors;
    const bool has_flux = t->first_rest > 1;
    const double p = in[0], x = has_flux ? in[stride] : 0, y = has_flux ? in[2 * stride] : 0;
    const double head[] = {f.density * p + density, f.flux[0] * x + f.flux[1] * y,
                           f.flux[2] * x + f.flux[3] * y};
    apf_crew_meet();
    APF_UNROLL
    for (size_t i = 0; i < 3; i++)
        if (APF_CREW_RANK == 0 && (has_flux || i == 0))
            out[i * stride] = (from ? from[i * stride] : 0) + head[i];
    if (t->directions) { /* each is scaled as the rest is, and then has its p and u put right */
        const double mean = head[0] - f.rest * p, along_x = head[1] - f.rest * x,
                     along_y = head[2] - f.rest * y;
        if (APF_CREW_RANK == 0)
            out[3 * stride] = 0;
        APF_SIMD
        APF_SHARE (i, 0, t->directions) {
            const size_t at = (size_t)(APF_HEAD + i) * stride;
            out[at] = (from ? from[at] : 0) +
                      (f.rest * in[at] + mean + t->omega_x[i] * along_x + t->omega_y[i] * along_y);
        }
    } else if (t->relaxation) {
        APF_SHARE (i, t->first_rest, t->width) {
            const double own = f.collision * t->relaxation[i] + t->step * t->filter[i];
            const double factor = f.whole + own > 0 ? (f.rest + own) / (f.whole + own) : 1;
            out[i * stride] = (from ? from[i * stride] : 0) + factor * in[i * stride];
        }
    } else {
        APF_SIMD
        APF_SHARE (i, t->first_rest, t->width)
            out[i * stride] = (from ? from[i * stride] : 0) + f.rest * in[i * stride];
    }
    apf_crew_meet();
}

/* Where a cell's values of one azimuth are in the sweep's vectors. */
APF_KERNEL size_t apf_item_offset(const apf_sweep_tables *s, int rings, int32_t j, int azimuth) {
    return (size_t)s->position[(size_t)j * (size_t)s->azimuths + (size_t)azimuth] * (size_t)rings;
}

/* `rings` is the sweep's, and a constant where that is faster. */
APF_KERNEL void apf_feed_sweep(const apf_correction *c, int rings, int32_t j, const double *cell,
                               size_t stride) {
    const apf_sweep_tables *s = &c->sweep;
    if (c->state.directions) {
        APF_SHARE (a, 0, s->azimuths) {
            double *item = s->source + apf_item_offset(s, rings, j, a);
            for (int ring = 0; ring < rings; ring++)
                item[ring] = cell[(size_t)(APF_HEAD + ring * s->azimuths + a) * stride];
        }
        return;
    }
    const int count = s->azimuths * rings, padded = apf_whole_runs(count);
    APF_SHARE (run, 0, padded / APF_DENSE_RUN) {
        const int first = run * APF_DENSE_RUN;
        double sum[APF_DENSE_RUN] = {0};
        for (int i = 0; i < c->state.width; i++) {
            const double moment = cell[(size_t)i * stride];
            const double *harmonic = s->to_directions + (size_t)i * (size_t)padded + first;
            APF_SIMD
            for (int k = 0; k < APF_DENSE_RUN; k++)
                sum[k] += harmonic[k] * moment;
        }
        APF_UNROLL
        for (int k = 0; k < APF_DENSE_RUN; k++)
            if (first + k < count)
                s->source[apf_item_offset(s, rings, j, (first + k) / rings) +
                          (size_t)((first + k) % rings)] = sum[k];
    }
}

APF_KERNEL void apf_add_swept_directions(const apf_correction *c, int rings, int32_t j,
                                         const double *from, double *to, size_t stride) {
    const apf_sweep_tables *s = &c->sweep;
    double head[APF_HEAD] = {0};
    APF_SHARE (a, 0, s->azimuths) {
        const double *item = s->value + apf_item_offset(s, rings, j, a);
        for (int ring = 0; ring < rings; ring++) {
            const int i = ring * s->azimuths + a;
            const size_t at = (size_t)(APF_HEAD + i) * stride;
            const double share = c->state.weight[i] * item[ring];
            to[at] = from[at] + item[ring];
            head[0] += share;
            head[1] += share * c->state.omega_x[i];
            head[2] += share * c->state.omega_y[i];
        }
    }
    APF_UNROLL
    for (size_t i = 0; i < APF_HEAD; i++)
        apf_crew_store(to + i * stride, from[i * stride] + apf_crew_total(head[i]));
}

APF_KERNEL void apf_add_swept_moments(const apf_correction *c, int rings, int32_t j,
                                      const double *from, double *to, size_t stride) {
    const apf_sweep_tables *s = &c->sweep;
    const int width = c->state.width, padded = apf_whole_runs(width);
    APF_SHARE (run, 0, padded / APF_DENSE_RUN) {
        const int first = run * APF_DENSE_RUN;
        double sum[APF_DENSE_RUN] = {0};
        const double *harmonic = s->to_moments + first;
        for (int a = 0; a < s->azimuths; a++) {
            const double *item = s->value + apf_item_offset(s, rings, j, a);
            for (int ring = 0; ring < rings; ring++, harmonic += padded) {
                APF_SIMD
                for (int k = 0; k < APF_DENSE_RUN; k++)
                    sum[k] += harmonic[k] * item[ring];
            }
        }
        APF_UNROLL
        for (int k = 0; k < APF_DENSE_RUN; k++)
            if (first + k < width)
                to[(size_t)(first + k) * stride] = from[(size_t)(first + k) * stride] + sum[k];
    }
}

APF_KERNEL void apf_correct_cell(const apf_correction *c, apf_correction_kind kind, int rings,
                                 int32_t j) {
    const apf_place at = apf_place_of((size_t)j, c->state.width, c->state.tiled);
    if (kind == APF_FEED_SWEEP) {
        double *cell = c->residual + at.start;
        apf_map_cell(&c->state, c->factors + j, at.stride, cell, NULL, 0, cell);
        apf_feed_sweep(c, rings, j, cell, at.stride);
        return;
    }
    const double *from = c->from + at.start;
    double *to = c->to + at.start;
    if (kind == APF_ADD_LOCAL)
        apf_map_cell(&c->state, c->factors + j, at.stride, c->residual + at.start, from,
                     c->density ? c->density[j] : 0, to);
    else if (kind == APF_ADD_UNIFORM)
        APF_SHARE (i, 0, c->state.width)
            to[i * at.stride] = from[i * at.stride] + (c->row ? c->row[i] : 0) +
                                (i == 0 || (c->state.directions && i >= APF_HEAD) ? c->uniform : 0);
    else if (c->state.directions)
        apf_add_swept_directions(c, rings, j, from, to, at.stride);
    else
        apf_add_swept_moments(c, rings, j, from, to, at.stride);
}

#endif
