/* One linear solve: (inertia I - step L) x = inertia start + step q, with inertia 1 for a time step
 * and 0 for a steady state. Both sides are divided by I - step K, as the rows differ by 1 /
 * epsilon^2. */
#ifndef APF_SOLVE_H
#define APF_SOLVE_H

#include "linear/gmres.h"
#include "preconditioner/invariants.h"
#include "time/stepper.h"

/* The vectors that the solves of all the groups share. */
typedef struct apf_solve_space {
    apf_gmres gmres;
    double *work;
    /* For the caller's callback: the iterations since a solve of all the groups began, and its
     * residual; or 0 to give each group's own. */
    int iterations;
    double outer_residual;
} apf_solve_space;

apf_solve_space apf_solve_space_create(const apf_operator *op);
void apf_solve_space_free(apf_solve_space *space);

/* Start from one with only the first four set. It must not move. */
typedef struct apf_solve {
    apf_stepper *stepper;
    apf_operator *op;
    apf_solve_space *space;
    apf_solver_layout *layout; /* the stepper's, which a checkpoint holds; or else the next */
    apf_solver_layout own_layout;

    apf_preconditioner preconditioner;
    apf_invariants invariants;
    apf_equations equations;
    int restart;       /* of GMRES, with this preconditioner */
    double time;       /* of the coefficients */
    uint32_t revision; /* of the operator, that the preconditioner's values are for */
    const double *start;

    double misplaced;    /* the mass, by the last residual of the whole equations */
    double uniform_mass; /* what a uniform density of 1 weighs in them */
} apf_solve;

typedef struct apf_accuracy {
    double tolerance;
    double gain; /* as apf_linear_system.first_gain */
} apf_accuracy;

/* A time step finds its own change this well, or steps that change less than the tolerance would do
 * nothing. */
#define APF_CHANGE_TOLERANCE 1e-3

static inline apf_accuracy apf_usual_accuracy(const apf_time_spec *time) {
    return (apf_accuracy){time->tolerance, time->method == APF_STEADY ? 1 : APF_CHANGE_TOLERANCE};
}

/* The operator must have the coefficients of `time`. */
apflux_status apf_solve_prepare(apf_solve *solve, double time, apf_equations equations,
                                apflux_error *error);
/* Whether that would keep the preconditioner's layout, or make its first. */
bool apf_solve_suits(apf_solve *solve, apf_equations equations);
/* x comes as the first guess. If the caller's callback stops the solve, this sets the stepper's
 * `stopped`. */
apflux_status apf_solve_run(apf_solve *solve, const double *start, double *x, apf_accuracy accuracy,
                            apflux_error *error);
void apf_solve_free(apf_solve *solve);
/* What one will hold on the back end at most, with its space. */
double apf_solve_bytes(const apf_operator *op);

#endif
