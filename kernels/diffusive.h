/* The arithmetic of the diffusive part and of the cell-local terms. It works on apf_real: one
 * number, or, in a file that defines APF_VECTORS, those of several nodes or cells side by side. */
#ifndef APF_KERNEL_DIFFUSIVE_H
#define APF_KERNEL_DIFFUSIVE_H

#include "kernels/records.h"

#ifdef APF_VECTORS
typedef apf_vector apf_real;
APF_DECLARE_COEFFICIENTS(apf_vector, apf_node_reals, apf_corner_reals);
#else
typedef double apf_real;
typedef apf_node_values apf_node_reals;
typedef apf_corner_values apf_corner_reals;
#endif

/* The first rows of a batch of cells. */
typedef struct apf_cell_reals {
    apf_real inverse_area, absorption, collision, drag[4], relax[4];
} apf_cell_reals;

/* p and u, or their rates of change. */
typedef struct apf_head {
    apf_real p, x, y;
} apf_head;

/* Sums over a node's corners. Once finished: v_r, and the plane fitted to p. */
typedef struct apf_node_state {
    apf_real x, y, mean, slope[2];
} apf_node_state;

APF_KERNEL void apf_node_add(apf_node_state *at, const apf_corner_reals *c, apf_head v, int fit) {
    const apf_real push = c->root * v.p + (c->x * v.x + c->y * v.y);
    at->x += c->x * push;
    at->y += c->y * push;
    if (fit != APF_NO_FIT)
        at->slope[0] += c->fit[0] * v.p;
    if (fit == APF_PLANE_FIT) {
        at->mean += v.p;
        at->slope[1] += c->fit[1] * v.p;
    }
}

APF_KERNEL void apf_node_finish(apf_node_state *at, const apf_node_reals *node) {
    const apf_real x = at->x, y = at->y;
    at->x = node->solve[0] * x + node->solve[1] * y;
    at->y = node->solve[2] * x + node->solve[3] * y;
    at->mean *= node->share;
}

/* The corner's share of area * d(p, u)/dt. The c_jr of a cell sum to zero, so the pressure term
 * -(1 - theta) c_jr p is written as +theta c_jr p. */
APF_KERNEL apf_head apf_corner_flux(const apf_node_state *at, const apf_node_reals *node,
                                    const apf_corner_reals *c, apf_head v, int fit) {
    const apf_real outflow = c->x * at->x + c->y * at->y;
    const apf_real force =
        (outflow - (c->x * v.x + c->y * v.y)) * node->speed + node->rest_speed * c->root * v.p;
    apf_head flux = {-node->speed * c->root * outflow, c->x * force, c->y * force};
    if (fit == APF_PATTERN_FIT) /* the pattern has the square root of the damping in it */
        flux.p -= c->fit[0] * at->slope[0];
    if (fit == APF_PLANE_FIT)
        flux.p -=
            node->damping * (v.p - at->mean - c->fit[0] * at->slope[0] - c->fit[1] * at->slope[1]);
    return flux;
}

/* An unknown that decays at a scalar rate becomes base * its base + in * itself + flux * its flux.
 */
typedef struct apf_decay {
    apf_real base, in, flux;
} apf_decay;

APF_KERNEL apf_decay apf_decay_at(const apf_stage *s, apf_real rate) {
    if (s->euler) {
        const apf_real zero = {0}, kept = 1 / (1 + s->step * rate);
        const apf_decay decay = {zero, kept, kept * s->step};
        return decay;
    }
    const apf_real gain = 1 + s->lead * rate, kept = 1 / (1 + s->implicit * rate * gain);
    /* In this order, a steady solve's weights of 1 and -1 cancel before a weak rate is added. */
    const apf_real in = kept * (s->in_weight + s->plain + s->plain * s->implicit * rate);
    const apf_decay decay = {kept * s->base_weight, in - s->stiff * rate, kept * gain * s->step};
    return decay;
}

