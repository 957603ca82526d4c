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

/* What enters for a unit of the inflow's field is `kept` times the given shape, plus `isotropic`.
 */
typedef struct apf_wall_closure {
    double shield;  /* 1 / (1 + s d), which keeps the cell's density out of the ghost state */
    double density; /* p_in: the isotropic density that would have the same effect */
    double kept, isotropic;
} apf_wall_closure;

typedef struct apf_nodal {
    apf_pool pool;
    const apf_problem *problem;
    apf_mat *solve;   /* S_r, for each vertex */
    double *damping;  /* kappa_r */
    apf_vec *fit;     /* for each corner: see apf_corner.fit */
    double *thin;     /* theta_r: 0 unless the scheme is blended */
    apf_slope *slope; /* grouped by cell; NULL unless the scheme is blended */
    size_t *first_slope;
    /* For each cell, -K on u: the part that is in the corner fluxes, and the rest. */
    apf_mat *drag, *relax;
    apf_wall_closure *wall;
    double *half_solve; /* for tpfa and mpfa: see half_edges.c */
    size_t *first_half_solve;
} apf_nodal;

apflux_status apf_nodal_create(apf_nodal *nodal, const apf_problem *problem, apflux_error *error);
void apf_nodal_free(apf_nodal *nodal);

/* -K on u. */
static inline apf_mat apf_nodal_stiff_flux(const apf_nodal *nodal, apf_index cell) {
    return apf_mat_add(nodal->drag[cell], 1, nodal->relax[cell]);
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

/* theta, for cells with this square of their stiffness times their size. */
static inline double apf_thinness(double square) {
    return 1 / (1 + square * square / 16);
}

typedef struct apf_node_medium {
    double volume, stiffness, thin; /* V_r, s_r and theta_r */
    double kink; /* from 0 to 1, as a black surface there keeps p from fitting any plane */
} apf_node_medium;
apf_node_medium apf_blend_node(const apf_problem *problem, apf_index vertex);
/* theta_e, on the corner's edge. */
double apf_edge_thinness(const apf_nodal *nodal, apf_index corner);
/* (1 - theta_e) l M / (2 epsilon), on the corner's edge. */
double apf_edge_weight(const apf_nodal *nodal, apf_index corner);
/* As much of that as limits the stable step. */
double apf_edge_weight_in_step(const apf_nodal *nodal, apf_index corner);
/* theta_e l / (2 epsilon): the weight of the whole system's flux. The classical scheme has theta
 * = 1. */
double apf_second_weight(const apf_nodal *nodal, apf_index corner);
apflux_status apf_nodal_fit_slopes(apf_nodal *nodal, apflux_error *error);
/* Whether the second-order flux needs stored slopes, as no fixed sum of neighbours gives it. */
static inline bool apf_nodal_keeps_slopes(const apf_case *spec) {
    return spec->limited || spec->positive;
}
/* Hands `add` the weights of the cells in the state that a cell gives at the middle of the corner's
 * edge. A cell may come more than once. */
typedef void apf_term_sink(void *context, apf_index cell, double weight);
void apf_nodal_edge_value(const apf_nodal *nodal, apf_index corner, apf_term_sink *add,
                          void *context);
/* Adds those weights, times `scale`, to the open row. */
void apf_nodal_edge_row(const apf_nodal *nodal, apf_index corner, double scale, apf_csr *row);

apflux_status apf_nodal_close_walls(apf_nodal *nodal, apflux_error *error);
/* V_in - p_in E1 for a unit of the inflow's field, in own variables. */
void apf_nodal_entering(const apf_nodal *nodal, apf_index wall, double *own);

/* What the (p, u) of one cell add to area * d(p, u)/dt of another, through one corner of each. The
 * two corners are at the same vertex. Weights theta are left out. */
typedef struct apf_response {
    double density;    /* of dp/dt to p */
    apf_vec from_flux; /* of dp/dt to u */
    apf_mat flux;      /* of du/dt to u */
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
