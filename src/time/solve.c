#include "time/solve.h"

#include "time/solvable.h"

/* With the sweep, GMRES takes as long a cycle as keeps the whole run within this many states, but
 * none shorter than the second number: a model of few unknowns has most of that in its tables. */
enum { MOST_STATES = 45, SHORTEST_CYCLE = 18 };
/* A residual that stalls below this has met the limit of round-off. */
static const double round_off = 1e-11;
/* A time step finds its own change this well, or steps that change less than the tolerance would do
 * nothing. */
static const double change_tolerance = 1e-3;
/* Besides one for each iteration of a cycle: the residual, the recalled corrections, a new one, and
 * `work`. */
enum { OTHER_VECTORS = APF_RECALLED + 3 };

static int cycle_with_sweep(const apf_operator *op) {
    const double cells = op->problem->grid.cell_count, vector = 8.0 * (double)op->capacity,
                 mesh = 100 * cells; /* what the host keeps besides the grid */
    const double room = MOST_STATES * 8.0 * op->problem->model.unknowns * cells - mesh -
                        2 * vector - apf_coefficients_bytes(op->problem, true) -
                        apf_matrix_free_bytes(op->problem, true) - apf_preconditioner_bytes(op);
    return (int)fmin(fmax(room / vector - OTHER_VECTORS, SHORTEST_CYCLE), APF_RESTART);
}

double apf_solve_bytes(const apf_operator *op) {
    const double vector = 8.0 * (double)op->capacity;
    return apf_preconditioner_bytes(op) + OTHER_VECTORS * vector +
           fmax(cycle_with_sweep(op) * vector, APF_RESTART * vector - apf_sweep_bytes(op));
}

/* out = the scaled right side, if `forced`, less the scaled matrix times x. */
static void find_residual(apf_solve *s, double *x, bool forced, double *out) {
    apf_operator_stage(&s->stepper->op, apf_residual_stage(s->equations.inertia, s->equations.step,
                                                           forced ? s->start : NULL, x, out));
}

static double misplaced_mass(const apf_solve *s, const double *residual) {
    return apf_backend_dot(s->stepper->backend, s->stepper->op.layout, residual,
                           s->preconditioner.recipe.mass_weight);
}

static void iterate(void *context, double *x, bool forced, double *next) {
    apf_solve *s = context;
    for (int k = 0; k < apf_preconditioner_corrections(&s->preconditioner); k++) {
        /* The first residual is turned into `next` where it lies, which saves a pass over memory.
         */
        double *from = k ? next : x, *residual = k ? s->work : next;
        find_residual(s, from, forced, residual);
        if (forced && k == 0)
            s->misplaced = misplaced_mass(s, residual);
        apf_preconditioner_correct(&s->preconditioner, k, residual, from, next);
    }
}

static bool watch(void *context, int iterations, double residual) {
    const apf_stepper *stepper = ((const apf_solve *)context)->stepper;
    const apflux_options *options = stepper->options;
    double stops = options->solving && options->solving(options->context, iterations, residual,
                                                        stepper->problem->spec.time.tolerance);
    apf_backend_total(stepper->backend, &stops, 1);
    return stops > 0;
}

static void weigh_mass(apf_solve *s) {
    apf_backend *b = s->stepper->backend;
    double *uniform = s->gmres.basis[0];
    b->ops->combine(b, s->gmres.length, uniform, 0, NULL, 0, NULL);
    apf_preconditioner_add_uniform(&s->preconditioner, 1, NULL, uniform);
    find_residual(s, uniform, false, s->work);
    s->uniform_mass = -misplaced_mass(s, s->work);
}

/* Lays the preconditioner out for the present equations. */
static apflux_status lay_out(apf_solve *s, bool may_sweep, apflux_error *error) {
    apf_operator *op = &s->stepper->op;
    apf_preconditioner_free(&s->preconditioner);
    APF_TRY(apf_preconditioner_create(&s->preconditioner, op, s->equations, may_sweep, error));
    /* One that is made without a sweep that it could have is for this solve only. */
    s->stepper->layout =
        (apf_solver_layout){.time = s->time, .step = may_sweep ? s->equations.step : 0};
    double length = s->preconditioner.recipe.sweeps ? cycle_with_sweep(op) : APF_RESTART;
    APF_TRY(apf_team_combine(op->problem->team, APF_GREATEST, &length, 1, error));
    s->gmres.restart = (int)length;
    return APFLUX_OK;
}

