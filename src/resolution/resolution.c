#include "resolution/resolution.h"

#include "kernels/coefficients/surveys.h"

#include <stdio.h>

/* In attenuation lengths across a cell: ten lengths of shield then pass the right current within
 * 10%. */
static const double fine_depth = 1.0 / 3;
enum { MOST_WARNINGS = 5 };

/* Whether anything is attenuated. Nothing is, in a closed medium whose opacities change little and
 * whose source is nowhere far below its greatest value. */
static bool attenuates(apf_coefficients *c) {
    const double dark = 1e-3;
    if (c->scheme.medium.has_surfaces || c->problem->has_open_walls ||
        c->least_absorption < dark * c->most_absorption)
        return true;
    const apf_findings found =
        APF_FIND(c->backend, apf_survey_ranges, &c->scheme, apf_first(c->scheme.grid.owned));
    return -found.greatest[APF_FOUND_MINUS_LEAST_SOURCE] <
           dark * found.greatest[APF_FOUND_MOST_SOURCE];
}

/* Asks the back end for apf_resolution_excess(). The `survey` is then complete. */
static double find_excess(apf_coefficients *c, apf_survey *survey) {
    apf_backend *b = c->backend;
    const apf_time_spec *time = &c->problem->spec.time;
    const apf_items own = apf_first(c->scheme.grid.owned);
    /* In a run that is over within the time that absorption takes, no attenuation develops. The
     * first look counts every direction, and seldom finds anything. */
    *survey = (apf_survey){.scheme = c->scheme,
                           .least_rate = time->method != APF_STEADY && time->end > 0
                                             ? 1 / (time->end * c->problem->tables.view.speed_ratio)
                                             : 0,
                           .directions = apf_mat_diagonal(1)};
    if (!(c->most_absorption > survey->least_rate) ||
        !(APF_FIND(b, apf_survey_depth, survey, own).greatest[APF_FOUND_EXCESS_DEPTH] > 0) ||
        !attenuates(c))
        return 0;
    const apf_findings sums = APF_FIND(b, apf_survey_directions, &c->scheme, own);
    survey->directions = (apf_mat){sums.sum[0], sums.sum[1], sums.sum[1], sums.sum[2]};
    return APF_FIND(b, apf_survey_depth, survey, own).greatest[APF_FOUND_EXCESS_DEPTH];
}

double apf_resolution_excess(apf_coefficients *c) {
    apf_survey survey;
    return find_excess(c, &survey);
}

/* The last entry of `materials` that sets a cell's absorption, or their count if a host has. */
static int find_material(const apf_problem *problem, apf_index cell, double time) {
    const apf_cell_entries *entries = problem->tables.view.entries;
    if (entries && entries[cell].transfer >= 0)
        return entries[cell].transfer;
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
             apf_adapts(&problem->scheme)
                 ? "What their surfaces absorb and emit is roughly right, but not the density in "
                   "them, nor what passes through."
                 : "With this scheme, even what their surfaces absorb and emit can be far off.",
             fine_depth / f->attenuation[m]);
    return APFLUX_OK;
}

static void find_coarse_cells(const apf_problem *problem, double time, const apf_survey *survey,
                              const findings *f) {
    for (apf_index cell = 0; cell < problem->grid.owned; cell++) {
        const double depth = apf_excess_depth(survey, cell);
        if (depth == 0)
            continue;
        const int m = find_material(problem, cell, time);
        f->cells[m]++;
        f->depth[m] = fmax(f->depth[m], depth);
        f->attenuation[m] = fmax(f->attenuation[m], apf_attenuation(&problem->scheme, cell));
        f->number[m] =
            fmax(f->number[m], -apf_mesh_number(&problem->mesh, problem->grid.input[cell]));
    }
}

apflux_status apf_resolution_warn(apf_coefficients *c, double time, const apflux_options *options,
                                  apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = c->problem;
    apf_survey survey;
    if (!(find_excess(c, &survey) > 0))
        return apf_backend_status(c->backend, error);
    APF_TRY(apf_coefficients_fetch(c, APF_INPUTS | APF_MARKS, error));
    survey.scheme = problem->scheme;
    const size_t count = (size_t)problem->spec.material_count + 1;
    double *table = APF_NEW(&scratch, double, 4 * count);
    if (!table)
        return APF_NO_MEMORY(error);
    const findings f = {table, table + count, table + 2 * count, table + 3 * count};
    for (size_t m = 0; m < count; m++)
        f.number[m] = -INFINITY;
    find_coarse_cells(problem, time, &survey, &f);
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
    const double end = time->end * problem->tables.view.speed_ratio;
    double least[] = {INFINITY, INFINITY}; /* the depth reached, and the number of the boundary */
    for (apf_index w = 0; w < grid->owned_walls; w++) {
        const apf_index corner = grid->wall_corner[w], cell = grid->owner[corner];
        const double stiffness = apf_stiffness_of(&problem->scheme, cell).scatter,
                     width = apf_grid_width(grid, corner);
        const double reached =
            sqrt(problem->model.coupling / problem->spec.epsilon / stiffness * end);
        if (problem->wall[w]->inflow && stiffness * width > 10 && reached < width / 2 &&
            apf_absorption(&problem->scheme, cell) * end <= 1) {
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

apflux_status apf_resolution_warn_at_start(apf_coefficients *c, const apflux_options *options,
                                           apflux_error *error) {
    const apf_problem *problem = c->problem;
    APF_TRY(apf_coefficients_fetch(c, APF_INPUTS | APF_MARKS, error));
    APF_TRY(warn_of_skins(problem, options, error));
    APF_TRY(apf_beam_targets_warn(problem, options, error));
    APF_TRY(apf_rods_warn(problem, options, error));
    return apf_channels_warn(problem, options, error);
}
