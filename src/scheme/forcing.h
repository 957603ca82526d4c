/* The sources and the inflow on a back end. The host evaluates the case's formulas, and at each
 * step only in the cells and at the walls where they vary in time. */
#ifndef APF_FORCING_H
#define APF_FORCING_H

#include "scheme/coefficients.h"

/* The entries of an array that vary in time. Their values travel side by side. */
typedef struct apf_varying {
    apf_index count, *entry;
    double *value;
    const apf_index *entry_there; /* these two are on the back end */
    double *value_there;
} apf_varying;

typedef struct apf_forcing {
    apf_coefficients *coefficients;
    apf_pool pool;
    apf_arrays arrays;
    double *inflow;     /* on the back end, laid out as apf_inflow.field */
    double source_rate; /* the integral of q, over all the ranks */
    apf_varying walls;

    /* Where the case's source varies. These are listed anew after a move, which can change the
     * cells that a material holds. */
    apf_pool source_pool;
    apf_arrays source_arrays;
    apf_varying cells;
    apf_items near_cells;   /* those, and their neighbours */
    long double fixed_rate; /* the integral over the rank's other cells */
    bool listed;
} apf_forcing;

/* Takes up the problem's sources and inflow. It must not move. Free it even after a failure. */
apflux_status apf_forcing_create(apf_forcing *f, apf_coefficients *coefficients,
                                 apflux_error *error);
void apf_forcing_free(apf_forcing *f);

/* Brings them to a time. If that moves a surface, the coefficients are left `changed`. */
apflux_status apf_forcing_follow(apf_forcing *f, double time, apflux_error *error);
/* Hands all of the problem's inflow to the back end. */
void apf_forcing_send_inflow(apf_forcing *f);
/* Leaves the back end without any, until that is called. */
void apf_forcing_clear_inflow(apf_forcing *f);
/* After the back end's source has been written, or its nodes have moved. */
void apf_forcing_renew(apf_forcing *f);

#endif
