#include "scheme/problem.h"

#include "base/system.h"

#include <omp.h>
#include <string.h>

static apflux_status load_mesh(apf_problem *problem, const apflux_options *options,
                               apflux_error *error) {
    const apf_mesh_spec *spec = &problem->spec.mesh;
    if (spec->file) {
        const apflux_status status = apf_mesh_read(&problem->mesh, spec->file, options, error);
        if (status != APFLUX_OK)
            apf_error_prefix(error, "%s", spec->place);
        return status;
    }
    /* A lower bound, to refuse at once. The solver checks the full amount when it has the grid. */
    const double cells =
        (spec->kind >= APF_TRIANGLES ? 2.0 : 1.0) * spec->cells[0] * spec->cells[1];
    const double bytes = cells * (500 + 16.0 * apf_model_unknowns(&problem->spec.model));
    if (cells * 500 > apf_system_memory())
        return apf_require_memory(bytes, apf_system_memory(), "host", spec->place, error);
    return apf_mesh_generate(&problem->mesh, spec, error);
}

/* For each corner of the mesh on the boundary, its entry in the case. Later entries win. */
static apflux_status find_conditions(const apf_problem *problem, apf_pool *pool, int **condition,
                                     apflux_error *error) {
    const apf_mesh *mesh = &problem->mesh;
    *condition = APF_NEW(pool, int, mesh->first[mesh->cell_count]);
    if (!*condition)
        return APF_NO_MEMORY(error);
    for (int b = 1; b < problem->spec.boundary_count; b++) {
        const apf_boundary_spec *boundary = &problem->spec.boundaries[b];
        const apf_group *group = NULL;
        if (apf_groups_find(&mesh->boundaries, boundary->name, "boundary", &group, error) !=
            APFLUX_OK) {
            apf_error_prefix(error, "%s", boundary->place);
            return error->status;
        }
        for (size_t i = 0; i < group->count; i++)
            (*condition)[group->member[i]] = b;
    }
    return APFLUX_OK;
}

static apflux_status join_periodic_sides(apf_problem *problem, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_mesh *mesh = &problem->mesh;
    int *condition = NULL;
    APF_TRY(find_conditions(problem, &scratch, &condition, error));
    bool *periodic = APF_NEW(&scratch, bool, mesh->first[mesh->cell_count]);
    if (!periodic)
        return APF_NO_MEMORY(error);
    const char *place = NULL;
    for (apf_index corner = 0; corner < mesh->first[mesh->cell_count]; corner++) {
        const apf_boundary_spec *boundary = &problem->spec.boundaries[condition[corner]];
        periodic[corner] = mesh->twin[corner] < 0 && boundary->kind == APF_PERIODIC;
        place = periodic[corner] ? boundary->place : place;
    }
    if (!place || apf_mesh_join_sides(mesh, periodic, error) == APFLUX_OK)
        return APFLUX_OK;
    apf_error_prefix(error, "%s", place);
    return error->status;
}

static apflux_status assign_walls(apf_problem *problem, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_grid *grid = &problem->grid;
    int *condition = NULL;
    APF_TRY(find_conditions(problem, &scratch, &condition, error));
    problem->wall = APF_NEW(&problem->pool, const apf_boundary_spec *, grid->wall_count);
    problem->inflow = APF_NEW(&problem->pool, double, 3 * (size_t)grid->wall_count);
    if (problem->pool.failed)
        return APF_NO_MEMORY(error);
    for (apf_index w = 0; w < grid->wall_count; w++) {
        const apf_boundary_spec *boundary =
            &problem->spec.boundaries[condition[apf_grid_mesh_corner(grid, grid->wall_corner[w])]];
        problem->wall[w] = boundary;
        problem->forcing_varies |= boundary->inflow && boundary->inflow->varies_in_time;
    }
    return APFLUX_OK;
}

static size_t region_size(const apf_problem *problem, int material) {
    const apf_group *region = problem->material_region[material];
    return region ? region->count : (size_t)problem->grid.cell_count;
}

static apf_index region_cell(const apf_problem *problem, int material, size_t i) {
    const apf_group *region = problem->material_region[material];
    return region ? problem->grid.position[region->member[i]] : (apf_index)i;
}

