#include "scheme/resolution.h"

#include "scheme/medium.h"
#include "scheme/surfaces.h"

#include <stdio.h>

/* In attenuation lengths across a cell. At the second, ten lengths of shield pass the right current
 * within 10%; up to the first, within about half. */
static const double coarse_depth = 0.75, fine_depth = 1.0 / 3;
/* A layer of one or two cells has too few for a slope, and errs as much at this depth. */
static const double coarse_layer_depth = 0.4;
enum { MOST_WARNINGS = 5 };

static bool differ(const double *values, apf_index cell, apf_index other) {
    return fabs(values[cell] - values[other]) > 1e-9 * fabs(values[cell]);
}

/* Sums n n^T over the edges across which anything changes. A layered problem has one direction
 * only, and its cells may be as long as they like along the layers. */
static apflux_status find_directions(const apf_problem *problem, apf_mat *directions,
                                     apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    apf_mat sum = {0};
    for (apf_index corner = 0; corner < grid->first[grid->owned]; corner++) {
        const apf_index twin = grid->across[corner];
        const apf_formula *inflow = twin < 0 ? problem->wall[-1 - twin]->inflow : NULL;
        bool changes = twin < 0 && !apf_wall_is_closed(problem, -1 - twin);
        for (int k = 0; twin >= 0 && k < APF_PROPERTY_COUNT; k++)
            changes |= differ(problem->property[k], grid->owner[corner], grid->owner[twin]);
        const apf_vec normal = changes ? apf_grid_edge_direction(grid, corner) : (apf_vec){0, 0};
        sum = apf_mat_add(sum, 1,
                          inflow && inflow->varies_in_space ? apf_mat_diagonal(1)
                                                            : apf_outer(1, normal, normal));
    }
    double entries[] = {sum.xx, sum.xy, sum.yy};
    APF_TRY(apf_team_combine(problem->team, APF_SUM, entries, 3, error));
    *directions = (apf_mat){entries[0], entries[1], entries[1], entries[2]};
    return APFLUX_OK;
}

/* The cell's greatest width along those directions. */
static double width_along(const apf_grid *grid, apf_index cell, apf_mat directions) {
    const double least = 1e-9 * (directions.xx + directions.yy);
    double width = 0;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_vec normal = apf_grid_edge_direction(grid, corner);
        if (apf_dot(normal, apf_apply(directions, normal)) > least)
            width = fmax(width, apf_grid_width(grid, corner));
    }
    return width;
}

/* The edge of a cell that faces most nearly along a direction. */
static apf_index edge_towards(const apf_grid *grid, apf_index cell, apf_vec direction) {
    apf_index best = grid->first[cell];
    for (apf_index edge = best + 1; edge < grid->first[cell + 1]; edge++)
        if (apf_dot(apf_grid_edge_direction(grid, edge), direction) >
            apf_dot(apf_grid_edge_direction(grid, best), direction))
            best = edge;
    return best;
}

/* Whether a way in through one of the cell's exposed edges leads out through another, opposite one,
 * in this cell or the next. */
static bool is_in_short_layer(const apf_problem *problem, apf_index cell) {
    const apf_grid *grid = &problem->grid;
    for (apf_index entry = grid->first[cell]; entry < grid->first[cell + 1]; entry++) {
        const apf_vec inward = apf_scale(-1, apf_grid_edge_direction(grid, entry));
        for (apf_index crossed = 0, edge = entry;
             crossed < 2 && edge >= 0 && apf_edge_is_exposed(problem, entry); crossed++) {
            edge = edge_towards(grid, grid->owner[edge], inward);
            if (apf_edge_is_exposed(problem, edge) &&
                apf_dot(apf_grid_edge_direction(grid, edge), inward) > 0.8)
                return true;
            edge = grid->across[edge];
        }
    }
    return false;
}

/* Whether anything is attenuated. Nothing is, in a closed medium whose opacities change little and
 * whose source is nowhere far below its greatest value. */
