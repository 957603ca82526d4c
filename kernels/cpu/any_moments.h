/* The update of a batch of cells of any moment model. Define apf_sum_edges() first. */
#ifndef APF_CPU_ANY_MOMENTS_H
#define APF_CPU_ANY_MOMENTS_H

#include "kernels/stage/ladder.h"

/* Moments are taken four at a time. The last block overlaps the one before it. */
APF_KERNEL int apf_block_start(int first, int width) {
    return first + 4 <= width ? first : width - 4;
}

/* Adds -A1'' x - A2'' y to the new values in `work`, and to the rates of u. */
APF_KERNEL void apf_add_product(const apf_reader *r, apf_cells *c, const apf_decay *uniform,
                                apf_real *work) {
    const apf_moment_tables *model = &r->stencil->moments;
    apf_real *value = &APF_AT(work, 2 * r->shape.width);
    apf_rung below = APF_ZERO;
    for (const apf_ladder_step *step = model->ladder; step < model->ladder + model->ladder_steps;
         step++) {
        const apf_rung above = apf_read_rung(step, work);
        const apf_harmonic_pair product = apf_climb(step, &below, &above);
        below = above;
        if (step->cosine == 1) {
            c->rates.x += product.cosine;
            c->rates.y += product.sine;
        }
        const apf_real gain = apf_moment_decay(r, c, uniform, step->cosine).flux;
        APF_AT(value, step->cosine) += gain * product.cosine;
        APF_AT(value, step->sine) += gain * product.sine;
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
