/* Steady states, with sources or as the mode of k. */
#ifndef APF_STEADY_H
#define APF_STEADY_H

#include "time/stepper.h"

/* With the coefficients of `time`. The tallies then hold the flows of one unit of time. After a
 * stop, the state is the next solve's first guess. */
apflux_status apf_steady_solve(apf_stepper *stepper, double time, apflux_error *error);

#endif
