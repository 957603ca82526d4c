/* The cells of one patch, a batch at a time. Sums over faces are vectorised along each cell's
 * unknowns; the sparse product and the update of p and u, across the cells. */
#include "kernels/cpu/lanes.h"

#include "kernels/faces.h"
#include "kernels/positive.h"

/* Four values for each cell of a batch. */
typedef double batch_rows[APF_BATCH][4];

typedef struct {
    const apf_cpu_plan *plan;
    apf_tables t;
    apf_stage s;
    apf_ledger ledger;
    double *flux, *x, *y, *spare; /* a padded row for each cell; `spare` is twice that */
    batch_rows rates, moments;    /* of p and u: from the edges, and (S_N) within `flux` */
    apf_head head[APF_BATCH / 4], mend[APF_BATCH / 4];
    apf_decay decay[APF_BATCH / 4];
    size_t ahead;    /* from a cell's state to the one that is worth prefetching */
    apf_quad poison; /* stays finite while the new states do */
} batch;

/* Moment models: the faces' sums over `quads` quads of unknowns, which stay in registers. */
APF_KERNEL void sum_faces(const batch *b, int32_t j, size_t width, size_t first, int quads,
                          size_t row) {
    const double *state = b->s.in + first;
    apf_quad x[3] = {0}, y[3] = {0}, viscous[3];
    APF_UNROLL
    for (int q = 0; q < quads; q++)
        viscous[q] = -b->t.own_viscosity[j] * APF_CONST_QUAD(state + width * (size_t)j + 4 * q);
    APF_UNROLL
    for (int q = 0; q < quads; q += 2) {
        __builtin_prefetch(state + width * (size_t)j + b->ahead + 4 * q, 0, 2);
        __builtin_prefetch(b->s.out + first + width * (size_t)j + 4 * q, 1, 3);
    }
    const apf_face *last = b->t.face + b->t.first_face[j + 1];
    for (const apf_face *face = b->t.face + b->t.first_face[j]; face < last; face++) {
        APF_UNROLL
        for (int q = 0; q < quads; q++) {
            const apf_quad value = APF_CONST_QUAD(state + width * (size_t)face->neighbour + 4 * q);
            x[q] += face->x * value;
            y[q] += face->y * value;
            viscous[q] += face->viscosity * value;
        }
    }
    double *to_x = b->x + row + first, *to_y = b->y + row + first, *to_flux = b->flux + row + first;
    APF_UNROLL
    for (int q = 0; q < quads; q++) {
        APF_QUAD(to_x + 4 * q) = x[q];
        APF_QUAD(to_y + 4 * q) = y[q];
        APF_QUAD(to_flux + 4 * q) = viscous[q];
    }
}

/* flux -= A1'' x + A2'' y. */
APF_KERNEL void subtract_products(const batch *b, int width) {
    const size_t padded = apf_cpu_padded(width);
    double *across = b->spare, *flux = b->flux;
    for (size_t part = 0; part < 4; part++) { /* x and y, which lie in a row, by half batches */
        const double *rows = b->x + 4 * part * padded;
        for (size_t i = 0; i < (size_t)width; i += 2) {
            const apf_columns lanes = apf_load_columns(
                rows + i, rows + padded + i, rows + 2 * padded + i, rows + 3 * padded + i);
            APF_QUAD(across + 2 * APF_BATCH * i + 4 * part) = lanes.first;
            APF_QUAD(across + 2 * APF_BATCH * (i + 1) + 4 * part) = lanes.second;
        }
    }
    const apf_sparse matrix = b->plan->product;
    for (int i = 0; i < width; i += 2) { /* rows come in pairs of equal length */
        apf_quad sum[2][2] = {0};
        for (int k = matrix.start[i / 2]; k < matrix.start[i / 2 + 1]; k += 2) {
            APF_UNROLL
            for (int m = 0; m < 4; m++)
                sum[m / 2][m % 2] +=
                    matrix.value[k + m / 2] *
                    APF_CONST_QUAD(across + matrix.column[k + m / 2] + 4 * (m % 2));
        }
        APF_UNROLL
        for (size_t half = 0; half < 2; half++) {
            double *rows = flux + 4 * half * padded + i;
            apf_store_columns(rows, rows + padded, rows + 2 * padded, rows + 3 * padded,
                              sum[0][half], sum[1][half], true);
        }
    }
}