static apflux_status warn_if_empty(const apf_problem *problem, int m, const apflux_options *options,
                                   apflux_error *error) {
    const apf_material_spec *material = &problem->spec.materials[m];
    if (!material->where || material->where->varies_in_time)
        return APFLUX_OK;
    double inside = 0;
    for (size_t i = 0; i < region_size(problem, m) && inside == 0; i++)
        APF_TRY(apf_formula_evaluate(material->where,
                                     problem->grid.centroid[region_cell(problem, m, i)], 0, &inside,
                                     error));
    if (inside == 0)
        apf_tell(options, APFLUX_WARNING, "%s: this holds at no cell's centroid",
                 material->where->place);
    return APFLUX_OK;
}

static apflux_status assign_materials(apf_problem *problem, const apflux_options *options,
                                      apflux_error *error) {
    for (int k = 0; k < APF_PROPERTY_COUNT; k++)
        problem->property[k] = APF_NEW(&problem->pool, double, problem->grid.cell_count);
    problem->material_region =
        APF_NEW(&problem->pool, const apf_group *, problem->spec.material_count);
    if (problem->pool.failed)
        return APF_NO_MEMORY(error);
    for (int m = 0; m < problem->spec.material_count; m++) {
        const apf_material_spec *material = &problem->spec.materials[m];
        if (material->region && apf_groups_find(&problem->mesh.regions, material->region, "region",
                                                &problem->material_region[m], error) != APFLUX_OK) {
            apf_error_prefix(error, "%s", material->place);
            return error->status;
        }
        APF_TRY(warn_if_empty(problem, m, options, error));
        for (int k = 0; k < APF_PROPERTY_COUNT; k++)
            if (material->property[k] && (material->property[k]->varies_in_time ||
                                          (material->where && material->where->varies_in_time)))
                *(k == APF_SOURCE ? &problem->forcing_varies : &problem->opacity_varies) = true;
    }
    return APFLUX_OK;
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
    problem->overlap = APF_NEW(&problem->pool, double, problem->grid.wall_count);
    problem->entering = APF_NEW(&problem->pool, double, spec->boundary_count *n);
    problem->filter = APF_NEW(&problem->pool, double, n);
    if (problem->pool.failed)
        return APF_NO_MEMORY(error);
    for (apf_index w = 0; w < problem->grid.wall_count; w++)
        APF_TRY(apf_model_overlap(
            model, apf_grid_edge_direction(&problem->grid, problem->grid.wall_corner[w]),
            &problem->overlap[w], error));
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

apflux_status apf_problem_create(apf_problem *problem, const apf_document *document,
                                 const apflux_options *options, apflux_error *error) {
    *problem =
        (apf_problem){.threads = options->threads ? options->threads : omp_get_max_threads()};
    APF_TRY(apf_case_load(&problem->spec, document, error));
    APF_TRY(load_mesh(problem, options, error));
    APF_TRY(join_periodic_sides(problem, error));
    APF_TRY(apf_grid_create(&problem->grid, &problem->mesh, error));
    APF_TRY(assign_walls(problem, error));
    APF_TRY(assign_materials(problem, options, error));
    APF_TRY(apf_problem_update_opacity(problem, 0, error));
    APF_TRY(apf_problem_update_forcing(problem, 0, error));
    APF_TRY(apf_model_create(&problem->model, &problem->spec.model, error));
    return fit_model(problem, options, error);
}

void apf_problem_free(apf_problem *problem) {
    apf_model_free(&problem->model);
    apf_grid_free(&problem->grid);
    apf_mesh_free(&problem->mesh);
    apf_case_free(&problem->spec);
    apf_pool_free(&problem->pool);
}

static apflux_status check_sign(const apf_problem *problem, const apf_formula *formula,
                                double value, apf_vec at, apflux_error *error) {
    if (!problem->spec.positive || !formula || value >= 0)
        return APFLUX_OK;
    return APF_REFUSE(error,
                      "%s: this is %g at x = %g, y = %g, and scheme.positive needs data that is "
                      "not negative; try max(0, ...)",
                      formula->place, value, at.x, at.y);
}

/* Goes through the materials backwards, so that a formula is evaluated only where it counts. */
static apflux_status evaluate_property(apf_problem *problem, apf_property k, double time,
                                       apflux_error *error) {
    double *value = problem->property[k];
    for (apf_index cell = 0; cell < problem->grid.cell_count; cell++)
        value[cell] = NAN;
    for (int m = problem->spec.material_count - 1; m >= 0; m--) {
        const apf_material_spec *material = &problem->spec.materials[m];
        apf_formula *formula = material->property[k];
        for (size_t i = 0; formula && i < region_size(problem, m); i++) {
            const apf_index cell = region_cell(problem, m, i);
            const apf_vec at = problem->grid.centroid[cell];
            double inside = isnan(value[cell]) ? 1 : 0;
            if (inside != 0 && material->where)
                APF_TRY(apf_formula_evaluate(material->where, at, time, &inside, error));
            if (inside == 0)
                continue;
            APF_TRY(apf_formula_evaluate(formula, at, time, &value[cell], error));
            APF_TRY(check_sign(problem, k == APF_SOURCE ? formula : NULL, value[cell], at, error));
            if (k != APF_SOURCE && (value[cell] < 0 || value[cell] > 1e60))
                return APF_REFUSE(error, "%s: the opacity is %s (%g) at x = %g, y = %g, t = %g",
                                  formula->place,
                                  value[cell] < 0 ? "negative" : "above the limit of 1e60",
                                  value[cell], at.x, at.y, time);
        }
    }
    for (apf_index cell = 0; cell < problem->grid.cell_count; cell++)
        value[cell] = isnan(value[cell]) ? 0 : value[cell];
    return APFLUX_OK;
}

apflux_status apf_problem_update_opacity(apf_problem *problem, double time, apflux_error *error) {
    APF_TRY(evaluate_property(problem, APF_SCATTERING, time, error));
    for (apf_index cell = 0; apf_problem_is_diffusion(problem) && cell < problem->grid.cell_count;
         cell++)
        if (problem->property[APF_SCATTERING][cell] == 0) {
            char name[128];
            apf_mesh_name_cell(&problem->mesh, problem->grid.input[cell], name, sizeof name);
            return APF_REFUSE(
                error,
                "%s: materials: the scattering is 0 in %s, where the diffusion model's coefficient "
                "would be infinite; give it a scattering, or use a transport model",
                problem->spec.name, name);
        }
    return evaluate_property(problem, APF_ABSORPTION, time, error);
}

apflux_status apf_problem_update_forcing(apf_problem *problem, double time, apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    for (apf_index w = 0; w < grid->wall_count; w++) {
        const apf_vec start = apf_grid_point(grid, grid->wall_corner[w]);
        const apf_vec end = apf_grid_point(grid, apf_grid_next(grid, grid->wall_corner[w]));
        const apf_vec at[] = {start, end, apf_middle(start, end)};
        for (size_t k = 0; k < 3; k++) {
            double *value = &problem->inflow[3 * (size_t)w + k];
            APF_TRY(apf_formula_evaluate(problem->wall[w]->inflow, at[k], time, value, error));
            APF_TRY(check_sign(problem, problem->wall[w]->inflow, *value, at[k], error));
        }
    }
    return evaluate_property(problem, APF_SOURCE, time, error);
}

apflux_status apf_initial_prepare(apf_initial *initial, const apf_problem *problem,
                                  apflux_error *error) {
    const apf_initial_spec *spec = &problem->spec.initial;
    *initial = (apf_initial){.problem = problem};
    if (spec->unknowns && spec->unknown_count != problem->model.unknowns)
        return APF_REFUSE(error, "%s: the model has %d unknowns, and %d are given", spec->place,
                          problem->model.unknowns, spec->unknown_count);
    if (!spec->has_point)
        return APFLUX_OK;
    double area = 0;
    for (apf_index cell = 0; cell < problem->grid.cell_count; cell++)
        if (apf_grid_contains(&problem->grid, cell, spec->point))
            area += problem->grid.area[cell];
    if (area == 0)
        return APF_REFUSE(error, "%s: the point (%g, %g) is outside the mesh", spec->place,
                          spec->point.x, spec->point.y);
    initial->point_density = 1 / area;
    return APFLUX_OK;
}

apflux_status apf_initial_cell(const apf_initial *initial, apf_index cell, double *own,
                               apflux_error *error) {
    const apf_problem *problem = initial->problem;
    const apf_initial_spec *spec = &problem->spec.initial;
    const apf_vec at = problem->grid.centroid[cell];
    double density = 0;
    APF_TRY(apf_formula_evaluate(spec->density, at, 0, &density, error));
    APF_TRY(check_sign(problem, spec->density, density, at, error));
    if (spec->has_point && apf_grid_contains(&problem->grid, cell, spec->point))
        density = initial->point_density;
    apf_model_isotropic(&problem->model, density, own);
    for (int i = 0; i < spec->unknown_count; i++) {
        APF_TRY(apf_formula_evaluate(spec->unknowns[i], at, 0, &own[i], error));
        APF_TRY(check_sign(problem, spec->unknowns[i], own[i], at, error));
    }
    return APFLUX_OK;
}
