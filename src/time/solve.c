#include "time/solve.h"

#include "time/solvable.h"

#include <stdio.h>

/* With the sweep, GMRES takes as long a cycle as keeps the whole run within this many states, but
 * none shorter than the second number: a model of few unknowns has most of that in its tables. */
enum { MOST_STATES = 45, SHORTEST_CYCLE = 18 };
/* A residual that stalls below this has met the limit of round-off. */
static const double round_off = 1e-11;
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
    apf_operator_stage(s->op, apf_residual_stage(s->equations.inertia, s->equations.step,
                                                 forced ? s->start : NULL, x, out));
}

static double misplaced_mass(const apf_solve *s, const double *residual) {
    return apf_backend_dot(s->stepper->backend, s->op->layout, residual,
                           s->preconditioner.recipe.mass_weight);
}

static void iterate(void *context, double *x, bool forced, double *next) {
    apf_solve *s = context;
    for (int k = 0; k < apf_preconditioner_corrections(&s->preconditioner); k++) {
        /* The first residual is turned into `next` where it lies, which saves a pass over memory.
         */
        double *from = k ? next : x, *residual = k ? s->space->work : next;
        find_residual(s, from, forced, residual);
        if (forced && k == 0)
            s->misplaced = misplaced_mass(s, residual);
        apf_preconditioner_correct(&s->preconditioner, k, residual, from, next);
    }
}

static bool watch(void *context, int iterations, double residual) {
    (void)iterations;
    const apf_solve *s = context;
    const apflux_options *options = s->stepper->options;
    s->space->iterations += s->space->iterations < INT32_MAX;
    double stops =
        options->solving &&
        options->solving(options->context, s->space->iterations,
                         s->space->outer_residual > 0 ? s->space->outer_residual : residual,
                         s->stepper->problem->spec.time.tolerance);
    apf_backend_total(s->stepper->backend, &stops, 1);
    return stops > 0;
}

static void weigh_mass(apf_solve *s) {
    apf_backend *b = s->stepper->backend;
    double *uniform = s->space->gmres.basis[0];
    b->ops->combine(b, s->space->gmres.length, uniform, 0, NULL, 0, NULL);
    apf_preconditioner_add_uniform(&s->preconditioner, 1, NULL, uniform);
    find_residual(s, uniform, false, s->space->work);
    s->uniform_mass = -misplaced_mass(s, s->space->work);
}

/* Lays the preconditioner out for the present equations. */
static apflux_status lay_out(apf_solve *s, bool may_sweep, apflux_error *error) {
    apf_operator *op = s->op;
    apf_preconditioner_free(&s->preconditioner);
    APF_TRY(apf_preconditioner_create(&s->preconditioner, op, s->equations, may_sweep, error));
    /* One that is made without a sweep that it could have is for this solve only. */
    *s->layout = (apf_solver_layout){.time = s->time, .step = may_sweep ? s->equations.step : 0};
    double length = s->preconditioner.recipe.sweeps ? cycle_with_sweep(op) : APF_RESTART;
    APF_TRY(apf_team_combine(op->problem->team, APF_GREATEST, &length, 1, error));
    s->restart = (int)length;
    return APFLUX_OK;
}

apf_solve_space apf_solve_space_create(const apf_operator *op) {
    apf_backend *b = op->backend;
    return (apf_solve_space){
        .gmres = {.backend = b,
                  .length = op->length,
                  .capacity = op->capacity,
                  .basis = {b->ops->allocate(b, op->capacity), b->ops->allocate(b, op->capacity)}},
        .work = b->ops->allocate(b, op->capacity)};
}

void apf_solve_space_free(apf_solve_space *space) {
    apf_backend *b = space->gmres.backend;
    apf_gmres_free(&space->gmres);
    if (b)
        b->ops->release(b, space->work);
}

static bool is_laid_out(const apf_solve *s) {
    return s->preconditioner.op && s->layout->step > 0;
}

/* The step must be exactly the same, or a restart would differ. */
static bool is_prepared(const apf_solve *s, apf_equations equations) {
    return is_laid_out(s) && s->revision == s->op->revision &&
           equations.singular == s->equations.singular && equations.step == s->equations.step;
}

bool apf_solve_suits(apf_solve *s, apf_equations equations) {
    return !is_laid_out(s) || is_prepared(s, equations) ||
           apf_preconditioner_suits(&s->preconditioner, equations);
}

apflux_status apf_solve_prepare(apf_solve *s, double time, apf_equations equations,
                                apflux_error *error) {
    apf_operator *op = s->op;
    s->time = time;
    if (is_prepared(s, equations))
        return APFLUX_OK;
    s->revision = op->revision;
    s->equations = equations;
    apf_invariants_free(&s->invariants);
    if (equations.inertia > 0)
        APF_TRY(apf_invariants_find(&s->invariants, &op->coefficients, error));
    s->layout->outdated = true;
    if (!is_laid_out(s) || !apf_preconditioner_refresh(&s->preconditioner, equations))
        APF_TRY(lay_out(s, true, error));
    weigh_mass(s);
    return apf_backend_status(op->backend, error);
}

