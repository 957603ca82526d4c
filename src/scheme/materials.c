/* Evaluates the fields of the case on the grid: coefficients, inflow and initial data. */
#include "scheme/medium.h"

static apflux_status evaluate_cell(const apf_problem *problem, apf_formula *formula, apf_index cell,
                                   double time, double *value, apflux_error *error) {
    const apf_vec at = problem->grid.centroid[cell];
    if (!formula || !formula->array)
        return apf_formula_evaluate(formula, at, time, value, error);
    *value = formula->values[(size_t)problem->grid.input[cell] * (size_t)formula->components];
    if (isfinite(*value))
        return APFLUX_OK;
    return APF_REFUSE(error, "%s: the array '%s' holds %g at x = %g, y = %g", formula->place,
                      formula->array, *value, at.x, at.y);
}

static apflux_status bind_arrays(apf_problem *problem, apflux_error *error) {
    for (apf_formula *field = problem->spec.formulas; field; field = field->next) {
        const apf_cell_array *array = NULL;
        if (!field->array)
            continue;
        if (apf_mesh_find_array(&problem->mesh, field->array, &array, error) != APFLUX_OK) {
            apf_error_prefix(error, "%s", field->place);
            return error->status;
        }
        if (field->component >= array->components ||
            (field->component < 0 && array->components > 1))
            return APF_REFUSE(error, "%s: give a 'component' of '%s', from 0 to %d", field->place,
                              array->name, array->components - 1);
        field->values = array->value + (field->component < 0 ? 0 : field->component);
        field->components = array->components;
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

bool apf_material_holds(const apf_problem *problem, int m, apf_index cell, double time) {
    const apf_group *region = problem->material_region[m];
    apf_formula *where = problem->spec.materials[m].where;
    apflux_error ignored;
    double inside = 0;
    return (!region || apf_group_holds(region, problem->grid.input[cell])) &&
           (!where || (evaluate_cell(problem, where, cell, time, &inside, &ignored) == APFLUX_OK &&
                       inside != 0));
}

static apflux_status warn_if_empty(const apf_problem *problem, int m, const apflux_options *options,
                                   apflux_error *error) {
    const apf_material_spec *material = &problem->spec.materials[m];
    if (!material->where || material->where->varies_in_time)
        return APFLUX_OK;
    double inside = 0;
    for (size_t i = 0; i < region_size(problem, m) && inside == 0; i++)
        APF_TRY(
            evaluate_cell(problem, material->where, region_cell(problem, m, i), 0, &inside, error));
    bool found = inside != 0;
    APF_TRY(apf_team_any(problem->team, &found, error));
    if (!found)
        apf_tell(options, APFLUX_WARNING, "%s: this holds at no cell's centroid",
                 material->where->place);
    return APFLUX_OK;
}

apflux_status apf_problem_assign_materials(apf_problem *problem, const apflux_options *options,
                                           apflux_error *error) {
    APF_TRY(bind_arrays(problem, error));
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
                *(k == APF_SOURCE ? &problem->source_varies : &problem->opacity_varies) = true;
    }
    problem->forcing_varies |= problem->source_varies;
    return APFLUX_OK;
}

static apflux_status check_sign(apf_problem *problem, const apf_formula *formula, double value,
                                apf_vec at, apflux_error *error) {
    problem->signed_data |= formula && value < 0;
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
    if (problem->given[k])
        return APFLUX_OK;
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
                APF_TRY(evaluate_cell(problem, material->where, cell, time, &inside, error));
            if (inside == 0)
                continue;
            APF_TRY(evaluate_cell(problem, formula, cell, time, &value[cell], error));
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

apflux_status apf_problem_update_inflow(apf_problem *problem, double time, apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    for (apf_index w = 0; w < grid->wall_count; w++) {
        const apf_index first = grid->wall_corner[w], second = apf_grid_next(grid, first);
        const apf_vec start = apf_grid_point(grid, first), end = apf_grid_point(grid, second),
                      middle = apf_middle(start, end);
        const apf_vec at[] = {apf_leads_to_middle(problem, first) ? middle : start,
                              apf_leads_to_middle(problem, second) ? middle : end, middle};
        for (size_t k = 0; k < 3; k++) {
            double *value = &problem->inflow[3 * (size_t)w + k];
            APF_TRY(apf_formula_evaluate(problem->wall[w]->inflow, at[k], time, value, error));
            APF_TRY(check_sign(problem, problem->wall[w]->inflow, *value, at[k], error));
        }
    }
    return APFLUX_OK;
}

apflux_status apf_problem_update_forcing(apf_problem *problem, double time, apflux_error *error) {
    APF_TRY(apf_problem_update_inflow(problem, time, error));
    return evaluate_property(problem, APF_SOURCE, time, error);
}

apflux_status apf_initial_prepare(apf_initial *initial, apf_problem *problem, apflux_error *error) {
    const apf_initial_spec *spec = &problem->spec.initial;
    *initial = (apf_initial){.problem = problem};
    if (spec->unknowns && spec->unknown_count != problem->model.unknowns)
        return APF_REFUSE(error, "%s: the model has %d unknowns, and %d are given", spec->place,
                          problem->model.unknowns, spec->unknown_count);
    if (!spec->has_point)
        return APFLUX_OK;
    double area = 0;
    for (apf_index cell = 0; cell < problem->grid.owned; cell++)
        if (apf_grid_contains(&problem->grid, cell, spec->point))
            area += problem->grid.area[cell];
    APF_TRY(apf_team_combine(problem->team, APF_SUM, &area, 1, error));
    if (area == 0)
        return APF_REFUSE(error, "%s: the point (%g, %g) is outside the mesh", spec->place,
                          spec->point.x, spec->point.y);
    initial->point_density = 1 / area;
    return APFLUX_OK;
}

apflux_status apf_initial_cell(const apf_initial *initial, apf_index cell, double *own,
                               apflux_error *error) {
    apf_problem *problem = initial->problem;
    const apf_initial_spec *spec = &problem->spec.initial;
    const apf_vec at = problem->grid.centroid[cell];
    double density = 0;
    APF_TRY(evaluate_cell(problem, spec->density, cell, 0, &density, error));
    APF_TRY(check_sign(problem, spec->density, density, at, error));
    if (spec->has_point && apf_grid_contains(&problem->grid, cell, spec->point))
        density = initial->point_density;
    apf_model_isotropic(&problem->model, density, own);
    for (int i = 0; i < spec->unknown_count; i++) {
        APF_TRY(evaluate_cell(problem, spec->unknowns[i], cell, 0, &own[i], error));
        APF_TRY(check_sign(problem, spec->unknowns[i], own[i], at, error));
        problem->signed_data |=
            i > 0 && own[i] != 0 &&
            !problem->model.ordinates.count; /* moments may be those of no positive f */
    }
    return APFLUX_OK;
}
