/* Moves the nodes for a host code. The new positions are checked on the back end, beside the old
 * ones, and replace them only once every rank has found them sound. */
#include "time/edits.h"

#include "kernels/coefficients/walls.h"
#include "kernels/matter/edits.h"
#include "time/thermal.h"

#include <string.h>

/* Fills move->moved with this rank's nodes. */
static apflux_status pick_nodes(apf_stepper *stepper, apf_given xy, apf_move *move,
                                apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_backend *b = stepper->backend;
    const apf_mesh *mesh = &stepper->problem->mesh;
    apf_edit_space *space = &stepper->edits;
    const size_t nodes = (size_t)mesh->node_count;
    if (!space->moved) {
        space->moved = APF_RESERVE(&space->arrays, apf_vec, nodes);
        if (mesh->piece.node_number)
            space->node_number = apf_arrays_share(&space->arrays, mesh->piece.node_number,
                                                  sizeof(apf_index) * nodes);
    }
    move->moved = space->moved;
    if (xy.on_backend || !apf_backend_is_device(b)) {
        move->xy = xy.values;
        move->node_number = space->node_number;
        APF_EACH(b, apf_pick_node, move, apf_first(mesh->node_count));
        return APFLUX_OK;
    }
    const apf_move on_host = {.xy = xy.values,
                              .node_number = mesh->piece.node_number,
                              .moved = APF_NEW(&scratch, apf_vec, nodes)};
    if (!on_host.moved)
        return APF_NO_MEMORY(error);
    for (apf_index node = 0; node < mesh->node_count; node++)
        apf_pick_node(&on_host, node);
    b->ops->send(b, move->moved, on_host.moved, sizeof(apf_vec) * nodes);
    b->ops->wait(b);
    return APFLUX_OK;
}

static apflux_status check_cells(const apf_stepper *stepper, const apf_move *move,
                                 apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_backend *b = stepper->backend;
    const apf_findings found =
        APF_FIND_OWN(b, apf_check_moved_cell, move, apf_first(move->grid.cell_count));
    const double defect = found.greatest[APF_FOUND_DEFECT],
                 torn = found.greatest[APF_FOUND_TORN_EDGE],
                 astray = found.greatest[APF_FOUND_OFF_AXIS];
    if (isinf(defect) && isinf(torn) && isinf(astray))
        return apf_backend_status(b, error);
    apf_mesh moved = stepper->problem->mesh;
    if (!(moved.node = APF_NEW(&scratch, apf_vec, moved.node_count)))
        return APF_NO_MEMORY(error);
    b->ops->fetch(b, moved.node, move->moved, sizeof(apf_vec) * (size_t)moved.node_count);
    APF_TRY(apf_backend_status(b, error));
    if (isfinite(defect))
        return apf_mesh_check_cell(&moved, (apf_index)-defect, error);
    const apf_vec at = moved.node[isfinite(astray) ? (apf_index)-astray
                                                   : stepper->problem->grid.node[(apf_index)-torn]];
    if (isfinite(astray))
        return APF_REFUSE(error,
                          "%s: a node would move to (%g, %g): in r-z, the nodes of the axis must "
                          "stay at x = 0, and the others at a positive radius",
                          moved.name, at.x, at.y);
    return APF_REFUSE(error, "%s: %speriodic sides must move together, and differ at (%g, %g)",
                      moved.name, moved.slab ? "a slab must stay along x, with one height; " : "",
                      at.x, at.y);
}

/* Works out, on the host, what the case gives the walls at the ends of `point`. */
static apflux_status follow_walls(apf_stepper *stepper, const apf_vec *point, apflux_error *error) {
    apf_backend *b = stepper->backend;
    apf_problem *problem = stepper->problem;
    const apf_grid *grid = &stepper->op.coefficients.scheme.grid;
    const size_t ends = 2 * (size_t)grid->wall_count;
    if (!problem->walls_follow_nodes)
        return APFLUX_OK;
    if (!stepper->edits.wall_end)
        stepper->edits.wall_end = APF_RESERVE(&stepper->edits.arrays, apf_vec, ends);
    const apf_wall_ends located = {*grid, point, stepper->edits.wall_end};
    APF_EACH(b, apf_locate_wall, &located, apf_first(grid->wall_count));
    b->ops->fetch(b, problem->wall_end, located.end, sizeof(apf_vec) * ends);
    APF_TRY(apf_backend_status(b, error));
    for (int k = 0; k < apf_problem_count(problem); k++) {
        apf_problem *own = apf_problem_of(problem, k);
        memmove(own->wall_end, problem->wall_end, sizeof(apf_vec) * ends);
        APF_TRY(apf_problem_turn_walls(own, error));
        APF_TRY(apf_problem_update_inflow(own, stepper->time, error));
    }
    return APFLUX_OK;
}

