/* What the host works out for each wall: its condition, its inflow, and the rays of its beam. */
#include "problem/problem.h"

#include "kernels/coefficients/node_geometry.h"
#include "kernels/coefficients/walls.h"
#include "model/rays.h"

#include <string.h>

static apf_wall describe_wall(apf_problem *problem, apf_index w) {
    const apf_boundary_spec *boundary = problem->wall[w];
    const bool beam = boundary->has_direction || boundary->unknowns;
    return (apf_wall){.albedo = boundary->albedo,
                      .reflective = apf_wall_reflects(problem, w),
                      .closed = apf_wall_is_closed(problem, w),
                      .cut =
                          boundary == problem->spec.boundaries + problem->spec.boundary_count + 1,
                      .varies_along = boundary->inflow && boundary->inflow->varies_in_space,
                      .boundary = (int32_t)(boundary - problem->spec.boundaries),
                      .beam = beam ? problem->beam_count++ : -1};
}

apflux_status apf_problem_describe_walls(apf_problem *problem, apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    const size_t walls = (size_t)grid->wall_count;
    const bool given = problem->spec.model.kind == APF_MATRICES;
    apf_wall *wall = problem->scheme.wall = APF_NEW(&problem->pool, apf_wall, walls);
    problem->wall_end = APF_NEW(&problem->pool, apf_vec, 2 * walls);
    problem->inflow = APF_NEW(&problem->pool, double, APF_INFLOW_PLACES *walls);
    if (problem->pool.failed)
        return APF_NO_MEMORY(error);
    problem->walls_follow_nodes = given;
    for (apf_index w = 0; w < grid->wall_count; w++) {
        wall[w] = describe_wall(problem, w);
        apf_locate_wall(&(apf_wall_ends){*grid, grid->point, problem->wall_end}, w);
        problem->walls_follow_nodes |= wall[w].varies_along || wall[w].beam >= 0;
        problem->has_open_walls |= w < grid->owned_walls && !wall[w].closed;
        problem->forcing_varies |=
            problem->wall[w]->inflow && problem->wall[w]->inflow->varies_in_time;
    }
    const int rays = apf_rays_most(&problem->model);
    problem->scheme.wall_inputs = (apf_wall_inputs){
        rays, APF_NEW(&problem->pool, apf_ray, (size_t)rays * (size_t)problem->beam_count),
        given ? APF_NEW(&problem->pool, double, walls) : NULL};
    if (problem->pool.failed)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_team_any(problem->team, &problem->forcing_varies, error));
    APF_TRY(apf_team_any(problem->team, &problem->has_open_walls, error));
    return apf_problem_turn_walls(problem, error);
}

apflux_status apf_problem_turn_walls(apf_problem *problem, apflux_error *error) {
    const apf_wall_inputs *inputs = &problem->scheme.wall_inputs;
    APF_RAYS(rays, &problem->model);
    for (apf_index w = 0; w < problem->grid.wall_count; w++) {
        const apf_vec *end = problem->wall_end + 2 * (size_t)w, along = apf_sub(end[1], end[0]),
                      normal = apf_unit(apf_vec_of(along.y, problem->grid.slab ? 0 : -along.x));
        if (inputs->overlap)
            APF_TRY(apf_model_overlap(&problem->model, normal, inputs->overlap + w, error));
        const int32_t beam = problem->scheme.wall[w].beam;
        if (beam < 0 || problem->spec.scheme == APF_CLASSICAL)
            continue;
        apf_ray *row = inputs->rays + (size_t)beam * (size_t)inputs->ray_count;
        memset(row, 0, sizeof *row * (size_t)inputs->ray_count);
        if (apf_problem_is_diffusion(problem)) {
            row->value = apf_wall_entering(problem, w)[0];
            continue;
        }
        APF_TRY(apf_rays_resolve(&rays, normal, apf_wall_entering(problem, w), error));
        memcpy(row, rays.ray, sizeof *row * (size_t)rays.count);
    }
    return APFLUX_OK;
}

apflux_status apf_problem_evaluate_wall(apf_problem *problem, apf_index w, double time,
                                        apflux_error *error) {
    apf_formula *inflow = problem->wall[w]->inflow;
    const apf_index first = problem->grid.wall_corner[w],
                    second = apf_grid_next(&problem->grid, first);
    const apf_vec *end = problem->wall_end + 2 * (size_t)w, middle = apf_middle(end[0], end[1]);
    const apf_vec at[] = {apf_leads_to_middle(&problem->scheme, first) ? middle : end[0],
                          apf_leads_to_middle(&problem->scheme, second) ? middle : end[1], middle};
    for (size_t k = 0; k < APF_INFLOW_PLACES; k++) {
        double *value = &problem->inflow[APF_INFLOW_PLACES * (size_t)w + k];
        APF_TRY(apf_formula_evaluate(inflow, at[k], time, value, error));
        APF_TRY(apf_problem_check_sign(problem, inflow, *value, at[k], error));
    }
    return APFLUX_OK;
}

apflux_status apf_problem_update_inflow(apf_problem *problem, double time, apflux_error *error) {
    for (apf_index w = 0; w < problem->grid.wall_count; w++)
        if (problem->wall[w]->inflow)
            APF_TRY(apf_problem_evaluate_wall(problem, w, time, error));
    return APFLUX_OK;
}
