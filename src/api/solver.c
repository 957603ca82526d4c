/* The public functions on solvers. */
#include "api/api.h"

#include "output/samples.h"

#include <stdlib.h>

/* So that a bad formula is found before the run, not after it. */
static apflux_status check_exact(const apf_problem *problem, apflux_error *error) {
    double value = 0;
    for (apf_index cell = 0; problem->spec.exact && cell < problem->grid.cell_count; cell++)
        APF_TRY(apf_formula_evaluate(problem->spec.exact, problem->grid.centroid[cell],
                                     problem->spec.time.end, &value, error));
    return APFLUX_OK;
}

apflux_status apf_solver_prepare(apflux_solver **solver, const apflux_case *config,
                                 const apflux_options *options, apflux_error *error) {
    apflux_solver *s = *solver = calloc(1, sizeof *s);
    if (!s)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_options_copy(&s->options, options, error));
    const char *backend = s->options.backend;
    s->options.backend = NULL;
    APF_TRY(apf_problem_create(&s->problem, &config->document, &s->options, error));
    APF_TRY(check_exact(&s->problem, error));
    apf_samples samples APF_SCOPED(apf_samples_free) = {0};
    APF_TRY(apf_samples_locate(&samples, &s->problem, error));
    return apf_backend_open(backend, s->problem.threads, &s->options, &s->backend, error);
}

apflux_status apflux_solver_create(const apflux_case *config, const apflux_options *options,
                                   apflux_solver **result, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(config && result, error);
    const double start = apf_system_seconds();
    apflux_solver *solver = NULL;
    apflux_status status = apf_solver_prepare(&solver, config, options, error);
    if (status == APFLUX_OK)
        status = apf_stepper_create(&solver->stepper, &solver->problem, solver->backend,
                                    &solver->options, error);
    *result = status == APFLUX_OK ? solver : NULL;
    if (status == APFLUX_OK)
        solver->seconds.setup = apf_system_seconds() - start;
    else
        apflux_solver_free(solver);
    return status;
}

apflux_status apflux_solver_advance(apflux_solver *solver, double time, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver, error);
    if (!isfinite(time) || time < solver->stepper.time)
        return APF_REFUSE(error, "cannot advance from t = %.17g to %.17g", solver->stepper.time,
                          time);
    const double start = apf_system_seconds();
    const apflux_status status = apf_stepper_advance(
        &solver->stepper, time, fmax(time, solver->problem.spec.time.end), error);
    solver->seconds.stepping += apf_system_seconds() - start;
    return status;
}

size_t apflux_solver_cells(const apflux_solver *solver) {
    return solver ? (size_t)solver->problem.grid.cell_count : 0;
}

size_t apflux_solver_unknowns(const apflux_solver *solver) {
    return solver ? (size_t)solver->problem.model.unknowns : 0;
}

double apflux_solver_time(const apflux_solver *solver) {
    return solver ? solver->stepper.time : NAN;
}

apflux_status apf_check_field_size(const apflux_solver *solver, apflux_field field, size_t count,
                                   apflux_error *error) {
    const size_t size =
        apflux_solver_cells(solver) * (size_t)apf_field_width(&solver->problem, field);
    if (size == 0)
        return APF_REFUSE(error, "there is no field %d", (int)field);
    return count == size ? APFLUX_OK
                         : APF_REFUSE(error, "field %d has %zu values, and the array holds %zu",
                                      (int)field, size, count);
}

apflux_status apflux_solver_read(apflux_solver *solver, apflux_field field, double *values,
                                 size_t count, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver && values, error);
    APF_TRY(apf_check_field_size(solver, field, count, error));
    return apf_field_read(&solver->stepper, field, values, error);
}

apflux_status apflux_solver_summary(apflux_solver *solver, apflux_report **result,
                                    apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver && result, error);
    const apf_section top = apf_report_begin();
    return apf_report_finish(top, apf_describe_run(top, &solver->stepper, &solver->seconds, error),
                             result, error);
}

void apflux_solver_free(apflux_solver *solver) {
    if (!solver)
        return;
    apf_stepper_free(&solver->stepper);
    apf_backend_close(solver->backend);
    apf_problem_free(&solver->problem);
    free(solver);
}
