/* The update of a batch of cells of a moment model. Include a back end's lanes first. */
#ifndef APF_KERNEL_BATCH_MOMENTS_H
#define APF_KERNEL_BATCH_MOMENTS_H

#include "kernels/batch_cells.h"

enum { APF_MOMENT_WORK = 3 };

APF_KERNEL apf_decay apf_moment_decay(const apf_tables *t, const apf_stage *s, const apf_cells *c,
                                      int i) {
    return apf_decay_at(s, APF_AT(c->rows, APF_ROW_ABSORPTION) +
                               APF_AT(c->rows, APF_ROW_COLLISION) * t->relaxation[i] + t->filter[i]);
}

/* -A1'' x - A2'' y, for one block. */
APF_KERNEL apf_block apf_block_product(const apf_tables *t, int block, const apf_real *sums) {
    const apf_real zero = {0};
    apf_block product = {{zero, zero, zero, zero}};
    for (int k = t->product.start[block]; k < t->product.start[block + 1]; k += 4) {
        APF_UNROLL
        for (int m = 0; m < 4; m++)
            product.at[m] += t->product.value[k + m] * APF_AT(sums, t->product.column[k + m]);
    }
    return product;
}

/* `work` has APF_MOMENT_WORK rows for each unknown. `uniform` tells that all the moments after u
 * decay at one rate. Returns a sum that is finite if the new state is. */
APF_KERNEL apf_real apf_update_moments(const apf_tables *t, const apf_stage *s,
                                       const apf_ledger *ledger, const apf_cells *c, int width,
                                       bool uniform, apf_real *work) {
    const size_t offset = apf_cell_offset(c->first, width);
    const int blocks = (width + 3) / 4, count = width < 4 ? width : 4;
    apf_real *sums = work, *value = &APF_AT(work, 2 * width), total = {0};
    apf_head edges = apf_head_rates(t, c, s->in, width, false), in = edges, base = edges;
    apf_decay decay = apf_rest_decay(s, c);
    /* All but the product, which needs the sums of every block. */
    for (int block = 0; block < blocks; block++) {
        const int start = apf_block_start(block, width);
        apf_look_ahead(t, s, offset + (size_t)start * APF_LANES, width);
        const apf_face_sums f = apf_sum_faces(c, s->in, width, start, count);
        const apf_block old = s->base == s->in ? f.own : apf_load(&APF_AT(s->base + offset, start), width, count);
        apf_block flux = f.viscous;
        if (block == 0) {
            const apf_head first_in = {f.own.at[0], f.own.at[1], f.own.at[2]},
                           first_base = {old.at[0], old.at[1], old.at[2]};
            in = first_in;
            base = first_base;
            edges.x += flux.at[1];
            edges.y += flux.at[2];
        }
        if (c->extra) {
            const apf_block extra = apf_load(&APF_AT(c->extra, start), width, count);
            APF_UNROLL
            for (int m = 0; m < 4; m++)
                flux.at[m] += extra.at[m];
        }
        APF_UNROLL
        for (int m = 0; m < 4 && width > 3; m++) {
            if (!uniform)
                decay = apf_moment_decay(t, s, c, start + m);
            APF_AT(sums, 2 * (start + m)) = f.x.at[m];
            APF_AT(sums, 2 * (start + m) + 1) = f.y.at[m];
            APF_AT(value, start + m) = decay.base * old.at[m] + decay.in * f.own.at[m] + decay.flux * flux.at[m];
        }
    }
    /* Backwards, as the last block may overlap p and u. */
    for (int block = blocks - 1; block >= 0; block--) {
        const int start = apf_block_start(block, width);
        apf_block out = {{total, total, total, total}};
        if (width > 3) {
            out = apf_block_product(t, block, sums);
            if (block == 0) {
                edges.x += out.at[1];
                edges.y += out.at[2];
            }
            APF_UNROLL
            for (int m = 0; m < 4; m++)
                out.at[m] = APF_AT(value, start + m) +
                            (uniform ? decay : apf_moment_decay(t, s, c, start + m)).flux * out.at[m];
        }
        if (block == 0) {
            const apf_head head = apf_new_head(t, s, ledger, c, base, in, edges);
            out.at[0] = head.p;
            out.at[1] = head.x;
            out.at[2] = head.y;
        }
        total += (out.at[0] + out.at[1]) + (out.at[2] + out.at[3]);
        apf_store(&APF_AT(s->out + offset, start), width, out, count);
    }
    return total;
}

#endif
