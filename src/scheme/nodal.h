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
    double *thin; /* theta_r: 0 unless the scheme is blended */
 apf_vec *slope; /* for each corner, the weight of V_k - V_j in the gradient; NULL unless blended */
 /* For each cell, -K on u without absorption: the part in the corner fluxes, and a diagonal besides. */
 apf_mat *drag;
 apf_vec *relax;
} apf_nodal;

apflux_status apf_nodal_create(apf_nodal *nodal, const apf_problem *problem, apflux_error *error);
void apf_nodal_free(apf_nodal *nodal);

/* -K on u, without absorption. */
static inline apf_mat apf_nodal_stiff_flux(const apf_nodal *nodal, apf_index cell) {
    return apf_mat_add(nodal->drag[cell], 1, (apf_mat){nodal->relax[cell].x, 0, 0, nodal->relax[cell].y});
}

/* alpha_jr */
static inline apf_mat apf_corner_tensor(apf_vec normal) {
    return apf_outer(1 / apf_length(normal), normal, normal);
}

/* The wall that starts (end 0) or ends (end 1) at the corner, or -1. */
static inline apf_index apf_corner_wall(const apf_grid *grid, apf_index corner, int end) {
    const apf_index across = grid->across[end ? apf_grid_previous(grid, corner) : corner];
    return across < 0 ? -1 - across : -1;
}

/* (1 - theta_e) l M / (2 epsilon), on the corner's edge. */
double apf_edge_weight(const apf_nodal *nodal, apf_index corner);
/* theta_e l / (2 epsilon) */
double apf_second_weight(const apf_nodal *nodal, apf_index corner);
/* Fills `slope` for one cell. */
void apf_nodal_fit_slopes(apf_nodal *nodal, apf_index cell);
/* Adds to the open row the weights of the cells in the state at the middle of the corner's edge. */
void apf_nodal_edge_value(const apf_nodal *nodal, apf_index corner, apf_csr *row);
/* 1 / (1 + s_j d), which shields the ghost state of an open wall from the cell's density. */
double apf_wall_shield(const apf_problem *problem, apf_index wall);

/* Adds scale * g_jk to the open row, in column stride * k: g_jk is the coefficient of p_k in
 * area_j dp_j/dt, without absorption. With `blended`, nodes count for 1 - theta_r. */
void apf_nodal_density_row(const apf_nodal *nodal, apf_index cell, double scale, int stride, bool blended,
                           apf_csr *row);

/* The stable step, and the cell that sets it: the explicit one if that is the case's method, and
 * otherwise the semi-implicit one. Infinite if nothing limits it. */
apflux_status apf_nodal_stable_step(const apf_nodal *nodal, double *step, apf_index *cell,
                                    apflux_error *error);

#endif
