/* Times steps against a plain pass over the state. */
#include "api/api.h"

/* That of the slowest rank. */
static double timed(apf_backend *b, double start) {
    b->ops->wait(b);
    double seconds = apf_system_seconds() - start;
    if (!apf_backend_failed(b))
        (void)apf_team_combine(b->team, APF_GREATEST, &seconds, 1, &b->error);
    return seconds;
}

/* Steps and copies alternate, so that both meet the same load. Each keeps its best round. */
static apflux_status measure(apflux_solver *solver, apf_section out, apflux_error *error) {
    enum { ROUNDS = 4 };
    apf_stepper *stepper = &solver->stepper;
    apf_backend *b = solver->backend;
    const double step = stepper->last_step, cells = apf_mesh_whole_cells(&solver->problem.mesh),
                 updates = cells * solver->problem.model.unknowns;
    const size_t length = stepper->op.layout.cells * (size_t)solver->problem.model.unknowns;
    if (solver->problem.spec.time.method == APF_STEADY || !isfinite(step))
        return APF_REFUSE(error, "%s: there is no time step to measure", solver->problem.spec.name);
    double best_step = INFINITY, best_copy = INFINITY;
    int repeats = 1;
    for (int round = 0; round <= ROUNDS; round++) { /* round 0 warms up, and sizes the others */
        const long long before = stepper->steps;
        double start = apf_system_seconds();
        APF_TRY(apf_solver_advance(solver, stepper->time + repeats * step * (1 - 1e-10), error));
        const double stepping = timed(b, start) / (double)(stepper->steps - before);
        start = apf_system_seconds();
        for (int k = 0; k < repeats; k++)
            b->ops->combine(b, length, stepper->next, 1, stepper->state, 0, NULL);
        best_copy = fmin(best_copy, timed(b, start) / repeats);
        best_step = round ? fmin(best_step, stepping) : INFINITY;
        repeats = round ? repeats : (int)fmin(fmax(0.25 / stepping, 1), 200);
    }
    apf_memory memory;
    apf_stepper_memory(&stepper->op, &memory);
    apf_report_string(out, "backend", b->ops->name);
    apf_report_string(out, "device", b->device);
    apf_report_count(out, "cells", (long long)cells);
    apf_report_count(out, "unknowns", solver->problem.model.unknowns);
    apf_report_number(out, "setup_seconds", solver->seconds.setup);
    apf_report_number(out, "step_seconds", best_step);
    apf_report_number(out, "copy_seconds", best_copy);
    apf_report_number(out, "updates_per_second", updates / best_step);
    apf_report_number(out, "copy_bytes_per_second", 16 * updates / best_copy);
    apf_report_number(out, "step_over_copy", best_step / best_copy);
    apf_report_number(out, "bytes_per_cell",
                      (memory.device > 0 ? memory.device : memory.host) /
                          solver->problem.grid.owned);
    return apf_backend_status(b, error);
}

apflux_status apflux_case_bench(const apflux_case *config, const apflux_options *options,
                                apflux_report **result, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(config && result, error);
    apflux_solver *solver = NULL;
    const apf_section top = apf_report_begin();
    apflux_status status = apf_solver_create(&solver, config, options, error);
    if (status == APFLUX_OK)
        status = measure(solver, top, error);
    status = apf_leave_report(solver, top, status, result, error);
    apflux_solver_free(solver);
    return status;
}
