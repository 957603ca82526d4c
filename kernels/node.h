/* The diffusive part: the solve at a node, and the fluxes through the corners around it. */
#ifndef APF_KERNEL_NODE_H
#define APF_KERNEL_NODE_H

#include "kernels/records.h"

typedef struct apf_node_state {
    double x, y;           /* v_r */
    double mean, slope[2]; /* the plane fitted to p, in the basis of apf_corner.fit */
} apf_node_state;

/* `count` is the node's number of corners. A caller that knows it gets unrolled code. */
APF_KERNEL apf_node_state apf_node_solve(const apf_tables *t, const apf_node *node, int count,
                                         const double *state) {
    const apf_corner *corner = t->corner + node->first;
    const double *force = t->wall_force + 2 * (size_t)node->force;
    double x = force[0], y = force[1], sum = 0, slope0 = 0, slope1 = 0;
    APF_UNROLL
    for (int k = 0; k < count; k++) {
        const apf_corner *c = corner + k;
        const double *v = state + apf_cell_offset(c->cell, t->width), p = APF_AT(v, 0);
        const double push = p + (c->x * APF_AT(v, 1) + c->y * APF_AT(v, 2)) * c->inverse_length;
        x += c->x * push;
        y += c->y * push;
        sum += p;
        slope0 += c->fit[0] * p;
        slope1 += c->fit[1] * p;
    }
    const apf_node_state result = {node->solve[0] * x + node->solve[1] * y,
                                   node->solve[2] * x + node->solve[3] * y,
                                   sum * node->share,
                                   {slope0, slope1}};
    return result;
}

/* The corner's share of area * d(p, u)/dt. */
APF_KERNEL void apf_corner_flux(const apf_tables *t, const apf_node *node, const apf_node_state *at,
                                const apf_corner *c, const double *state, double flux[3]) {
    const double *v = state + apf_cell_offset(c->cell, t->width);
    const double outflow = c->x * at->x + c->y * at->y;
    const double residual =
        APF_AT(v, 0) - at->mean - c->fit[0] * at->slope[0] - c->fit[1] * at->slope[1];
    const double slip =
        (outflow - (c->x * APF_AT(v, 1) + c->y * APF_AT(v, 2))) * c->inverse_length * t->speed;
    flux[0] = -t->speed * outflow - node->damping * residual;
    flux[1] = c->x * slip;
    flux[2] = c->y * slip;
}

#endif
