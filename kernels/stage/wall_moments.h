/* The edge fluxes of a moment model through a wall. They are formed in axes turned onto the normal,
 * where the matrices for (1, 0) serve. See "Walls" in docs/method.md. */
#ifndef APF_KERNEL_WALL_MOMENTS_H
#define APF_KERNEL_WALL_MOMENTS_H

#include "kernels/stage/wall_terms.h"

/* out = P+ v. The matrix is symmetric, so a run of results takes a run of each row. */
APF_KERNEL void apf_outflow(const apf_stencil *t, const double *v, double *out) {
    const int n = t->shape.width;
    for (int start = 0; start < n; start += APF_RUN) {
        apf_run sum = APF_ZERO;
        for (int k = 0; k < n; k++)
            sum += APF_AT(v, k) * apf_table_run(t->moments.outflow + (size_t)k * (size_t)n, start);
        apf_store_run(out, start, n, sum);
    }
}

/* The term of unknowns `first` on in 2 E_n . P+ v. */
APF_KERNEL double apf_outgoing_current(const apf_stencil *t, const double *v, int first) {
    const double *row = t->moments.outflow + t->shape.width;
    double sum = 0;
    APF_SIMD_SUM(sum)
    for (int k = first; k < t->shape.width; k++)
        sum += row[k] * APF_AT(v, k);
    return 2 * sum;
}

/* Fills `ghost` from `own`: T own at a mirror, and otherwise P+ own + P- field beam. An open wall
 * leaves its beam in `spare`. */
APF_KERNEL void apf_fill_ghost(const apf_stencil *t, const apf_wall_terms *e) {
    const int n = t->shape.width;
    double *own = e->own, *ghost = e->ghost, *beam = e->spare;
    for (int i = 0; i < n; i++) {
        const int m = t->moments.harmonic[i];
        APF_AT(ghost, i) = (m % 2 != 0) == (m < 0) ? APF_AT(own, i) : -APF_AT(own, i);
        APF_AT(beam, i) = apf_beam_value(t, e->wall, i);
    }
    if (e->wall->reflective)
        return;
    if (e->wall->beam < 0) {
        apf_outflow(t, own, ghost);
        return;
    }
    apf_turn_moments(t, e->x, -e->y, beam);
    for (int i = 0; i < n; i++)
        APF_AT(own, i) -= e->field * APF_AT(beam, i);
    apf_outflow(t, own, ghost);
    for (int i = 0; i < n; i++) {
        APF_AT(own, i) += e->field * APF_AT(beam, i);
        APF_AT(ghost, i) += e->field * APF_AT(beam, i);
    }
}

/* Sets the first-order flux. `excess` gets 2 E_n . P+ V'' and 2 E_n . P- beam. */
APF_KERNEL void apf_wall_moments_first(const apf_stencil *t, const apf_wall_terms *e,
                                       double *excess) {
    const int n = t->shape.width;
    const apf_constants *c = &t->scheme.constants;
    double *own = e->own, *ghost = e->ghost;
    for (int i = 0; i < n; i++)
        APF_AT(own, i) = APF_AT(e->cell, i);
    apf_turn_moments(t, e->x, -e->y, own);
    APF_AT(own, 0) = apf_ghost_density(e, APF_AT(own, 0),
                                       e->wall->albedo > 0 ? apf_outgoing_current(t, own, 1) : 0);
    apf_fill_ghost(t, e);
    if (!e->wall->reflective) {
        excess[0] = apf_outgoing_current(t, own, 2);
        excess[1] = 2 * APF_AT(e->spare, 1) - apf_outgoing_current(t, e->spare, 0);
    }
    for (int i = 0; i < n; i++)
        APF_AT(own, i) -= APF_AT(ghost, i);
    for (int i = 1; i < n; i++) {
        const double viscous = c->flux == APF_UPWIND ? apf_sparse_row(&t->moments.magnitude, i, own)
                                                     : c->edge_speed * APF_AT(own, i);
        APF_AT(e->flux, i) =
            -e->first_weight * (apf_sparse_row(&t->moments.along_x, i, ghost) + viscous);
    }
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
    APF_AT(own, 0) -= isotropic;
    apf_fill_ghost(t, e);
    APF_AT(sum, 0) += isotropic;
    for (int i = 0; i < n; i++) { /* `sum` becomes V_L + V_R, and `own` becomes V_L - V_R */
        const double ghost = APF_AT(sum, i);
        APF_AT(sum, i) += mirror ? APF_AT(own, i) : ghost;
        APF_AT(own, i) = mirror ? APF_AT(own, i) - ghost : 0;
    }
    for (int i = 0; i < n; i++)
        APF_AT(e->flux, i) -=
            e->second_weight * (apf_sparse_row(&t->moments.along_x, i, sum) +
                                (upwinded ? apf_sparse_row(&t->moments.sharp_magnitude, i, own)
                                          : c->top_speed * APF_AT(own, i)) +
                                (i < 2 ? c->coupling * APF_AT(sum, 1 - i) : 0));
}

#endif
