/* For a given k, a sweep over the groups without sources is a linear map T of the flux. k is right
 * when its greatest eigenvalue is 1. Each cycle of Arnoldi's method finds that eigenvalue for one
 * k, which Newton's method then corrects. See "Solves" in docs/groups.md. */
#include "time/criticality.h"

#include "linear/arnoldi.h"

/* The search has stalled when this many cycles have not halved its residual. */
enum { PATIENCE = 40 };
/* As in fixed_source.c. */
static const double inner_share = 0.03, last_inner_share = 0.2;

/* The integrals of what a flux gives by fission, and by scattering that a sweep lags. */
typedef struct {
    double born, returned;
} yields;

typedef struct {
    apf_group_solver *solver;
    double *states; /* NULL to keep none */
    double tolerance;
    bool holds_k;
    apflux_error failure;

    double start, finest;   /* the residual at the start of the cycle, and as in fixed_source.c */
    apf_ritz_pair estimate; /* the latest */
    bool first_step;
    /* Newton's method: the last ln k and ln mu that were trusted, the true slope over that which
     * the balance gives, and what k is known to lie between. */
    double last_log_k, last_log_value, slope_factor, low, high;
} search;

static apf_backend *backend_of(const search *e) {
    return e->solver->stepper->backend;
}

static bool has_ended(const search *e) {
    return e->failure.status != APFLUX_OK || e->solver->stepper->stopped;
}

static yields yields_of(const search *e, const double *flux) {
    apf_stepper *stepper = e->solver->stepper;
    apf_backend *b = stepper->backend;
    const apf_scheme *s = &stepper->op.coefficients.scheme;
    b->ops->combine(b, e->solver->outer.length, apf_shared_flux(stepper), 1, flux, 0, NULL);
    apf_groups_count_births(stepper);
    const apf_findings found = APF_FIND(b, apf_survey_flux, s, apf_first(s->grid.owned));
    return (yields){s->constants.absorption_rate * found.sum[APF_SUM_BORN],
                    s->constants.absorption_rate * found.sum[APF_SUM_RETURNED]};
}

static void scale(const search *e, double *vector, size_t length, double factor) {
    if (vector)
        backend_of(e)->ops->combine(backend_of(e), length, vector, factor, vector, 0, NULL);
}

static double *mode_of(const search *e) {
    return apf_gmres_vector(&e->solver->outer, 0);
}

/* Makes the mode a unit vector that gives a positive yield. Returns the norm that it had. */
static double normalise(const search *e, yields *yield) {
    *yield = yields_of(e, mode_of(e));
    const double norm = apf_gmres_norm(&e->solver->outer, mode_of(e)),
                 factor = norm > 0 ? copysign(1 / norm, yield->born + yield->returned) : 0;
    scale(e, mode_of(e), e->solver->outer.length, factor);
    *yield = (yields){factor * yield->born, factor * yield->returned};
    return norm;
}

/* A flat flux has a part of every mode that could be the greatest, so some is added to any guess.
 */
static void make_first_guess(const search *e) {
    const double share_of_flat = 0.01;
    apf_stepper *stepper = e->solver->stepper;
    apf_backend *b = stepper->backend;
    const size_t length = e->solver->outer.length;
    double *flux = apf_shared_flux(stepper);
    if (e->states)
        apf_groups_take_flux(stepper, e->states);
    else
        scale(e, flux, length, 0);
    const double values = (double)apf_mesh_whole_cells(&stepper->problem->mesh) *
                          apf_group_count(stepper),
                 norm = apf_gmres_norm(&e->solver->outer, flux),
                 factor = norm > 0 && yields_of(e, flux).born > 0 ? 1 / norm : 0;
    scale(e, flux, length, factor);
    scale(e, e->states, stepper->length, factor);
    apf_feeding flat = {.collisions = stepper->op.coefficients.scheme.collisions,
                        .own_weight = share_of_flat / sqrt(values)};
    for (flat.collisions.group = 0; flat.collisions.group < apf_group_count(stepper);
         flat.collisions.group++)
        if (e->solver->role[flat.collisions.group].lagged)
            APF_EACH(b, apf_add_flat_flux, &flat, apf_first(stepper->problem->grid.owned));
    b->ops->combine(b, length, mode_of(e), 1, flux, 0, NULL);
}

/* Puts the image of the mode into the second vector. */
static apflux_status sweep_mode(search *e, double tolerance, apflux_error *error) {
    const apf_sweep_kind kind = {.states = e->states, .accuracy = {tolerance, 1}};
    return apf_group_sweep(e->solver, kind, mode_of(e), apf_gmres_vector(&e->solver->outer, 1),
                           error);
}

