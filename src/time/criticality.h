/* k and its mode, and whether a problem with sources multiplies too much to have a solution. */
#ifndef APF_CRITICALITY_H
#define APF_CRITICALITY_H

#include "time/group_sweep.h"

/* Sets the stepper's k, and makes the states its mode, in which one particle is born in a unit of
 * time. They come as a first guess, which may be zero. */
apflux_status apf_criticality_solve(apf_group_solver *s, double *states, apflux_error *error);
/* Fails if the equations that the solver has in hand are critical or supercritical. */
apflux_status apf_criticality_check(apf_group_solver *s, apflux_error *error);

#endif
