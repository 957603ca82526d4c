#include "time/currents.h"

#include "model/rays.h"

/* The last step left the inflow of its middle. That stays, if the present one is not finite. */
static apflux_status follow_inflow(const apf_stepper *stepper, apf_operator *op,
                                   apflux_error *error) {
    apf_problem *problem = op->problem;
    if (!problem->forcing_varies || stepper->steps == 0)
        return APFLUX_OK;
    apflux_error ignored;
    bool failed = apf_problem_update_inflow(problem, stepper->time, &ignored) != APFLUX_OK;
    APF_TRY(apf_team_any(problem->team, &failed, error));
    if (failed)
        APF_TRY(apf_problem_update_inflow(problem, stepper->time - stepper->last_step / 2, error));
    apf_forcing_send_inflow(&op->forcing);
    return APFLUX_OK;
}

/* A stage that moves nothing, and tallies one unit of time apart from the run's own totals. */
static apflux_status find_net_currents(apf_stepper *stepper, apf_operator *op, double *state,
                                       double *net, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_backend *b = stepper->backend;
    const apf_grid *grid = &stepper->problem->grid;
    double *half = APF_NEW(&scratch, double, 2 * (size_t)grid->owned_walls);
    APF_TRY(apf_team_agree(stepper->problem->team, half ? APFLUX_OK : APF_NO_MEMORY(error), error));
    double *totals = op->tallies.leaked;
    op->tallies.leaked = b->ops->allocate(b, 2 * (size_t)grid->wall_count);
    apf_operator_stage(op, apf_tally_stage(state, stepper->next, 1, 0));
    apf_download(b, op->tallies.leaked, half, 2 * grid->owned_walls);
    b->ops->release(b, op->tallies.leaked);
    op->tallies.leaked = totals;
    for (size_t w = 0; half && w < (size_t)grid->owned_walls; w++)
        net[w] = half[2 * w] + half[2 * w + 1];
    return apf_backend_status(b, error);
}

static double wall_area(const apf_grid *grid, apf_index w) {
    return apf_length(apf_grid_face_normal(grid, grid->wall_corner[w]));
}

/* `outgoing` comes as the net currents. */
static apflux_status split_at_open_walls(const apf_problem *problem, double *incoming,
                                         double *outgoing, apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    APF_RAYS(rays, &problem->model);
    for (apf_index w = 0; w < grid->owned_walls; w++) {
        const double net = outgoing[w], albedo = problem->wall[w]->albedo;
        double given = 0;
        if (apf_wall_is_closed(problem, w)) {
            incoming[w] = outgoing[w] = 0;
            continue;
        }
        if (apf_problem_is_diffusion(problem)) { /* which has only the net current */
            given = fmax(-net, 0);
        } else if (problem->wall[w]->inflow) {
            APF_TRY(apf_rays_resolve(&rays, apf_grid_edge_direction(grid, grid->wall_corner[w]),
                                     apf_wall_entering(problem, w), error));
            given = problem->inflow[3 * (size_t)w + 2] * apf_rays_current(&rays, -1) *
                    wall_area(grid, w) / problem->spec.epsilon;
        }
        outgoing[w] = (net + given) / (1 - albedo);
        incoming[w] = given + albedo * outgoing[w];
    }
    return APFLUX_OK;
}

static apflux_status estimate_at_closed_walls(apf_stepper *stepper, double *state, double *incoming,
                                              double *outgoing, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = stepper->op.problem;
    const apf_grid *grid = &problem->grid;
    APF_RAYS(rays, &problem->model);
    apf_rows rows = apf_first_piece(stepper, &scratch, stepper->op.layout.width);
    double *own = APF_NEW(&scratch, double, problem->model.unknowns);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    apf_index read = -1; /* the first cell of the piece that `rows` holds */
    for (apf_index w = 0; w < grid->owned_walls && !apf_problem_is_diffusion(problem); w++) {
        const apf_index corner = grid->wall_corner[w], cell = grid->owner[corner];
        if (!apf_wall_is_closed(problem, w))
            continue;
        while (cell >= rows.first + rows.count) /* walls come in the order of their cells */
            apf_next_piece(stepper, &rows);
        if (read != rows.first)
            stepper->backend->ops->read(stepper->backend, state, stepper->op.layout, rows);
        read = rows.first;
        apf_operator_unpack(&stepper->op, rows.host + (size_t)(cell - rows.first) * rows.kept, own);
        APF_TRY(apf_rays_resolve(&rays, apf_grid_edge_direction(grid, corner), own, error));
        incoming[w] = outgoing[w] = (apf_rays_current(&rays, 1) + apf_rays_current(&rays, -1)) / 2 *
                                    wall_area(grid, w) / problem->spec.epsilon;
    }
    return apf_backend_status(stepper->backend, error);
}

apflux_status apf_wall_currents(apf_stepper *stepper, double *incoming, double *outgoing,
                                apflux_error *error) {
    APF_SCRATCH(scratch);
    const size_t walls = (size_t)stepper->problem->grid.owned_walls;
    double *in = APF_NEW(&scratch, double, walls), *out = APF_NEW(&scratch, double, walls);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_stepper_refresh(stepper, error));
    for (int g = 0; g < apf_group_count(stepper); g++) {
        double *state = apf_group_state(stepper, stepper->state, g);
        apf_operator *op = NULL;
        APF_TRY(apf_group_take(stepper, g, &op, error));
        APF_TRY(follow_inflow(stepper, op, error));
        APF_TRY(find_net_currents(stepper, op, state, out, error));
        APF_TRY(split_at_open_walls(op->problem, in, out, error));
        APF_TRY(estimate_at_closed_walls(stepper, state, in, out, error));
        for (size_t w = 0; w < walls; w++) {
            incoming[w] = (g ? incoming[w] : 0) + apf_speed_ratio(op) * in[w];
            outgoing[w] = (g ? outgoing[w] : 0) + apf_speed_ratio(op) * out[w];
        }
    }
    return APFLUX_OK;
}
