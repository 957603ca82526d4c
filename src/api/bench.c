/* Times steps against a plain pass over the state, and against the cycles of a host code. */
#include "api/api.h"

#include "time/edits.h"

enum { ROUNDS = 4 };

/* That of the slowest rank. */
static double timed(apf_backend *b, double start) {
    b->ops->wait(b);
    double seconds = apf_system_seconds() - start;
    if (!apf_backend_failed(b))
        (void)apf_team_combine(b->team, APF_GREATEST, &seconds, 1, &b->error);
    return seconds;
}

/* Takes `count` steps of the case's own, or of just under the usual length. */
static apflux_status take_steps(apflux_solver *solver, double step, int count,
                                apflux_error *error) {
    const double time = solver->stepper.time;
    return apf_solver_advance(solver,
                              solver->problem.spec.time.step == step
                                  ? (round(time / step) + count) * step
                                  : time + count * step * (1 - 1e-10),
                              error);
}

/* The stages of a semi-implicit step with matter, without its exchange and its new media. They
 * leave the state and the tallies alone. */
static void take_linear_step(apf_stepper *stepper, double step) {
    apf_groups_stage(stepper,
                     apf_euler_stage(APF_SEMI_IMPLICIT, stepper->state, stepper->next, step / 2));
    if (stepper->spare)
        apf_groups_stage(stepper, apf_midpoint_stage(APF_SEMI_IMPLICIT, stepper->state,
                                                     stepper->next, stepper->spare, step));
}

/* The fastest of a few, after the first has taken up the medium. */
static double time_linear_step(apf_stepper *stepper, double step) {
    double best = INFINITY;
    for (int k = 0; k < 3; k++) {
        const double start = apf_system_seconds();
        take_linear_step(stepper, step);
        best = fmin(best, timed(stepper->backend, start));
    }
    return best;
}

/* Steps and copies alternate, so that both meet the same load. Each keeps its best round. */
static apflux_status measure(apflux_solver *solver, apf_section out, apflux_error *error) {
    apf_stepper *stepper = &solver->stepper;
    apf_backend *b = solver->backend;
    const double step = stepper->last_step, cells = apf_mesh_whole_cells(&solver->problem.mesh),
                 updates = cells * (double)apflux_solver_unknowns(solver);
    const size_t length = stepper->op.layout.cells * apflux_solver_unknowns(solver);
    if (solver->problem.spec.time.method == APF_STEADY || !isfinite(step))
        return APF_REFUSE(error, "%s: there is no time step to measure", solver->problem.spec.name);
    const bool thermal =
        solver->problem.spec.thermal && solver->problem.spec.time.method == APF_SEMI_IMPLICIT;
    double best_step = INFINITY, best_copy = INFINITY, best_linear = INFINITY;
    int repeats = 1;
    for (int round = 0; round <= ROUNDS; round++) { /* round 0 warms up, and sizes the others */
        const long long before = stepper->steps;
        double start = apf_system_seconds();
        APF_TRY(take_steps(solver, step, repeats, error));
        const double stepping = timed(b, start) / (double)(stepper->steps - before);
        start = apf_system_seconds();
        for (int k = 0; k < repeats; k++)
            b->ops->combine(b, length, stepper->next, 1, stepper->state, 0, NULL);
        best_copy = fmin(best_copy, timed(b, start) / repeats);
        if (thermal)
            best_linear = fmin(best_linear, time_linear_step(stepper, step));
        best_step = round ? fmin(best_step, stepping) : INFINITY;
        /* With matter, the last step of an advance makes a second medium. */
        repeats = round ? repeats : (int)fmin(fmax(0.25 / stepping, thermal ? 8 : 1), 200);
    }
    apf_memory memory;
    apf_stepper_memory(&stepper->op, &memory);
    apf_report_string(out, "backend", b->ops->name);
    apf_report_string(out, "device", b->device);
    apf_report_count(out, "cells", (long long)cells);
    apf_report_count(out, "unknowns", solver->problem.model.unknowns);
    if (solver->problem.spec.groups.named)
        apf_report_count(out, "groups", apf_group_count(stepper));
    apf_report_number(out, "setup_seconds", solver->seconds.setup);
    apf_report_number(out, "step_seconds", best_step);
    apf_report_number(out, "copy_seconds", best_copy);
    apf_report_number(out, "updates_per_second", updates / best_step);
    apf_report_number(out, "copy_bytes_per_second", 16 * updates / best_copy);
    apf_report_number(out, "step_over_copy", best_step / best_copy);
    if (thermal)
        apf_report_number(out, "step_over_linear", best_step / best_linear);
    apf_report_number(out, "bytes_per_cell",
                      (memory.device > 0 ? memory.device : memory.host) /
                          solver->problem.grid.owned);
    return apf_backend_status(b, error);
}

