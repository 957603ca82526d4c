/* Solves for the states of all the groups, with the case's sources. */
#ifndef APF_FIXED_SOURCE_H
#define APF_FIXED_SOURCE_H

#include "time/group_sweep.h"

/* For the equations that the solver has in hand. `states` come as the first guess. */
apflux_status apf_fixed_source_solve(apf_group_solver *s, double *states, apflux_error *error);
/* The part of that which settles the flux, or a link's unknown, from a first guess of it too. */
apflux_status apf_fixed_source_settle(apf_group_solver *s, double *states, double *flux,
                                      double tolerance, apflux_error *error);

#endif
