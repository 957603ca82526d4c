/* The public functions on solvers. */
#include "api/api.h"

#include "output/samples.h"

#include <stdlib.h>

/* So that a bad formula is found before the run, not after it. */
static apflux_status check_exact(const apf_problem *problem, apflux_error *error) {
    double value = 0;
    for (apf_index cell = 0; problem->spec.exact && cell < problem->grid.owned; cell++)
        APF_TRY(apf_formula_evaluate(problem->spec.exact, problem->grid.centroid[cell],
                                     problem->spec.time.end, &value, error));
    return APFLUX_OK;
}

apflux_status apf_solver_prepare(apflux_solver **solver, const apflux_case *config,
                                 const apflux_options *options, apflux_error *error) {
    apflux_options copy;
    apf_team team APF_SCOPED(apf_team_close) = {0};
    *solver = NULL;
    APF_TRY(apf_options_copy(&copy, options, error));
    APF_TRY(apf_team_open(&team, copy.communicator, error));
    apflux_solver *s = *solver = calloc(1, sizeof *s);
    if (!s) {
        (void)apf_team_agree(&team, APF_NO_MEMORY(error), error);
        return APFLUX_NO_MEMORY;
    }
    *s = (apflux_solver){.options = copy, .team = team};
    team.transport = NULL;
    s->options.communicator = NULL;
    if (!apf_team_leads(&s->team))
        s->options.message = NULL;
    const char *backend = s->options.backend;
    s->options.backend = NULL;
    APF_TRY(apf_problem_create(&s->problem, &config->document, &s->team, &s->options, error));
    APF_TRY(check_exact(&s->problem, error));
    apf_samples samples APF_SCOPED(apf_samples_free) = {0};
    APF_TRY(apf_samples_locate(&samples, &s->problem, error));
    return apf_backend_open(backend, s->problem.threads, &s->team, &s->options, &s->backend, error);
}

apflux_status apf_solver_create(apflux_solver **solver, const apflux_case *config,
                                const apflux_options *options, apflux_error *error) {
    const double start = apf_system_seconds();
    APF_TRY(apf_solver_prepare(solver, config, options, error));
    apflux_solver *s = *solver;
    apf_pool_release(&s->problem.mesh.pool, s->problem.mesh.twin); /* the grid has its own */
    s->problem.mesh.twin = NULL;
    APF_TRY(apf_stepper_create(&s->stepper, &s->problem, s->backend, &s->options, error));
    s->seconds.setup = apf_system_seconds() - start;
    return APFLUX_OK;
}

apflux_status apflux_solver_create(const apflux_case *config, const apflux_options *options,
                                   apflux_solver **result, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(config && result, error);
    apflux_solver *solver = NULL;
    apflux_status status = apf_solver_create(&solver, config, options, error);
    status = apf_leave(solver, status, error);
    *result = status == APFLUX_OK ? solver : NULL;
    if (status != APFLUX_OK)
        apflux_solver_free(solver);
    return status;
}

apflux_status apf_solver_advance(apflux_solver *solver, double time, apflux_error *error) {
    if (!isfinite(time) || time < solver->stepper.time)
        return APF_REFUSE(error, "cannot advance from t = %.17g to %.17g", solver->stepper.time,
                          time);
    const double start = apf_system_seconds();
    const apflux_status status = apf_stepper_advance(
        &solver->stepper, time, fmax(time, solver->problem.spec.time.end), error);
    solver->seconds.stepping += apf_system_seconds() - start;
    return status;
}

/* Ranks that went to different times would wait for each other for ever. */
static apflux_status advance_together(apflux_solver *solver, double time, apflux_error *error) {
    double range[] = {time, time};
    APF_TRY(apf_team_widen(&solver->team, range, 1, error));
    if (range[0] < range[1])
        return APF_REFUSE(error, "the ranks ask for different times, from %.17g to %.17g", range[0],
                          range[1]);
    return apf_solver_advance(solver, time, error);
}

apflux_status apflux_solver_advance(apflux_solver *solver, double time, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver, error);
    return apf_leave(solver, advance_together(solver, time, error), error);
}

size_t apflux_solver_cells(const apflux_solver *solver) {
    return solver ? (size_t)solver->problem.grid.owned : 0;
}

size_t apflux_solver_groups(const apflux_solver *solver) {
    return solver ? (size_t)solver->problem.spec.groups.count : 0;
}

size_t apflux_solver_unknowns(const apflux_solver *solver) {
    return solver ? (size_t)apf_field_width(&solver->problem, APFLUX_UNKNOWNS) : 0;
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
    APF_TRY(apf_leave(solver, apf_check_field_size(solver, field, count, error), error));
    return apf_leave(solver, apf_field_read(&solver->stepper, field, values, error), error);
}

apflux_status apflux_solver_summary(apflux_solver *solver, apflux_report **result,
                                    apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver && result, error);
    const apf_section top = apf_report_begin();
    apflux_status status = apf_stepper_fetch(&solver->stepper, error);
    if (status == APFLUX_OK)
        status = apf_describe_run(top, &solver->stepper, &solver->seconds, error);
    return apf_leave_report(solver, top, status, result, error);
}

void apflux_solver_free(apflux_solver *solver) {
    if (!solver)
        return;
    apf_stepper_free(&solver->stepper);
    apf_backend_close(solver->backend);
    apf_problem_free(&solver->problem);
    apf_team_close(&solver->team);
    free(solver);
}