/* With matter, a host writes the factors of the opacities, which keeps their laws. */
static apflux_field opacity_field(const apflux_solver *solver, int k) {
    return (solver->problem.spec.thermal ? APFLUX_SCATTERING_FACTOR : APFLUX_SCATTERING) + k;
}

/* What a host code hands over in each cycle, on the back end. */
typedef struct {
    apf_given opacity[2], nodes;
} host_data;

/* The case's own opacities and nodes. Nothing looks whether they differ from the last ones. */
static apflux_status copy_data(apflux_solver *solver, apf_arrays *arrays, host_data *data,
                               apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_mesh *mesh = &solver->problem.mesh;
    const size_t count = apflux_solver_cells(solver) * apflux_solver_groups(solver);
    double *values = APF_NEW(&scratch, double, count);
    apf_vec *nodes = APF_NEW(&scratch, apf_vec, mesh->given_nodes);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (int k = 0; k < 2; k++) {
        APF_TRY(apf_field_read(&solver->stepper, opacity_field(solver, k), values, error));
        data->opacity[k] =
            (apf_given){apf_arrays_copy(arrays, values, sizeof *values * count), true};
    }
    if (!mesh->gained_nodes) {
        for (apf_index node = 0; node < mesh->node_count; node++)
            nodes[mesh->piece.node_number ? mesh->piece.node_number[node] : node] =
                mesh->node[node];
        data->nodes = (apf_given){
            apf_arrays_copy(arrays, nodes, sizeof *nodes * (size_t)mesh->given_nodes), true};
    }
    return apf_backend_status(arrays->backend, error);
}

typedef enum { STEP, WRITE_AND_STEP, MOVE_WRITE_AND_STEP, CYCLES } cycle_kind;

static apflux_status run_cycle(apflux_solver *solver, const host_data *data, cycle_kind kind,
                               double step, apflux_error *error) {
    apf_stepper *stepper = &solver->stepper;
    if (kind == MOVE_WRITE_AND_STEP)
        APF_TRY(apf_edit_nodes(stepper, data->nodes, error));
    for (int k = 0; kind != STEP && k < 2; k++)
        APF_TRY(apf_edit_field(stepper, opacity_field(solver, k), data->opacity[k], error));
    return take_steps(solver, step, 1, error);
}

/* The kinds of cycle alternate, and each keeps its best round. */
static apflux_status measure_cycles(apflux_solver *solver, apf_arrays *arrays, apf_section out,
                                    apflux_error *error) {
    host_data data = {0};
    APF_TRY(apf_team_agree(&solver->team, copy_data(solver, arrays, &data, error), error));
    const double step = solver->stepper.last_step;
    const cycle_kind kinds = data.nodes.values ? CYCLES : MOVE_WRITE_AND_STEP;
    double best[CYCLES] = {INFINITY, INFINITY, INFINITY};
    for (int round = 0; round < ROUNDS; round++)
        for (cycle_kind kind = STEP; kind < kinds; kind++) {
            const double start = apf_system_seconds();
            APF_TRY(run_cycle(solver, &data, kind, step, error));
            best[kind] = fmin(best[kind], timed(solver->backend, start));
        }
    apf_report_number(out, "new_opacities_over_step", best[WRITE_AND_STEP] / best[STEP]);
    if (kinds == CYCLES)
        apf_report_number(out, "moved_nodes_over_step", best[MOVE_WRITE_AND_STEP] / best[STEP]);
    return apf_backend_status(solver->backend, error);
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
    if (status == APFLUX_OK &&
        !solver->problem.spec.has_cross_sections) { /* no host writes those */
        apf_arrays arrays = {.backend = solver->backend};
        status = measure_cycles(solver, &arrays, top, error);
        apf_arrays_free(&arrays);
    }
    status = apf_leave_report(solver, top, status, result, error);
    apflux_solver_free(solver);
    return status;
}