static void send_walls(apf_operator *op) {
    apf_backend *b = op->backend;
    const apf_problem *problem = op->problem;
    const apf_wall_inputs *host = &problem->scheme.wall_inputs,
                          *there = &op->coefficients.scheme.wall_inputs;
    apf_forcing_send_inflow(&op->forcing);
    if (problem->beam_count)
        b->ops->send(b, there->rays, host->rays,
                     sizeof(apf_ray) * (size_t)host->ray_count * (size_t)problem->beam_count);
    if (there->overlap)
        apf_upload(b, there->overlap, host->overlap, (size_t)problem->grid.wall_count);
}

static void commit(apf_stepper *stepper, const apf_move *move) {
    apf_backend *b = stepper->backend;
    apf_operator *op = &stepper->op;
    const apf_grid *grid = &move->grid;
    b->ops->combine(b, 2 * (size_t)stepper->problem->mesh.node_count, &grid->point->x, 1,
                    &move->moved->x, 0, NULL);
    APF_EACH(b, apf_move_cell, move, apf_first(grid->cell_count));
    for (int g = 0; g < apf_group_count(stepper); g++) {
        const apf_scaling state = {apf_group_state(stepper, stepper->state, g), op->layout,
                                   move->shrinkage};
        APF_EACH(b, apf_scale_cell, &state, apf_first(grid->owned));
    }
    const apf_scaling absorbed = {op->tallies.absorbed, apf_plain(op->layout.cells),
                                  move->shrinkage};
    APF_EACH(b, apf_scale_cell, &absorbed, apf_first(grid->owned));
    const apf_matter_edit compression = {.matter = op->coefficients.scheme.matter,
                                         .values = move->shrinkage};
    if (compression.matter.heat)
        APF_EACH(b, apf_compress_matter, &compression, apf_first(grid->cell_count));
    apf_thermal_take_state(stepper);
    for (int k = 0; k < stepper->operator_count; k++) {
        apf_operator *own = apf_operator_at(stepper, k);
        if (stepper->problem->walls_follow_nodes)
            send_walls(own);
        apf_coefficients_touch(&own->coefficients, APF_OUTLINES);
        own->coefficients.moved = true;
    }
    if (apf_problem_varies_with_nodes(stepper->problem)) /* it was scanned at the old places */
        apf_timeline_free(&stepper->timeline);
    stepper->edit_time = stepper->time;
    stepper->edited = stepper->stale = stepper->source_stale = true;
}

apflux_status apf_edit_nodes(apf_stepper *stepper, apf_given xy, apflux_error *error) {
    const apf_problem *problem = stepper->problem;
    const apf_coefficients *c = &stepper->op.coefficients;
    if (problem->mesh.gained_nodes)
        return APF_REFUSE(error,
                          "%s: nodes cannot move where periodic sides do not match node for node",
                          problem->mesh.name);
    apf_move move = {.grid = c->scheme.grid, .shrinkage = c->cell_work[0]};
    APF_TRY(apf_check_given(stepper->backend, xy, error));
    APF_TRY(pick_nodes(stepper, xy, &move, error));
    APF_TRY(apf_team_agree(problem->team, check_cells(stepper, &move, error), error));
    if (move.grid.radius)
        APF_EACH(stepper->backend, apf_pin_to_axis, &move, apf_first(problem->mesh.node_count));
    if (apf_team_agree(problem->team, follow_walls(stepper, move.moved, error), error) !=
        APFLUX_OK) {
        apflux_error ignored;
        (void)follow_walls(stepper, move.grid.point, &ignored); /* the host's arrays go back */
        return error->status;
    }
    commit(stepper, &move);
    return apf_backend_status(stepper->backend, error);
}
