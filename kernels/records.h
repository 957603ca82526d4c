/* The data of the matrix-free operator. src/scheme/ fills it, and the kernels read it.
 *
 * A cell's state starts with p and u. For a moment model the other moments follow. For S_N, all
 * the f_i follow from position APF_HEAD: keeping p and u beside them makes u exact in the thick
 * limit, and lets the node pass ignore the model. */
#ifndef APF_RECORDS_H
#define APF_RECORDS_H

#include "kernels/correction.h"
#include "kernels/packed.h"

enum { APF_HEAD = 4, APF_OUTFLOW_RUN = 24 };
/* A state has room for a multiple of this many cells. The spare ones stay zero. */
enum { APF_PADDING = APF_DEVICE_TILE };

/* See passes.h. */
enum {
    APF_SLOPES,
    APF_WALL_EDGES,
    APF_WALL_NODES,
    APF_NODES,
    APF_DONORS,
    APF_NODE_LIMITS,
    APF_PASS_COUNT
};

/* The inner part of a stage reads no ghost, and the outer part is the rest. */
typedef enum { APF_WHOLE, APF_INNER, APF_OUTER } apf_part;

typedef struct apf_span {
    int32_t first, end;
} apf_span;

/* With L = E + K, where K is the stiff cell-local part, and G = I - lead K, a stage computes
 *
 *   out = (I - implicit K G)^-1 (base_weight base + in_weight in + step G (E in + forcing q))
 *         + plain in + stiff K in.
 *
 * `lead` and `plain` are never used together. `out` may be `base` but not `in`. The kernels
 * overwrite the wall slots of `in`. */
typedef struct apf_stage {
    const double *base;
    double *in, *out;
    double implicit, lead, base_weight, in_weight, step, plain, stiff;
    double forcing; /* 1 to include sources and inflow, 0 to leave them out */
    /* The times for which the balance counts the leakage and the absorption of `in`. */
    double leak_time, absorb_time;
    bool absorb_implicit; /* whether it counts what the implicit part absorbs */
    apf_part part;
    bool euler; /* a shortcut: the stage is out = (I - step K)^-1 (in + step (E in + forcing q)) */
    uint32_t serial; /* names the stage if its result is not finite; 0 if the caller will look */
} apf_stage;

/* Where the back end keeps what changes from step to step, besides the state. */
typedef struct apf_ledger {
    double *source;   /* q for each cell, and zeros up to a whole APF_PADDING */
    double *inflow;   /* for each wall: the field for its start, its end and its middle */
    double *absorbed; /* for each cell, per unit area; padded likewise */
    double *leaked;   /* for each wall: through the halves at its start and its end */
} apf_ledger;

/* The vectors of a Krylov basis. */
enum { APF_MAX_BASIS = 32 };
typedef struct apf_basis {
    int count;
    double *vector[APF_MAX_BASIS];
    double weight[APF_MAX_BASIS];
} apf_basis;

typedef struct apf_sparse {
    const int32_t *start, *column;
    const double *value;
} apf_sparse;

/* The coefficients of the diffusive part, for one item or for several side by side. */
#define APF_DECLARE_COEFFICIENTS(real, node, corner)                                               \
    typedef struct node {                                                                          \
        real solve[4];   /* S_r, by rows */                                                        \
        real damping;    /* (1 - theta_r) kappa_r */                                               \
        real share;      /* 1 / the number of corners */                                           \
        real speed;      /* (1 - theta_r) a / epsilon */                                           \
        real rest_speed; /* theta_r a / epsilon */                                                 \
    } node;                                                                                        \
    typedef struct corner {                                                                        \
        real x, y, root; /* c_jr is root (x, y), and root is the length of (x, y) */               \
        real fit[2];     /* with 1, an orthonormal basis of planes over the node's cells */        \
    } corner

APF_DECLARE_COEFFICIENTS(double, apf_node_values, apf_corner_values);

typedef struct apf_node {
    apf_node_values values;
    int32_t first; /* its first corner; the next node's ends the run */
    int32_t force; /* its entry in wall_force; 0, which stays zero, away from open walls */
} apf_node;

