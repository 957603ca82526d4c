/* The matrix-free form of the operator on a back end: the stencil of kernels/stage/, and the back
 * end's plan for it. Both are made once. */
#ifndef APF_MATRIX_FREE_H
#define APF_MATRIX_FREE_H

#include "scheme/forcing.h"

typedef struct apf_matrix_free {
    apf_coefficients *coefficients;
    apf_arrays arrays;
    apf_stencil stencil;
    apf_stage_plan *plan;
    uint32_t mirror_geometry; /* the version for which the mirrors' tables were made */

    /* For S_N with the first-order upwind flux. */
    apf_arrays spectrum_arrays;
    apf_items spectrum_edges;   /* one for each spectrum */
    uint32_t spectrum_geometry; /* likewise; 0 until the spectra are first needed */
    bool shares_spectra; /* between edges that are parallel now, and will not be after a move */
} apf_matrix_free;

/* How a state holds a cell of a model. */
apf_state_shape apf_state_shape_of(const apf_model *model);
/* Roughly what it will take, besides the coefficients. */
double apf_matrix_free_bytes(const apf_problem *problem, bool device);

/* It must not move. Free it even after a failure. */
apflux_status apf_matrix_free_create(apf_matrix_free *form, const apf_forcing *forcing,
                                     apflux_error *error);
/* After the coefficients have been updated. */
apflux_status apf_matrix_free_update(apf_matrix_free *form, apflux_error *error);
void apf_matrix_free_free(apf_matrix_free *form);

/* The steps of those that live in other files. */
apflux_status apf_fill_model_tables(apf_matrix_free *form, apflux_error *error);
/* For a moment model. It is slow for a large one, so it waits until there is a surface. */
apflux_status apf_fill_sharp_magnitude(apf_matrix_free *form, apflux_error *error);
apflux_status apf_update_spectra(apf_matrix_free *form, apflux_error *error);

#endif