static __attribute__((noinline)) void add_rare_fluxes(batch *b, int32_t j, size_t k) {
    const apf_tables *t = &b->t;
    const size_t padded = apf_cpu_padded(t->width), row = k * padded;
    if (t->upwind && t->edge_speed > 0)
        apf_upwind_viscosity(t, b->s.in, j, b->spare, b->spare + padded, b->flux + row);
    if (!t->edge)
        return;
    if (t->directions)
        apf_slope_flux_ordinates(t, &b->s, j, b->flux + row, b->rates[k]);
    else
        apf_slope_flux_moments(t, &b->s, j, b->x + row, b->y + row, b->flux + row, b->spare,
                               b->spare + padded, b->rates[k]);
    apf_slope_flux_walls(t, &b->s, j, b->rates[k]);
}

APF_KERNEL void moment_fluxes(batch *b, int32_t first, size_t count, int width) {
    const size_t padded = apf_cpu_padded(width);
    const bool rare = b->t.upwind || b->t.edge, any = width > 3 || b->t.edge || b->t.face_coupling;
    for (size_t k = 0; k < (any ? count : 0); k++) {
        const int32_t j = first + (int32_t)k;
        size_t i = 0;
        for (; i + 12 <= padded; i += 12)
            sum_faces(b, j, (size_t)width, i, 3, k * padded);
        if (padded - i == 8)
            sum_faces(b, j, (size_t)width, i, 2, k * padded);
        else if (padded - i == 4)
            sum_faces(b, j, (size_t)width, i, 1, k * padded);
        if (b->t.face_coupling || rare)
            apf_face_coupling(&b->t, b->s.in, j, b->rates[k]);
        if (rare)
            add_rare_fluxes(b, j, k);
    }
    if (width > 3)
        subtract_products(b, width);
}

/* S_N: adds `count` faces, at most 4, to `flux`, which with `fresh` starts as own_weight * own.
 * With `last`, gives the p and u of the total. */
APF_KERNEL void stream_faces(const batch *b, const apf_face *face, int count, bool fresh, bool last,
                             const double *own, double own_weight, double *flux, double *moments) {
    const apf_tables *t = &b->t;
    const double *other[4], *omega_x = t->omega_x, *omega_y = t->omega_y, *weight = t->weight;
    const double *weighted_x = t->weighted_x, *weighted_y = t->weighted_y;
    apf_face copy[4];
    APF_UNROLL
    for (int e = 0; e < count; e++) {
        copy[e] = face[e];
        other[e] = b->s.in + (size_t)t->width * (size_t)face[e].neighbour + APF_HEAD;
    }
    apf_quad p = {0}, ux = {0}, uy = {0};
    const size_t n = (size_t)t->directions; /* the tables of directions are padded with zeros */
    const double *coming = own + b->ahead, *target = b->s.out + (own - b->s.in);
    for (size_t i = 0; i < n; i += 4) {
        if (fresh) { /* the next patch's state, and where this cell's will go */
            __builtin_prefetch(coming + i, 0, 2);
            __builtin_prefetch(target + i, 1, 3);
        }
        apf_quad sum = (fresh ? own_weight : 1) * APF_CONST_QUAD((fresh ? own : flux) + i);
        const apf_quad x = APF_CONST_QUAD(omega_x + i), y = APF_CONST_QUAD(omega_y + i);
        APF_UNROLL
        for (int e = 0; e < count; e++)
            sum +=
                (copy[e].viscosity - copy[e].x * x - copy[e].y * y) * APF_CONST_QUAD(other[e] + i);
        APF_QUAD(flux + i) = sum;
        if (last) {
            p += APF_CONST_QUAD(weight + i) * sum;
            ux += APF_CONST_QUAD(weighted_x + i) * sum;
            uy += APF_CONST_QUAD(weighted_y + i) * sum;
        }
    }
    if (last) {
        const apf_quad front = apf_even(p, ux) + apf_odd(p, ux), back = uy + apf_odd(uy, uy);
        APF_PAIR(moments) = apf_low(front) + apf_high(front);
        APF_PAIR(moments + 2) = apf_low(back) + apf_high(back);
    }
}