/* The new p and u, from the sum of the corner fluxes, the edge fluxes per unit area, and the
 * source. `absorbed` gets what the balance counts, per unit area. */
APF_KERNEL apf_head apf_head_update(const apf_stage *s, const apf_cell_reals *cell, apf_head base,
                                    apf_head in, apf_head corners, apf_head edges, apf_real source,
                                    apf_real *absorbed) {
    const apf_real rate = corners.p * cell->inverse_area + edges.p + s->forcing * source;
    const apf_decay decay = apf_decay_at(s, cell->absorption);
    apf_head out;
    out.p = decay.base * base.p + decay.in * in.p + decay.flux * rate;
    const apf_real implicitly =
        s->implicit * (1 + s->lead * cell->absorption) * out.p - s->lead * s->step * rate;
    *absorbed =
        cell->absorption * (s->absorb_time * in.p + (s->absorb_implicit ? 1.0 : 0.0) * implicitly);

    /* The corner fluxes contain the drag, which K holds too: E gives it back. */
    const apf_real fx =
        corners.x * cell->inverse_area + edges.x + cell->drag[0] * in.x + cell->drag[1] * in.y;
    const apf_real fy =
        corners.y * cell->inverse_area + edges.y + cell->drag[2] * in.x + cell->drag[3] * in.y;
    const apf_real kxx = cell->drag[0] + cell->relax[0], kxy = cell->drag[1] + cell->relax[1];
    const apf_real kyx = cell->drag[2] + cell->relax[2], kyy = cell->drag[3] + cell->relax[3];
    if (s->euler) {
        const apf_real x = in.x + s->step * fx, y = in.y + s->step * fy, xx = 1 + s->step * kxx,
                       xy = s->step * kxy, yx = s->step * kyx, yy = 1 + s->step * kyy;
        const apf_real inverse = 1 / (xx * yy - xy * yx);
        out.x = (yy * x - xy * y) * inverse;
        out.y = (xx * y - yx * x) * inverse;
        return out;
    }
    const apf_real gxx = 1 + s->lead * kxx, gxy = s->lead * kxy, gyx = s->lead * kyx,
                   gyy = 1 + s->lead * kyy;
    const apf_real x =
        s->base_weight * base.x + s->in_weight * in.x + s->step * (gxx * fx + gxy * fy);
    const apf_real y =
        s->base_weight * base.y + s->in_weight * in.y + s->step * (gyx * fx + gyy * fy);
    const apf_real xx = 1 + s->implicit * (kxx * gxx + kxy * gyx),
                   xy = s->implicit * (kxx * gxy + kxy * gyy);
    const apf_real yy = 1 + s->implicit * (kyx * gxy + kyy * gyy),
                   yx = s->implicit * (kyx * gxx + kyy * gyx);
    const apf_real inverse = 1 / (xx * yy - xy * yx);
    out.x = (yy * x - xy * y) * inverse + s->plain * in.x - s->stiff * (kxx * in.x + kxy * in.y);
    out.y = (xx * y - yx * x) * inverse + s->plain * in.y - s->stiff * (kyx * in.x + kyy * in.y);
    return out;
}

/* For S_N, every f_i first decays as the rest does. These are the coefficients of 1, Omega_x and
 * Omega_y that then put p and u right. `moments` are those of the flux. */
APF_KERNEL apf_head apf_head_mend(apf_decay rest, apf_head out, apf_head base, apf_head in,
                                  apf_head moments, double inverse_coupling) {
    const apf_head mend = {
        out.p - (rest.base * base.p + rest.in * in.p + rest.flux * moments.p),
        (out.x - (rest.base * base.x + rest.in * in.x + rest.flux * moments.x)) * inverse_coupling,
        (out.y - (rest.base * base.y + rest.in * in.y + rest.flux * moments.y)) * inverse_coupling};
    return mend;
}

#endif
