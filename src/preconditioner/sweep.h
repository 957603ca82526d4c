/* The transport sweep on a back end. What comes round through mirrors, periodic sides, cycles or
 * other ranks lags by a pass, and the sweep takes as many passes as carry most of it to its end. */
#ifndef APF_SWEEP_H
#define APF_SWEEP_H

#include "kernels/solver/sweep_rows.h"
#include "preconditioner/sweep_tables.h"

typedef struct apf_sweep {
    apf_arrays arrays;
    apf_sweep_tables tables;
    apf_host_sweep host; /* of which only `widest` is kept */
    apf_halo halo;
    apf_exchange exchange;
    bool lags; /* on any rank */
    int passes;
} apf_sweep;

/* Lays it out for the operator's present nodes. It must not move. Free it even after a failure. */
apflux_status apf_sweep_create(apf_sweep *sweep, apf_operator *op, apflux_error *error);
/* Gives it its weights and its number of passes. Call it before the first run too. */
void apf_sweep_refresh(apf_sweep *sweep, const apf_recipe *recipe);
/* From tables.source to tables.value. Call it after a meeting. */
void apf_sweep_run(apf_sweep *sweep);
void apf_sweep_free(apf_sweep *sweep);
/* What it would hold on the back end, and the greatest index in that. */
double apf_sweep_bytes(const apf_operator *op);
double apf_sweep_entries(const apf_operator *op);

#endif
