/* The second-order flux from stored slopes: for the limiter, and for `positive`. */
#ifndef APF_KERNEL_SLOPES_H
#define APF_KERNEL_SLOPES_H

#include "kernels/upwind.h"

/* A linear function in one cell, for each of the values that edge fluxes act on. */
typedef struct apf_profile {
    double *value, *x, *y;
} apf_profile;

APF_KERNEL apf_profile apf_profile_of(const apf_tables *t, const apf_stage *s, int32_t j) {
    const size_t offset = apf_cell_offset(j, t->width) + (size_t)apf_first_value(t) * APF_TILE;
    const apf_profile profile = {(t->positive ? t->value : s->in) + offset, t->slope_x + offset,
                                 t->slope_y + offset};
    return profile;
}

APF_KERNEL double apf_profile_rise(const apf_profile *profile, const apf_edge *edge, int i) {
    return APF_AT(profile->x, i) * edge->offset[0] + APF_AT(profile->y, i) * edge->offset[1];
}

APF_KERNEL double apf_profile_at(const apf_profile *profile, const apf_edge *edge, int i) {
    return APF_AT(profile->value, i) + apf_profile_rise(profile, edge, i);
}

APF_KERNEL double apf_least(double a, double b) {
    return a < b ? a : b;
}

APF_KERNEL double apf_greatest(double a, double b) {
    return a > b ? a : b;
}

/* Least-squares slopes. The limiter is Barth and Jespersen's: no edge value passes the neighbours'.
 * With `positive`, none is negative. `below`, `above` and `share` are work vectors. */
APF_KERNEL void apf_cell_slopes(const apf_tables *t, const apf_stage *s, int32_t j, double *below,
                                double *above, double *share) {
    const int skip = apf_first_value(t), n = t->width - skip;
    const apf_edge *first = t->edge + t->first_edge[j], *last = t->edge + t->first_edge[j + 1];
    const apf_profile own = apf_profile_of(t, s, j);
    const double *centre = &APF_AT(s->in + apf_cell_offset(j, t->width), skip);
    APF_SIMD
    for (int i = 0; i < n; i++) {
        APF_AT(own.x, i) = APF_AT(own.y, i) = APF_AT(below, i) = APF_AT(above, i) = 0;
        APF_AT(share, i) = 1;
    }
    for (size_t k = t->first_slope[j]; k < t->first_slope[j + 1]; k++) {
        const double *other =
            &APF_AT(s->in + apf_cell_offset(t->slope_term[k].cell, t->width), skip);
        const double x = t->slope_term[k].x, y = t->slope_term[k].y;
        APF_SIMD
        for (int i = 0; i < n; i++) {
            const double jump = APF_AT(other, i) - APF_AT(centre, i);
            APF_AT(own.x, i) += x * jump;
            APF_AT(own.y, i) += y * jump;
            APF_AT(below, i) = apf_greatest(APF_AT(below, i), -jump);
            APF_AT(above, i) = apf_greatest(APF_AT(above, i), jump);
        }
    }
    for (int i = 0; i < n && !t->limited; i++) {
        APF_AT(below, i) = apf_greatest(APF_AT(centre, i), 0);
        APF_AT(above, i) = INFINITY;
    }
    for (const apf_edge *edge = first; edge < last; edge++) {
        const apf_edge local = *edge;
        APF_SIMD
        for (int i = 0; i < n; i++) {
            const double rise = apf_profile_rise(&own, &local, i), up = APF_AT(above, i),
                         down = APF_AT(below, i);
            APF_AT(share, i) =
                apf_least(APF_AT(share, i), (rise > 0 ? up : down) / (fabs(rise) + 1e-290));
        }
    }
    APF_SIMD
    for (int i = 0; i < n; i++) {
        APF_AT(own.x, i) *= APF_AT(share, i);
        APF_AT(own.y, i) *= APF_AT(share, i);
    }
}

/* For S_N: adds the flux through the cell's inner edges to `flux`, and its density to `rates`. */
APF_KERNEL void apf_slope_flux_ordinates(const apf_tables *t, const apf_stage *s, int32_t j,
                                         double *flux, double *rates) {
    const apf_profile own = apf_profile_of(t, s, j);
    const double *omega_x = t->omega_x, *omega_y = t->omega_y, *weight = t->weight;
    const int n = t->directions;
    double density = 0;
    for (int32_t e = t->first_edge[j]; e < t->first_edge[j + 1]; e++) {
        const apf_edge edge = t->edge[e];
        if (edge.twin < 0)
            continue;
        const apf_edge twin = t->edge[edge.twin];
        const apf_profile other = apf_profile_of(t, s, edge.neighbour);
        const double least = t->positive ? 0 : apf_least_viscosity(t, edge.viscosity);
        APF_SIMD_SUM(density)
        for (int i = 0; i < n; i++) {
            const double speed = edge.x * omega_x[i] + edge.y * omega_y[i],
                         viscosity = apf_greatest(fabs(speed), least);
            const double gain =
                edge.weight * ((viscosity - speed) * apf_profile_at(&other, &twin, i) -
                               (viscosity + speed) * apf_profile_at(&own, &edge, i));
            APF_AT(flux, i) += gain;
            density += weight[i] * gain;
        }
    }
    rates[0] += density;
}

/* For a moment model: adds to the sums x, y and `viscous`, whose flux is viscous - A1'' x - A2'' y,
 * and to the rates of p and u. `jump` and `work` are work vectors. */
APF_KERNEL void apf_slope_flux_moments(const apf_tables *t, const apf_stage *s, int32_t j,
                                       double *x, double *y, double *viscous, double *jump,
                                       double *work, double *rates) {
    const apf_profile own = apf_profile_of(t, s, j);
    const int n = t->width;
    for (int32_t e = t->first_edge[j]; e < t->first_edge[j + 1]; e++) {
        const apf_edge edge = t->edge[e];
        if (edge.twin < 0)
            continue;
        const apf_edge twin = t->edge[edge.twin];
        const apf_profile other = apf_profile_of(t, s, edge.neighbour);
        APF_SIMD
        for (int i = 0; i < n; i++) {
            const double inner = apf_profile_at(&own, &edge, i),
                         outer = apf_profile_at(&other, &twin, i);
            APF_AT(work, i) = edge.weight * (inner + outer);
            APF_AT(jump, i) = edge.weight * (outer - inner);
            APF_AT(x, i) += edge.x * APF_AT(work, i);
            APF_AT(y, i) += edge.y * APF_AT(work, i);
        }
        rates[0] -= t->coupling * (edge.x * APF_AT(work, 1) + edge.y * APF_AT(work, 2));
        rates[1] -= t->coupling * edge.x * APF_AT(work, 0);
        rates[2] -= t->coupling * edge.y * APF_AT(work, 0);
        apf_moments_viscosity(t, edge.viscosity, edge.x, edge.y, jump, work);
        for (int i = 0; i < n; i++)
            *(i ? &APF_AT(viscous, i) : rates) += APF_AT(work, i);
    }
}

#endif
