/* The upwind viscosities |G| and |n . A| for any normal, with no dense matrix for each edge. */
#ifndef APF_KERNEL_UPWIND_H
#define APF_KERNEL_UPWIND_H

#include "kernels/coefficients/edge_weights.h"
#include "kernels/stage/reals.h"

APF_KERNEL apf_real apf_sparse_row(const apf_sparse *matrix, int row, const apf_real *x) {
    apf_real sum = APF_ZERO;
    for (int k = matrix->start[row]; k < matrix->start[row + 1]; k++)
        sum += matrix->value[k] * APF_AT(x, matrix->column[k]);
    return sum;
}

/* Turns a vector of moments by the angle whose cosine and sine are given. */
APF_KERNEL void apf_turn_moments(const apf_stencil *t, apf_real cosine, apf_real sine,
                                 apf_real *v) {
    const apf_real zero = APF_ZERO;
    apf_real c = zero + 1, s = zero; /* of `reached` times the angle */
    int reached = 0;
    APF_SHARE (i, 0, t->shape.width) {
        const int m = t->moments.harmonic[i];
        if (m <= 0)
            continue;
        if (m < reached) {
            c = zero + 1;
            s = zero;
            reached = 0;
        }
        for (; reached < m; reached++) {
            const apf_real next = c * cosine - s * sine;
            s = s * cosine + c * sine;
            c = next;
        }
        const apf_real a = APF_AT(v, i), b = APF_AT(v, i + 1);
        APF_AT(v, i) = c * a - s * b;
        APF_AT(v, i + 1) = s * a + c * b;
    }
    apf_crew_meet();
}

/* |n . A| with a floor, for an upwinded kind of viscosity. */
APF_KERNEL const apf_sparse *apf_floored_magnitude(const apf_stencil *t, apf_viscosity kind) {
    return kind == APF_SHARP_UPWIND ? &t->moments.sharp_magnitude : &t->moments.smooth_magnitude;
}

/* What upwinding adds to the Rusanov flux of a moment model through one edge. */
typedef struct apf_upwinding {
    const apf_sparse *magnitude; /* for the normal (1, 0) */
    double speed;                /* that the Rusanov flux already has */
    apf_real x, y;               /* along the normal, of any length */
    apf_real weight;
} apf_upwinding;

/* rates += weight (magnitude - speed) jump. Overwrites `jump` and `work`. */
APF_KERNEL void apf_add_upwinding(const apf_stencil *t, const apf_upwinding *edge, apf_real *jump,
                                  apf_real *work, apf_real *rates) {
    const apf_real inverse = apf_inverse_root(edge->x * edge->x + edge->y * edge->y),
                   cosine = edge->x * inverse, sine = edge->y * inverse;
    apf_turn_moments(t, cosine, -sine, jump);
    APF_SHARE (i, 0, t->shape.width)
        APF_AT(work, i) = apf_sparse_row(edge->magnitude, i, jump) - edge->speed * APF_AT(jump, i);
    apf_crew_meet();
    apf_turn_moments(t, cosine, sine, work);
    APF_SHARE (i, 0, t->shape.width)
        APF_AT(rates, i) += edge->weight * APF_AT(work, i);
    apf_crew_meet();
}

/* rates += weight |G| jump, for S_N, on a corner's edge: see apf_secular_root. */
APF_KERNEL void apf_add_direction_upwinding(const apf_stencil *t, apf_index corner, double weight,
                                            const double *jump, double *work, double *rates) {
    const apf_ordinates *set = &t->scheme.ordinates;
    const int n = set->count;
    const double *speed = t->directions.spectra +
                          apf_spectrum_size(set) * (size_t)t->directions.spectrum_of[corner],
                 *share = set->weight;
    for (int k = 0; k + 1 < n; k++) {
        const apf_secular_root root = ((const apf_secular_root *)(speed + n))[k];
        double amount = 0;
        APF_SIMD_SUM(amount)
        APF_SHARE (i, 0, n) {
            APF_AT(work, i) = 1 / ((speed[i] - root.origin) - root.offset);
            amount += share[i] * APF_AT(work, i) * APF_AT(jump, i);
        }
        amount = apf_crew_total(amount) * (weight * root.gain);
        APF_SIMD
        APF_SHARE (i, 0, n)
            APF_AT(rates, i) += amount * APF_AT(work, i);
    }
    apf_crew_meet();
}

/* Sets `rates` to that viscosity through all the inner edges of a cell. `jump` and `work` are work
 * vectors. */
APF_KERNEL void apf_upwind_directions(const apf_stencil *t, const double *state, apf_index cell,
                                      double *jump, double *work, double *rates) {
    const apf_scheme *s = &t->scheme;
    const double *own = &APF_AT(state + apf_cell_offset(cell, t->shape.width), APF_HEAD);
    APF_SHARE (i, 0, s->ordinates.count)
        APF_AT(rates, i) = 0;
    apf_crew_meet();
    for (apf_index corner = s->grid.first[cell]; corner < s->grid.first[cell + 1]; corner++) {
        if (s->medium.first_order[corner] == 0 || s->grid.neighbour[corner] == cell)
            continue;
        const double *other =
            &APF_AT(state + apf_cell_offset(s->grid.neighbour[corner], t->shape.width), APF_HEAD);
        APF_SHARE (i, 0, s->ordinates.count)
            APF_AT(jump, i) = APF_AT(other, i) - APF_AT(own, i);
        apf_add_direction_upwinding(t, corner, apf_first_weight(s, corner) / s->grid.volume[cell],
                                    jump, work, rates);
    }
}

#endif
