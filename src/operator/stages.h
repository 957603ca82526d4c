/* The stages that the time methods and the solves are made of. kernels/stage/stage.h has the
 * formula, and "Time" in docs/method.md the methods. Z is -step K. */
#ifndef APF_STAGES_H
#define APF_STAGES_H

#include "kernels/choices.h"
#include "kernels/stage/stage.h"

/* Euler's step. The semi-implicit one solves (I + Z) out = in + step E in. */
static inline apf_stage apf_euler_stage(apf_time_method method, double *in, double *out,
                                        double step) {
    const bool explicit = method == APF_EXPLICIT;
    return (apf_stage){.base = in,
                       .in = in,
                       .out = out,
                       .in_weight = 1,
                       .step = step,
                       .implicit = explicit ? 0 : step,
                       .stiff = explicit ? step : 0,
                       .forcing = 1,
                       .euler = !explicit,
                       .advances = true};
}

/* The whole step of the midpoint rule, with the fluxes of the state in the `middle`. The
 * semi-implicit one solves (I + Z + Z^2 / 2) out = start + step (I + Z / 2) E middle. */
static inline apf_stage apf_midpoint_stage(apf_time_method method, const double *start,
                                           double *middle, double *out, double step) {
    const bool explicit = method == APF_EXPLICIT;
    return (apf_stage){.base = start,
                       .in = middle,
                       .out = out,
                       .base_weight = 1,
                       .step = step,
                       .lead = explicit ? 0 : step / 2,
                       .implicit = explicit ? 0 : step,
                       .stiff = explicit ? step : 0,
                       .forcing = 1,
                       .advances = true};
}

/* Makes one of those two the last of its step, which the tallies count. */
static inline apf_stage apf_tallied(apf_stage stage) {
    stage.leak_time = stage.step;
    stage.absorb_time = stage.stiff;
    stage.absorb_implicit = stage.implicit != 0;
    return stage;
}

/* The residual of (inertia I - step L) x = inertia start + step q, divided by I + Z. With no
 * `start`, the right side is zero. */
static inline apf_stage apf_residual_stage(double inertia, double step, const double *start,
                                           double *x, double *residual) {
    return (apf_stage){.base = start ? start : x,
                       .in = x,
                       .out = residual,
                       .implicit = step,
                       .base_weight = start ? inertia : 0,
                       .in_weight = 1 - inertia,
                       .step = step,
                       .plain = -1,
                       .forcing = start != NULL};
}

/* What E and the forcing bring to a state in a step. */
static inline apf_stage apf_transport_stage(double *state, double *brought, double step) {
    return (apf_stage){.base = state, .in = state, .out = brought, .step = step, .forcing = 1};
}

/* Only tallies what a state leaks and absorbs, each for a time. It overwrites `spare`. */
static inline apf_stage apf_tally_stage(double *state, double *spare, double leak_time,
                                        double absorb_time) {
    return (apf_stage){.base = state,
                       .in = state,
                       .out = spare,
                       .forcing = 1,
                       .leak_time = leak_time,
                       .absorb_time = absorb_time};
}

#endif