apflux_status apf_solve_prepare(apf_solve *s, apf_stepper *stepper, double time,
                                apf_equations equations, apflux_error *error) {
    apf_backend *b = stepper->backend;
    apf_operator *op = &stepper->op;
    if (!s->stepper)
        *s = (apf_solve){.stepper = stepper,
                         .gmres = {.backend = b,
                                   .length = op->length,
                                   .capacity = op->capacity,
                                   .basis = {b->ops->allocate(b, op->capacity),
                                             b->ops->allocate(b, op->capacity)}},
                         .work = b->ops->allocate(b, op->capacity)};
    const bool laid_out = s->preconditioner.op && stepper->layout.step > 0;
    s->time = time;
    if (laid_out && s->revision == op->revision && equations.singular == s->equations.singular &&
        equations.step == s->equations.step) /* exactly, or a restart would differ */
        return APFLUX_OK;
    s->revision = op->revision;
    s->equations = equations;
    apf_invariants_free(&s->invariants);
    if (equations.inertia > 0)
        APF_TRY(apf_invariants_find(&s->invariants, &op->coefficients, error));
    stepper->layout.outdated = true;
    if (!laid_out || !apf_preconditioner_refresh(&s->preconditioner, equations))
        APF_TRY(lay_out(s, true, error));
    weigh_mass(s);
    return apf_backend_status(b, error);
}

static apflux_status report_stall(apf_stepper *stepper, apf_gmres_result result,
                                  apflux_error *error) {
    const apf_time_spec *time = &stepper->problem->spec.time;
    bool trapped = false;
    if (time->method == APF_STEADY)
        APF_TRY(apf_steady_may_trap(&stepper->op.coefficients, &trapped, error));
    const char *advice =
        !isfinite(result.residual)
            ? "check the sizes of the sources, the inflow and the initial data"
        : result.iterations >= time->max_iterations ? "raise time.max_iterations or time.tolerance"
        : result.residual < round_off ? "that is the limit of round-off: raise time.tolerance"
        : trapped ? "there may be no steady state, as a source lies in a void that some direction "
                    "may never leave; try time steps to a late time"
        : time->method == APF_STEADY
            ? "it has stopped falling, as it can where next to nothing is absorbed or leaks, or on "
              "very long cells: raise time.tolerance if that will do"
            : "it has stopped falling: raise time.tolerance if that will do, or take shorter steps";
    return APF_FAIL(error, APFLUX_FAILED,
                    "%s: the solve of step %lld (from t = %g) did not converge: the residual is "
                    "%.3g after %d iterations, and the tolerance is %g; %s",
                    stepper->problem->spec.name, stepper->steps + 1, stepper->time, result.residual,
                    result.iterations, time->tolerance, advice);
}

/* Uniform shifts, as small as the error, take out what it misplaces of the mass and of the
 * invariants. Otherwise that would add up over the steps. */
static apflux_status conserve(apf_solve *s, double *x, apflux_error *error) {
    apf_backend *b = s->stepper->backend;
    if (!s->equations.singular && s->uniform_mass > 0)
        apf_preconditioner_add_uniform(&s->preconditioner, s->misplaced / s->uniform_mass, NULL, x);
    if (!s->invariants.conserved)
        return APFLUX_OK;
    b->ops->combine(b, s->gmres.length, s->work, 1, s->start, -1, x);
    return apf_invariants_restore(&s->invariants, &s->preconditioner, s->work, x, error);
}