APF_KERNEL void ordinate_fluxes(batch *b, int32_t first, size_t count) {
    const apf_tables *t = &b->t;
    const bool rare = t->upwind || t->edge;
    for (size_t k = 0; k < count; k++) {
        const int32_t j = first + (int32_t)k;
        const apf_face *face = t->face + t->first_face[j], *end = t->face + t->first_face[j + 1];
        const double *own = b->s.in + (size_t)t->width * (size_t)j + APF_HEAD,
                     weight = -t->own_viscosity[j];
        double *flux = b->flux + k * apf_cpu_padded(t->width), *moments = b->moments[k];
        apf_face_coupling(t, b->s.in, j, b->rates[k]);
        if (end - face == 4) {
            stream_faces(b, face, 4, true, true, own, weight, flux, moments);
        } else if (end - face == 3) {
            stream_faces(b, face, 3, true, true, own, weight, flux, moments);
        } else {
            stream_faces(b, face, 4, true, false, own, weight, flux, moments);
            for (face += 4; end - face > 4; face += 4)
                stream_faces(b, face, 4, false, false, own, 0, flux, moments);
            if (end - face == 4)
                stream_faces(b, face, 4, false, true, own, 0, flux, moments);
            else if (end - face == 3)
                stream_faces(b, face, 3, false, true, own, 0, flux, moments);
            else if (end - face == 2)
                stream_faces(b, face, 2, false, true, own, 0, flux, moments);
            else
                stream_faces(b, face, 1, false, true, own, 0, flux, moments);
        }
        if (rare) {
            add_rare_fluxes(b, j, k);
            stream_faces(b, face, 0, false, true, own, 0, flux, moments);
        }
    }
}

/* p and u of the four cells from j, which are at k in the batch. Lanes past the last cell read the
 * slots and the padding after the state, and are never stored. */
APF_KERNEL void update_heads(batch *b, int32_t j, size_t k, size_t count, size_t width,
                             bool directions, const double *sums) {
    const apf_cell_lanes *cell = b->plan->cell + j / 4;
    const size_t padded = apf_cpu_padded((int)width);
    const apf_head in = apf_load_rows(b->s.in + width * (size_t)j, width);
    const apf_head base =
        b->s.base == b->s.in ? in : apf_load_rows(b->s.base + width * (size_t)j, width);
    const apf_head inner =
        directions ? apf_load_rows(b->moments[k], 4) : apf_load_rows(b->flux + k * padded, padded);
    apf_head edges = apf_load_rows(b->rates[k], 4);
    if (width > 3 || b->t.edge || b->t.face_coupling) {
        edges.x += inner.x;
        edges.y += inner.y;
    }
    apf_quad absorbed;
    const apf_head out = apf_head_update(&b->s, cell, base, in, apf_load_rows(sums, 4), edges,
                                         APF_CONST_QUAD(b->ledger.source + j), &absorbed);
    const apf_decay rest = apf_decay_at(&b->s, cell->absorption + cell->collision);
    const apf_quad absorption = cell->absorption;
    if (absorption[0] + absorption[1] + absorption[2] + absorption[3] > 0)
        for (size_t lane = 0; lane < 4 && k + lane < count; lane++)
            b->ledger.absorbed[(size_t)j + lane] += absorbed[lane];
    b->head[k / 4] = out;
    b->decay[k / 4] = rest;
    b->poison += 0 * (out.p + out.x + out.y);
    if (directions)
        b->mend[k / 4] = apf_head_mend(rest, out, base, in, inner, b->t.inverse_coupling);
}

APF_KERNEL apf_quad decayed(const batch *b, apf_decay decay, const apf_cell_lanes *cell, int32_t j,
                            size_t offset, const double *flux, size_t i) {
    if (b->t.relaxation)
        decay =
            apf_decay_at(&b->s, cell->absorption[j % 4] +
                                    cell->collision[j % 4] * APF_CONST_QUAD(b->t.relaxation + i) +
                                    APF_CONST_QUAD(b->t.filter + i));
    return decay.base * APF_CONST_QUAD(b->s.base + offset + i) +
           decay.in * APF_CONST_QUAD(b->s.in + offset + i) + decay.flux * APF_CONST_QUAD(flux + i);
}

APF_KERNEL void store_head(const batch *b, size_t k, double *out) {
    out[0] = b->head[k / 4].p[k % 4];
    out[1] = b->head[k / 4].x[k % 4];
    out[2] = b->head[k / 4].y[k % 4];
}

APF_KERNEL void store_moments(batch *b, int32_t j, size_t k, size_t width) {
    const size_t offset = width * (size_t)j;
    double *out = b->s.out + offset;

    if (width > 3) {
        /* The last quad overlaps the one before it, and `out` may be `base`: so it is read first.
         */
        const double *flux = b->flux + k * apf_cpu_padded((int)width);
        const apf_cell_lanes *cell = b->plan->cell + j / 4;
        const apf_decay *lanes = &b->decay[k / 4];
        const apf_decay decay = {apf_spread(lanes->base[k % 4]), apf_spread(lanes->in[k % 4]),
                                 apf_spread(lanes->flux[k % 4])};
        const apf_quad last = decayed(b, decay, cell, j, offset, flux, width - 4);
        apf_quad sum = last;
        for (size_t i = 3; i + 4 < width; i += 4)
            sum += APF_QUAD(out + i) = decayed(b, decay, cell, j, offset, flux, i);
        APF_QUAD(out + width - 4) = last;
        b->poison += 0 * sum;
    }
    store_head(b, k, out);
}