/* Corners are grouped by node. */
typedef struct apf_corner {
    apf_corner_values values;
    int32_t cell;
    int32_t slot; /* its place in corner_flux */
} apf_corner;

/* An edge of a cell, for the upwind viscosity. Zero on a wall. */
typedef struct apf_upwind_edge {
    double x, y, weight; /* the unit normal, and (1 - theta_e) l M / (2 epsilon area) */
    int32_t neighbour;
    int32_t spectrum; /* for S_N */
} apf_upwind_edge;

/* The viscosity W of the second-order flux: the top speed, or |n . A| with the floor
 * APF_SMOOTH_FLOOR or APF_SHARP_FLOOR. */
typedef enum { APF_TOP_SPEED, APF_SMOOTH_UPWIND, APF_SHARP_UPWIND } apf_viscosity;

/* An edge of a cell whose second-order flux is upwinded. The faces hold its Rusanov flux, and this
 * adds the difference: weight (W - top speed) (V_R - V_L). */
typedef struct apf_upwinded_edge {
    double x, y;   /* the unit normal */
    double weight; /* theta_e l / (2 epsilon area) */
    apf_viscosity viscosity;
} apf_upwinded_edge;

/* What the limits of `positive` need to know of a cell. */
typedef struct apf_donor {
    double inverse_area, absorption;
    bool streaming; /* nothing in it mixes directions */
} apf_donor;

/* An edge of a cell, for the second-order flux where that is not a fixed sum of neighbours. */
typedef struct apf_edge {
    double x, y;             /* the unit normal */
    double weight;           /* theta_e l / (2 epsilon area) */
    double offset[2];        /* from the centroid to its middle */
    int32_t neighbour, twin; /* the cell itself and -1 - w on wall w */
    apf_viscosity viscosity;
} apf_edge;

/* The weight of V_cell - V_j in the gradient of cell j. */
typedef struct apf_slope_term {
    double x, y;
    int32_t cell;
} apf_slope_term;

/* P_N couples the cosine and sine of degree l and harmonic m only to those of l +- 1 and m +- 1. So
 * -A1'' x - A2'' y is formed by climbing the degrees of each m, and two steps in a row share half
 * of what they read. Each climb starts with a step that only reads. */
typedef struct apf_ladder_step {
    double from_inner[2], from_outer[2]; /* the weights of m - 1 and m + 1, at l - 1 and at l + 1 */
    double inner_sine;                   /* 1, or 0 where m - 1 has no sine */
    int32_t inner, outer;                /* the places of their cosines at l + 1 */
    int32_t cosine, sine;                /* of the results; 0 for none */
} apf_ladder_step;

typedef struct apf_wall {
    double x, y;            /* the unit normal */
    double weight;          /* (1 - theta_e) l M / (2 epsilon area) */
    double second_weight;   /* theta_e l / (2 epsilon area) */
    double area;            /* of its cell */
    double half_length;     /* l_b */
    double shield;          /* 1 / (1 + s_j d) */
    double inverse_overlap; /* 1 / gamma */
    double albedo;
    double density; /* p_in, for a unit of the inflow's field */
    int32_t cell, edge, spectrum;
    int32_t beam;            /* its row in `beams` */
    apf_viscosity viscosity; /* of the second-order flux at a mirror */
    bool reflective, cut;
    int32_t shift; /* S_N: the mirror takes azimuth k to shift - k; or -1 if it must interpolate */
} apf_wall;

/* A node on an open wall. */
typedef struct apf_wall_node {
    int32_t node;
    int32_t first; /* in wall_end; the next wall node's ends the run */
} apf_wall_node;

