/* Implicit steps. */
#ifndef APF_IMPLICIT_H
#define APF_IMPLICIT_H

#include "time/group_sweep.h"

/* What the solver will hold on the back end; 0 if the case has no solves. */
double apf_implicit_bytes(const apf_operator *op);
/* Refuses a case whose matrices would pass the limit of their indices. */
apflux_status apf_implicit_check_size(const apf_operator *op, apflux_error *error);
/* If the stepper comes back `stopped`, the step has been undone. */
apflux_status apf_implicit_step(apf_stepper *stepper, double step, apflux_error *error);
/* The stepper's, which is made when it is first needed. */
apflux_status apf_implicit_solver(apf_stepper *stepper, apf_group_solver **solver,
                                  apflux_error *error);
/* Has the preconditioners that no checkpoint holds laid out anew. */
void apf_implicit_forget_layouts(apf_stepper *stepper);
void apf_implicit_free(struct apf_implicit *implicit);

/* The parts of a step, for steps with matter. The first solves one stage of backward Euler with the
 * operator as it is, from a guess in the stepper's `next`, which gets the result. The second has
 * the tallies count that for a time. */
apflux_status apf_implicit_solve(apf_stepper *stepper, const double *start, double time,
                                 double step, apflux_error *error);
apflux_status apf_implicit_tally(apf_stepper *stepper, double duration, apflux_error *error);
/* The share of a step of order 2 that each of its two stages solves for. */
#define APF_SDIRK_GAMMA (1 - M_SQRT1_2)

#endif
