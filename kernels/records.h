/* The data of the matrix-free operator. src/scheme/tables.c fills it, and the kernels read it.
 *
 * A cell's state starts with p and u. For a moment model the other moments follow. For S_N, all
 * the f_i follow from position APF_HEAD: keeping p and u beside them makes u exact in the thick
 * limit, and lets the node pass ignore the model. */
#ifndef APF_RECORDS_H
#define APF_RECORDS_H

#include "kernels/portable.h"

enum { APF_HEAD = 4 };

/* With L = E + K, where K is the stiff cell-local part, a stage computes
 *
 *   out = (I - implicit K)^-1 (base_weight base + in_weight in + step (E in + forcing q))
 *         + plain in + stiff K in.
 *
 * `out` may be `base` but not `in`. The kernels overwrite the wall slots of `in`. */
typedef struct apf_stage {
    const double *base;
    double *in, *out;
    double implicit, base_weight, in_weight, step, plain, stiff;
    double forcing; /* 1 to include sources and inflow, 0 to leave them out */
    /* The times for which the balance counts the leakage of `in` and the absorption of each state.
     */
    double leak_time, absorb_in_time, absorb_out_time;
    uint32_t serial; /* names the stage if its result is not finite; 0 if the caller will look */
} apf_stage;

/* Where the back end keeps what changes from step to step, besides the state. */
typedef struct apf_ledger {
    double *source;   /* q for each cell */
    double *inflow;   /* for each wall: p_in at its start, its end and its middle */
    double *absorbed; /* for each cell, per unit area */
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

typedef struct apf_node {
    double solve[4]; /* S_r, by rows */
    double damping;  /* kappa_r */
    double share;    /* 1 / the number of corners */
    int32_t first;   /* its first corner; the next node's ends the run */
    int32_t force;   /* its entry in wall_force; 0, which stays zero, away from open walls */
} apf_node;

/* Corners are grouped by node. */
typedef struct apf_corner {
    double x, y, inverse_length; /* c_jr */
    double fit[2]; /* with the constant, an orthonormal basis of the planes over the node's cells */
    int32_t cell;
    int32_t slot; /* the same corner's place among the faces */
} apf_corner;

typedef struct apf_cell {
    double inverse_area;
    double collision; /* sigma / epsilon^2 */
    double absorption;
    double drag[4];   /* -K on u, without absorption, by rows */
    double viscosity; /* the sum over its faces that are not walls */
} apf_cell;

/* Faces are grouped by cell. A wall's face has a zero normal and a viscosity of 1, and its
 * neighbour is a slot after the cells, where the wall pass leaves the finished flux. */
typedef struct apf_face {
    double x, y;      /* n l M / (2 epsilon area) */
    double viscosity; /* S times the length of that, for the Rusanov flux */
    int32_t neighbour;
    int32_t spectrum; /* for S_N with the upwind flux */
} apf_face;

typedef struct apf_wall {
    double x, y;            /* the unit normal */
    double weight;          /* l M / (2 epsilon area) */
    double half_length;     /* l_b */
    double shield;          /* 1 / (1 + s_j d) */
    double inverse_overlap; /* 1 / gamma */
    int32_t cell, spectrum;
    int32_t reflective;
    int32_t shift; /* S_N: the mirror takes azimuth k to shift - k; or -1 if it must interpolate */
} apf_wall;

/* A node on an open wall. */
typedef struct apf_wall_node {
    int32_t node;
    int32_t first; /* in wall_end; the next wall node's ends the run */
} apf_wall_node;

typedef struct apf_tables {
    int32_t cell_count, node_count, wall_count, wall_node_count;
    int32_t wall_slot;  /* the position of the first wall's slot in a state */
    int32_t width;      /* doubles in a cell's state */
    int32_t directions; /* 0 for a moment model */
    int32_t azimuths;
    bool upwind;
    double coupling, inverse_coupling; /* a */
    double speed;                      /* a / epsilon */
    double edge_speed;                 /* S */

    const apf_node *node;
    const apf_corner *corner;
    const apf_cell *cell;
    const int32_t *first_face;
    const apf_face *face;
    const apf_wall *wall;
    const apf_wall_node *wall_node;
    const int32_t *wall_end; /* 2 w for the start of wall w, and 2 w + 1 for its end */

    /* Moment models. The last two matrices are for the normal (1, 0). */
    apf_sparse along_x, along_y; /* A1'', A2'' */
    apf_sparse outflow, magnitude;
    const int32_t *harmonic;

    /* S_N. `interpolation` has `azimuths` weights for each wall. */
    const double *omega_x, *omega_y, *weight, *weighted_x, *weighted_y, *spectra, *interpolation;

    /* Written during a stage: one value for each wall, and two for each wall node and one more. */
    double *wall_excess, *wall_force;
} apf_tables;

APF_KERNEL double apf_sparse_row(const apf_sparse *matrix, int row, const double *x) {
    double sum = 0;
    for (int k = matrix->start[row]; k < matrix->start[row + 1]; k++)
        sum += matrix->value[k] * APF_AT(x, matrix->column[k]);
    return sum;
}

#endif
