/* What an open wall's cell is given in place of the layer that it cannot resolve. See "Walls" in
 * docs/method.md. */
#include "model/rays.h"
#include "scheme/medium.h"
#include "scheme/nodal.h"

static void close_beam(const apf_nodal *nodal, apf_index wall, const apf_rays *rays,
                       apf_wall_closure *closure) {
    const apf_problem *problem = nodal->problem;
    const apf_index corner = problem->grid.wall_corner[wall];
    const apf_medium m = apf_medium_of(problem, problem->grid.owner[corner]);
    const double total = m.scatter + m.absorb, root = total > 0 ? sqrt(m.absorb / total) : 1;
    const double depth = apf_medium_depth(problem, corner);
    const double sloped =
        0.8; /* a cell's slope takes its collisions this much nearer to the wall */
    const double exact = apf_rays_equivalent_density(rays, root, 0),
                 found = apf_rays_equivalent_density(rays, root, sloped * depth);
    /* The beam gives way to its isotropic equivalent as the cell thickens, and as far as the cell
     * would overrate it. What is isotropic in the result is then never negative. */
    const double ratio = found != 0 ? fmin(fmax(exact / found, 0), 1) : 1;
    closure->kept = ratio * apf_thinness(depth * depth / pow(problem->model.coupling, 2));
    closure->isotropic = exact - closure->kept * found;
    /* The medium sends back the current that this takes away, and the wall returns its share. */
    const double current = apf_rays_equivalent_density(rays, 1, 0);
    const double returned =
        problem->wall[wall]->albedo * ((1 - closure->kept) * current - closure->isotropic);
    closure->isotropic += returned;
    closure->density = exact + returned;
}

/* 1 / (1 + s d), with the stiffness that the cell gives the wall's two nodes. */
static double find_shield(const apf_problem *problem, apf_index corner) {
    const double stiffness =
        (apf_medium_at_corner(problem, corner).stiffness +
         apf_medium_at_corner(problem, apf_grid_next(&problem->grid, corner)).stiffness) /
        2;
    return 1 / (1 + stiffness * apf_grid_width(&problem->grid, corner) / 2);
}

apflux_status apf_nodal_close_walls(apf_nodal *nodal, apflux_error *error) {
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    APF_RAYS(rays, &problem->model);
    if (!(nodal->wall = APF_NEW(&nodal->pool, apf_wall_closure, grid->wall_count)))
        return APF_NO_MEMORY(error);
    for (apf_index wall = 0; wall < grid->wall_count; wall++) {
        const apf_index corner = grid->wall_corner[wall];
        apf_wall_closure *closure = nodal->wall + wall;
        *closure =
            (apf_wall_closure){.shield = find_shield(problem, corner), .density = 1, .kept = 1};
        if (!apf_wall_has_beam(problem, wall) || problem->spec.scheme == APF_CLASSICAL)
            continue;
        if (apf_problem_is_diffusion(problem)) {
            closure->density = apf_wall_entering(problem, wall)[0];
            continue;
        }
        APF_TRY(apf_rays_resolve(&rays, apf_grid_edge_direction(grid, corner),
                                 apf_wall_entering(problem, wall), error));
        close_beam(nodal, wall, &rays, closure);
    }
    return APFLUX_OK;
}

void apf_nodal_entering(const apf_nodal *nodal, apf_index wall, double *own) {
    const apf_wall_closure *closure = nodal->wall + wall;
    const double *given = apf_wall_entering(nodal->problem, wall);
    apf_model_isotropic(&nodal->problem->model, closure->isotropic - closure->density, own);
    for (int i = 0; i < nodal->problem->model.unknowns; i++)
        own[i] += closure->kept * given[i];
}
