#include "time/implicit.h"

#include "linear/gmres.h"
#include "time/preconditioner.h"
#include "time/solvable.h"

#include <stdlib.h>

/* Solves (inertia I - step L) x = inertia start + step q, with both sides divided by I - step K:
 * before that, rows differ by 1 / epsilon^2. */
typedef struct apf_implicit {
    apf_operator *op;
    apf_gmres gmres;
    apf_preconditioner preconditioner;
    double step, inertia;
    unsigned build; /* of the operator that the preconditioner was made for */
    const double *start;
    double *work;
    double *weight; /* for each cell: turns a scaled residual into the mass that it misplaces */
    double *ones;   /* for each cell */
    double uniform_mass; /* what a uniform density of 1 weighs in the equations */
} apf_implicit;

double apf_implicit_bytes(const apf_operator *op) {
    if (op->problem->spec.time.method < APF_IMPLICIT)
        return 0;
    return 8.0 * (APF_RESTART + APF_RECALLED + 3) * (double)op->capacity +
           12 * apf_preconditioner_entries(op) + 20 * (double)op->length +
           1100.0 * op->problem->grid.cell_count;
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

/* work = sign (the scaled matrix) x + forcing (the scaled right side) */
static void evaluate(apf_implicit *s, double *x, double sign, double forcing) {
    apf_operator_stage(s->op, (apf_stage){.base = forcing != 0 ? s->start : NULL,
                                          .in = x,
                                          .out = s->work,
                                          .implicit = s->step,
                                          .base_weight = forcing * s->inertia,
                                          .in_weight = sign * (s->inertia - 1),
                                          .step = -sign * s->step,
                                          .plain = sign,
                                          .forcing = forcing});
}

static void precondition(apf_implicit *s, double *correction) {
    apf_exchange_run(&s->op->exchange, s->work, NULL, NULL);

    apf_preconditioner_apply(&s->preconditioner, s->work, correction);
}

static void apply(void *context, double *x, double *product) {
    apf_implicit *s = context;
    evaluate(s, x, 1, 0);
    precondition(s, product);
}

static void residual(void *context, double *x, double *result) {
    apf_implicit *s = context;
    evaluate(s, x, -1, 1);
    precondition(s, result);
}

/* x = kept x + a uniform, isotropic density */
static void add_uniform(apf_implicit *s, double density, double kept, double *x) {
    s->op->backend->ops->multiply(s->op->backend, s->preconditioner.scatter, density, s->ones, kept,
                                  x);
}

static apflux_status prepare(apf_stepper *stepper, double step, double inertia, bool closed,
                             apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_backend *b = stepper->backend;
    apf_operator *op = &stepper->op;
    const apf_grid *grid = &stepper->problem->grid;
    apf_implicit *s = stepper->implicit;
    if (!s) {
        if (!(s = stepper->implicit = calloc(1, sizeof *s)))
            return APF_NO_MEMORY(error);
        *s = (apf_implicit){.op = op,
                            .gmres = {.backend = b,
                                      .length = op->length,
                                      .capacity = op->capacity,
                                      .basis = {b->ops->allocate(b, op->capacity),
                                                b->ops->allocate(b, op->capacity)}},
                            .work = b->ops->allocate(b, op->capacity),
                            .weight = b->ops->allocate(b, op->layout.cells),
                            .ones = b->ops->allocate(b, op->layout.cells)};
    }
    const bool current =
        s->build == op->builds && step == s->step; /* exactly, or a restart would differ */
    s->step = step;
    s->inertia = inertia;
    if (current)
        return APFLUX_OK;
    s->build = op->builds;
    apf_preconditioner_free(&s->preconditioner);
    APF_TRY(apf_preconditioner_create(&s->preconditioner, op, step, inertia, closed, error));
    double *values = APF_NEW(&scratch, double, grid->owned);
    if (!values)
        return APF_NO_MEMORY(error);
    for (int pass = 0; pass < 2; pass++) {
        for (apf_index cell = 0; cell < grid->owned; cell++)
            values[cell] = pass ? 1
                                : grid->area[cell] *
                                      (1 + step * apf_problem_absorption(stepper->problem, cell));
        apf_upload(b, pass ? s->ones : s->weight, values, grid->owned);
    }
    add_uniform(s, 1, 0, s->gmres.basis[0]);
    evaluate(s, s->gmres.basis[0], 1, 0);
    s->uniform_mass = apf_backend_dot(b, op->layout, s->work, s->weight);
    return apf_backend_status(b, error);
}

static apflux_status report_stall(const apf_stepper *stepper, apf_gmres_result result,
                                  apflux_error *error) {
    const apf_time_spec *time = &stepper->problem->spec.time;
    const char *advice =
        !isfinite(result.residual)
            ? "check the sizes of the sources, the inflow and the initial data"
        : result.residual < 1e-11 ? "that is the limit of round-off: raise time.tolerance"
        : result.iterations >= time->max_iterations ? "raise time.max_iterations or time.tolerance"
        : time->method == APF_STEADY
            ? "there may be no steady state, as when a source lies in a void that some direction "
              "never leaves; try time steps to a late time"
            : "try a smaller step, or semi-implicit steps where cells are thin";
    return APF_FAIL(error, APFLUX_FAILED,
                    "%s: the solve of step %lld (from t = %g) did not converge: the residual is "
                    "%.3g after %d iterations, and the tolerance is %g; %s",
                    stepper->problem->spec.name, stepper->steps + 1, stepper->time, result.residual,
                    result.iterations, time->tolerance, advice);
}

/* x comes as the first guess. The ledger counts the solution for `duration`. */
static apflux_status solve(apf_stepper *stepper, const double *start, double *x, double duration,
                           bool rebalance, apflux_error *error) {
    apf_backend *b = stepper->backend;
    apf_implicit *s = stepper->implicit;
    const apf_time_spec *time = &stepper->problem->spec.time;
    s->start = start;
    b->ops->combine(b, s->op->length, s->gmres.basis[0], 0, NULL, 0, NULL);
    residual(s, s->gmres.basis[0], s->gmres.basis[1]);
    const apf_linear_system system = {s, apply, residual,
                                      apf_gmres_norm(&s->gmres, s->gmres.basis[1])};
    if (system.right_norm == 0 && rebalance)
        b->ops->combine(b, s->op->length, x, 0, NULL, 0, NULL);
    const apf_gmres_result result =
        apf_gmres_solve(&s->gmres, &system, x, time->tolerance, time->max_iterations);
    stepper->iterations += result.iterations;
    stepper->most_iterations =
        result.iterations > stepper->most_iterations ? result.iterations : stepper->most_iterations;
    APF_TRY(apf_backend_status(b, error));
    if (!result.converged)
        return report_stall(stepper, result, error);

    /* `work` holds the last residual. A uniform shift of the density, as small as the error, takes
     * out the mass that it misplaces. Otherwise that would add up over the steps. */
    if (rebalance && s->uniform_mass > 0)
        add_uniform(s, apf_backend_dot(b, s->op->layout, s->work, s->weight) / s->uniform_mass, 1,
                    x);
    apf_operator_stage(s->op, (apf_stage){.in = x,
                                          .out = s->work,
                                          .implicit = s->step,
                                          .forcing = 1,
                                          .leak_time = duration,
                                          .absorb_time = duration});
    stepper->injected += duration * s->op->source_rate;
    return apf_backend_status(b, error);
}

apflux_status apf_implicit_step(apf_stepper *stepper, double step, apflux_error *error) {
    apf_backend *b = stepper->backend;
    const size_t length = stepper->op.length;
    /* Order 2 is the L-stable SDIRK method with two stages, which share one matrix. */
    const double gamma = stepper->problem->spec.time.order == 2 ? 1 - M_SQRT1_2 : 1,
                 lead = (1 - gamma) / gamma;
    double *old = stepper->state, *x = stepper->next;
    b->ops->combine(b, length, x, 1, old, 0, NULL);
    if (gamma < 1) {
        APF_TRY(apf_stepper_follow(stepper, stepper->time + gamma * step, error));
        APF_TRY(prepare(stepper, gamma * step, 1, false, error));
        APF_TRY(solve(stepper, old, x, (1 - gamma) * step, true, error));
        b->ops->combine(b, length, old, 1 - lead, old, lead, x);
    }
    APF_TRY(apf_stepper_follow(stepper, stepper->time + step, error));
    APF_TRY(prepare(stepper, gamma * step, 1, false, error));
    APF_TRY(solve(stepper, old, x, gamma * step, true, error));
    stepper->state = x;
    stepper->next = old;
    return APFLUX_OK;
}

apflux_status apf_steady_solve(apf_stepper *stepper, double time, apflux_error *error) {
    apf_backend *b = stepper->backend;
    apf_operator *op = &stepper->op;
    bool closed = false;
    APF_TRY(apf_stepper_follow(stepper, time, error));
    APF_TRY(apf_steady_check(stepper->problem, &closed, error));
    APF_TRY(prepare(stepper, fmin(op->stable_step, 1e20), 0, closed,
                    error)); /* the step only scales the rows */
    b->ops->combine(b, op->layout.cells, op->ledger.absorbed, 0, NULL, 0, NULL);
    b->ops->combine(b, 2 * (size_t)stepper->problem->grid.wall_count, op->ledger.leaked, 0, NULL, 0,
                    NULL);
    stepper->injected = 0;
    APF_TRY(solve(stepper, stepper->state, stepper->state, 1, !closed, error));
    if (closed) { /* the initial mass picks the solution */
        const double excess =
            apf_backend_dot(b, op->layout, stepper->state, stepper->area) - stepper->initial_mass;
        add_uniform(stepper->implicit,
                    -excess / apf_backend_dot(b, apf_plain(op->layout.cells),
                                              stepper->implicit->ones, stepper->area),
                    1, stepper->state);
    }
    return apf_backend_status(b, error);
}

void apf_implicit_free(apf_implicit *implicit) {
    if (!implicit)
        return;
    apf_backend *b = implicit->op->backend;
    apf_gmres_free(&implicit->gmres);
    apf_preconditioner_free(&implicit->preconditioner);
    b->ops->release(b, implicit->work);
    b->ops->release(b, implicit->weight);
    b->ops->release(b, implicit->ones);
    free(implicit);
}
