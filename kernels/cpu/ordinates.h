/* The update of a batch of cells of an S_N model. The directions of one cell fill the lanes, and
 * then, for p and u, the cells. */
#ifndef APF_CPU_ORDINATES_H
#define APF_CPU_ORDINATES_H

#include "kernels/cpu/lanes.h"

#include "kernels/batch_cells.h"

/* One cell's flux, and its p and u before the lanes are summed. */
typedef struct apf_stream {
    const double *state; /* from the first direction */
    size_t own;
    int lane;
    double *flux;
    apf_head moments;
} apf_stream;

/* `count` vectors of directions from `start`. Past the last direction the weights are zero. */
APF_KERNEL void apf_stream_directions(const apf_tables *t, const apf_stage *stage,
                                      const apf_cells *c, apf_stream *s, size_t start, int count,
                                      double own_viscosity) {
    const double *normal = (const double *)c->normal + s->lane,
                 *viscosity = (const double *)c->viscosity + s->lane;
    apf_look_ahead(t, stage, s->own + start + APF_LANES, count);
    apf_vector x[4] = {0}, y[4] = {0}, viscous[4];
    APF_UNROLL
    for (int q = 0; q < count; q++)
        viscous[q] = -own_viscosity * APF_CONST_VECTOR(s->state + s->own + start + q * APF_LANES);
    for (size_t e = 0; e < (size_t)c->faces * APF_LANES; e += APF_LANES) {
        const double *other =
            s->state + start + (size_t)t->width * (uint32_t)c->neighbour[e + s->lane];
        APF_UNROLL
        for (int q = 0; q < count; q++) {
            apf_vector value = APF_CONST_VECTOR(other + q * APF_LANES);
            APF_IN_REGISTER(value);
            x[q] += normal[2 * e] * value;
            y[q] += normal[2 * e + APF_LANES] * value;
            viscous[q] += viscosity[e] * value;
        }
    }
    APF_UNROLL
    for (int q = 0; q < count; q++) {
        const size_t i = start + (size_t)q * APF_LANES;
        apf_vector flux = viscous[q] - APF_CONST_VECTOR(t->omega_x + i) * x[q] -
                          APF_CONST_VECTOR(t->omega_y + i) * y[q];
        if (c->extra)
            flux += APF_CONST_VECTOR(c->extra + s->lane * t->width + APF_HEAD + i);
        APF_VECTOR(s->flux + i) = flux;
        s->moments.p += APF_CONST_VECTOR(t->weight + i) * flux;
        s->moments.x += APF_CONST_VECTOR(t->weighted_x + i) * flux;
        s->moments.y += APF_CONST_VECTOR(t->weighted_y + i) * flux;
    }
}

/* Leaves each cell's flux in a padded row of `flux`, and gives their p and u. */
APF_KERNEL apf_head apf_stream_cells(const apf_tables *t, const apf_stage *stage,
                                     const apf_cells *c, double *flux) {
    const size_t n = (size_t)t->directions, width = (size_t)t->width;
    double moments[3][APF_LANES], own_viscosity[APF_LANES];
    APF_VECTOR(own_viscosity) = c->own_viscosity;
    for (int lane = 0; lane < APF_LANES; lane++) {
        apf_stream s = {.state = stage->in + APF_HEAD,
                        .own = width * (size_t)(c->first + lane),
                        .lane = lane,
                        .flux = flux + (size_t)lane * apf_cpu_padded(t->width)};
        size_t i = 0;
        apf_look_ahead(t, stage, s.own, 1);
        for (; i + 3 * APF_LANES < n; i += 4 * APF_LANES) {

            apf_stream_directions(t, stage, c, &s, i, 4, own_viscosity[lane]);
        }
        if (i + APF_LANES < n) {
            apf_stream_directions(t, stage, c, &s, i, 2, own_viscosity[lane]);
            i += 2 * APF_LANES;
        }
        if (i < n)
            apf_stream_directions(t, stage, c, &s, i, 1, own_viscosity[lane]);
        moments[0][lane] = apf_total(s.moments.p);
        moments[1][lane] = apf_total(s.moments.x);
        moments[2][lane] = apf_total(s.moments.y);
    }
    return (apf_head){APF_VECTOR(moments[0]), APF_VECTOR(moments[1]), APF_VECTOR(moments[2])};
}

/* `work` has a padded row for each lane. Returns a sum that is finite if the new state is. */
APF_KERNEL apf_vector apf_update_ordinates(const apf_tables *t, const apf_stage *s,
                                           const apf_ledger *ledger, const apf_cells *c,
                                           double *work) {
    const size_t offset = (size_t)t->width * (size_t)c->first;
    const apf_head in = apf_load_head(s->in + offset, t->width),
                   base = apf_load_head(s->base + offset, t->width);
    apf_head edges = apf_head_rates(t, c, s->in, t->width, true);
    const apf_decay rest = apf_rest_decay(s, c);
    const apf_head moments = apf_stream_cells(t, s, c, work);
    edges.x += moments.x;
    edges.y += moments.y;
    const apf_head head = apf_new_head(t, s, ledger, c, base, in, edges),
                   mend = apf_head_mend(rest, head, base, in, moments, t->inverse_coupling);
    for (int lane = 0; lane < APF_LANES; lane++) {
        const size_t start = offset + (size_t)(lane * t->width) + APF_HEAD;
        const double *now = s->in + start, *old = s->base + start,
                     *flux = work + (size_t)lane * apf_cpu_padded(t->width);
        const double mixes = t->positive && t->donor[c->first + lane].streaming ? 0 : 1;
        const double p = mixes * mend.p[lane], x = mixes * mend.x[lane], y = mixes * mend.y[lane];
        const double on_old = rest.base[lane], on_now = rest.in[lane], on_flux = rest.flux[lane];
        double *f = s->out + start;
        APF_SIMD
        for (int i = 0; i < t->directions; i++)
            f[i] = p + x * t->omega_x[i] + y * t->omega_y[i] + on_old * old[i] + on_now * now[i] +
                   on_flux * flux[i];
    }
    apf_store(s->out + offset, t->width, (apf_block){{head.p, head.x, head.y}}, 4);
    return head.p + head.x + head.y;
}

#endif
