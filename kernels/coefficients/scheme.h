/* The scheme on a grid: everything that both forms of the operator, the stable step and the
 * preconditioner are made from. Its parts are kept apart by how often they change.
 *
 * The kernels in this folder fill the geometry and the medium, on whichever back end runs the case.
 * src/scheme/ allocates the arrays, and runs the kernels in order. The symbols are
 * those of docs/method.md. */
#ifndef APF_KERNEL_SCHEME_H
#define APF_KERNEL_SCHEME_H

#include "kernels/choices.h"
#include "kernels/grid.h"
#include "kernels/groups/collisions.h"
#include "kernels/matter/matter.h"
#include "kernels/ordinates.h"

/* The products of greater ones could overflow. */
#define APF_GREATEST_OPACITY 1e60

/* The numbers of the case and of its model. */
typedef struct apf_constants {
    apf_scheme_kind kind;
    apf_flux_kind flux;
    apf_time_method method;
    bool limited, positive;
    bool diffusion; /* the model is the limit, and has p alone */
    bool has_flux;  /* its state starts with p and u */
    double epsilon;
    double coupling, nodal_speed; /* a, and a / epsilon */
    double top_speed, edge_speed; /* of the whole system, and S */
    double turning_speed;         /* in r-z: a bound on the norm of J */
    double overlap;               /* gamma for the normal (1, 0) */
    /* For a unit of the case's scattering: sigma / epsilon^2, and s. */
    double collision_rate, scatter_stiffness;
    /* For a unit of the case's absorption: sigma_a, and sigma_a epsilon / a. */
    double absorption_rate, absorb_stiffness;
    /* R's eigenvalues: on moment 1, on the last one, and the greatest after those of p and u. */
    double first_relaxation, last_relaxation, greatest_relaxation;
    double last_filter; /* the filter's rate on the last moment, where it is greatest */
} apf_constants;

/* The topology that the scheme needs besides the grid's. */
typedef struct apf_adjacency {
    /* For each cell: 0 if no wall touches it, each cell across an edge shares just that edge's two
     * vertices, and each other cell shares at most one. Such cells take shortcuts. */
    const uint8_t *irregular;
    /* For each vertex: 0 if no wall touches it, -1 if only closed ones do, and otherwise 1 plus its
     * place among the nodes on open walls. */
    const apf_index *wall_node;
    /* For `blended`: the cells that share a vertex with each cell, but no edge. */
    const apf_index *first_diagonal, *diagonal;
    /* For each cell: whether it has the filter of kernels/stage/axis_filter.h. NULL if none can. */
    const uint8_t *near_axis;
} apf_adjacency;

typedef struct apf_corner_shape {
    apf_vec normal; /* c_jr */
    /* With the constant, an orthonormal basis of the planes over the vertex's cells. Zero where
     * there is no stabilisation. */
    apf_vec fit;
} apf_corner_shape;

/* What the span of a node takes from one of its cells: apf_grid_shape(), and apf_cell_skew(). */
typedef struct apf_cell_form {
    double xx, xy, yy, skew;
} apf_cell_form;

/* What changes when nodes move, besides the outlines in the grid. Corners, B_r and slopes are made
 * only where the medium has needed them since the last move: see the traits below. */
typedef struct apf_geometry {
    uint32_t version; /* counts the times that it has been begun: 1 until nodes move */
    apf_corner_shape *corner;
    apf_mat *beta;       /* for each vertex: B_r, kept coercive */
    apf_cell_form *form; /* for each cell, in `blended` */
    double *span;        /* for each vertex, in `blended`: H_r^2 */
    /* The weights of V_k - V_j in the gradient of cell j: for the neighbour of each corner, and for
     * each diagonal cell. Near walls and surfaces they also follow the medium. */
    apf_vec *slope, *diagonal_slope;
    /* For tpfa and mpfa: each vertex's inverse matrix, which the host makes. */
    const size_t *first_half_solve;
    double *half_solve;
} apf_geometry;

/* The bits of an edge's marks. See "Surfaces" in docs/materials.md. */
enum {
    APF_SURFACE = 1,          /* an opacity, the source or an absorber's cell size steps there */
    APF_EQUILIBRIUM_STEP = 2, /* so does q / sigma_a, the density that a thick absorber holds */
    APF_NEAR_SURFACE = 4,     /* one of its cells has a surface, or has a neighbour with one */
    APF_SIZE_STEP = 8         /* it is a surface only because the cell size steps */
};

/* The bits of a vertex's traits. */
enum {
    APF_BOUNDED = 1, /* a wall or a surface touches it */
    APF_SHAPED = 2   /* its corners and B_r are those of the present nodes */
};

/* The bits of a cell's traits. */
enum {
    APF_FIRST_ORDER = 1,  /* theta is below 1 at one of its nodes */
    APF_SECOND_ORDER = 2, /* theta is above 0 at one of its nodes */
    APF_FITTED = 4,   /* its slope is that of the present nodes, and owes nothing to the medium */
    APF_WIDE = 8,     /* its slope takes the diagonal cells too */
    APF_LIFTED = 16,  /* it has a surface whose jump shapes its profile */
    APF_SHARP = 32,   /* one of its edges is near a surface */
    APF_ON_AXIS = 64, /* its slope takes its own image in the axis, by the weight of that edge */
    APF_FLAT = 128    /* its u has the terms of flat_cells.h */
};