static apflux_status find_attenuation(const apf_problem *problem, bool *attenuates,
                                      apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    const double *source = problem->property[APF_SOURCE], dark = 1e-3;
    double range[] = {INFINITY, 0, INFINITY, 0}, *opacity = range, *nearby = range + 2;
    *attenuates = problem->has_surfaces;
    for (apf_index w = 0; w < grid->owned_walls; w++)
        *attenuates |= !apf_wall_is_closed(problem, w);
    for (apf_index cell = 0; cell < grid->owned; cell++) {
        double most = fabs(source[cell]); /* with the neighbours, for a source that crosses zero */
        for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++)
            if (grid->across[corner] >= 0)
                most = fmax(most, fabs(source[grid->owner[grid->across[corner]]]));
        nearby[0] = fmin(nearby[0], most);
        nearby[1] = fmax(nearby[1], most);
        opacity[0] = fmin(opacity[0], apf_problem_absorption(problem, cell));
        opacity[1] = fmax(opacity[1], apf_problem_absorption(problem, cell));
    }
    APF_TRY(apf_team_widen(problem->team, range, 2, error));
    *attenuates |= nearby[0] < dark * nearby[1] || opacity[0] < dark * opacity[1];
    return apf_team_any(problem->team, attenuates, error);
}

/* The last entry of `materials` that sets a cell's absorption, or their count if a host has. */
static int find_material(const apf_problem *problem, apf_index cell, double time) {
    int m = problem->given[APF_ABSORPTION] ? -1 : problem->spec.material_count - 1;
    while (m >= 0 && !(problem->spec.materials[m].property[APF_ABSORPTION] &&
                       apf_material_holds(problem, m, cell, time)))
        m--;
    return m < 0 ? problem->spec.material_count : m;
}

/* For each material: sums, and then greatest values, over its coarse cells. */
typedef struct {
    double *cells, *depth, *attenuation, *number; /* the last is minus that of the first cell */
} findings;

static apflux_status tell(const apf_problem *problem, const apflux_options *options,
                          const findings *f, int m, apflux_error *error) {
    const apf_index cell = apf_mesh_find_owned(&problem->mesh, (apf_index)-f->number[m]);
    const apf_material_spec *material =
        m < problem->spec.material_count ? &problem->spec.materials[m] : NULL;
    char name[APF_CELL_NAME], region[256] = "";
    APF_TRY(apf_problem_name_cell(problem, cell, name, error));
    if (material && material->region)
        (void)snprintf(region, sizeof region, " in the region '%.200s'", material->region);
    else if (material && material->where && !material->where->array)
        (void)snprintf(region, sizeof region, " in the region \"%.200s\"", material->where->text);
    for (size_t g = 0; cell >= 0 && !*region && g < problem->mesh.regions.count; g++)
        if (apf_group_holds(&problem->mesh.regions.group[g], cell))
            (void)snprintf(region, sizeof region, ", first in the region '%.200s'",
                           problem->mesh.regions.group[g].name);
    APF_TRY(apf_team_share(problem->team, cell >= 0, region, sizeof region, error));
    apf_tell(options, APFLUX_WARNING,
             "%s: the mesh is too coarse for the attenuation%s: cells are up to %.3g attenuation "
             "lengths wide (%.0f of them, from %s on). %s Cells of size %.3g or less would do",
             material ? material->place : problem->spec.name, region, f->depth[m], f->cells[m],
             name,
             apf_medium_adapts(problem)
                 ? "What their surfaces absorb and emit is roughly right, but not the density in "
                   "them, nor what passes through."
                 : "With this scheme, even what their surfaces absorb and emit can be far off.",
             fine_depth / f->attenuation[m]);
    return APFLUX_OK;
}

static bool find_coarse_cells(const apf_problem *problem, double time, apf_mat directions,
                              const findings *f) {
    const apf_time_spec *spec = &problem->spec.time;
    /* In a run that is over within the time that absorption takes, no attenuation develops. */
    const double least_rate = spec->method != APF_STEADY && spec->end > 0 ? 1 / spec->end : 0;
    bool found = false;
    for (apf_index cell = 0; cell < problem->grid.owned; cell++) {
        if (apf_problem_absorption(problem, cell) <= least_rate)
            continue;
        const double attenuation = apf_medium_attenuation(problem, cell),
                     depth = attenuation * width_along(&problem->grid, cell, directions);
        if (depth <= coarse_layer_depth ||
            (depth <= coarse_depth && !is_in_short_layer(problem, cell)))
            continue;
        const int m = find_material(problem, cell, time);
        f->cells[m]++;
        f->depth[m] = fmax(f->depth[m], depth);
        f->attenuation[m] = fmax(f->attenuation[m], attenuation);
        f->number[m] =
            fmax(f->number[m], -apf_mesh_number(&problem->mesh, problem->grid.input[cell]));
        found = true;
    }
    return found;
}

