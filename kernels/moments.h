/* The edge fluxes and the update of one cell, for P_N and hyperbolic heat.
 *
 * G is linear in the normal, so the neighbours are first summed into x and y, with the components
 * of their normals as weights. The cell's edge flux is then viscous - A1'' x - A2'' y. Each back
 * end forms that one sparse product in its own way. */
#ifndef APF_KERNEL_MOMENTS_H
#define APF_KERNEL_MOMENTS_H

#include "kernels/relax.h"

/* Sums `count` faces, at most 4, over the first `length` unknowns. With `fresh` the sums
 * start anew, from the cell's own viscous term. */
APF_KERNEL void apf_moments_sum_faces(const apf_tables *t, const double *state,
                                      const apf_face *face, int count, bool fresh,
                                      const double *own, double own_weight, int length, double *x,
                                      double *y, double *viscous) {
    const double *other[4];
    double along_x[4], along_y[4], viscosity[4];
    APF_UNROLL
    for (int e = 0; e < count; e++) {
        other[e] = state + apf_cell_offset(face[e].neighbour, t->width);
        along_x[e] = face[e].x;
        along_y[e] = face[e].y;
        viscosity[e] = face[e].viscosity;
    }
    APF_SIMD
    for (int i = 0; i < length; i++) {
        double sum_x = fresh ? -0.0 : APF_AT(x, i), sum_y = fresh ? -0.0 : APF_AT(y, i);
        double sum = fresh ? own_weight * APF_AT(own, i) : APF_AT(viscous, i);
        APF_UNROLL
        for (int e = 0; e < count; e++) {
            const double value = APF_AT(other[e], i);
            sum_x += along_x[e] * value;
            sum_y += along_y[e] * value;
            sum += viscosity[e] * value;
        }
        APF_AT(x, i) = sum_x;
        APF_AT(y, i) = sum_y;
        APF_AT(viscous, i) = sum;
    }
}

/* `length` may exceed the width by up to 3, to suit vector registers: states are padded for it. */
APF_KERNEL void apf_moments_gather(const apf_tables *t, const double *state, int32_t j, int length,
                                   double *x, double *y, double *viscous) {
    const apf_face *face = t->face + t->first_face[j];
    const int count = t->first_face[j + 1] - t->first_face[j];
    const double *own = state + apf_cell_offset(j, t->width), weight = -t->cell[j].viscosity;
    if (count == 3)
        apf_moments_sum_faces(t, state, face, 3, true, own, weight, length, x, y, viscous);
    else
        apf_moments_sum_faces(t, state, face, 4, true, own, weight, length, x, y, viscous);
    for (int e = 4; e < count; e++)
        apf_moments_sum_faces(t, state, face + e, 1, false, own, 0, length, x, y, viscous);
}

/* Writes the cell's new state. Returns a sum that is finite if that state is. */
APF_KERNEL double apf_moments_update(const apf_tables *t, const apf_stage *s,
                                     const apf_ledger *ledger, int32_t j, int width,
                                     const double corners[3], const double *flux) {
    const size_t offset = apf_cell_offset(j, width);
    const double *in = s->in + offset, *base = s->base + offset;
    double *out = s->out + offset, head[3];
    apf_head_update(t, s, ledger, j, corners, width > 3 ? APF_AT(flux, 1) : 0,
                    width > 3 ? APF_AT(flux, 2) : 0, head);
    const apf_decay decay = apf_decay_at(s, t->cell[j].absorption + t->cell[j].collision);
    APF_SIMD
    for (int i = 3; i < width; i++)
        APF_AT(out, i) =
            decay.base * APF_AT(base, i) + decay.in * APF_AT(in, i) + decay.flux * APF_AT(flux, i);
    for (int i = 0; i < 3; i++)
        APF_AT(out, i) = head[i];
    return head[0] + head[1] + head[2] + APF_AT(out, width - 1);
}

#endif
