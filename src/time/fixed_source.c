#include "time/fixed_source.h"

/* GMRES on the flux. Its residual comes from a sweep that improves the states, and its corrections
 * from sweeps that are only as accurate as a cycle needs. So each cycle refines the one before. */
typedef struct {
    apf_group_solver *solver;
    double *states;
    apflux_error failure;
    double tolerance;       /* of the flux */
    double start, estimate; /* the relative residual at the start of the cycle, and now */
    double finest;          /* the accuracy of a cycle's first correction */
    bool exact;             /* the states have been solved to the tolerance */
} outer_solve;

/* A group's solve must stay this far below the residual of them all, or it would blur that. */
static const double inner_share = 0.03, last_inner_share = 0.2;

static apf_sweep_kind true_sweep(outer_solve *o) {
    const double tolerance = o->solver->stepper->problem->spec.time.tolerance;
    o->exact = inner_share * o->estimate <= last_inner_share * o->tolerance;
    return (apf_sweep_kind){true,
                            o->states,
                            {o->exact ? last_inner_share * tolerance : inner_share * o->estimate,
                             APF_CHANGE_TOLERANCE}};
}

/* After a failure or a stop it changes nothing, which ends the solve. */
static void iterate(void *context, double *flux, bool forced, double *next) {
    outer_solve *o = context;
    apf_group_solver *s = o->solver;
    apf_backend *b = s->stepper->backend;
    const apf_sweep_kind kind = forced ? true_sweep(o)
                                       : (apf_sweep_kind){.accuracy = apf_correction_accuracy(
                                                              o->finest, o->estimate / o->start)};
    if (o->failure.status != APFLUX_OK || s->stepper->stopped ||
        apf_group_sweep(s, kind, flux, next, &o->failure) != APFLUX_OK || s->stepper->stopped)
        b->ops->combine(b, s->outer.length, next, forced, flux, 0, NULL);
}

/* If a cycle has gained far less than it reckoned, its corrections were too rough. */
static void restart(void *context, double residual) {
    const double disappointing = 30, finer = 0.1, finest = 1e-9;
    outer_solve *o = context;
    if (o->estimate < o->start && residual > disappointing * o->estimate)
        o->finest = fmax(finer * o->finest, finest);
    o->solver->space.outer_residual = o->start = o->estimate = residual;
}

static bool watch(void *context, int iterations, double residual) {
    (void)iterations;
    outer_solve *o = context;
    o->solver->space.outer_residual = o->estimate = residual;
    return o->failure.status != APFLUX_OK || o->solver->stepper->stopped;
}

static apflux_status report_stall(const apf_group_solver *s, apf_gmres_result result,
                                  apflux_error *error) {
    const apf_stepper *stepper = s->stepper;
    const apf_time_spec *time = &stepper->problem->spec.time;
    return APF_FAIL(
        error, APFLUX_FAILED,
        "%s: the groups of step %lld (from t = %g) did not settle: the residual is %.3g "
        "after %d sweeps over them, and the tolerance is %g; %s",
        stepper->problem->spec.name, stepper->steps + 1, stepper->time, result.residual, s->sweeps,
        time->tolerance,
        result.iterations >= time->max_iterations
            ? "raise time.max_iterations or time.tolerance"
            : "it has stopped falling, as it can where next to nothing is absorbed or "
              "leaks: raise time.tolerance if that will do");
}

apflux_status apf_fixed_source_settle(apf_group_solver *s, double *states, double *flux,
                                      double tolerance, apflux_error *error) {
    apf_stepper *stepper = s->stepper;
    apf_backend *b = stepper->backend;
    const apf_time_spec *time = &stepper->problem->spec.time;
    outer_solve o = {.solver = s,
                     .states = states,
                     .tolerance = tolerance,
                     .start = APF_CYCLE_GAIN,
                     .estimate = APF_CYCLE_GAIN,
                     .finest = APF_CORRECTION_TOLERANCE};
    apf_linear_system system = {.context = &o,
                                .iterate = iterate,
                                .watch = watch,
                                .restart = restart,
                                .first_gain = apf_usual_accuracy(time).gain,
                                .cycle_gain = APF_CYCLE_GAIN,
                                .right_share = 1};
    apf_gmres_result result = {0};
    do {
        result = apf_gmres_solve(&s->outer, &system, flux, tolerance, time->max_iterations);
        system.first_gain = 1;
    } while (result.converged && !o.exact && o.failure.status == APFLUX_OK && !stepper->stopped);
    if (o.failure.status != APFLUX_OK)
        return (*error = o.failure).status;
    APF_TRY(apf_backend_status(b, error));
    return result.converged || stepper->stopped ? APFLUX_OK : report_stall(s, result, error);
}

apflux_status apf_fixed_source_solve(apf_group_solver *s, double *states, apflux_error *error) {
    apf_stepper *stepper = s->stepper;
    apf_backend *b = stepper->backend;
    const apf_time_spec *time = &stepper->problem->spec.time;
    if (!s->lags)
        return apf_group_sweep(s, (apf_sweep_kind){true, states, apf_usual_accuracy(time)},
                               apf_shared_flux(stepper), NULL, error);
    apf_arrays own APF_SCOPED(apf_arrays_free) = {.backend = b};
    double *flux = apf_arrays_vector(&own, s->outer.length);
    apf_groups_take_flux(stepper, states);
    b->ops->combine(b, s->outer.length, flux, 1, apf_shared_flux(stepper), 0, NULL);
    return apf_fixed_source_settle(s, states, flux, time->tolerance, error);
}
