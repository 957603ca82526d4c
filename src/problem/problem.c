#include "problem/problem.h"

#include "base/system.h"
#include "kernels/coefficients/walls.h"
#include "ranks/partition.h"
#include "readers/read.h"

#include <omp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static apflux_status read_mesh(apf_problem *problem, const apflux_options *options,
                               apflux_error *error) {
    const apf_mesh_spec *spec = &problem->spec.mesh;
    const apf_cell_array *array = NULL;
    apflux_status status = apf_mesh_read(&problem->mesh, spec->file, options, error);
    if (status == APFLUX_OK && spec->regions)
        status = apf_mesh_find_array(&problem->mesh, spec->regions, &array, error);
    if (status == APFLUX_OK && array)
        status = apf_mesh_regions_from(&problem->mesh, array, error);
    if (status != APFLUX_OK)
        apf_error_prefix(error, "%s", spec->place);
    return status;
}

static apflux_status generate_mesh(apf_problem *problem, apflux_error *error) {
    const apf_mesh_spec *spec = &problem->spec.mesh;
    const apf_team *team = problem->team;
    if (spec->regions)
        return APF_REFUSE(
            error, "%s: 'regions' names a cell array of a mesh file, and this mesh is generated",
            spec->place);
    /* A lower bound, to refuse at once. The solver checks the full amount when it has the grid. */
    const double whole =
                     (spec->kind >= APF_TRIANGLES ? 2.0 : 1.0) * spec->cells[0] * spec->cells[1],
                 cells = whole / team->size * team->node_size;
    const double bytes = cells * (500 + 16.0 * apf_model_unknowns(&problem->spec.model));
    if (cells * 500 > apf_system_memory())
        return apf_require_memory(bytes, apf_system_memory(), "host", spec->place, error);
    if (team->size == 1)
        return apf_mesh_generate(&problem->mesh, spec, error);
    APF_TRY(apf_partition_check(spec->place, whole, team, error));
    bool periodic = false;
    for (int b = 0; b < problem->spec.boundary_count; b++)
        periodic |= problem->spec.boundaries[b].kind == APF_PERIODIC;
    return apf_mesh_generate_block(&problem->mesh, spec, team->rank, team->size, periodic, error);
}

/* What depends on both the model and the rest of the case. */
static apflux_status fit_model(apf_problem *problem, const apflux_options *options,
                               apflux_error *error) {
    apf_case *spec = &problem->spec;
    const apf_model *model = &problem->model;
    const int n = model->unknowns;
    if (model->obstacle && spec->scheme != APF_CLASSICAL) {
        if (spec->scheme_place)
            return APF_REFUSE(
                error,
                "%s: this scheme needs assumption H2, which fails: %s; use scheme.kind: classical",
                spec->scheme_place, model->obstacle);
        apf_tell(options, APFLUX_WARNING,
                 "%s: taking the classical scheme, which is not asymptotic preserving, as "
                 "assumption H2 fails: %s",
                 spec->model.place, model->obstacle);
        spec->scheme = APF_CLASSICAL;
    }

    problem->entering = APF_NEW(&problem->pool, double, (spec->boundary_count + 2) * n);
    problem->filter = APF_NEW(&problem->pool, double, n);
    if (problem->pool.failed)
        return APF_NO_MEMORY(error);

    APF_TRY(apf_model_overlap(model, (apf_vec){1, 0}, &problem->model.overlap, error));
    for (int b = 0; b < spec->boundary_count; b++)
        APF_TRY(apf_beam_shape(problem, &spec->boundaries[b], problem->entering + b * n, error));
    /* The spherical spline 1 / (1 + eta^order). p and u are spared, which keeps mass and the limit.
     */
    for (int i = 3; i < n && spec->filter > 0; i++)
        problem->filter[i] =
            spec->filter / spec->epsilon *
            log1p(pow(model->degree[i] / (spec->model.order + 1.0), spec->filter_order));
    return APFLUX_OK;
}

