#include "time/implicit.h"

#include "time/criticality.h"
#include "time/fixed_source.h"

#include <stdlib.h>

typedef struct apf_implicit {
    apf_group_solver solver;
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
               : apf_group_solver_bytes(op) +
                     (time->order == 2 ? 8.0 * (double)op->capacity * op->problem->spec.groups.count
                                       : 0);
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

apflux_status apf_implicit_solver(apf_stepper *stepper, apf_group_solver **solver,
                                  apflux_error *error) {
    const bool first = !stepper->implicit;
    if (first && !(stepper->implicit = calloc(1, sizeof *stepper->implicit)))
        return APF_NO_MEMORY(error);
    stepper->implicit->arrays.backend = stepper->backend;
    *solver = &stepper->implicit->solver;
    return first ? apf_group_solver_create(*solver, stepper, error) : APFLUX_OK;
}

void apf_implicit_forget_layouts(apf_stepper *stepper) {
    for (int k = 0; stepper->implicit && k < stepper->implicit->solver.solve_count; k++)
        stepper->implicit->solver.solve[k].own_layout.step = 0;
}

/* Whether there is one group, which has the case's own source. */
static bool stands_alone(const apf_group_solver *s) {
    return s->outer.length == 0;
}

/* After a restart or an undone step, lays the preconditioner out as the unbroken run had it. */
static apflux_status repeat_layout(apf_stepper *stepper, apflux_error *error) {
    const apf_solver_layout saved = stepper->restored_layout;
    stepper->restored_layout.step = 0;
    APF_TRY(apf_stepper_follow(stepper, saved.time, error));
    APF_TRY(apf_solve_prepare(stepper->implicit->solver.solve, saved.time,
                              (apf_equations){.step = saved.step, .inertia = 1}, error));
    stepper->layout = saved;
    return APFLUX_OK;
}

/* A solve over a time in which the system would grow by a factor of e has no positive solution, and
 * steps are far off well before that. So the solver comes with a longer time than its own. */
static apflux_status check_growth(apf_group_solver *s, apflux_error *error) {
    apf_stepper *stepper = s->stepper;
    double growth = 0;
    for (int k = 0; k < stepper->operator_count; k++)
        growth = fmax(growth, apf_operator_at(stepper, k)->coefficients.growth);
    if (!s->lags || growth * s->step < 1 ||
        (s->checked_revision == apf_stepper_revision(stepper) && s->step <= s->checked_step))
        return APFLUX_OK;
    APF_TRY(apf_criticality_check(s, error));
    s->checked_revision = apf_stepper_revision(stepper);
    s->checked_step = stepper->stopped ? 0 : s->step;
    apf_implicit_forget_layouts(stepper); /* as a run that restarts here will check again */
    return APFLUX_OK;
}

apflux_status apf_implicit_solve(apf_stepper *stepper, const double *start, double time,
                                 double step, apflux_error *error) {
    apf_group_solver *s = NULL;
    APF_TRY(apf_implicit_solver(stepper, &s, error));
    apf_group_solver_begin(s, start, time, step, NULL);
    if (stands_alone(s)) {
        APF_TRY(
            apf_solve_prepare(s->solve, time, (apf_equations){.step = step, .inertia = 1}, error));
        return apf_solve_run(s->solve, start, stepper->next,
                             apf_usual_accuracy(&stepper->problem->spec.time), error);
    }
    /* A step may multiply by e at the second order, and by its root at the first. */
    const double margin = stepper->problem->spec.time.order == 2 ? 1 / APF_SDIRK_GAMMA : 2;
    s->step = margin * step;
    APF_TRY(check_growth(s, error));
    s->step = step;
    return stepper->stopped ? APFLUX_OK : apf_fixed_source_solve(s, stepper->next, error);
}

apflux_status apf_implicit_tally(apf_stepper *stepper, double duration, apflux_error *error) {
    return !stepper->stopped && duration > 0
               ? apf_group_solver_tally(&stepper->implicit->solver, stepper->next, duration, error)
               : APFLUX_OK;
}

/* Solves with the coefficients of `time`, and leaves the result in the stepper's `next`. */
static apflux_status take_stage(apf_stepper *stepper, const double *start, double time, double step,
                                double duration, apflux_error *error) {
    APF_TRY(apf_stepper_follow(stepper, time, error));
    APF_TRY(apf_implicit_solve(stepper, start, time, step, error));
    return apf_implicit_tally(stepper, duration, error);
}

/* The L-stable SDIRK method with two stages, which share one matrix. */
static apflux_status take_two_stages(apf_stepper *stepper, double step, apflux_error *error) {
    apf_backend *b = stepper->backend;
    apf_implicit *s = stepper->implicit;
    const double gamma = APF_SDIRK_GAMMA, lead = (1 - gamma) / gamma;
    const long double injected = stepper->injected;
    if (!s->arrays.count) {
        s->middle = apf_arrays_vector(&s->arrays, stepper->capacity);
        s->tallies = apf_tallies_create(&stepper->op, &s->arrays);
    }
    apf_tallies_copy(&stepper->op, s->tallies, stepper->op.tallies);
    APF_TRY(take_stage(stepper, stepper->state, stepper->time + gamma * step, gamma * step,
                       (1 - gamma) * step, error));
    if (stepper->stopped)
        return APFLUX_OK;
    b->ops->combine(b, stepper->length, s->middle, 1 - lead, stepper->state, lead, stepper->next);
    APF_TRY(
        take_stage(stepper, s->middle, stepper->time + step, gamma * step, gamma * step, error));
    if (stepper->stopped) {
        apf_tallies_copy(&stepper->op, stepper->op.tallies, s->tallies);
        stepper->injected = injected;
    }
    return APFLUX_OK;
}

apflux_status apf_implicit_step(apf_stepper *stepper, double step, apflux_error *error) {
    apf_backend *b = stepper->backend;
    apf_group_solver *solver = NULL;
    APF_TRY(apf_implicit_solver(stepper, &solver, error));
    if (stepper->restored_layout.step > 0)
        APF_TRY(repeat_layout(stepper, error));
    const apf_solver_layout before = stepper->layout;

    b->ops->combine(b, stepper->length, stepper->next, 1, stepper->state, 0, NULL);
    APF_TRY(stepper->problem->spec.time.order == 2
                ? take_two_stages(stepper, step, error)
                : take_stage(stepper, stepper->state, stepper->time + step, step, step, error));
    if (stepper->stopped) {
        stepper->restored_layout = before;
        stepper->layout.step = 0;
        return apf_stepper_follow(stepper, stepper->time, error);
    }

    double *old = stepper->state;
    stepper->state = stepper->next;
    stepper->next = old;
    return APFLUX_OK;
}

void apf_implicit_free(apf_implicit *implicit) {
    if (!implicit)
        return;
    apf_group_solver_free(&implicit->solver);
    apf_arrays_free(&implicit->arrays);
    free(implicit);
}
