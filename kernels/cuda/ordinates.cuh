// The update of one cell of an S_N model by one thread.
#ifndef APF_CUDA_ORDINATES_CUH
#define APF_CUDA_ORDINATES_CUH

#include "kernels/cuda/edges.cuh"

#include "kernels/stage/positive.h"

// The edge fluxes of a run of directions. Only the second-order flux, of those, moves p.
APF_KERNEL apf_run apf_direction_fluxes(const apf_reader *r, apf_cells *c, int start,
                                        const apf_run &own) {
    const apf_scheme *s = &r->stencil->scheme;
    const apf_run omega_x = apf_table_run(s->ordinates.x, start),
                  omega_y = apf_table_run(s->ordinates.y, start);
    apf_run flux = {};
    apf_visit_edge_values(r, c, start, [&](const apf_side &side, apf_run inner, apf_run outer) {
        const double least = s->constants.top_speed *
                             apf_speed_floor(&s->constants, apf_viscosity_at(s, side.corner));
        flux = apf_add_direction_flux(flux, apf_weights_of(side, side.thin, least), true, omega_x,
                                      omega_y, inner, outer);
    });
    if (r->blended)
        c->rates.p += apf_run_total(apf_table_run(s->ordinates.weight, start) * flux);
    if (c->upwinding)
        flux += apf_load(&APF_AT(c->upwinding, start), 0, r->shape.count - start);
    const apf_edge_sums first = apf_sum_first_order(r, c, start, own, true);
    return flux + (first.viscous - omega_x * first.x - omega_y * first.y);
}

// Adds what the walls give p. And the first-order flux is formed with the diagonal matrix of
// speeds, which couples u to p where A'' does not: this takes that out of the rates of u.
APF_KERNEL void apf_add_head_rates(const apf_reader *r, apf_cells *c, double density) {
    const apf_reader of_density = {r->stencil, r->stage, {r->shape.width, 0, 1}, r->blended, false};
    const apf_edge_sums sums = apf_sum_first_order(&of_density, c, 0, apf_run_of(density), false);
    const double coupling = r->stencil->scheme.constants.coupling;
    c->rates = {c->rates.p + sums.viscous.at[0], c->rates.x + coupling * sums.x.at[0],
                c->rates.y + coupling * sums.y.at[0]};
}

// The directions are written at once, and mended when their p and u are known. That second visit
// finds them in the cache, and saves a work vector. Returns a sum that is finite if the new state
// is.
APF_KERNEL double apf_update_ordinates(const apf_reader *r, apf_cells *c) {
    const apf_stencil *t = r->stencil;
    const apf_stage *stage = r->stage;
    const apf_ordinates *set = &t->scheme.ordinates;
    const size_t offset = apf_cell_offset(c->first, r->shape.width);
    const apf_decay rest = apf_rest_decay(stage, c);
    double *out = stage->out + offset;
    apf_head moments = {0, 0, 0};
    for (int start = 0; start < set->count; start += APF_RUN) {
        const apf_run own = apf_read_run(r, stage->in, c->first, start),
                      flux = apf_direction_fluxes(r, c, start, own),
                      old = stage->base == stage->in
                                ? own
                                : apf_load(&APF_AT(stage->base + offset, APF_HEAD + start), 0,
                                           set->count - start);
        moments.p += apf_run_total(apf_table_run(set->weight, start) * flux);
        moments.x += apf_run_total(apf_table_run(t->directions.weighted_x, start) * flux);
        moments.y += apf_run_total(apf_table_run(t->directions.weighted_y, start) * flux);
        apf_store_run(&APF_AT(out, APF_HEAD), start, set->count,
                      rest.base * old + rest.in * own + rest.flux * flux);
    }
    const apf_head in = apf_load_head(stage->in + offset, r->shape.width),
                   base = apf_load_head(stage->base + offset, r->shape.width);
    apf_add_head_rates(r, c, in.p);
    c->rates.x += moments.x;
    c->rates.y += moments.y;
    const apf_head head = apf_new_head(r, c, base, in),
                   mend = apf_head_mend(rest, head, base, in, moments,
                                        1 / t->scheme.constants.coupling);
    if (!r->limits || !apf_only_streams(&t->scheme, c->first))
        for (int i = 0; i < set->count; i++)
            APF_AT(out, APF_HEAD + i) +=
                mend.p + mend.x * __ldg(set->x + i) + mend.y * __ldg(set->y + i);
    apf_store(out, r->shape.width, {{head.p, head.x, head.y}}, 3);
    if (r->limits && t->scheme.constants.positive)
        apf_limit_directions(t, out);
    return head.p + head.x + head.y;
}

#endif
