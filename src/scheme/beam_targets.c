/* Finds beams that cross thin cells and fall on a scatterer whose surface is not resolved.
 *
 * A half-space sends back more of a grazing beam than of a steep one, because the first collisions
 * lie nearer to its surface. Cells of a mean free path and more cannot tell. At an open wall the
 * closure knows the beam and makes up for that; at a surface inside the mesh, nothing does. */
#include "model/rays.h"
#include "scheme/medium.h"
#include "scheme/resolution.h"
#include "scheme/surfaces.h"

/* In mean free paths across a cell: what lets a beam through, and what resolves a surface. */
static const double thin_depth = 0.3, fine_depth = 0.3;
/* The estimated relative error that is warned of. */
static const double worth_warning = 0.1;

/* How much of a beam's difference from isotropic light the cell behind an edge loses. This follows
 * the errors against exact slabs: a quarter from one mean free path on, and nearly all of it from a
 * few attenuation lengths on. */
static double lost_share(const apf_problem *problem, apf_index edge) {
    const double depth = apf_medium_depth(problem, edge),
                 lengths = apf_medium_lengths_behind(problem, edge);
    return 0.25 * fmin(depth, 1) + 0.75 * lengths / (lengths + 3);
}

/* Fine cells of a like material do not count: they are the surface, resolved. */
static bool faces_thin_cell(const apf_problem *problem, apf_index edge) {
    const apf_grid *grid = &problem->grid;
    const apf_index twin = grid->across[edge];
    return apf_edge_is(problem, edge, APF_SURFACE) &&
           apf_medium_depth(problem, edge) > fine_depth &&
           apf_medium_depth(problem, twin) < thin_depth &&
           2 * apf_medium_total(problem, grid->owner[twin]) <
               apf_medium_total(problem, grid->owner[edge]);
}

/* Over all the surfaces that a beam would light if nothing shaded them. */
typedef struct {
    double taken[2]; /* what they should take in, and the estimated excess over that */
    double worst[2]; /* the greatest total opacity, and minus the number of the first cell */
} targets;

static apflux_status add_target(const apf_problem *problem, apf_index edge, const double *beam,
                                apf_rays *rays, targets *found, apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    const apf_index cell = grid->owner[edge];
    APF_TRY(apf_rays_resolve(rays, apf_grid_edge_direction(grid, edge), beam, error));
    const double total = apf_medium_total(problem, cell),
                 root = sqrt(apf_medium_of(problem, cell).absorb / total),
                 length = apf_length(apf_grid_edge_normal(grid, edge));
    const double exact = apf_rays_equivalent_density(rays, root, 0),
                 isotropic = apf_rays_equivalent_density(rays, 1, 0);
    if (!(exact > 0))
        return APFLUX_OK;
    found->taken[0] += length * exact;
    found->taken[1] += length * (isotropic - exact) * lost_share(problem, edge);
    found->worst[0] = fmax(found->worst[0], problem->model.coupling * total);
    found->worst[1] = fmax(found->worst[1], -apf_mesh_number(grid->mesh, grid->input[cell]));
    return APFLUX_OK;
}

static apflux_status warn_of_beam(const apf_problem *problem, int boundary,
                                  const apflux_options *options, apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    const apf_boundary_spec *spec = problem->spec.boundaries + boundary;
    bool streams = false;
    for (apf_index w = 0; w < grid->owned_walls; w++)
        streams |= problem->wall[w] == spec &&
                   apf_medium_depth(problem, grid->wall_corner[w]) < thin_depth;
    APF_TRY(apf_team_any(problem->team, &streams, error));
    if (!streams)
        return APFLUX_OK;
    APF_RAYS(rays, &problem->model);
    const double *beam = problem->entering + boundary * problem->model.unknowns;
    targets found = {.worst = {0, -INFINITY}};
    for (apf_index edge = 0; edge < grid->first[grid->owned]; edge++)
        if (faces_thin_cell(problem, edge))
            APF_TRY(add_target(problem, edge, beam, &rays, &found, error));
    APF_TRY(apf_team_combine(problem->team, APF_SUM, found.taken, 2, error));
    APF_TRY(apf_team_combine(problem->team, APF_GREATEST, found.worst, 2, error));
    if (!(fabs(found.taken[1]) > worth_warning * found.taken[0]))
        return APFLUX_OK;
    char name[APF_CELL_NAME];
    APF_TRY(apf_problem_name_cell(
        problem, apf_mesh_find_owned(grid->mesh, (apf_index)-found.worst[1]), name, error));
    apf_tell(options, APFLUX_WARNING,
             "%s: the mesh is too coarse for this beam where it meets a scatterer, from %s on: "
             "that surface may take in up to %.0f%% too %s of it. Cells of size %.3g each way, in "
             "its first two mean free paths, would do",
             spec->place, name, fabs(100 * found.taken[1] / found.taken[0]),
             found.taken[1] > 0 ? "much" : "little", fine_depth / found.worst[0]);
    return APFLUX_OK;
}

apflux_status apf_beam_targets_warn(const apf_problem *problem, const apflux_options *options,
                                    apflux_error *error) {
    if (!problem->has_surfaces || apf_problem_is_diffusion(problem))
        return APFLUX_OK;
    for (int k = 0; k < problem->spec.boundary_count; k++)
        if (problem->spec.boundaries[k].has_direction || problem->spec.boundaries[k].unknowns)
            APF_TRY(warn_of_beam(problem, k, options, error));
    return APFLUX_OK;
}
