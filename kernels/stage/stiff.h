/* The arithmetic of a stage's cell-local part: it turns a cell's rates into its new state. */
#ifndef APF_KERNEL_STIFF_H
#define APF_KERNEL_STIFF_H

#include "kernels/stage/reals.h"

/* An unknown that decays at a scalar rate becomes base * its base + in * itself + flux * its flux.
 */
typedef struct apf_decay {
    apf_real base, in, flux;
} apf_decay;

APF_KERNEL apf_decay apf_decay_at(const apf_stage *s, apf_real rate) {
    if (s->euler) {
        const apf_real zero = APF_ZERO, kept = 1 / (1 + s->step * rate);
        const apf_decay decay = {zero, kept, kept * s->step};
        return decay;
    }
    const apf_real gain = 1 + s->lead * rate, kept = 1 / (1 + s->implicit * rate * gain);
    /* In this order, a steady solve's weights of 1 and -1 cancel before a weak rate is added. */
    const apf_real in = kept * (s->in_weight + s->plain + s->plain * s->implicit * rate);
    const apf_decay decay = {kept * s->base_weight, in - s->stiff * rate, kept * gain * s->step};
    return decay;
}

/* The new p, from its rate in E. `absorbed` gets what the tallies count, per unit volume. */
APF_KERNEL apf_real apf_new_density(const apf_stage *s, apf_real absorption, apf_real base,
                                    apf_real in, apf_real rate, apf_real *absorbed) {
    const apf_decay decay = apf_decay_at(s, absorption);
    const apf_real out = decay.base * base + decay.in * in + decay.flux * rate;
    const apf_real implicitly =
        s->implicit * (1 + s->lead * absorption) * out - s->lead * s->step * rate;
    *absorbed = absorption * (s->absorb_time * in + (s->absorb_implicit ? 1.0 : 0.0) * implicitly);
    return out;
}

/* Sets the new u in `out`, from its rates in E. `k` is -K on u, by rows. */
APF_KERNEL void apf_new_flux(const apf_stage *s, const apf_real *k, apf_head base, apf_head in,
                             apf_head rates, apf_head *out) {
    if (s->euler) {
        const apf_real x = in.x + s->step * rates.x, y = in.y + s->step * rates.y,
                       xx = 1 + s->step * k[0], xy = s->step * k[1], yx = s->step * k[2],
                       yy = 1 + s->step * k[3], inverse = 1 / (xx * yy - xy * yx);
        out->x = (yy * x - xy * y) * inverse;
        out->y = (xx * y - yx * x) * inverse;
        return;
    }
    const apf_real g[] = {1 + s->lead * k[0], s->lead * k[1], s->lead * k[2], 1 + s->lead * k[3]};
    const apf_real x = s->base_weight * base.x + s->in_weight * in.x +
                       s->step * (g[0] * rates.x + g[1] * rates.y),
                   y = s->base_weight * base.y + s->in_weight * in.y +
                       s->step * (g[2] * rates.x + g[3] * rates.y);
    const apf_real xx = 1 + s->implicit * (k[0] * g[0] + k[1] * g[2]),
                   xy = s->implicit * (k[0] * g[1] + k[1] * g[3]),
                   yx = s->implicit * (k[2] * g[0] + k[3] * g[2]),
                   yy = 1 + s->implicit * (k[2] * g[1] + k[3] * g[3]),
                   inverse = 1 / (xx * yy - xy * yx);
    out->x = (yy * x - xy * y) * inverse + s->plain * in.x - s->stiff * (k[0] * in.x + k[1] * in.y);
    out->y = (xx * y - yx * x) * inverse + s->plain * in.y - s->stiff * (k[2] * in.x + k[3] * in.y);
}

/* For S_N, every f_i first decays as the rest does. These are the coefficients of 1, Omega_x and
 * Omega_y that then put p and u right: they carry the source, what scatters in, and the nodes'
 * fluxes. `moments` are those of the directions' edge fluxes. */
APF_KERNEL apf_head apf_head_mend(apf_decay rest, apf_head out, apf_head base, apf_head in,
                                  apf_head moments, double inverse_coupling) {
    const apf_head mend = {
        out.p - (rest.base * base.p + rest.in * in.p + rest.flux * moments.p),
        (out.x - (rest.base * base.x + rest.in * in.x + rest.flux * moments.x)) * inverse_coupling,
        (out.y - (rest.base * base.y + rest.in * in.y + rest.flux * moments.y)) * inverse_coupling};
    return mend;
}

#endif