/* A cell gives V_j + gradient . offset + lean (V_k - V_j) at the middle of an edge, less any lifts.
 */
typedef struct apf_edge_rule {
    apf_vec offset;
    double lean;
} apf_edge_rule;

/* In r-z, a cell's values V gain these rates. See "The scheme" in docs/axisymmetry.md. */
typedef struct apf_hoop {
    /* Times A1'' V + 2 a p E2. It is 1 / (2 epsilon x_j); or 0 in a cell that is APF_FIRST_ORDER,
     * where it is part of what the fluxes' own terms in V_j fail to cancel by. */
    double spreading;
    double turning;   /* times -J V: m_j / (epsilon x_j) */
    double viscosity; /* times minus the moments that are odd in x */
    double drag;      /* times -u_x. It is part of K, and the others of E. */
} apf_hoop;

/* What may change at any step. */
typedef struct apf_medium {
    double *property[APF_PROPERTY_COUNT]; /* for each cell, as the case or the host gives it */
    /* The absorption and the source in the equation of p. They are those two properties, except
     * with matter or groups, whose emission and transfers a step puts in them: see
     * kernels/matter/heating.h and kernels/groups/sources.h. */
    double *density_absorption, *density_source;
    uint32_t version;     /* counts the times that the rest has been made */
    bool has_surfaces;    /* on any rank */
    bool has_sinks;       /* whether any cell absorbs what no matter gives back, on any rank */
    bool has_first_order; /* whether any node has theta below 1, on any rank */
    uint8_t *marks;       /* for each corner's edge */

    /* For each vertex. The last three are stale where theta is 1, except in implicit runs. */
    uint8_t *vertex_traits;
    double *thin;      /* theta_r */
    apf_mat *solve;    /* S_r */
    double *stiffness; /* s_r */
    double *damping;   /* kappa_r */

    /* For each cell. -K on u is the drag, plus the relaxation of apf_flux_relaxation(). */
    uint8_t *traits;
    double *bulk;         /* the stiffness that it gives its nodes away from any surface */
    double *remainder;    /* a rate at which u relaxes, besides the two below */
    apf_mat *drag;        /* the part of -K that the corner fluxes contain */
    apf_mat *nodal_share; /* in `blended`: of the total rate, what is left to the drag */
    apf_hoop *hoop;       /* in r-z */

    /* For each corner's edge. */
    double *first_order; /* (1 - theta_e) M; zero on a wall, which keeps its own */
    apf_edge_rule *rule; /* in cells that are APF_SECOND_ORDER */
    double *lift;        /* in cells that are APF_LIFTED: the weight of a surface's jump */
    apf_vec *push;       /* in cells that are APF_FLAT: the weight of p_k - p_j in du/dt */
} apf_medium;

typedef struct apf_wall {
    /* Its condition, which never changes. */
    double albedo;
    bool reflective;
    bool closed;       /* no net current crosses it: it is a mirror, or white */
    bool cut;          /* it only ends this rank's piece, and what is computed at it is not used */
    bool varies_along; /* its inflow is a formula in x or y */
    int32_t boundary;  /* its entry in the case */
    int32_t beam;      /* its row in wall_inputs.rays, or -1 if what enters is isotropic */

    /* Geometry. */
    apf_vec normal;
    double half_area;   /* l_b: half that of its face */
    double end_area[2]; /* the parts of the face that belong to its start and its end */
    double overlap;     /* gamma */

    /* Medium: the closure that stands for the layer which its cell cannot resolve. For a unit of
     * the inflow's field, `kept` times the given shape enters, plus `isotropic`. */
    double first_order; /* (1 - theta_e) M */
    double shield;      /* 1 / (1 + s d), which keeps the cell's density out of the ghost state */
    double density;     /* p_in: the isotropic density that would have the same effect */
    double kept, isotropic;
} apf_wall;

/* What only the host can work out for a wall's normal. It does so again when nodes move. */
typedef struct apf_wall_inputs {
    int ray_count;
    apf_ray *rays;   /* a row for each wall with a beam */
    double *overlap; /* for each wall, if the system is given as matrices; otherwise NULL */
} apf_wall_inputs;

typedef struct apf_scheme {
    apf_constants constants;
    apf_ordinates ordinates;
    apf_grid grid;
    apf_adjacency adjacency;
    apf_geometry geometry;
    apf_medium medium;
    apf_matter matter;
    apf_collisions collisions;
    apf_wall *wall;
    apf_wall_inputs wall_inputs;
} apf_scheme;

APF_ANYWHERE bool apf_is_blended(const apf_scheme *s) {
    return s->constants.kind == APF_BLENDED;
}

/* Whether the scheme adapts to absorbers. `nodal` and the comparison schemes stay as published. */
APF_ANYWHERE bool apf_adapts(const apf_scheme *s) {
    return apf_is_blended(s) || s->constants.kind == APF_NODAL_STABILISED;
}

/* tpfa and mpfa have velocities on the halves of edges, and not at nodes. */
APF_ANYWHERE bool apf_has_half_edges(const apf_scheme *s) {
    return s->constants.kind > APF_CLASSICAL;
}

/* Whether slopes are limited, which makes the scheme non-linear. */
APF_ANYWHERE bool apf_limits_slopes(const apf_scheme *s) {
    return s->constants.limited || s->constants.positive;
}

#endif