/* A few plain iterations give k its size: it is what fission gives over what is lost. */
static apflux_status iterate_plainly(search *e, apflux_error *error) {
    const int iterations = 2;
    const double tolerance = 1e-3;
    apf_stepper *stepper = e->solver->stepper;
    yields before, after;
    (void)normalise(e, &before);
    for (int k = 0; k < iterations && !has_ended(e); k++) {
        APF_TRY(sweep_mode(e, tolerance, error));
        backend_of(e)->ops->combine(backend_of(e), e->solver->outer.length, mode_of(e), 1,
                                    e->solver->outer.basis[1], 0, NULL);
        const double norm = normalise(e, &after), lost = before.born / stepper->k_effective +
                                                         before.returned - norm * after.returned;
        if (!e->holds_k && after.born > 0 && lost > 0)
            stepper->k_effective = norm * after.born / lost;
        scale(e, e->states, stepper->length, norm > 0 ? 1 / norm : 0);
        before = after;
    }
    if (e->holds_k || before.born > 0 || has_ended(e))
        return APFLUX_OK;
    return APF_REFUSE(error,
                      "%s: time.method: there is no k, as no cell has fission in a group that its "
                      "particles reach; check the materials' 'region' and 'where', and their 'chi'",
                      stepper->problem->spec.name);
}

static bool apply(void *context, double *flux, double *next) {
    search *e = context;
    const apf_sweep_kind kind = {
        .accuracy = apf_correction_accuracy(e->finest, e->estimate.residual / e->start)};
    return apf_group_sweep(e->solver, kind, flux, next, &e->failure) == APFLUX_OK && !has_ended(e);
}

/* Whether an estimate shows on which side of 1 the eigenvalue lies. */
static bool is_decisive(apf_ritz_pair estimate) {
    const double margin = 0.1;
    return estimate.residual < margin * fabs(estimate.value - 1);
}

/* A check must also have looked closely enough to see a small core in a large mesh. */
static bool has_answer(const search *e) {
    const double close = 1e-4;
    return e->holds_k && (e->estimate.residual <= e->tolerance ||
                          (is_decisive(e->estimate) && e->estimate.residual < close));
}

static bool is_enough(void *context, apf_ritz_pair estimate) {
    const double of_tolerance = 0.3, of_wrong_k = 0.003; /* a new k changes the mode a little */
    search *e = context;
    e->estimate = estimate;
    e->start = e->first_step ? estimate.residual : e->start;
    e->first_step = false;
    e->solver->space.outer_residual = estimate.residual;
    return has_answer(e) ||
           estimate.residual <= fmax(fmax(of_tolerance * e->tolerance, APF_CYCLE_GAIN * e->start),
                                     e->holds_k ? 0 : of_wrong_k * fabs(estimate.value - 1));
}

/* By the balance, d ln mu / d ln k is minus the share of fission in all that is lagged. */
static void correct_k(search *e, yields yield) {
    const double greatest_factor = 4;
    double *k = &e->solver->stepper->k_effective;
    if (!(e->estimate.value > 0 && yield.born > 0))
        return;
    const double share = yield.born / (yield.born + *k * fmax(yield.returned, 0)),
                 log_value = log(e->estimate.value);
    const bool trusted = is_decisive(e->estimate);
    if (trusted && share < 1 && fabs(e->last_log_value) > 2 * fabs(log_value))
        e->slope_factor =
            fmin(fmax((e->last_log_value - log_value) / ((log(*k) - e->last_log_k) * share),
                      1 / greatest_factor),
                 greatest_factor);
    e->last_log_k = log(*k);
    e->last_log_value = trusted ? log_value : 0;
    const double far = 1e-3; /* nearer to 1, rough corrections could give the wrong side */
    if (trusted && fabs(log_value) > far)
        *(log_value > 0 ? &e->low : &e->high) = *k;
    const double factor = exp(log_value / (e->slope_factor * share)),
                 next = *k * fmin(fmax(factor, 1 / greatest_factor), greatest_factor);
    *k = next > e->low && next < e->high ? next : sqrt(*k * (next <= e->low ? e->low : e->high));
}

/* The norm of T x - x, from a sweep that is as accurate as that is expected to need. */
static apflux_status find_residual(search *e, double expected, double *residual, bool *exact,
                                   apflux_error *error) {
    apf_gmres *outer = &e->solver->outer;
    const double finest = last_inner_share * e->tolerance;
    *exact = inner_share * APF_CYCLE_GAIN * expected <= finest;
    APF_TRY(sweep_mode(e, *exact ? finest : inner_share * APF_CYCLE_GAIN * expected, error));
    double *gap = apf_gmres_vector(outer, 2);
    backend_of(e)->ops->combine(backend_of(e), outer->length, gap, 1, outer->basis[1], -1,
                                mode_of(e));
    *residual = apf_gmres_norm(outer, gap);
    return apf_backend_status(backend_of(e), error);
}