/* Adds its iterations to those in `result`, up to `most` in all. */
static void run_gmres(apf_solve *s, double *x, int most, apf_gmres_result *result) {
    apf_backend *b = s->stepper->backend;
    const apf_time_spec *time = &s->stepper->problem->spec.time;
    apf_linear_system system = {
        .context = s,
        .iterate = iterate,
        .watch = watch,
        .first_gain = s->equations.inertia > 0 ? change_tolerance : 1,
        .right_share = apf_multigrid_is_skewed(&s->preconditioner.multigrid) ? 0.5 : 1};
    /* In a time step in which nothing streams, the solution is measure enough.
     * From a first guess of zero, the right side is the first residual. */
    if ((s->equations.inertia == 0 || s->preconditioner.streams) &&
        apf_gmres_norm(&s->gmres, x) != 0) {
        b->ops->combine(b, s->gmres.length, s->gmres.basis[0], 0, NULL, 0, NULL);
        iterate(s, s->gmres.basis[0], true, s->gmres.basis[1]);
        system.right_norm = apf_gmres_norm(&s->gmres, s->gmres.basis[1]);
        if (system.right_norm == 0 && !s->equations.singular)
            b->ops->combine(b, s->gmres.length, x, 0, NULL, 0, NULL);
    }
    const int before = result->iterations;
    *result = apf_gmres_solve(&s->gmres, &system, x, time->tolerance, most - before);
    result->iterations += before;
}

/* A layout that was made for other equations is kept until a solve takes much longer than those
 * did. */
static apflux_status iterate_to_tolerance(apf_solve *s, double *x, apf_gmres_result *result,
                                          apflux_error *error) {
    enum { TIMES_AS_MANY = 2, MORE = 5 };
    apf_backend *b = s->stepper->backend;
    apf_solver_layout *layout = &s->stepper->layout;
    const int most = s->stepper->problem->spec.time.max_iterations;
    if (layout->outdated) {
        run_gmres(s, x, (int)fmin(TIMES_AS_MANY * layout->iterations + MORE, most / 2.0), result);
        if (result->converged || result->stopped || apf_backend_failed(b))
            return APFLUX_OK;
        APF_TRY(lay_out(s, true, error));
        if (!isfinite(result->residual))
            b->ops->combine(b, s->gmres.length, x, 1, s->start, 0, NULL);
    }
    run_gmres(s, x, most, result);
    if (!result->stopped)
        layout->iterations = fmax(layout->iterations, result->iterations);
    if (result->stalled && result->residual > round_off && s->preconditioner.recipe.sweeps) {
        /* On slivers the smoothings can diverge, and the last correction does better alone. */
        APF_TRY(lay_out(s, false, error));
        b->ops->combine(b, s->gmres.length, x, 1, s->start, 0, NULL);
        run_gmres(s, x, most, result);
    }
    return APFLUX_OK;
}

apflux_status apf_solve_run(apf_solve *s, const double *start, double *x, apflux_error *error) {
    apf_stepper *stepper = s->stepper;
    apf_backend *b = stepper->backend;
    apf_gmres_result result = {0};
    s->start = start;
    APF_TRY(iterate_to_tolerance(s, x, &result, error));
    stepper->iterations += result.iterations;
    stepper->most_iterations =
        result.iterations > stepper->most_iterations ? result.iterations : stepper->most_iterations;
    APF_TRY(apf_backend_status(b, error));
    stepper->stopped = result.stopped;
    if (stepper->stopped)
        return APFLUX_OK;
    if (!result.converged)
        return report_stall(stepper, result, error);
    APF_TRY(conserve(s, x, error));
    return apf_backend_status(b, error);
}

void apf_solve_tally(apf_solve *s, double *x, double duration) {
    apf_operator_stage(&s->stepper->op, apf_tally_stage(x, s->work, duration, duration));
    s->stepper->injected += duration * s->stepper->op.forcing.source_rate;
}

void apf_solve_free(apf_solve *s) {
    if (!s->stepper)
        return;
    apf_backend *b = s->stepper->backend;
    apf_gmres_free(&s->gmres);
    apf_preconditioner_free(&s->preconditioner);
    apf_invariants_free(&s->invariants);
    b->ops->release(b, s->work);
}