/* Starts the host's view of the scheme, with its constants, its grid and its properties. */
static void view_scheme(apf_problem *problem) {
    const apf_case *spec = &problem->spec;
    const apf_model *model = &problem->model;
    const int last = model->unknowns - 1;
    apf_constants constants = {
        .kind = spec->scheme,
        .flux = spec->flux,
        .method = spec->time.method,
        .limited = spec->limited,
        .positive = spec->positive,
        .diffusion = apf_problem_is_diffusion(problem),
        .has_flux = model->has_flux,
        .epsilon = spec->epsilon,
        .coupling = model->coupling,
        .nodal_speed = model->coupling / spec->epsilon,
        .top_speed = model->top_speed,
        .edge_speed = model->edge_speed,
        .turning_speed = spec->positive ? model->turning_outflow : model->turning_speed,
        .overlap = model->overlap,
        .collision_rate = spec->scattering_scale / (spec->epsilon * spec->epsilon),
        .scatter_stiffness =
            spec->scattering_scale * model->rate / (model->coupling * spec->epsilon),
        .absorption_rate = spec->absorption_scale,
        .absorb_stiffness = spec->absorption_scale * spec->epsilon / model->coupling,
        .first_relaxation = last ? model->relaxation[1] : 0,
        .last_relaxation = model->relaxation[last],
        .last_filter = problem->filter[last]};
    for (int i = model->has_flux ? 3 : 1; i <= last; i++)
        constants.greatest_relaxation = fmax(constants.greatest_relaxation, model->relaxation[i]);
    problem->scheme = (apf_scheme){.constants = constants,
                                   .ordinates = model->ordinates,
                                   .grid = problem->grid,
                                   .collisions = problem->tables.view};
    memcpy((void *)problem->scheme.medium.property, (const void *)problem->property,
           sizeof problem->property);
    if (!apf_problem_has_density_terms(problem)) {
        problem->scheme.medium.density_absorption = problem->property[APF_ABSORPTION];
        problem->scheme.medium.density_source = problem->property[APF_SOURCE];
    }
}

/* The whole mesh, or this rank's piece of it. */
static apflux_status make_mesh(apf_problem *problem, const apflux_mesh_arrays *arrays,
                               const apflux_options *options, apflux_error *error) {
    const apf_case *spec = &problem->spec;
    const bool generated = !arrays && !spec->mesh.file;
    if (generated || apf_team_leads(problem->team)) {
        APF_TRY(generated ? generate_mesh(problem, error)
                : arrays  ? apf_mesh_from_arrays(&problem->mesh, arrays, options, error)
                          : read_mesh(problem, options, error));
        if (spec->model.revolved)
            APF_TRY(apf_mesh_find_axis(&problem->mesh, error));
        APF_TRY(apf_problem_join_sides(problem, error));
    }
    /* The neighbours' slopes reach a second ring, and so do their part of the preconditioner and
     * their surfaces, which matter looks at. */
    const int depth =
        spec->scheme == APF_BLENDED || spec->thermal || spec->time.method >= APF_IMPLICIT ? 2 : 1;
    return problem->team->size > 1
               ? apf_partition(&problem->mesh, generated, depth, problem->team, error)
               : APFLUX_OK;
}

/* By default, the ranks on a machine share its processors. */
static int choose_threads(const apflux_options *options, const apf_team *team) {
    const long share = sysconf(_SC_NPROCESSORS_ONLN) / team->node_size;
    if (options->threads || team->size == 1 || getenv("OMP_NUM_THREADS"))
        return options->threads ? options->threads : omp_get_max_threads();
    return (int)fmax(1, fmin((double)share, omp_get_max_threads()));
}

