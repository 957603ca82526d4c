/* The update of a batch of cells of a moment model from P2 on. Include a back end's lanes first. */
#ifndef APF_KERNEL_BATCH_MOMENTS_H
#define APF_KERNEL_BATCH_MOMENTS_H

#include "kernels/batch_cells.h"

enum { APF_MOMENT_WORK = 3 };

/* Moments are taken four at a time. The last block overlaps the one before it. */
APF_KERNEL int apf_block_start(int first, int width) {
    return first + 4 <= width ? first : width - 4;
}

APF_KERNEL apf_decay apf_moment_decay(const apf_tables *t, const apf_stage *s, const apf_cells *c,
                                      int i) {
    return apf_decay_at(s, APF_AT(c->rows, APF_ROW_ABSORPTION) +
                               APF_AT(c->rows, APF_ROW_COLLISION) * t->relaxation[i] +
                               t->filter[i]);
}

/* Adds -A1'' x - A2'' y to the new values in `work`, and to the rates of u. */
APF_KERNEL void apf_add_product(const apf_tables *t, const apf_stage *s, const apf_cells *c,
                                const apf_decay *uniform, apf_real *work, apf_head *edges) {
    apf_real *value = &APF_AT(work, 2 * t->width), inner_cosine = {0}, inner_sine = {0},
             outer_cosine = {0}, outer_sine = {0};
    for (const apf_ladder_step *step = t->ladder; step < t->ladder + t->ladder_steps; step++) {
        apf_real cosine = step->from_inner[0] * inner_cosine + step->from_outer[0] * outer_cosine,
                 sine = step->from_inner[0] * inner_sine + step->from_outer[0] * outer_sine;
        const apf_real *inner = &APF_AT(work, 2 * step->inner),
                       *outer = &APF_AT(work, 2 * step->outer);
        inner_cosine = APF_AT(inner, 0) - step->inner_sine * APF_AT(inner, 3);
        inner_sine = APF_AT(inner, 1) + step->inner_sine * APF_AT(inner, 2);
        outer_cosine = APF_AT(outer, 0) + APF_AT(outer, 3);
        outer_sine = APF_AT(outer, 2) - APF_AT(outer, 1);
        cosine = cosine + step->from_inner[1] * inner_cosine + step->from_outer[1] * outer_cosine;
        sine = sine + step->from_inner[1] * inner_sine + step->from_outer[1] * outer_sine;
        if (step->cosine == 1) {
            edges->x += cosine;
            edges->y += sine;
        }
        const apf_real gain =
            uniform ? uniform->flux : apf_moment_decay(t, s, c, step->cosine).flux;
        APF_AT(value, step->cosine) += gain * cosine;
        APF_AT(value, step->sine) += gain * sine;
    }
}

/* All of `blocks` blocks but their product, which needs the sums of the others. `work` gets the
 * sums x and y, and then the new values without the product. Returns the first block's viscous
 * flux. */
APF_KERNEL apf_block apf_begin_blocks(const apf_tables *t, const apf_stage *s, const apf_cells *c,
                                      int first, int blocks, const apf_decay *uniform,
                                      apf_real *work) {
    const int width = t->width, start[] = {first, first + 4};
    const size_t offset = apf_cell_offset(c->first, width);
    apf_face_sums f[2];
    apf_sum_faces(c, s->in, width, 4, blocks, start, f);
    APF_UNROLL
    for (int b = 0; b < blocks; b++) {
        apf_look_ahead(t, s, offset + (size_t)start[b] * APF_LANES, 2);
        const apf_block old =
            s->base == s->in ? f[b].own : apf_load(&APF_AT(s->base + offset, start[b]), width, 4);
        apf_block flux = f[b].viscous;
        if (c->extra) {
            const apf_block extra = apf_load(&APF_AT(c->extra, start[b]), width, 4);
            APF_UNROLL
            for (int m = 0; m < 4; m++)
                flux.at[m] += extra.at[m];
        }
        apf_real *sums = &APF_AT(work, 2 * first), *value = &APF_AT(work, 2 * width + first);
        APF_UNROLL
        for (int m = 0; m < 4; m++) {
            const apf_decay decay = uniform ? *uniform : apf_moment_decay(t, s, c, start[b] + m);
            APF_AT(sums, 8 * b + 2 * m) = f[b].x.at[m];
            APF_AT(sums, 8 * b + 2 * m + 1) = f[b].y.at[m];
            APF_AT(value, 4 * b + m) =
                decay.base * old.at[m] + decay.in * f[b].own.at[m] + decay.flux * flux.at[m];
        }
    }
    return f[0].viscous;
}

/* `work` has APF_MOMENT_WORK rows for each unknown. `uniform` tells that all the moments after u
 * decay at one rate. Returns a sum that is finite if the new state is. */
APF_KERNEL apf_real apf_update_moments(const apf_tables *t, const apf_stage *s,
                                       const apf_ledger *ledger, const apf_cells *c, bool uniform,
                                       apf_real *work) {
    const int width = t->width;
    const size_t offset = apf_cell_offset(c->first, width);
    const apf_decay decay = apf_rest_decay(s, c);
    apf_real *value = &APF_AT(work, 2 * width), total = {0};
    apf_head edges = apf_head_rates(t, c, s->in, width, false);
    for (int first = 0; first < width;) {
        const bool two = APF_MANY_REGISTERS && first + 8 <= width;
        const apf_block viscous =
            two ? apf_begin_blocks(t, s, c, first, 2, uniform ? &decay : NULL, work)
                : apf_begin_blocks(t, s, c, apf_block_start(first, width), 1,
                                   uniform ? &decay : NULL, work);
        if (first == 0) {
            edges.x += viscous.at[1];
            edges.y += viscous.at[2];
        }
        first += two ? 8 : 4;
    }
    apf_add_product(t, s, c, uniform ? &decay : NULL, work, &edges);
    const apf_head head = apf_new_head(t, s, ledger, c, apf_load_head(s->base + offset, width),
                                       apf_load_head(s->in + offset, width), edges);
    APF_AT(value, 0) = head.p;
    APF_AT(value, 1) = head.x;
    APF_AT(value, 2) = head.y;
    for (int first = 0; first < width; first += 4) {
        const int start = apf_block_start(first, width);
        const apf_block out = {{APF_AT(value, start), APF_AT(value, start + 1),
                                APF_AT(value, start + 2), APF_AT(value, start + 3)}};
        total += (out.at[0] + out.at[1]) + (out.at[2] + out.at[3]);
        apf_store(&APF_AT(s->out + offset, start), width, out, 4);
        apf_look_ahead(t, s, offset + (size_t)(start + 2) * APF_LANES, 2);
    }
    return total;
}

#endif