static apflux_status report_stall(const search *e, double residual, apflux_error *error) {
    const apf_stepper *stepper = e->solver->stepper;
    return APF_FAIL(error, APFLUX_FAILED,
                    "%s: the search for k did not converge: it is near %.6g, with a residual of "
                    "%.3g after %d sweeps over the groups, and the tolerance is %g; raise "
                    "time.tolerance%s",
                    stepper->problem->spec.name, stepper->k_effective, residual, e->solver->sweeps,
                    e->tolerance,
                    e->solver->sweeps >= stepper->problem->spec.time.max_iterations
                        ? " or time.max_iterations"
                        : " if that will do");
}

static apflux_status run_search(search *e, apflux_error *error) {
    const double disappointing = 30, finer = 0.1, finest = 1e-9;
    apf_stepper *stepper = e->solver->stepper;
    const apf_eigenproblem problem = {e, apply, is_enough};
    e->finest = APF_CORRECTION_TOLERANCE;
    e->slope_factor = 1;
    e->high = INFINITY;
    make_first_guess(e);
    APF_TRY(iterate_plainly(e, error));
    double expected = 1, milestone = INFINITY;
    for (int idle = 0; !has_ended(e) && !has_answer(e); idle++) {
        double residual = 0;
        bool exact = false;
        APF_TRY(find_residual(e, expected, &residual, &exact, error));
        if (has_ended(e) || (exact && residual <= e->tolerance && !e->holds_k))
            break;
        e->first_step = true;
        APF_TRY(apf_arnoldi_cycle(&e->solver->outer, &problem, &e->estimate, error));
        residual = e->holds_k ? e->start : residual;
        if (e->start > disappointing * expected)
            e->finest = fmax(finer * e->finest, finest);
        idle = residual < milestone / 2 ? 0 : idle;
        milestone = idle ? milestone : residual;
        if (!has_ended(e) && (idle > PATIENCE || !isfinite(residual) ||
                              e->solver->sweeps >= stepper->problem->spec.time.max_iterations))
            return report_stall(e, residual, error);
        yields yield;
        (void)normalise(e, &yield);
        if (!e->holds_k) {
            scale(e, e->states, stepper->length, 1 / e->estimate.value);
            correct_k(e, yield);
        }
        expected =
            fmax(e->estimate.residual, e->holds_k ? 0 : inner_share * fabs(e->estimate.value - 1));
    }
    if (e->failure.status != APFLUX_OK)
        *error = e->failure;
    return e->failure.status;
}

apflux_status apf_criticality_solve(apf_group_solver *s, double *states, apflux_error *error) {
    apf_stepper *stepper = s->stepper;
    search e = {.solver = s, .states = states, .tolerance = stepper->problem->spec.time.tolerance};
    APF_TRY(run_search(&e, error));
    if (!stepper->stopped)
        scale(&e, states, stepper->length,
              stepper->k_effective / yields_of(&e, s->outer.basis[1]).born);
    return apf_backend_status(stepper->backend, error);
}

/* Says why there is no solution, with k if that is the cause. */
static apflux_status refuse(apf_group_solver *s, double value, apflux_error *error) {
    const double tolerance_of_k = 1e-6;
    apf_stepper *stepper = s->stepper;
    const apf_case *spec = &stepper->problem->spec;
    if (s->start)
        return APF_FAIL(
            error, APFLUX_FAILED,
            "%s: the system is supercritical, and grows by more than a factor of %s "
            "within the step %.3g from t = %g, which an implicit step of order %d cannot follow; "
            "take shorter steps",
            spec->name, spec->time.order == 2 ? "2.7" : "1.6", stepper->last_step, stepper->time,
            spec->time.order);
    search e = {.solver = s, .tolerance = tolerance_of_k};
    apflux_error ignored;
    const bool has_k = spec->has_fission && run_search(&e, &ignored) == APFLUX_OK;
    const double k = stepper->k_effective;
    stepper->k_effective = 1;
    if (stepper->stopped)
        return APFLUX_OK;
    if (has_k)
        return APF_FAIL(error, APFLUX_FAILED,
                        "%s: the steady problem has no solution, as the system is %s: k = %.6f; "
                        "use time.method: eigenvalue, or take time steps",
                        spec->name, k > 1 + tolerance_of_k ? "supercritical" : "critical", k);
    return APF_FAIL(error, APFLUX_FAILED,
                    "%s: the steady problem has no solution, or many, as %s; add absorption or an "
                    "open wall, or take time steps",
                    spec->name,
                    value > 1 + tolerance_of_k
                        ? "the system is supercritical: its collisions give back more than it loses"
                        : "the groups only pass their particles round, and lose none");
}

apflux_status apf_criticality_check(apf_group_solver *s, apflux_error *error) {
    const double nearest = 1e-9; /* to critical, that can be told from it */
    search e = {.solver = s, .tolerance = nearest / 10, .holds_k = true, .estimate = {1, 1}};
    APF_TRY(run_search(&e, error));
    return s->stepper->stopped || e.estimate.value < 1 - nearest
               ? APFLUX_OK
               : refuse(s, e.estimate.value, error);
}
