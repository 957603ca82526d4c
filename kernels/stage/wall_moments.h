/* The edge fluxes of a moment model through a wall. They are formed in axes turned onto the normal,
 * where the matrices for (1, 0) serve. See "Walls" in docs/method.md. */
#ifndef APF_KERNEL_WALL_MOMENTS_H
#define APF_KERNEL_WALL_MOMENTS_H

#include "kernels/stage/wall_terms.h"

/* out = P+ v. */
APF_KERNEL void apf_outflow(const apf_stencil *t, const double *v, double *out) {
    APF_SHARE (i, 0, t->shape.width)
        APF_AT(out, i) = apf_sparse_row(&t->moments.outflow, i, v);
    apf_crew_meet();
}

/* The term of unknowns `first` on in 2 E_n . P+ v. */
APF_KERNEL double apf_outgoing_current(const apf_stencil *t, const double *v, int first) {
    const apf_sparse *outflow = &t->moments.outflow;
    double sum = 0;
    APF_SHARE (k, outflow->start[1], outflow->start[2])
        if (outflow->column[k] >= first)
            sum += outflow->value[k] * APF_AT(v, outflow->column[k]);
    return 2 * apf_crew_total(sum);
}

/* Fills `ghost` from `own`: T own at a mirror, and otherwise P+ own + P- field beam. An open wall
 * leaves its beam in `spare`. */
APF_KERNEL void apf_fill_ghost(const apf_stencil *t, const apf_wall_terms *e) {
    const int n = t->shape.width;
    double *own = e->own, *ghost = e->ghost, *beam = e->spare;
    APF_SHARE (i, 0, n) {
        const int m = t->moments.harmonic[i];
        APF_AT(ghost, i) = (m % 2 != 0) == (m < 0) ? APF_AT(own, i) : -APF_AT(own, i);
        APF_AT(beam, i) = apf_beam_value(t, e->wall, i);
    }
    apf_crew_meet();
    if (e->wall->reflective)
        return;
    if (e->wall->beam < 0) {
        apf_outflow(t, own, ghost);
        return;
    }
    apf_turn_moments(t, e->x, -e->y, beam);
    APF_SHARE (i, 0, n)
        APF_AT(own, i) -= e->field * APF_AT(beam, i);
    apf_crew_meet();
    apf_outflow(t, own, ghost);
    APF_SHARE (i, 0, n) {
        APF_AT(own, i) += e->field * APF_AT(beam, i);
        APF_AT(ghost, i) += e->field * APF_AT(beam, i);
    }
    apf_crew_meet();
}

/* Sets the first-order flux. `excess` gets 2 E_n . P+ V'' and 2 E_n . P- beam. */
APF_KERNEL void apf_wall_moments_first(const apf_stencil *t, const apf_wall_terms *e,
                                       double *excess) {
    const int n = t->shape.width;
    const apf_constants *c = &t->scheme.constants;
    double *own = e->own, *ghost = e->ghost;
    APF_SHARE (i, 0, n)
        APF_AT(own, i) = APF_AT(e->cell, i);
    apf_crew_meet();
    apf_turn_moments(t, e->x, -e->y, own);
    apf_crew_store(own,
                   apf_ghost_density(e, APF_AT(own, 0),
                                     e->wall->albedo > 0 ? apf_outgoing_current(t, own, 1) : 0));
    apf_fill_ghost(t, e);
    if (!e->wall->reflective) {
        apf_crew_store(excess, apf_outgoing_current(t, own, 2));
        apf_crew_store(excess + 1, 2 * APF_AT(e->spare, 1) - apf_outgoing_current(t, e->spare, 0));
    }
    APF_SHARE (i, 0, n)
        APF_AT(own, i) -= APF_AT(ghost, i);
    apf_crew_meet();
    APF_SHARE (i, 1, n) {
        const double viscous = c->flux == APF_UPWIND ? apf_sparse_row(&t->moments.magnitude, i, own)
                                                     : c->edge_speed * APF_AT(own, i);
        APF_AT(e->flux, i) =
            -e->first_weight * (apf_sparse_row(&t->moments.along_x, i, ghost) + viscous);
    }
    apf_crew_meet();
}

/* Adds the second-order flux of the state in `own`: exact upwinding at an open wall. */
APF_KERNEL void apf_wall_moments_second(const apf_stencil *t, const apf_wall_terms *e) {
    const int n = t->shape.width;
    const apf_constants *c = &t->scheme.constants;
    const bool mirror = e->wall->reflective,
               upwinded = mirror && apf_mirror_viscosity(t, e) != APF_TOP_SPEED;
    double *own = e->own, *sum = e->ghost;
    apf_turn_moments(t, e->x, -e->y, own);
    const double isotropic =
        apf_entering_density(e, e->wall->albedo > 0 ? apf_outgoing_current(t, own, 0) : 0);
    apf_crew_store(own, APF_AT(own, 0) - isotropic);
    apf_fill_ghost(t, e);
    apf_crew_store(sum, APF_AT(sum, 0) + isotropic);
    APF_SHARE (i, 0, n) { /* `sum` becomes V_L + V_R, and `own` becomes V_L - V_R */
        const double ghost = APF_AT(sum, i);
        APF_AT(sum, i) += mirror ? APF_AT(own, i) : ghost;
        APF_AT(own, i) = mirror ? APF_AT(own, i) - ghost : 0;
    }
    apf_crew_meet();
    APF_SHARE (i, 0, n)
        APF_AT(e->flux, i) -=
            e->second_weight * (apf_sparse_row(&t->moments.along_x, i, sum) +
                                (upwinded ? apf_sparse_row(&t->moments.sharp_magnitude, i, own)
                                          : c->top_speed * APF_AT(own, i)) +
                                (i < 2 ? c->coupling * APF_AT(sum, 1 - i) : 0));
    apf_crew_meet();
}

#endif
