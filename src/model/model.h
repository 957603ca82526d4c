/* A Friedrichs system. Its matrices are kept in the moment basis V = (p, u, rest), which is
 * orthonormal and makes R diagonal. */
#ifndef APF_MODEL_H
#define APF_MODEL_H

#include "base/csr.h"
#include "case/case.h"
#include "kernels/ordinates.h"

/* The paper's limit under H1: dV/dt = (K1 V_xx / lambda_1 + K2 V_yy / lambda_2) / sigma, where V
 * has the first `size` moments and K_k = gamma_k gamma_k^T. */
typedef struct apf_limit {
    int size;
    const char *obstacle; /* why H1 fails, or NULL */
    double *gamma[2], rate[2];
} apf_limit;

typedef struct apf_model {
    apf_pool pool;
    const char *name; /* as people write it: "P3" */
    int unknowns;
    double coupling;        /* a */
    double rate;            /* lambda: R's eigenvalue on u */
    double top_speed;       /* of the whole system */
    double edge_speed;      /* S: of the non-diffusive part */
    double turning_speed;   /* in r-z: a bound on the norm of J */
    double turning_outflow; /* and for S_N, the greatest of ordinates.turning_in */
    double *relaxation;     /* R's eigenvalues */
    double overlap;       /* gamma at an open wall; where that depends on the normal, for (1, 0) */
    bool has_flux;        /* whether V starts with (p, u): true where H2 holds */
    const char *obstacle; /* why H2 fails, for a system given as matrices; else NULL */
    apf_limit limit;      /* for such a system */
    bool assembled;       /* the matrix-free kernels cannot serve it */
    /* Whether some mode stands still along any normal, unlike a direction that grazes one edge. */
    bool has_still_modes;
    apf_ordinates ordinates;
    const apf_model_spec *spec;
    bool borrows_moments;

    /* For S_N, the members below exist only after apf_model_need_moments(). */
    apf_csr along[2]; /* A1 and A2 */
    apf_csr turning;  /* in r-z: J, with nothing in the row and the column of p */
    double *odd; /* in r-z: 1 for each moment that changes its sign with x, and 0 for the others */
    /* How each unknown turns with the axes: m > 0 for cos(m phi), which is followed by its sine
     * with -m; and 0 for an unknown that does not turn. The highest cosine of an even number of
     * azimuths has no sine. NULL for S_N in r-z, whose moments turn about the axis. */
    int *harmonic;
    int *degree;   /* l, for P_N */
    double *basis; /* row k is E_k in the model's orthonormal variables; NULL for the identity */
} apf_model;

/* The model points to `spec`. Free it even after a failure. */
apflux_status apf_model_create(apf_model *model, const apf_model_spec *spec, apflux_error *error);
apflux_status apf_model_need_moments(apf_model *model, apflux_error *error);
void apf_model_free(apf_model *model);
/* A copy that borrows all that the original has so far, and must be freed before it. */
apf_model apf_model_borrow(const apf_model *model);
int apf_model_unknowns(const apf_model_spec *spec);
/* The highest degree of the harmonics that the model keeps orthonormal, and how many it has up to
 * one of those. */
int apf_model_top_degree(const apf_model_spec *spec);
int apf_model_harmonics_up_to(const apf_model_spec *spec, int degree);

/* The model's own variables (f_i for S_N) for a density at rest. */
void apf_model_isotropic(const apf_model *model, double density, double *own);
/* p and u. */
void apf_model_head(const apf_model *model, const double *own, double head[3]);
void apf_model_to_moments(const apf_model *model, const double *own, double *moments);
void apf_model_from_moments(const apf_model *model, const double *moments, double *own);

/* gamma = 2 E_n . P+ E1, where P+ projects on what leaves through a wall with this unit normal. */
apflux_status apf_model_overlap(const apf_model *model, apf_vec normal, double *overlap,
                                apflux_error *error);

/* Whether a mirror with this unit normal is known to leave moment i as it is. */
bool apf_model_mirror_keeps(const apf_model *model, apf_vec normal, int i);

/* Dense matrices in the moment basis, for a unit normal. */
typedef enum {
    APF_WHOLE_FLUX,      /* n . A */
    APF_EDGE_FLUX,       /* G = n . A'' */
    APF_EDGE_MAGNITUDE,  /* |G| */
    APF_WHOLE_MAGNITUDE, /* |n . A| */
    /* The same with no speed below APF_SMOOTH_FLOOR or APF_SHARP_FLOOR times the top speed. */
    APF_SMOOTH_MAGNITUDE,
    APF_SHARP_MAGNITUDE,
    APF_OUTFLOW, /* P+ */
    APF_MIRROR   /* T */
} apf_model_matrix_kind;
apflux_status apf_model_matrix(const apf_model *model, apf_model_matrix_kind kind, apf_vec normal,
                               double *dense, apflux_error *error);

#endif
