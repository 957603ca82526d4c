/* The arithmetic of the diffusive part at a node. See "nodal" in docs/method.md. */
#ifndef APF_KERNEL_DIFFUSIVE_H
#define APF_KERNEL_DIFFUSIVE_H

#include "kernels/stage/reals.h"

typedef struct apf_node_terms {
    apf_real solve[4]; /* S_r, by rows */
    apf_real speed;    /* (1 - theta_r) a / epsilon */
    apf_real damping;  /* (1 - theta_r) kappa_r */
    double share;      /* one over the number of corners */
} apf_node_terms;

/* A corner with its cell's state. */
typedef struct apf_corner_terms {
    apf_real x, y, fit[2];   /* as in apf_corner_shape */
    apf_real inverse_length; /* of c_jr */
    apf_real p, outward;     /* the cell's p, and c_jr . u */
} apf_corner_terms;

/* Sums over a node's corners. Once finished: v_r, and the plane fitted to p. */
typedef struct apf_node_state {
    apf_real x, y, mean, slope[2];
} apf_node_state;

/* `shape` has the four numbers of an apf_corner_shape. */
APF_KERNEL apf_corner_terms apf_corner_terms_of(const apf_real *shape, apf_head v) {
    const apf_corner_terms c = {shape[0],
                                shape[1],
                                {shape[2], shape[3]},
                                apf_inverse_root(shape[0] * shape[0] + shape[1] * shape[1]),
                                v.p,
                                shape[0] * v.x + shape[1] * v.y};
    return c;
}

/* Adds c_jr p_j + alpha_jr u_j, and the corner's part in the plane. */
APF_KERNEL void apf_node_add(apf_node_state *at, const apf_corner_terms *c) {
    const apf_real push = c->p + c->outward * c->inverse_length;
    at->x += c->x * push;
    at->y += c->y * push;
    at->mean += c->p;
    at->slope[0] += c->fit[0] * c->p;
    at->slope[1] += c->fit[1] * c->p;
}

APF_KERNEL void apf_node_finish(apf_node_state *at, const apf_node_terms *node) {
    const apf_real x = at->x, y = at->y;
    at->x = node->solve[0] * x + node->solve[1] * y;
    at->y = node->solve[2] * x + node->solve[3] * y;
    at->mean *= node->share;
}

/* The corner's share of volume * d(p, u)/dt. The pressure term -(1 - theta_r) c_jr p_j is not in
 * it: the c_jr of a cell sum to zero, and the cell adds what theta leaves of that sum. */
APF_KERNEL apf_head apf_flux_at_corner(const apf_node_state *at, const apf_node_terms *node,
                                       const apf_corner_terms *c) {
    const apf_real outflow = c->x * at->x + c->y * at->y,
                   force = (outflow - c->outward) * c->inverse_length * node->speed,
                   hourglass =
                       c->p - at->mean - c->fit[0] * at->slope[0] - c->fit[1] * at->slope[1];
    const apf_head flux = {-node->speed * outflow - node->damping * hourglass, c->x * force,
                           c->y * force};
    return flux;
}

#endif
