/* The edge fluxes and the update of one cell, for S_N.
 *
 * A'' is the diagonal matrix of speeds with E1 projected out on both sides. So the flux is formed
 * direction by direction as if nothing were projected; then its three moments, and one term in the
 * neighbours' densities, correct it. */
#ifndef APF_KERNEL_ORDINATES_H
#define APF_KERNEL_ORDINATES_H

#include "kernels/relax.h"
#include "kernels/upwind.h"

/* Adds `count` faces, at most 4, to `flux`, and gives the (p, u) of the total. With `fresh`
 * the flux starts anew, from the cell's own viscous term. */
APF_KERNEL void apf_ordinates_sum_faces(const apf_tables *t, const double *state,
                                        const apf_face *face, int count, bool fresh,
                                        const double *own, double own_weight, double *flux,
                                        double moment[3]) {
    const double *other[4], *omega_x = t->omega_x, *omega_y = t->omega_y, *weight = t->weight;
    const double *weighted_x = t->weighted_x, *weighted_y = t->weighted_y;
    double along_x[4], along_y[4], viscosity[4], p = 0, ux = 0, uy = 0;
    APF_UNROLL
    for (int e = 0; e < count; e++) {
        other[e] = &APF_AT(state + apf_cell_offset(face[e].neighbour, t->width), APF_HEAD);
        along_x[e] = face[e].x;
        along_y[e] = face[e].y;
        viscosity[e] = face[e].viscosity;
    }
    const int n = t->directions;
    APF_SIMD_SUM(p, ux, uy)
    for (int i = 0; i < n; i++) {
        double sum = fresh ? own_weight * APF_AT(own, i) : APF_AT(flux, i);
        APF_UNROLL
        for (int e = 0; e < count; e++)
            sum += (viscosity[e] - along_x[e] * omega_x[i] - along_y[e] * omega_y[i]) *
                   APF_AT(other[e], i);
        APF_AT(flux, i) = sum;
        p += weight[i] * sum;
        ux += weighted_x[i] * sum;
        uy += weighted_y[i] * sum;
    }
    moment[0] = p;
    moment[1] = ux;
    moment[2] = uy;
}

/* Writes the cell's new state. Returns a sum that is finite if that state is. `flux`, `jump` and
 * `work` are work vectors. */
APF_KERNEL double apf_ordinates_update(const apf_tables *t, const apf_stage *s,
                                       const apf_ledger *ledger, int32_t j, const double corners[3],
                                       double *flux, double *jump, double *work) {
    const apf_face *face = t->face + t->first_face[j];
    const int count = t->first_face[j + 1] - t->first_face[j];
    const size_t offset = apf_cell_offset(j, t->width);
    const double *in = s->in + offset, *base = s->base + offset, *own = &APF_AT(in, APF_HEAD);
    double *out = s->out + offset, moment[3], head[3], edge_x = 0, edge_y = 0;

    if (count == 3)
        apf_ordinates_sum_faces(t, s->in, face, 3, true, own, -t->cell[j].viscosity, flux, moment);
    else
        apf_ordinates_sum_faces(t, s->in, face, 4, true, own, -t->cell[j].viscosity, flux, moment);
    for (int e = 4; e < count; e++)
        apf_ordinates_sum_faces(t, s->in, face + e, 1, false, own, 0, flux, moment);
    if (t->upwind) {
        apf_upwind_viscosity(t, s->in, j, jump, work, flux);
        apf_ordinates_sum_faces(t, s->in, face, 0, false, own, 0, flux, moment);
    }
    for (int e = 0; e < count; e++) {
        const double density = s->in[apf_cell_offset(face[e].neighbour, t->width)];
        edge_x += face[e].x * density;
        edge_y += face[e].y * density;
    }
    apf_head_update(t, s, ledger, j, corners, moment[1] + t->coupling * edge_x,
                    moment[2] + t->coupling * edge_y, head);

    /* Every f_i decays as the rest does; then p and u are put right. */
    const apf_decay decay = apf_decay_at(s, t->cell[j].absorption + t->cell[j].collision);
    double mend[3];
    for (int k = 0; k < 3; k++)
        mend[k] = head[k] - (decay.base * APF_AT(base, k) + decay.in * APF_AT(in, k) +
                             decay.flux * moment[k]);
    const double mend_x = mend[1] * t->inverse_coupling, mend_y = mend[2] * t->inverse_coupling;
    const double *omega_x = t->omega_x, *omega_y = t->omega_y;
    const int n = t->directions;
    APF_SIMD
    for (int i = 0; i < n; i++)
        APF_AT(out, APF_HEAD + i) = mend[0] + mend_x * omega_x[i] + mend_y * omega_y[i] +
                                    decay.base * APF_AT(base, APF_HEAD + i) +
                                    decay.in * APF_AT(own, i) + decay.flux * APF_AT(flux, i);
    for (int k = 0; k < 3; k++)
        APF_AT(out, k) = head[k];
    return head[0] + head[1] + head[2];
}

#endif