static void warn_of_short_drives(const apf_case *spec, const apflux_options *options) {
    const char *warned = ""; /* each group has its own copy of a table that they share */
    for (const apf_formula *drive = spec->formulas; drive; drive = drive->next) {
        const apf_table_row *row = drive->table.row;
        const int last = drive->table.count - 1;
        if (!row || (row[0].at <= 0 && row[last].at >= spec->time.end) ||
            strcmp(drive->place, warned) == 0)
            continue;
        warned = drive->place;
        apf_tell(options, APFLUX_WARNING,
                 "%s: the run goes from t = 0 to %g, and the table %s from %g to %g. Beyond it, "
                 "the value at its end is kept",
                 drive->place, spec->time.end, drive->table.path, row[0].at, row[last].at);
    }
}

/* Evaluates the fields of the problem's group. The model must be there. */
static apflux_status lay_fields(apf_problem *problem, apflux_error *error) {
    APF_TRY(apf_problem_allocate_fields(problem, error));
    APF_TRY(apf_problem_assign_matter(problem, error));
    APF_TRY(apf_problem_update_opacity(problem, 0, error));
    APF_TRY(apf_problem_update_source(problem, 0, error));
    view_scheme(problem);
    APF_TRY(apf_problem_describe_walls(problem, error));
    return apf_problem_update_inflow(problem, 0, error);
}

static apflux_status create_other(apf_problem *other, apf_problem *first, int group,
                                  apflux_error *error) {
    *other = *first;
    other->pool = (apf_pool){0};
    other->model = apf_model_borrow(&first->model);
    other->beam_count = 0;
    if (other == apf_problem_grey(first)) {
        other->spec.thermal = false;
        other->matter = (apf_matter){0};
        for (int k = 0; k < APF_PROPERTY_COUNT; k++)
            other->given[k] = true;
    }
    other->tables.view.group = group;
    other->tables.view.speed_ratio = first->spec.groups.group[group].speed_ratio;
    apf_case_turn_to(&other->spec, group);
    other->wall = APF_NEW(&other->pool, const apf_boundary_spec *, first->grid.wall_count);
    if (!other->wall)
        return APF_NO_MEMORY(error);
    for (apf_index w = 0; w < first->grid.wall_count; w++)
        other->wall[w] = other->spec.boundaries + (first->wall[w] - first->spec.boundaries);
    APF_TRY(lay_fields(other, error));
    other->scheme.adjacency = first->scheme.adjacency;
    return APFLUX_OK;
}

/* What varies in any group counts as varying in all. */
static apflux_status create_others(apf_problem *first, apflux_error *error) {
    const apf_case *spec = &first->spec;
    const double bytes = (double)sizeof(double) * APF_PROPERTY_COUNT * first->grid.cell_count *
                         spec->groups.count * first->team->node_size;
    if (spec->groups.count == 1)
        return APFLUX_OK;
    APF_TRY(apf_require_memory(bytes, apf_system_memory(), "host", spec->name, error));
    if (!(first->others = APF_NEW(&first->pool, apf_problem, spec->groups.count)))
        return APF_NO_MEMORY(error);
    const int count = apf_problem_count(first);
    for (int k = 1; k < count; k++) {
        apf_problem *other = first->others + k - 1;
        APF_TRY(create_other(other, first, k % spec->groups.count, error));
        first->opacity_varies |= other->opacity_varies;
        first->source_varies |= other->source_varies;
        first->forcing_varies |= other->forcing_varies;
        first->walls_follow_nodes |= other->walls_follow_nodes;
        first->signed_data |= other->signed_data;
    }
    for (apf_problem *other = first->others; other < first->others + count - 1; other++) {
        other->opacity_varies = first->opacity_varies;
        other->walls_follow_nodes = first->walls_follow_nodes;
    }
    return APFLUX_OK;
}

