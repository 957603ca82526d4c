/* What implicit steps and steady solves are made of: a solve of each group in turn, with the latest
 * flux of the others. Krylov methods on that flux then settle what comes back to earlier groups.
 * See "Solves" in docs/groups.md. */
#ifndef APF_GROUP_SWEEP_H
#define APF_GROUP_SWEEP_H

#include "time/groups.h"
#include "time/solvable.h"
#include "time/solve.h"

/* What the transfers and the fission let a group get. */
typedef struct apf_group_role {
    bool fed;    /* something from a group that is live */
    bool live;   /* that, or something from the case or a host */
    bool lagged; /* something that a sweep takes from the one before, if only through others */
    bool closed; /* in a steady solve: it neither leaks nor loses anything */
} apf_group_role;

/* For groups that meet in one unknown a cell, and not by transfers. That then stands for the flux.
 */
typedef struct apf_group_link {
    void *context;
    /* Before each group's solve, and after it. */
    void (*feed)(void *context, apf_operator *op, const double *unknown, bool external);
    void (*collect)(void *context, apf_operator *op, const double *start, double *solved);
    /* After them all: gives the next value of the unknown. */
    apflux_status (*finish)(void *context, double *next, apflux_error *error);
} apf_group_link;

typedef struct apf_group_solver {
    apf_stepper *stepper;
    apf_pool pool;
    apf_arrays arrays;
    apf_solve_space space;
    /* One for each operator. One that serves several groups has two: with the sweep, and without.
     */
    apf_solve *solve;
    int solve_count;
    apf_drainage drainage;

    apf_group_role *role;
    bool lags;              /* whether any group is lagged */
    apf_gmres outer;        /* on the flux */
    double *zero, *scratch; /* states of one group */
    int sweeps;             /* in the present solve */

    /* The equations in hand. */
    const double *start; /* of a time step; NULL for a steady state */
    double time, step;
    const apf_group_link *link; /* or NULL */
    uint32_t checked_revision;  /* of the operators, when this step was found subcritical */
    double checked_step;
} apf_group_solver;

typedef struct apf_sweep_kind {
    bool external; /* with the case's sources and inflow, and the step's start */
    /* The states of all the groups, which it improves; or NULL to solve from nothing, and keep only
     * the flux. */
    double *states;
    apf_accuracy accuracy; /* of each group's solve */
} apf_sweep_kind;

/* It must not move. Free it even after a failure. */
apflux_status apf_group_solver_create(apf_group_solver *s, apf_stepper *stepper,
                                      apflux_error *error);
void apf_group_solver_free(apf_group_solver *s);
/* What it will hold on the back end. */
double apf_group_solver_bytes(const apf_operator *op);
/* Sets the equations, and finds the groups' roles. */
void apf_group_solver_begin(apf_group_solver *s, const double *start, double time, double step,
                            const apf_group_link *link);

/* Takes up a group's operator, and readies its solve. */
apflux_status apf_group_solver_take(apf_group_solver *s, int group, apf_solve **solve,
                                    apflux_error *error);
/* From a flux to the next, which is also left as the groups' own. If the caller's callback stops
 * it, this sets the stepper's `stopped`. */
apflux_status apf_group_sweep(apf_group_solver *s, apf_sweep_kind kind, const double *flux,
                              double *next, apflux_error *error);
/* Has the tallies count the states for a time. */
apflux_status apf_group_solver_tally(apf_group_solver *s, double *states, double duration,
                                     apflux_error *error);

/* The flux of all the groups, on the back end. */
static inline double *apf_shared_flux(const apf_stepper *stepper) {
    return stepper->op.coefficients.scheme.collisions.flux;
}

/* How well a sweep must solve for a correction, once a Krylov cycle has gained this factor. */
apf_accuracy apf_correction_accuracy(double finest, double gain);
/* A cycle aims to gain the first factor, with corrections that start at the second accuracy. */
#define APF_CYCLE_GAIN 1e-3
#define APF_CORRECTION_TOLERANCE 3e-4

#endif