apflux_status apf_resolution_warn(const apf_problem *problem, double time,
                                  const apflux_options *options, bool *warned,
                                  apflux_error *error) {
    APF_SCRATCH(scratch);
    const size_t count = (size_t)problem->spec.material_count + 1;
    double *table = APF_NEW(&scratch, double, 4 * count);
    if (!table)
        return APF_NO_MEMORY(error);
    const findings f = {table, table + count, table + 2 * count, table + 3 * count};
    for (size_t m = 0; m < count; m++)
        f.number[m] = -INFINITY;
    bool absorbs = false;
    for (apf_index cell = 0; cell < problem->grid.owned && !absorbs; cell++)
        absorbs = apf_problem_absorption(problem, cell) > 0;
    APF_TRY(apf_team_any(problem->team, &absorbs, error));
    apf_mat directions = {0};
    if (absorbs)
        APF_TRY(find_directions(problem, &directions, error));
    *warned = find_coarse_cells(problem, time, directions, &f);
    APF_TRY(apf_team_any(problem->team, warned, error));
    if (*warned)
        APF_TRY(find_attenuation(problem, warned, error));
    if (!*warned)
        return APFLUX_OK;
    APF_TRY(apf_team_combine(problem->team, APF_SUM, f.cells, count, error));
    APF_TRY(apf_team_combine(problem->team, APF_GREATEST, f.depth, 3 * count, error));
    int coarse = 0;
    for (int m = 0; m < (int)count; m++)
        if (f.cells[m] > 0 && coarse++ < MOST_WARNINGS)
            APF_TRY(tell(problem, options, &f, m, error));
    if (coarse > MOST_WARNINGS)
        apf_tell(options, APFLUX_WARNING, "%s: the mesh is too coarse in %d more materials",
                 problem->spec.name, coarse - MOST_WARNINGS);
    return APFLUX_OK;
}

/* Warns of a run that ends before an inflow has diffused to the middle of the cells on its wall. */
static apflux_status warn_of_skins(const apf_problem *problem, const apflux_options *options,
                                   apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    const apf_time_spec *time = &problem->spec.time;
    if (time->method == APF_STEADY || time->end == 0)
        return APFLUX_OK;
    double least[] = {INFINITY, INFINITY}; /* the depth reached, and the number of the boundary */
    for (apf_index w = 0; w < grid->owned_walls; w++) {
        const apf_index corner = grid->wall_corner[w], cell = grid->owner[corner];
        const double stiffness = apf_problem_stiffness(problem, cell),
                     width = apf_grid_width(grid, corner);
        const double reached =
            sqrt(problem->model.coupling / problem->spec.epsilon / stiffness * time->end);
        if (problem->wall[w]->inflow && stiffness * width > 10 && reached < width / 2 &&
            apf_problem_absorption(problem, cell) * time->end <= 1) {
            least[0] = fmin(least[0], reached);
            least[1] = fmin(least[1], (double)(problem->wall[w] - problem->spec.boundaries));
        }
    }
    APF_TRY(apf_team_combine(problem->team, APF_LEAST, least, 2, error));
    if (isfinite(least[0]))
        apf_tell(
            options, APFLUX_WARNING,
            "%s: the mesh is too coarse for so short a run: this inflow diffuses only %.3g deep by "
            "the end, and far too little will enter. Cells of size %.3g at the wall would do",
            problem->spec.boundaries[(int)least[1]].place, least[0], least[0] / 2);
    return APFLUX_OK;
}

apflux_status apf_resolution_warn_at_start(const apf_problem *problem,
                                           const apflux_options *options, apflux_error *error) {
    APF_TRY(warn_of_skins(problem, options, error));
    APF_TRY(apf_beam_targets_warn(problem, options, error));
    return apf_channels_warn(problem, options, error);
}
