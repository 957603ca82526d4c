/* The coefficients of the diffusive part, which both forms of the operator start from.
 * docs/method.md gives the formulas. */
#ifndef APF_NODAL_H
#define APF_NODAL_H

#include "scheme/problem.h"

/* The weight of V_cell - V_j in the gradient of cell j. */
typedef struct apf_slope {
    apf_vec weight;
    apf_index cell;
} apf_slope;

typedef struct apf_nodal {
    apf_pool pool;
    const apf_problem *problem;
    apf_mat *solve;   /* S_r, for each vertex */
    double *damping;  /* kappa_r */
    apf_vec *fit;     /* for each corner: see apf_corner.fit */
    double *thin;     /* theta_r: 0 unless the scheme is blended */
    apf_slope *slope; /* grouped by cell; NULL unless the scheme is blended */
    size_t *first_slope;
    /* For each cell, -K on u without absorption: the part in the corner fluxes, and a diagonal
     * besides. */
    apf_mat *drag;
    apf_vec *relax;
    double *half_solve; /* for tpfa and mpfa: see half_edges.c */
    size_t *first_half_solve;
} apf_nodal;

apflux_status apf_nodal_create(apf_nodal *nodal, const apf_problem *problem, apflux_error *error);
void apf_nodal_free(apf_nodal *nodal);

/* -K on u, without absorption. */
static inline apf_mat apf_nodal_stiff_flux(const apf_nodal *nodal, apf_index cell) {
    return apf_mat_add(nodal->drag[cell], 1,
                       (apf_mat){nodal->relax[cell].x, 0, 0, nodal->relax[cell].y});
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
/* The same with M as for semi-implicit steps, or with M = 1. */
double apf_edge_weight_with(const apf_nodal *nodal, apf_index corner, bool damped);
/* theta_e l / (2 epsilon): the weight of the whole system's flux. The classical scheme has theta
 * = 1. */
double apf_second_weight(const apf_nodal *nodal, apf_index corner);
apflux_status apf_nodal_fit_slopes(apf_nodal *nodal, apflux_error *error);
/* The state at the middle of an edge is V_j + gradient . offset + across (V_k - V_j). */
typedef struct apf_extrapolation {
    apf_vec offset;
    double across;
} apf_extrapolation;
apf_extrapolation apf_nodal_extrapolation(const apf_nodal *nodal, apf_index corner);
/* Whether the second-order flux needs stored slopes, as no fixed sum of neighbours gives it. */
static inline bool apf_nodal_keeps_slopes(const apf_case *spec) {
    return spec->scheme == APF_BLENDED &&
           (spec->flux == APF_UPWIND || spec->limited || spec->positive);
}
/* Adds to the open row the weights of the cells in the state at the middle of the corner's edge. */
void apf_nodal_edge_value(const apf_nodal *nodal, apf_index corner, apf_csr *row);
/* 1 / (1 + s_j d), which shields the ghost state of an open wall from the cell's density. */
double apf_wall_shield(const apf_problem *problem, apf_index wall);

/* What the (p, u) of one cell add to area * d(p, u)/dt of another, through one corner of each. The
 * two corners are at the same vertex. Weights theta are left out. */
typedef struct apf_response {
    double density;    /* of dp/dt to p */
    apf_vec from_flux; /* of dp/dt to u */

    apf_mat flux; /* of du/dt to u */
} apf_response;
apf_response apf_nodal_response(const apf_nodal *nodal, apf_index corner, apf_index other);

/* Adds scale * g_jk to the open row, in column stride * k: g_jk is the coefficient of p_k in
 * area_j dp_j/dt, without absorption. With `blended`, nodes count for 1 - theta_r. */
void apf_nodal_density_row(const apf_nodal *nodal, apf_index cell, double scale, int stride,
                           bool blended, apf_csr *row);

/* The stable step, and the cell that sets it, or -1 if that is another rank's: the explicit one if
 * that is the case's method, and otherwise the semi-implicit one. Infinite if nothing limits it. */
apflux_status apf_nodal_stable_step(const apf_nodal *nodal, double *step, apf_index *cell,
                                    apflux_error *error);

#endif
