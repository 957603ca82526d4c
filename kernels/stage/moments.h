/* The update of a batch of cells of any moment model. Include a back end's edges first, for
 * apf_sum_edges(). */
#ifndef APF_KERNEL_MOMENTS_H
#define APF_KERNEL_MOMENTS_H

#include "kernels/stage/cells.h"

/* Rows of work space for each unknown. */
enum { APF_MOMENT_WORK = 3 };

/* Moments are taken four at a time. The last block overlaps the one before it. */
APF_KERNEL int apf_block_start(int first, int width) {
    return first + 4 <= width ? first : width - 4;
}

/* `uniform` is the decay of all the moments after u, or NULL if each has its own. */
APF_KERNEL apf_decay apf_moment_decay(const apf_reader *r, const apf_cells *c,
                                      const apf_decay *uniform, int i) {
    const apf_moment_tables *model = &r->stencil->moments;
    return uniform ? *uniform
                   : apf_decay_at(r->stage, c->absorption + c->collision * model->relaxation[i] +
                                                model->filter[i]);
}

/* Adds -A1'' x - A2'' y to the new values in `work`, and to the rates of u. */
APF_KERNEL void apf_add_product(const apf_reader *r, apf_cells *c, const apf_decay *uniform,
                                apf_real *work) {
    const apf_moment_tables *model = &r->stencil->moments;
    const apf_real zero = APF_ZERO;
    apf_real *value = &APF_AT(work, 2 * r->shape.width), inner_cosine = zero, inner_sine = zero,
             outer_cosine = zero, outer_sine = zero;
    for (const apf_ladder_step *step = model->ladder; step < model->ladder + model->ladder_steps;
         step++) {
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
            c->rates.x += cosine;
            c->rates.y += sine;
        }
        const apf_real gain = apf_moment_decay(r, c, uniform, step->cosine).flux;
        APF_AT(value, step->cosine) += gain * cosine;
        APF_AT(value, step->sine) += gain * sine;
    }
}

/* All of a block but its product, which needs the sums of the others. `work` gets the sums x and y,
 * in pairs, and then the new values without the product. */
APF_KERNEL void apf_begin_block(const apf_reader *r, apf_cells *c, int start,
                                const apf_decay *uniform, apf_real *work) {
    const apf_stage *stage = r->stage;
    const int width = r->shape.width;
    const apf_block_sums f = apf_sum_edges(r, c, start);
    const apf_block old =
        stage->base == stage->in
            ? f.own
            : apf_load(&APF_AT(stage->base + apf_cell_offset(c->first, width), start), width, 4);
    APF_UNROLL
    for (int m = 0; m < 4; m++) {
        const apf_decay decay = apf_moment_decay(r, c, uniform, start + m);
        APF_AT(work, 2 * (start + m)) = f.x.at[m];
        APF_AT(work, 2 * (start + m) + 1) = f.y.at[m];
        APF_AT(work, 2 * width + start + m) =
            decay.base * old.at[m] + decay.in * f.own.at[m] + decay.flux * f.viscous.at[m];
    }
    if (start == 0) {
        c->rates.p += f.viscous.at[0];
        c->rates.x += f.viscous.at[1];
        c->rates.y += f.viscous.at[2];
    }
}

/* From P2 on. `uniform` is the model's flag of that name. Returns a sum that is finite if the new
 * state is. */
APF_KERNEL apf_real apf_update_moments(const apf_reader *r, apf_cells *c, bool uniform,
                                       apf_real *work) {
    const apf_stage *stage = r->stage;
    const int width = r->shape.width;
    const size_t offset = apf_cell_offset(c->first, width);
    const apf_decay decay = apf_rest_decay(stage, c);
    apf_real *value = &APF_AT(work, 2 * width), total = APF_ZERO;
    for (int first = 0; first < width; first += 4)
        apf_begin_block(r, c, apf_block_start(first, width), uniform ? &decay : NULL, work);
    apf_add_product(r, c, uniform ? &decay : NULL, work);
    const apf_head head = apf_new_head(r, c, apf_load_head(stage->base + offset, width),
                                       apf_load_head(stage->in + offset, width));
    APF_AT(value, 0) = head.p;
    APF_AT(value, 1) = head.x;
    APF_AT(value, 2) = head.y;
    for (int first = 0; first < width; first += 4) {
        const int start = apf_block_start(first, width);
        const apf_block out = {{APF_AT(value, start), APF_AT(value, start + 1),
                                APF_AT(value, start + 2), APF_AT(value, start + 3)}};
        total += (out.at[0] + out.at[1]) + (out.at[2] + out.at[3]);
        apf_store(&APF_AT(stage->out + offset, start), width, out, 4);
    }
    return total;
}

#endif