static apflux_status report_stall(const apf_solve *s, apf_gmres_result result,
                                  apflux_error *error) {
    const apf_stepper *stepper = s->stepper;
    char group[32] = "";
    if (stepper->problem->spec.groups.count > 1)
        (void)snprintf(group, sizeof group, " for group %d", s->op->problem->tables.view.group + 1);
    const apf_time_spec *time = &stepper->problem->spec.time;
    bool trapped = false;
    if (time->method == APF_STEADY)
        APF_TRY(apf_steady_may_trap(&s->op->coefficients, &trapped, error));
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
                    "%s: the solve of step %lld (from t = %g)%s did not converge: the residual is "
                    "%.3g after %d iterations, and the tolerance is %g; %s",
                    stepper->problem->spec.name, stepper->steps + 1, stepper->time, group,
                    result.residual, result.iterations, time->tolerance, advice);
}

/* Uniform shifts, as small as the error, take out what it misplaces of the mass and of the
 * invariants. Otherwise that would add up over the steps. */
static apflux_status conserve(apf_solve *s, double *x, apflux_error *error) {
    apf_backend *b = s->stepper->backend;
    if (!s->equations.singular && s->uniform_mass > 0)
        apf_preconditioner_add_uniform(&s->preconditioner, s->misplaced / s->uniform_mass, NULL, x);
    if (!s->invariants.conserved)
        return APFLUX_OK;
    b->ops->combine(b, s->space->gmres.length, s->space->work, 1, s->start, -1, x);
    return apf_invariants_restore(&s->invariants, &s->preconditioner, s->space->work, x, error);
}

/* Adds its iterations to those in `result`, up to `most` in all. */
static void run_gmres(apf_solve *s, double *x, apf_accuracy accuracy, int most,
                      apf_gmres_result *result) {
    apf_backend *b = s->stepper->backend;
    s->space->gmres.restart = s->restart;
    apf_linear_system system = {
        .context = s,
        .iterate = iterate,
        .watch = watch,
        .first_gain = accuracy.gain,
        .right_share = apf_multigrid_is_skewed(&s->preconditioner.multigrid) ? 0.5 : 1};
    /* In a time step in which nothing streams, the solution is measure enough.
     * From a first guess of zero, the right side is the first residual. */
    if ((s->equations.inertia == 0 || s->preconditioner.streams) &&
        apf_gmres_norm(&s->space->gmres, x) != 0) {
        b->ops->combine(b, s->space->gmres.length, s->space->gmres.basis[0], 0, NULL, 0, NULL);
        iterate(s, s->space->gmres.basis[0], true, s->space->gmres.basis[1]);
        system.right_norm = apf_gmres_norm(&s->space->gmres, s->space->gmres.basis[1]);
        if (system.right_norm == 0 && !s->equations.singular)
            b->ops->combine(b, s->space->gmres.length, x, 0, NULL, 0, NULL);
    }
    const int before = result->iterations;
    *result = apf_gmres_solve(&s->space->gmres, &system, x, accuracy.tolerance, most - before);
    result->iterations += before;
}

/* A layout that was made for other equations is kept until a solve takes much longer than those
 * did. */
static apflux_status iterate_to_tolerance(apf_solve *s, double *x, apf_accuracy accuracy,
                                          apf_gmres_result *result, apflux_error *error) {
    enum { TIMES_AS_MANY = 2, MORE = 5 };
    apf_backend *b = s->stepper->backend;
    apf_solver_layout *layout = s->layout;
    const int most = s->stepper->problem->spec.time.max_iterations;
    if (layout->outdated) {
        run_gmres(s, x, accuracy, (int)fmin(TIMES_AS_MANY * layout->iterations + MORE, most / 2.0),
                  result);
        if (result->converged || result->stopped || apf_backend_failed(b))
            return APFLUX_OK;
        APF_TRY(lay_out(s, true, error));
        if (!isfinite(result->residual))
            b->ops->combine(b, s->space->gmres.length, x, 1, s->start, 0, NULL);
    }
    run_gmres(s, x, accuracy, most, result);
    if (!result->stopped)
        layout->iterations = fmax(layout->iterations, result->iterations);
    if (result->stalled && result->residual > round_off && s->preconditioner.recipe.sweeps) {
        /* On slivers the smoothings can diverge, and the last correction does better alone. */
        APF_TRY(lay_out(s, false, error));
        b->ops->combine(b, s->space->gmres.length, x, 1, s->start, 0, NULL);
        run_gmres(s, x, accuracy, most, result);
    }
    return APFLUX_OK;
}

apflux_status apf_solve_run(apf_solve *s, const double *start, double *x, apf_accuracy accuracy,
                            apflux_error *error) {
    apf_stepper *stepper = s->stepper;
    apf_backend *b = stepper->backend;
    apf_gmres_result result = {0};
    s->start = start;
    APF_TRY(iterate_to_tolerance(s, x, accuracy, &result, error));
    stepper->iterations += result.iterations;
    stepper->most_iterations =
        result.iterations > stepper->most_iterations ? result.iterations : stepper->most_iterations;
    APF_TRY(apf_backend_status(b, error));
    stepper->stopped = result.stopped;
    if (stepper->stopped)
        return APFLUX_OK;
    /* A group may have been asked for more than the case's own tolerance. */
    if (!result.converged && !(result.residual <= stepper->problem->spec.time.tolerance))
        return report_stall(s, result, error);
    APF_TRY(conserve(s, x, error));
    return apf_backend_status(b, error);
}

void apf_solve_free(apf_solve *s) {
    apf_preconditioner_free(&s->preconditioner);
    apf_invariants_free(&s->invariants);
}
