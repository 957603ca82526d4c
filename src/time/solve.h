/* One linear solve: (inertia I - step L) x = inertia start + step q, with inertia 1 for a time step
 * and 0 for a steady state. Both sides are divided by I - step K, as the rows differ by 1 /
 * epsilon^2. */
#ifndef APF_SOLVE_H
#define APF_SOLVE_H

#include "linear/gmres.h"
#include "preconditioner/invariants.h"
#include "time/stepper.h"

typedef struct apf_solve {
    apf_stepper *stepper;
    apf_gmres gmres;
    apf_preconditioner preconditioner;
    apf_invariants invariants;
    apf_equations equations;
    double time;       /* of the coefficients */
    uint32_t revision; /* of the operator, that the preconditioner's values are for */
    const double *start;
    double *work;

    double misplaced;    /* the mass, by the last residual of the whole equations */
    double uniform_mass; /* what a uniform density of 1 weighs in them */
} apf_solve;

/* Start from a zeroed struct, which must not move. The operator must have the coefficients of
 * `time`. */
apflux_status apf_solve_prepare(apf_solve *solve, apf_stepper *stepper, double time,
                                apf_equations equations, apflux_error *error);
/* x comes as the first guess. If the caller's callback stops the solve, this sets the stepper's
 * `stopped`. */
apflux_status apf_solve_run(apf_solve *solve, const double *start, double *x, apflux_error *error);
/* Has the tallies count a solution for a time. */
void apf_solve_tally(apf_solve *solve, double *x, double duration);
void apf_solve_free(apf_solve *solve);
/* What it will hold on the back end at most. */
double apf_solve_bytes(const apf_operator *op);

#endif
