/* The coefficients of the nodal scheme, which both forms of the operator start from.
 * docs/method.md gives the formulas. */
#ifndef APF_NODAL_H
#define APF_NODAL_H

#include "scheme/problem.h"

typedef struct apf_nodal {
    apf_pool pool;
    const apf_problem *problem;
    apf_mat *solve;  /* S_r, for each vertex */
    double *damping; /* kappa_r */
    apf_vec *fit;    /* for each corner: see apf_corner.fit */
    apf_mat *drag;   /* -K on u without absorption, for each cell */
} apf_nodal;

apflux_status apf_nodal_create(apf_nodal *nodal, const apf_problem *problem, apflux_error *error);
void apf_nodal_free(apf_nodal *nodal);

/* alpha_jr */
static inline apf_mat apf_corner_tensor(apf_vec normal) {
    return apf_outer(1 / apf_length(normal), normal, normal);
}

/* The wall that starts (end 0) or ends (end 1) at the corner, or -1. */
static inline apf_index apf_corner_wall(const apf_grid *grid, apf_index corner, int end) {
    const apf_index across = grid->across[end ? apf_grid_previous(grid, corner) : corner];
    return across < 0 ? -1 - across : -1;
}

/* l M / (2 epsilon), on the corner's edge. */
double apf_edge_weight(const apf_problem *problem, apf_index corner);
/* 1 / (1 + s_j d), which shields the ghost state of an open wall from the cell's density. */
double apf_wall_shield(const apf_problem *problem, apf_index wall);

/* Adds scale * g_jk to the open row, in column stride * k: g_jk is the coefficient of p_k in
 * area_j dp_j/dt, without absorption. */
void apf_nodal_density_row(const apf_nodal *nodal, apf_index cell, double scale, int stride,
                           apf_csr *row);

/* The stable step, and the cell that sets it: the explicit one if that is the case's method, and
 * otherwise the semi-implicit one. Infinite if nothing limits it. */
apflux_status apf_nodal_stable_step(const apf_nodal *nodal, double *step, apf_index *cell,
                                    apflux_error *error);

#endif
