// The update of one cell of an S_N model by one thread.
#ifndef APF_CUDA_ORDINATES_CUH
#define APF_CUDA_ORDINATES_CUH

#include "kernels/cuda/lanes.cuh"

#include "kernels/batch_cells.h"

// The directions are written at once, and mended when their p and u are known. That second visit
// finds them in the cache, and saves a work vector. Returns a sum that is finite if the new state
// is.
APF_KERNEL double apf_update_ordinates(const apf_tables *t, const apf_stage *s,
                                       const apf_ledger *ledger, const apf_cells *c) {
    const size_t offset = apf_cell_offset(c->first, t->width);
    const apf_decay rest = apf_rest_decay(s, c);
    double *out = s->out + offset;
    apf_head moments = {0, 0, 0};
    for (int start = APF_HEAD; start < t->width; start += 4) {
        const int count = t->width - start;
        apf_face_sums f;
        apf_sum_faces(c, s->in, t->width, count, 1, &start, &f);
        apf_block next =
            s->base == s->in ? f.own : apf_load(&APF_AT(s->base + offset, start), t->width, count);
        APF_UNROLL
        for (int m = 0; m < 4; m++) { // the tables of directions are padded with zeros
            const int i = start + m - APF_HEAD;
            double flux = f.viscous.at[m] - __ldg(t->omega_x + i) * f.x.at[m] -
                          __ldg(t->omega_y + i) * f.y.at[m];
            if (c->extra && m < count)
                flux += APF_AT(c->extra, start + m);
            moments.p += __ldg(t->weight + i) * flux;
            moments.x += __ldg(t->weighted_x + i) * flux;
            moments.y += __ldg(t->weighted_y + i) * flux;
            next.at[m] = rest.base * next.at[m] + rest.in * f.own.at[m] + rest.flux * flux;
        }
        apf_store(&APF_AT(out, start), t->width, next, count);
    }
    const apf_head in = apf_load_head(s->in + offset, t->width),
                   base = apf_load_head(s->base + offset, t->width);
    apf_head edges = apf_head_rates(t, c, s->in, t->width, true);
    edges.x += moments.x;
    edges.y += moments.y;
    const apf_head head = apf_new_head(t, s, ledger, c, base, in, edges),
                   mend = apf_head_mend(rest, head, base, in, moments, t->inverse_coupling);
    if (!t->positive || !t->donor[c->first].streaming)
        for (int i = 0; i < t->directions; i++)
            APF_AT(out, APF_HEAD + i) +=
                mend.p + mend.x * __ldg(t->omega_x + i) + mend.y * __ldg(t->omega_y + i);
    apf_store(out, t->width, {{head.p, head.x, head.y}}, 3);
    return head.p + head.x + head.y;
}

#endif
