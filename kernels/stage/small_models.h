/* The updates of a batch of cells of P1 and of P3, which stay in registers. Each returns a sum that
 * is finite if the new state is. Include a back end's edges first, for apf_sum_edges(). */
#ifndef APF_KERNEL_SMALL_MODELS_H
#define APF_KERNEL_SMALL_MODELS_H

#include "kernels/stage/cells.h"

/* A'' is zero, so only the second-order flux crosses its edges. */
APF_KERNEL apf_real apf_update_p1(const apf_reader *r, apf_cells *c) {
    const apf_stage *stage = r->stage;
    const size_t offset = apf_cell_offset(c->first, APF_P1_WIDTH);
    if (r->blended && c->traits & APF_SECOND_ORDER) {
        const apf_block viscous = apf_sum_edges(r, c, 0).viscous;
        c->rates.p += viscous.at[0];
        c->rates.x += viscous.at[1];
        c->rates.y += viscous.at[2];
    }
    const apf_head in = apf_load_head(stage->in + offset, APF_P1_WIDTH);
    const apf_head head = apf_new_head(
        r, c, stage->base == stage->in ? in : apf_load_head(stage->base + offset, APF_P1_WIDTH),
        in);
    const apf_block out = {{head.p, head.x, head.y, head.y}};
    apf_store(stage->out + offset, APF_P1_WIDTH, out, APF_P1_WIDTH);
    return head.p + head.x + head.y;
}

/* Whether A1'' (axis 0) or A2'' couples two moments of P3: their degrees and their harmonics differ
 * by one, and only A2'' turns cosines into sines. The compiler works this out. */
APF_KERNEL bool apf_p3_couples(int axis, int i, int k) {
    const int degree[] = {0, 1, 1, 2, 2, 2, 3, 3, 3, 3},
              harmonic[] = {0, 1, 1, 0, 2, 2, 1, 1, 3, 3}, sine[] = {0, 0, 1, 0, 0, 1, 0, 1, 0, 1};
    const int up = degree[i] - degree[k], round = harmonic[i] - harmonic[k];
    return up * up == 1 && round * round == 1 && (sine[i] ^ sine[k]) == axis;
}

/* With one rate of decay for the moments after u. Its three blocks start at 0, 4 and 6, and moment
 * i is taken from block i / 4. */
APF_KERNEL apf_real apf_update_p3(const apf_reader *r, apf_cells *c) {
    const apf_stage *stage = r->stage;
    const size_t offset = apf_cell_offset(c->first, APF_P3_WIDTH);
    const int start[] = {0, 4, 6};
    apf_real own[APF_P3_WIDTH], old[APF_P3_WIDTH], flux[APF_P3_WIDTH] = APF_ZERO;
    APF_UNROLL
    for (int b = 0; b < 3; b++) {
        const apf_block_sums f = apf_sum_edges(r, c, start[b]);
        const apf_block base =
            stage->base == stage->in
                ? f.own
                : apf_load(&APF_AT(stage->base + offset, start[b]), APF_P3_WIDTH, 4);
        APF_UNROLL
        for (int m = 0; m < 4; m++) {
            const int k = start[b] + m;
            if (k < 4 * b)
                continue;
            own[k] = f.own.at[m];
            old[k] = base.at[m];
            flux[k] += f.viscous.at[m];
            APF_UNROLL
            for (int i = 1; i < APF_P3_WIDTH; i++) {
                if (k > 0 && apf_p3_couples(0, i, k))
                    flux[i] -= r->stencil->moments.p3[0][i - 1][k - 1] * f.x.at[m];
                if (k > 0 && apf_p3_couples(1, i, k))
                    flux[i] -= r->stencil->moments.p3[1][i - 1][k - 1] * f.y.at[m];
            }
        }
    }
    const apf_decay decay = apf_rest_decay(stage, c);
    apf_real out[APF_P3_WIDTH], total = APF_ZERO;
    APF_UNROLL
    for (int i = 3; i < APF_P3_WIDTH; i++)
        total += out[i] = decay.base * old[i] + decay.in * own[i] + decay.flux * flux[i];
    c->rates.p += flux[0];
    c->rates.x += flux[1];
    c->rates.y += flux[2];
    const apf_head in = {own[0], own[1], own[2]}, base = {old[0], old[1], old[2]};
    const apf_head head = apf_new_head(r, c, base, in);
    out[0] = head.p;
    out[1] = head.x;
    out[2] = head.y;
    APF_UNROLL
    for (int b = 0; b < 3; b++) {
        const apf_real *from = out + 4 * b;
        const apf_block block = {
            {from[0], from[1], b < 2 ? from[2] : total, b < 2 ? from[3] : total}};
        apf_store(&APF_AT(stage->out + offset, 4 * b), APF_P3_WIDTH, block, b < 2 ? 4 : 2);
    }
    return total + head.p + head.x + head.y;
}

#endif