bool apf_problem_take_group(apf_problem *stand_in, int group) {
    const apf_problem *own = apf_problem_of(stand_in, group);
    apf_case_turn_to(&stand_in->spec, group);
    stand_in->tables = own->tables;
    stand_in->wall = own->wall;
    for (int k = 0; k < APF_PROPERTY_COUNT; k++)
        memcpy(stand_in->property[k], own->property[k],
               sizeof(double) * (size_t)own->grid.cell_count);
    memcpy(stand_in->inflow, own->inflow,
           sizeof(double) * APF_INFLOW_PLACES * (size_t)own->grid.wall_count);
    bool changed = false;
    for (apf_index w = 0; w < own->grid.wall_count; w++) {
        apf_wall *wall = stand_in->scheme.wall + w;
        const apf_wall *wanted = own->scheme.wall + w;
        changed |= wall->albedo != wanted->albedo || wall->varies_along != wanted->varies_along;
        wall->albedo = wanted->albedo;
        wall->varies_along = wanted->varies_along;
    }
    return changed;
}

apflux_status apf_problem_create(apf_problem *problem, const apf_document *document, apf_team *team,
                                 const apflux_options *options, apflux_error *error) {
    *problem =
        (apf_problem){.first = problem, .team = team, .threads = choose_threads(options, team)};
    APF_TRY(apf_case_load(&problem->spec, document, error));
    const double hash = apf_tree_hash(document->root) + 0.5 * (document->arrays != NULL);
    double range[] = {hash, hash};
    APF_TRY(apf_team_widen(team, range, 1, error));
    if (range[0] != range[1])
        return APF_REFUSE(error,
                          "%s: the ranks were given different cases, and must all have the same",
                          problem->spec.name);
    for (size_t k = 0; k < problem->spec.warning_count; k++)
        apf_tell(options, APFLUX_WARNING, "%s", problem->spec.warnings[k]);
    APF_TRY(make_mesh(problem, document->arrays, options, error));
    APF_TRY(apf_grid_create(&problem->grid, &problem->pool, &problem->mesh, error));
    if (problem->spec.model.revolved)
        APF_TRY(apf_grid_revolve(&problem->grid, &problem->pool, error));
    APF_TRY(apf_partition_halo(&problem->halo, &problem->grid, team, error));
    APF_TRY(apf_problem_assign_walls(problem, error));
    APF_TRY(apf_problem_assign_materials(problem, options, error));
    APF_TRY(apf_model_create(&problem->model, &problem->spec.model, error));
    APF_TRY(fit_model(problem, options, error));
    APF_TRY(lay_fields(problem, error));
    APF_TRY(apf_problem_find_adjacency(problem, error));
    APF_TRY(create_others(problem, error));
    warn_of_short_drives(&problem->spec, options);
    return apf_problem_start_matter(problem, error);
}

apflux_status apf_problem_whole_volume(const apf_problem *problem, double *volume,
                                       apflux_error *error) {
    *volume = 0;
    for (apf_index cell = 0; cell < problem->grid.owned; cell++)
        *volume += problem->grid.volume[cell];
    return apf_team_combine(problem->team, APF_SUM, volume, 1, error);
}

apflux_status apf_problem_name_cell(const apf_problem *problem, apf_index cell,
                                    char name[APF_CELL_NAME], apflux_error *error) {
    memset(name, 0, APF_CELL_NAME);
    if (cell >= 0)
        apf_mesh_name_cell(&problem->mesh, cell, name, APF_CELL_NAME);
    return apf_team_share(problem->team, cell >= 0, name, APF_CELL_NAME, error);
}

void apf_problem_free(apf_problem *problem) {
    for (int k = 0; problem->others && k < problem->spec.groups.count; k++) {
        apf_model_free(&problem->others[k].model);
        apf_pool_free(&problem->others[k].pool);
    }
    apf_model_free(&problem->model);
    apf_halo_free(&problem->halo);

    apf_mesh_free(&problem->mesh);
    apf_case_free(&problem->spec);
    apf_pool_free(&problem->pool);
}
