/* The arithmetic of the fluxes through inner edges, for a run of a cell's values. See "nodal" and
 * "blended" in docs/method.md. Include a back end's runs first.
 *
 * A cell's rate is viscous - A1 x - A2 y, from three sums over its edges. So the model's matrices
 * are applied once for a cell, and not for each edge. */
#ifndef APF_KERNEL_EDGES_H
#define APF_KERNEL_EDGES_H

#include "kernels/stage/profile.h"
#include "kernels/stage/reals.h"

/* l n and l, each over 2 epsilon times the cell's volume. */
typedef struct apf_edge_measure {
    apf_real x, y, length;
} apf_edge_measure;

/* From the chord along the edge, and one over 2 epsilon times the volume. */
APF_KERNEL apf_edge_measure apf_measure_edge(const apf_grid *grid, apf_real chord_x,
                                             apf_real chord_y, apf_real scale) {
    const apf_real x = chord_y, y = (grid->slab ? 0.0 : -1.0) * chord_x, square = x * x + y * y;
    const apf_edge_measure m = {scale * x, scale * y, scale * square * apf_inverse_root(square)};
    return m;
}

/* An edge's measure, times the weight of one of its two fluxes. `viscosity` also has its speed. */
typedef struct apf_flux_weights {
    double x, y, viscosity;
} apf_flux_weights;

/* The speed in the first-order viscosity. With `upwind`, all of that is added apart. */
APF_KERNEL double apf_first_order_speed(const apf_constants *c) {
    return c->flux == APF_UPWIND ? 0 : c->edge_speed;
}

typedef struct apf_edge_sums {
    apf_run x, y, viscous;
} apf_edge_sums;

/* The first-order flux is G V_k + S (V_j - V_k). Its term in G V_j is the caller's. */
APF_KERNEL void apf_add_first_order(apf_edge_sums *sums, apf_flux_weights w, apf_run own,
                                    apf_run other) {
    sums->x += w.x * other;
    sums->y += w.y * other;
    sums->viscous += w.viscosity * (other - own);
}

/* The second-order Rusanov flux, from the two states at the edge. */
APF_KERNEL void apf_add_second_order(apf_edge_sums *sums, apf_flux_weights w, apf_run inner,
                                     apf_run outer) {
    const apf_run both = inner + outer;
    sums->x += w.x * both;
    sums->y += w.y * both;
    sums->viscous += w.viscosity * (outer - inner);
}

/* For S_N, whose matrices are diagonal, the second-order flux of a run of directions is added at
 * once. If it is `upwinded`, the viscosity is only a floor under each direction's own speed. In
 * this form, a direction with no floor takes exactly nothing from downstream. */
APF_KERNEL apf_run apf_add_direction_flux(apf_run sum, apf_flux_weights w, bool upwinded,
                                          apf_run omega_x, apf_run omega_y, apf_run inner,
                                          apf_run outer) {
    const apf_run speed = w.x * omega_x + w.y * omega_y;
    apf_run viscosity = apf_run_of(w.viscosity);
    if (upwinded)
        viscosity = apf_run_greatest(apf_run_magnitude(speed), viscosity);
    return sum + (viscosity - speed) * outer - (viscosity + speed) * inner;
}

APF_KERNEL apf_viscosity apf_viscosity_at(const apf_scheme *s, apf_index corner) {
    return apf_edge_is(s, corner, APF_NEAR_SURFACE) ? APF_SHARP_UPWIND
           : s->constants.flux == APF_UPWIND        ? APF_SMOOTH_UPWIND
                                                    : APF_TOP_SPEED;
}

/* For S_N: that floor, as a share of the top speed. */
APF_KERNEL double apf_speed_floor(const apf_constants *c, apf_viscosity kind) {
    return c->positive                 ? 0
           : kind == APF_SHARP_UPWIND  ? APF_SHARP_FLOOR
           : kind == APF_SMOOTH_UPWIND ? APF_SMOOTH_FLOOR
                                       : 1;
}

#endif
