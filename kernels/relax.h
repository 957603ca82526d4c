/* The cell-local end of a stage: relaxation, absorption and sources. */
#ifndef APF_KERNEL_RELAX_H
#define APF_KERNEL_RELAX_H

#include "kernels/records.h"

/* An unknown that decays at a scalar rate becomes base * its base + in * itself + flux * its flux.
 */
typedef struct apf_decay {
    double base, in, flux;
} apf_decay;

APF_KERNEL apf_decay apf_decay_at(const apf_stage *s, double rate) {
    const double kept = 1 / (1 + s->implicit * rate);
    /* In this order, a steady solve's weights of 1 and -1 cancel before a weak rate is added. */
    const double in = kept * (s->in_weight + s->plain + s->plain * s->implicit * rate);
    const apf_decay decay = {kept * s->base_weight, in - s->stiff * rate, kept * s->step};
    return decay;
}

/* The new p and u, from the sum of the corner fluxes and the edge flux of u. Also tallies what the
 * cell absorbs. */
APF_KERNEL void apf_head_update(const apf_tables *t, const apf_stage *s, const apf_ledger *ledger,
                                int32_t j, const double corners[3], double edge_x, double edge_y,
                                double head[3]) {
    const apf_cell *cell = t->cell + j;
    const size_t offset = apf_cell_offset(j, t->width);
    const double *in = s->in + offset, *base = s->base + offset;
    const double p = APF_AT(in, 0), ux = APF_AT(in, 1), uy = APF_AT(in, 2);

    const apf_decay decay = apf_decay_at(s, cell->absorption);
    head[0] = decay.base * APF_AT(base, 0) + decay.in * p +
              decay.flux * (corners[0] * cell->inverse_area + s->forcing * ledger->source[j]);

    /* The corner fluxes contain the drag, which K holds too: E gives it back. */
    const double drag_x = cell->drag[0] * ux + cell->drag[1] * uy;
    const double drag_y = cell->drag[2] * ux + cell->drag[3] * uy;
    const double x = s->base_weight * APF_AT(base, 1) + s->in_weight * ux +
                     s->step * (corners[1] * cell->inverse_area + drag_x + edge_x);
    const double y = s->base_weight * APF_AT(base, 2) + s->in_weight * uy +
                     s->step * (corners[2] * cell->inverse_area + drag_y + edge_y);
    const double xx = 1 + s->implicit * (cell->absorption + cell->drag[0]),
                 xy = s->implicit * cell->drag[1];
    const double yy = 1 + s->implicit * (cell->absorption + cell->drag[3]),
                 yx = s->implicit * cell->drag[2];
    const double inverse = 1 / (xx * yy - xy * yx), plain = s->plain - s->stiff * cell->absorption;
    head[1] = (yy * x - xy * y) * inverse + plain * ux - s->stiff * drag_x;
    head[2] = (xx * y - yx * x) * inverse + plain * uy - s->stiff * drag_y;

    if (cell->absorption != 0 && (s->absorb_in_time != 0 || s->absorb_out_time != 0))
        ledger->absorbed[j] +=
            cell->absorption * (s->absorb_in_time * p + s->absorb_out_time * head[0]);
}

#endif