APF_KERNEL void store_ordinates(batch *b, int32_t j, size_t k) {
    const apf_tables *t = &b->t;
    const size_t offset = (size_t)t->width * (size_t)j;
    const double *in = b->s.in + offset + APF_HEAD, *base = b->s.base + offset + APF_HEAD,
                 *flux = b->flux + k * apf_cpu_padded(t->width);
    const double *omega_x = t->omega_x, *omega_y = t->omega_y,
                 mixing = t->positive && t->streaming[j] ? 0 : 1;
    const double mend = mixing * b->mend[k / 4].p[k % 4], mend_x = mixing * b->mend[k / 4].x[k % 4],
                 mend_y = mixing * b->mend[k / 4].y[k % 4];
    const double on_base = b->decay[k / 4].base[k % 4], on_in = b->decay[k / 4].in[k % 4],
                 on_flux = b->decay[k / 4].flux[k % 4];
    double *out = b->s.out + offset, *f = out + APF_HEAD;
    const int n = t->directions;
    if (on_base == 0 || on_in == 0) { /* as in every explicit or semi-implicit stage */
        const double *start = on_base == 0 ? in : base, on_start = on_base + on_in;
        APF_SIMD
        for (int i = 0; i < n; i++)
            f[i] = mend + mend_x * omega_x[i] + mend_y * omega_y[i] + on_start * start[i] +
                   on_flux * flux[i];
    } else {
        APF_SIMD
        for (int i = 0; i < n; i++)
            f[i] = mend + mend_x * omega_x[i] + mend_y * omega_y[i] + on_base * base[i] +
                   on_in * in[i] + on_flux * flux[i];
    }
    store_head(b, k, out);
    if (t->positive)
        apf_limit_directions(t, out);
}

/* A width of 0 stands for S_N. */
APF_KERNEL void update_cells(batch *b, int32_t begin, int32_t end, int width, const double *sums) {
    for (int32_t first = begin; first < end; first += APF_BATCH) {
        const size_t count = (size_t)(end - first < APF_BATCH ? end - first : APF_BATCH);
        if (width)
            moment_fluxes(b, first, count, width);
        else
            ordinate_fluxes(b, first, count);
        for (size_t k = 0; k < count; k += 4)
            update_heads(b, first + (int32_t)k, k, count, (size_t)(width ? width : b->t.width),
                         !width, sums + 4 * ((size_t)(first - begin) + k));
        for (size_t k = 0; k < count; k++)
            if (width)
                store_moments(b, first + (int32_t)k, k, (size_t)width);
            else
                store_ordinates(b, first + (int32_t)k, k);
    }
}

int32_t APF_FOR_TARGET(apf_cpu_cells)(const apf_cpu_plan *plan, const apf_stage *stage,
                                      const apf_ledger *ledger, int32_t patch, double *sums,
                                      double *work) {
    const apf_tables *t = plan->tables;
    const size_t block = APF_BATCH * apf_cpu_padded(t->width), width = (size_t)t->width;
    const int32_t begin = patch * plan->patch_cells;
    const int32_t end =
        t->cell_count - begin < plan->patch_cells ? t->cell_count : begin + plan->patch_cells;
    batch b = {.plan = plan,
               .t = *t,
               .s = *stage,
               .ledger = *ledger,
               .flux = work,
               .x = work + block,
               .y = work + 2 * block,
               .spare = work + 3 * block};
    b.ahead = end + plan->patch_cells <= t->cell_count ? width * (size_t)plan->patch_cells : 0;
    for (int32_t j = begin; t->corner_flux && j < end; j++)
        apf_sum_corners(t, j, sums + 4 * (size_t)(j - begin));
    /* The common small models get loops of known length. */
    if (t->directions)
        update_cells(&b, begin, end, 0, sums);
    else if (t->width == 3)
        update_cells(&b, begin, end, 3, sums);
    else if (t->width == 10)
        update_cells(&b, begin, end, 10, sums);
    else
        update_cells(&b, begin, end, t->width, sums);
    if (b.poison[0] + b.poison[1] + b.poison[2] + b.poison[3] == 0)
        return INT32_MAX;
    for (size_t i = width * (size_t)begin; i < width * (size_t)end; i++)
        if (!isfinite(stage->out[i]))
            return (int32_t)(i / width);
    return INT32_MAX;
}
