#include "time/implicit.h"

#include "time/solvable.h"
#include "time/solve.h"

#include <stdlib.h>

typedef struct apf_implicit {
    apf_solve solve;
    apf_drainage drainage;
    /* For order 2: what the second stage starts from, and the tallies as they were before the
     * first. */
    apf_arrays arrays;
    double *middle;
    apf_tallies tallies;
} apf_implicit;

double apf_implicit_bytes(const apf_operator *op) {
    const apf_time_spec *time = &op->problem->spec.time;
    return time->method < APF_IMPLICIT
               ? 0
               : apf_solve_bytes(op) + (time->order == 2 ? 8.0 * (double)op->capacity : 0);
}

apflux_status apf_implicit_check_size(const apf_operator *op, apflux_error *error) {
    const double entries = apf_preconditioner_entries(op);
    if (op->problem->spec.time.method < APF_IMPLICIT || entries <= INT32_MAX)
        return APFLUX_OK;
    return APF_REFUSE(
        error,
        "%s: an implicit solve would need %.3g GB, and a matrix of about %.3g entries where the "
        "limit is %d; use fewer cells, a smaller model or semi-implicit steps",
        op->problem->spec.name, 1e-9 * apf_implicit_bytes(op), entries, INT32_MAX);
}

static apflux_status provide(apf_stepper *stepper, apflux_error *error) {
    if (!stepper->implicit && !(stepper->implicit = calloc(1, sizeof *stepper->implicit)))
        return APF_NO_MEMORY(error);
    stepper->implicit->arrays.backend = stepper->backend;
    return APFLUX_OK;
}

/* After a restart or an undone step, lays the preconditioner out as the unbroken run had it. */
static apflux_status repeat_layout(apf_stepper *stepper, apflux_error *error) {
    const apf_solver_layout saved = stepper->restored_layout;
    stepper->restored_layout.step = 0;
    APF_TRY(apf_stepper_follow(stepper, saved.time, error));
    APF_TRY(apf_solve_prepare(&stepper->implicit->solve, stepper, saved.time,
                              (apf_equations){.step = saved.step, .inertia = 1}, error));
    stepper->layout = saved;
    return APFLUX_OK;
}

apflux_status apf_implicit_solve(apf_stepper *stepper, const double *start, double time,
                                 double step, apflux_error *error) {
    APF_TRY(provide(stepper, error));
    apf_solve *solve = &stepper->implicit->solve;
    APF_TRY(apf_solve_prepare(solve, stepper, time, (apf_equations){.step = step, .inertia = 1},
                              error));
    return apf_solve_run(solve, start, stepper->next, error);
}

void apf_implicit_tally(apf_stepper *stepper, double duration) {
    if (!stepper->stopped && duration > 0)
        apf_solve_tally(&stepper->implicit->solve, stepper->next, duration);
}

/* Solves with the coefficients of `time`, and leaves the result in the stepper's `next`. */
static apflux_status take_stage(apf_stepper *stepper, const double *start, double time, double step,
                                double duration, apflux_error *error) {
    APF_TRY(apf_stepper_follow(stepper, time, error));
    APF_TRY(apf_implicit_solve(stepper, start, time, step, error));
    apf_implicit_tally(stepper, duration);
    return apf_backend_status(stepper->backend, error);
}

/* The L-stable SDIRK method with two stages, which share one matrix. */
static apflux_status take_two_stages(apf_stepper *stepper, double step, apflux_error *error) {
    apf_backend *b = stepper->backend;
    apf_implicit *s = stepper->implicit;
    const double gamma = APF_SDIRK_GAMMA, lead = (1 - gamma) / gamma;
    const long double injected = stepper->injected;
    if (!s->arrays.count) {
        s->middle = apf_arrays_vector(&s->arrays, stepper->op.capacity);
        s->tallies = apf_tallies_create(&stepper->op, &s->arrays);
    }
    apf_tallies_copy(&stepper->op, s->tallies, stepper->op.tallies);
    APF_TRY(take_stage(stepper, stepper->state, stepper->time + gamma * step, gamma * step,
                       (1 - gamma) * step, error));
    if (stepper->stopped)
        return APFLUX_OK;
    b->ops->combine(b, stepper->op.length, s->middle, 1 - lead, stepper->state, lead,
                    stepper->next);
    APF_TRY(
        take_stage(stepper, s->middle, stepper->time + step, gamma * step, gamma * step, error));
    if (stepper->stopped) {
        apf_tallies_copy(&stepper->op, stepper->op.tallies, s->tallies);
        stepper->injected = injected;
    }
    return APFLUX_OK;
}

static void accept_next(apf_stepper *stepper) {
    double *old = stepper->state;
    stepper->state = stepper->next;
    stepper->next = old;
}

apflux_status apf_implicit_step(apf_stepper *stepper, double step, apflux_error *error) {
    apf_backend *b = stepper->backend;
    APF_TRY(provide(stepper, error));
    if (stepper->restored_layout.step > 0)
        APF_TRY(repeat_layout(stepper, error));
    const apf_solver_layout before = stepper->layout;

    b->ops->combine(b, stepper->op.length, stepper->next, 1, stepper->state, 0, NULL);
    APF_TRY(stepper->problem->spec.time.order == 2
                ? take_two_stages(stepper, step, error)
                : take_stage(stepper, stepper->state, stepper->time + step, step, step, error));
    if (stepper->stopped) {
        stepper->restored_layout = before;
        stepper->layout.step = 0;
        return apf_stepper_follow(stepper, stepper->time, error);
    }

    accept_next(stepper);
    return APFLUX_OK;
}

/* In a closed problem, the initial mass picks the solution. */
static apflux_status restore_mass(apf_stepper *stepper, apflux_error *error) {
    double volume = 0;
    APF_TRY(apf_problem_whole_volume(stepper->problem, &volume, error));
    const double mass = apf_stepper_mass(stepper);
    apf_preconditioner_add_uniform(&stepper->implicit->solve.preconditioner,
                                   (stepper->initial_mass - mass) / volume, NULL, stepper->state);
    return APFLUX_OK;
}

apflux_status apf_steady_solve(apf_stepper *stepper, double time, apflux_error *error) {
    apf_backend *b = stepper->backend;
    const apf_operator *op = &stepper->op;
    bool closed = false;
    APF_TRY(provide(stepper, error));
    apf_solve *solve = &stepper->implicit->solve;
    APF_TRY(apf_stepper_follow(stepper, time, error));
    APF_TRY(
        apf_steady_check(&stepper->op.coefficients, &stepper->implicit->drainage, &closed, error));
    /* The step only scales the rows. */
    APF_TRY(apf_solve_prepare(
        solve, stepper, time,
        (apf_equations){.step = fmin(op->coefficients.stable_step, 1e20), .singular = closed},
        error));
    apf_tallies_copy(op, op->tallies, (apf_tallies){0});
    stepper->injected = 0;
    b->ops->combine(b, op->length, stepper->next, 1, stepper->state, 0, NULL);
    APF_TRY(apf_solve_run(solve, stepper->state, stepper->next, error));
    apf_implicit_tally(stepper, 1);
    accept_next(stepper); /* after a stop, as the next solve's first guess */
    if (closed)
        APF_TRY(restore_mass(stepper, error));
    return apf_backend_status(b, error);
}

void apf_implicit_free(apf_implicit *implicit) {
    if (!implicit)
        return;
    apf_solve_free(&implicit->solve);
    apf_arrays_free(&implicit->arrays);
    free(implicit);
}
