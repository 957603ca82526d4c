/* The upwind viscosities |G| and |n . A| for any normal, with no dense matrix for each edge. */
#ifndef APF_KERNEL_UPWIND_H
#define APF_KERNEL_UPWIND_H

#include "kernels/records.h"

/* Turns a vector of moments by the angle whose cosine and sine are given. */
APF_KERNEL void apf_moments_turn(const apf_tables *t, double cosine, double sine, double *v) {
    double c = 1, s = 0;
    for (int i = 0, reached = 0; i < t->width; i++) {
        const int m = t->harmonic[i];
        if (m <= 0)
            continue;
        if (m < reached) {
            c = 1;
            s = 0;
            reached = 0;
        }
        for (; reached < m; reached++) {
            const double next = c * cosine - s * sine;
            s = s * cosine + c * sine;
            c = next;
        }
        const double a = APF_AT(v, i), b = APF_AT(v, i + 1);
        APF_AT(v, i) = c * a - s * b;
        APF_AT(v, i + 1) = s * a + c * b;
    }
}

/* out = the matrix for the normal (x, y) times v, given the matrix for (1, 0). Overwrites v. */
APF_KERNEL void apf_moments_turned_product(const apf_tables *t, const apf_sparse *matrix, double x,
                                           double y, double *v, double *out) {
    apf_moments_turn(t, x, -y, v);
    for (int i = 0; i < t->width; i++)
        APF_AT(out, i) = apf_sparse_row(matrix, i, v);
    apf_moments_turn(t, x, y, out);
}

/* out = W v, for the second-order flux of a moment model. Overwrites v. */
APF_KERNEL void apf_moments_viscosity(const apf_tables *t, apf_viscosity kind, double x, double y,
                                      double *v, double *out) {
    for (int i = 0; kind == APF_TOP_SPEED && i < t->width; i++)
        APF_AT(out, i) = t->top_speed * APF_AT(v, i);
    if (kind != APF_TOP_SPEED)
        apf_moments_turned_product(
            t, kind == APF_SHARP_UPWIND ? &t->sharp_magnitude : &t->smooth_magnitude, x, y, v, out);
}

/* For S_N, W is the greater of this and a direction's speed along the normal. */
APF_KERNEL double apf_least_viscosity(const apf_tables *t, apf_viscosity kind) {
    return t->top_speed * (kind == APF_SHARP_UPWIND    ? APF_SHARP_FLOOR
                           : kind == APF_SMOOTH_UPWIND ? APF_SMOOTH_FLOOR
                                                       : 1);
}

/* Adds the terms of cell j's upwinded edges to `flux`, and returns that of p. `jump` and `work` are
 * work vectors. */
APF_KERNEL double apf_upwinded_fluxes(const apf_tables *t, const double *state, int32_t j,
                                      double *jump, double *work, double *flux) {
    const int skip = apf_first_value(t), n = t->width - skip;
    const apf_sparse *terms = &t->upwinded_jump;
    double density = 0;
    for (int32_t e = t->first_upwinded[j]; e < t->first_upwinded[j + 1]; e++) {
        const apf_upwinded_edge edge = t->upwinded[e];
        for (int i = 0; i < n; i++)
            APF_AT(jump, i) = 0;
        for (int32_t k = terms->start[e]; k < terms->start[e + 1]; k++) {
            const double *other =
                             &APF_AT(state + apf_cell_offset(terms->column[k], t->width), skip),
                         weight = edge.weight * terms->value[k];
            APF_SIMD
            for (int i = 0; i < n; i++)
                APF_AT(jump, i) += weight * APF_AT(other, i);
        }
        if (t->directions) {
            const double least = apf_least_viscosity(t, edge.viscosity);
            APF_SIMD_SUM(density)
            for (int i = 0; i < n; i++) {
                const double speed = fabs(edge.x * t->omega_x[i] + edge.y * t->omega_y[i]);
                const double gain =
                    ((speed > least ? speed : least) - t->top_speed) * APF_AT(jump, i);
                APF_AT(flux, i) += gain;
                density += t->weight[i] * gain;
            }
            continue;
        }
        density -= t->top_speed * APF_AT(jump, 0);
        for (int i = 1; i < n; i++)
            APF_AT(flux, i) -= t->top_speed * APF_AT(jump, i);
        apf_moments_viscosity(t, edge.viscosity, edge.x, edge.y, jump, work);
        density += APF_AT(work, 0);
        for (int i = 1; i < n; i++)
            APF_AT(flux, i) += APF_AT(work, i);
    }
    return density;
}

/* flux += weight |G| jump, for S_N. G is a diagonal matrix compressed onto the complement of E1,
 * so its eigenvectors are 1 / (pole_i - mu). A spectrum lists the n poles, which are the speeds
 * along the normal; then, for each of the n - 1 eigenvalues mu, the nearest pole, mu's offset from
 * it, and |mu| over the squared norm of the eigenvector. */
APF_KERNEL void apf_ordinates_magnitude(const apf_tables *t, int32_t spectrum, double weight,
                                        const double *jump, double *work, double *flux) {
    const int n = t->directions;
    const double *pole = t->spectra + 4 * (size_t)n * (size_t)spectrum, *root = pole + n;
    for (int k = 0; k + 1 < n; k++, root += 3) {
        double amount = 0;
        APF_SIMD_SUM(amount)
        for (int i = 0; i < n; i++) {
            APF_AT(work, i) = 1 / ((pole[i] - root[0]) - root[1]);
            amount += t->weight[i] * APF_AT(work, i) * APF_AT(jump, i);
        }
        amount *= weight * root[2];
        APF_SIMD
        for (int i = 0; i < n; i++)
            APF_AT(flux, i) += amount * APF_AT(work, i);
    }
}

/* Adds the upwind viscosity of cell j's edges to `flux`, which for S_N has one entry a direction.
 * `jump` and `work` are work vectors. */
APF_KERNEL void apf_upwind_viscosity(const apf_tables *t, const double *state, int32_t j,
                                     double *jump, double *work, double *flux) {
    const int skip = apf_first_value(t), n = t->width - skip;
    const double *own = state + apf_cell_offset(j, t->width);
    for (int32_t e = t->first_edge[j]; e < t->first_edge[j + 1]; e++) {
        const apf_upwind_edge edge = t->upwind_edge[e];
        if (edge.weight == 0 || edge.neighbour == j)
            continue;
        const double *other = state + apf_cell_offset(edge.neighbour, t->width);
        for (int i = 0; i < n; i++)
            APF_AT(jump, i) = APF_AT(other, skip + i) - APF_AT(own, skip + i);
        if (t->directions) {
            apf_ordinates_magnitude(t, edge.spectrum, edge.weight, jump, work, flux);
            continue;
        }
        apf_moments_turned_product(t, &t->magnitude, edge.x, edge.y, jump, work);
        for (int i = 0; i < n; i++)
            APF_AT(flux, i) += edge.weight * APF_AT(work, i);
    }
}

#endif