typedef struct apf_tables {
    int32_t cell_count, node_count, wall_count, wall_node_count;
    int32_t owned;                 /* the cells that a stage updates; the others are ghosts */
    int32_t inner[APF_PASS_COUNT]; /* the items of each pass in the inner part */
    int32_t wall_slot;             /* the position of the first wall's slot in a state */
    int32_t width;                 /* doubles in a cell's state */
    int32_t directions;            /* 0 for a moment model */
    int32_t azimuths;
    bool upwind, blended, limited, positive;
    double coupling, inverse_coupling; /* a */
    double edge_speed, top_speed;
    double nodal_speed; /* a / epsilon */

    apf_packed packed;
    /* One by one: all the nodes with `positive`, and otherwise only those on open walls. */
    const apf_node *node;
    const apf_corner *corner;
    const apf_wall *wall;
    const apf_wall_node *wall_node;
    const int32_t *wall_end; /* 2 w for the start of wall w, and 2 w + 1 for its end */
    /* Rows of `width`: V_in - p_in E1, for a unit of the field. Row 0 is zero. */
    const double *beams;

    /* Only where a cell has terms that no fixed sum of neighbours gives: see extras.h. */
    const int32_t *first_edge;
    const apf_upwind_edge *upwind_edge;

    /* The blended scheme has either `wall_value`, whose row w gives the state at wall w from those
     * of the cells; or `edge`, and then keeps slopes. */
    apf_sparse wall_value;
    /* With `wall_value`, if any edge is upwinded. Row e of `upwinded_jump` gives V_R - V_L. */
    const int32_t *first_upwinded;
    const apf_upwinded_edge *upwinded;
    apf_sparse upwinded_jump;
    const apf_edge *edge;
    const size_t *first_slope;
    const apf_slope_term *slope_term;
    const apf_donor *donor;

    /* Moment models. The outflow and the magnitudes are for the normal (1, 0). */
    apf_sparse along_x, along_y; /* A1'', A2'' */
    const double *outflow;       /* P+ by rows, and APF_OUTFLOW_RUN zeros */
    apf_sparse magnitude, smooth_magnitude, sharp_magnitude;
    const apf_ladder_step *ladder;
    int32_t ladder_steps;
    double p3[2][9][9]; /* for P3: A1'' and A2'' again, where a device has them as constants */
    const int32_t *harmonic;
    const double *relaxation, *filter; /* lambda_i, and a fixed rate; NULL if all are 1 and 0 */

    /* S_N. `interpolation` has `azimuths` weights for each wall. */
    const double *omega_x, *omega_y, *weight, *weighted_x, *weighted_y, *spectra, *interpolation;

    /* Written during a stage. */
    /* For each wall: from its cell, and from its beam for a unit of the field. */
    double *wall_excess;
    double *wall_force; /* laid out as a state of width 2: zero, and then each wall node */
    double *slope_x, *slope_y, *value; /* laid out as states; `value` only with `positive` */
    /* With `positive`: what each cell can still give, and then the share that it gives. */
    double *budget;
    /* Where nodes and cells have separate passes: laid out as a state of width 3. Corner k of cell
     * j has the slot apf_first_slot() + k APF_TILE. Slots of no corner stay zero. */
    double *corner_flux;
    const int32_t *first_slot; /* for each APF_TILE cells */
} apf_tables;

/* Whether every batch needs the general update, and not only those with upwinded edges. */
APF_ANYWHERE bool apf_all_general(const apf_tables *t) {
    return t->first_edge || t->relaxation;
}

APF_KERNEL double apf_sparse_row(const apf_sparse *matrix, int row, const double *x) {
    double sum = 0;
    for (int k = matrix->start[row]; k < matrix->start[row + 1]; k++)
        sum += matrix->value[k] * APF_AT(x, matrix->column[k]);
    return sum;
}

APF_KERNEL int32_t apf_first_slot(const apf_tables *t, int32_t j) {
    return t->first_slot[(size_t)j / APF_TILE] + (int32_t)((size_t)j % APF_TILE);
}

APF_KERNEL int32_t apf_end_slot(const apf_tables *t, int32_t j) {
    return t->first_slot[(size_t)j / APF_TILE + 1];
}

APF_KERNEL double *apf_slot_flux(const apf_tables *t, int32_t slot) {
    return t->corner_flux + apf_cell_offset(slot, 3);
}

/* Where the values that edge fluxes act on start in a cell's state. */
APF_KERNEL int apf_first_value(const apf_tables *t) {
    return t->directions ? APF_HEAD : 0;
}

#endif
