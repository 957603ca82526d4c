/* The updates of a batch of cells of P1 and of P3, which stay in registers. Include a back end's
 * lanes first. Each returns a sum that is finite if the new state is. */
#ifndef APF_KERNEL_BATCH_SMALL_H
#define APF_KERNEL_BATCH_SMALL_H

#include "kernels/batch_cells.h"

/* A'' is zero. */
APF_KERNEL apf_real apf_update_p1(const apf_tables *t, const apf_stage *s, const apf_ledger *ledger,
                                  const apf_cells *c) {
    const size_t offset = apf_cell_offset(c->first, 3);
    const int start = 0;
    apf_look_ahead(t, s, offset, 3);
    apf_head edges = apf_head_rates(t, c, s->in, 3, false);
    apf_face_sums f;
    apf_sum_faces(c, s->in, 3, 3, 1, &start, &f);
    edges.x += f.viscous.at[1];
    edges.y += f.viscous.at[2];
    const apf_head in = {f.own.at[0], f.own.at[1], f.own.at[2]};
    const apf_head head = apf_new_head(
        t, s, ledger, c, s->base == s->in ? in : apf_load_head(s->base + offset, 3), in, edges);
    const apf_block out = {{head.p, head.x, head.y, head.y}};
    apf_store(s->out + offset, 3, out, 3);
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

/* With no extras, and one rate of decay for the moments after u. */
APF_KERNEL apf_real apf_update_p3(const apf_tables *t, const apf_stage *s, const apf_ledger *ledger,
                                  const apf_cells *c) {
    const size_t offset = apf_cell_offset(c->first, 10);
    const int start[] = {0, 2, 6};
    const apf_decay decay = apf_rest_decay(s, c);

    apf_head edges = apf_head_rates(t, c, s->in, 10, false);
    apf_face_sums f[3];
    APF_UNROLL
    for (int b = 0; b < (APF_MANY_REGISTERS ? 1 : 3); b++)
        apf_sum_faces(c, s->in, 10, 4, APF_MANY_REGISTERS ? 3 : 1, start + b, f + b);
    apf_look_ahead(t, s, offset, 4);
    apf_real flux[10];
    APF_UNROLL
    for (int i = 1; i < 10; i++) {
        flux[i] = f[(i + 2) / 4].viscous.at[i - start[(i + 2) / 4]];
        APF_UNROLL
        for (int k = 1; k < 10; k++) {
            const int b = (k + 2) / 4;
            if (apf_p3_couples(0, i, k))
                flux[i] -= t->p3[0][i - 1][k - 1] * f[b].x.at[k - start[b]];
            if (apf_p3_couples(1, i, k))
                flux[i] -= t->p3[1][i - 1][k - 1] * f[b].y.at[k - start[b]];
        }
    }
    apf_block old[] = {f[0].own, f[1].own, f[2].own}, out[3];
    APF_UNROLL
    for (int b = 0; b < 3; b++)
        if (s->base != s->in)
            old[b] = apf_load(&APF_AT(s->base + offset, start[b]), 10, 4);
    apf_look_ahead(t, s, offset + 4 * APF_LANES, 4);
    edges.x += flux[1];
    edges.y += flux[2];
    const apf_head in = {f[0].own.at[0], f[0].own.at[1], f[1].own.at[0]},
                   base = {old[0].at[0], old[0].at[1], old[1].at[0]};
    const apf_head head = apf_new_head(t, s, ledger, c, base, in, edges);
    apf_look_ahead(t, s, offset + 8 * APF_LANES, 2);
    apf_real total = head.p + head.x + head.y;
    APF_UNROLL
    for (int i = 3; i < 10; i++) {
        const int b = (i + 2) / 4, m = i - start[b];
        total += out[b].at[m] =
            decay.base * old[b].at[m] + decay.in * f[b].own.at[m] + decay.flux * flux[i];
    }
    const apf_block first = {{head.p, head.x, head.y, out[1].at[1]}};
    out[1].at[0] = head.y;
    apf_store(s->out + offset, 10, first, 4);
    apf_store(&APF_AT(s->out + offset, 2), 10, out[1], 4);
    apf_store(&APF_AT(s->out + offset, 6), 10, out[2], 4);
    return total;
}

#endif
