#include "scheme/resolution.h"

#include "scheme/medium.h"
#include "scheme/surfaces.h"

#include <stdio.h>

/* In attenuation lengths across a cell. At the second, ten lengths of shield pass the right current
 * within 10%; up to the first, within about half. */
static const double coarse_depth = 0.75, fine_depth = 1.0 / 3;
enum { MOST_WARNINGS = 5 };

/* The density falls away from walls and surfaces. Elsewhere its direction is not known, and a mesh
 * is taken to be stretched along the way in which little changes. */
static double width_against_attenuation(const apf_problem *problem, apf_index cell) {
    const apf_grid *grid = &problem->grid;
    double least = INFINITY;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++)
        if (apf_grid_width(grid, corner) > 0) /* or the edge is the top of a slab */
            least = fmin(least, apf_grid_width(grid, corner));
    return fmax(least, apf_exposed_width(problem, cell));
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

static bool find_coarse_cells(const apf_problem *problem, double time, const findings *f) {
    const apf_time_spec *spec = &problem->spec.time;
    /* In a run that is over within the time that absorption takes, no attenuation develops. */
    const double least_rate = spec->method != APF_STEADY && spec->end > 0 ? 1 / spec->end : 0;
    bool found = false;
    for (apf_index cell = 0; cell < problem->grid.owned; cell++) {
        if (apf_problem_absorption(problem, cell) <= least_rate)
            continue;
        const double attenuation = apf_medium_attenuation(problem, cell),
                     depth = attenuation * width_against_attenuation(problem, cell);
        if (depth <= coarse_depth)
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
    *warned = find_coarse_cells(problem, time, &f);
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
