/* Evaluates the fields of the case on the grid: coefficients, inflow and initial data. */
#include "problem/problem.h"

apflux_status apf_problem_evaluate_at(const apf_problem *problem, apf_formula *formula,
                                      apf_index cell, double time, double *value,
                                      apflux_error *error) {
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

bool apf_material_holds(const apf_problem *problem, int m, apf_index cell, double time) {
    const apf_group *region = problem->material_region[m];
    apf_formula *where = problem->spec.materials[m].where;
    apflux_error ignored;
    double inside = 0;
    return (!region || apf_group_holds(region, problem->grid.input[cell])) &&
           (!where ||
            (apf_problem_evaluate_at(problem, where, cell, time, &inside, &ignored) == APFLUX_OK &&
             inside != 0));
}

static apflux_status warn_if_empty(const apf_problem *problem, int m, const apflux_options *options,
                                   apflux_error *error) {
    const apf_material_spec *material = &problem->spec.materials[m];
    if (!material->where || material->where->varies_in_time)
        return APFLUX_OK;
    double inside = 0;
    for (size_t i = 0; i < apf_material_reach(problem, m) && inside == 0; i++)
        APF_TRY(apf_problem_evaluate_at(problem, material->where, apf_material_cell(problem, m, i),
                                        0, &inside, error));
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
    }
    return apf_problem_make_tables(problem, options, error);
}

apflux_status apf_problem_allocate_fields(apf_problem *problem, apflux_error *error) {
    for (int k = 0; k < APF_PROPERTY_COUNT; k++)
        problem->property[k] =
            APF_NEW(&problem->pool, double, apf_grid_padded(&problem->grid) + APF_GATHERED);
    for (int m = 0; m < problem->spec.material_count; m++) {
        const apf_material_spec *material = &problem->spec.materials[m];
        const apf_collision_spec *entry = &problem->spec.collisions[m];
        const bool moves = material->where && material->where->varies_in_time;
        problem->opacity_varies |= moves && (entry->has_fission || entry->has_phase);
        for (int k = 0; k < APF_PROPERTY_COUNT; k++)
            if (material->property[k] && (material->property[k]->varies_in_time || moves))
                *(k == APF_SOURCE ? &problem->source_varies : &problem->opacity_varies) = true;
    }
    problem->forcing_varies |= problem->source_varies;
    return problem->pool.failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}

apflux_status apf_problem_check_sign(apf_problem *problem, const apf_formula *formula, double value,
                                     apf_vec at, apflux_error *error) {
    problem->signed_data |= formula && value < 0;
    if (!problem->spec.positive || !formula || value >= 0)
        return APFLUX_OK;
    return APF_REFUSE(error,
                      "%s: this is %g at x = %g, y = %g, and scheme.positive needs data that is "
                      "not negative; try max(0, ...)",
                      formula->place, value, at.x, at.y);
}

/* Sets a cell's property from one material, if that holds there. The cell must be in its region. */
static apflux_status apply_material(apf_problem *problem, int m, apf_property k, apf_index cell,
                                    double time, bool *holds, apflux_error *error) {
    const apf_material_spec *material = &problem->spec.materials[m];
    apf_formula *formula = material->property[k];
    const apf_vec at = problem->grid.centroid[cell];
    double inside = 1, *value = problem->property[k] + cell;
    if (material->where)
        APF_TRY(apf_problem_evaluate_at(problem, material->where, cell, time, &inside, error));
    *holds = inside != 0;
    if (!*holds)
        return APFLUX_OK;
    APF_TRY(apf_problem_evaluate_at(problem, formula, cell, time, value, error));
    if (k == APF_SOURCE)
        return apf_problem_check_sign(problem, formula, *value, at, error);
    if (*value < 0 || *value > APF_GREATEST_OPACITY)
        return APF_REFUSE(error, "%s: the opacity is %s (%g) at x = %g, y = %g, t = %g",
                          formula->place, *value < 0 ? "negative" : "above the limit of 1e60",
                          *value, at.x, at.y, time);
    if (problem->matter.heat && k <= APF_ABSORPTION && material->law[k].place)
        problem->matter.law[k][cell] = APF_LAW_KINDS * m + (int)k;
    return APFLUX_OK;
}

static bool gives_in(const apf_problem *problem, int m, apf_property k, apf_index cell) {
    const apf_group *region = problem->material_region[m];
    return problem->spec.materials[m].property[k] &&
           (!region || apf_group_holds(region, problem->grid.input[cell]));
}

/* Later materials win, so they are taken backwards, and a formula is evaluated only where it
 * counts.
 */
apflux_status apf_problem_evaluate_cell(apf_problem *problem, apf_property k, apf_index cell,
                                        double time, apflux_error *error) {
    bool holds = false;
    problem->property[k][cell] = 0;
    for (int m = problem->spec.material_count - 1; m >= 0 && !holds; m--)
        if (gives_in(problem, m, k, cell))
            APF_TRY(apply_material(problem, m, k, cell, time, &holds, error));
    return APFLUX_OK;
}

bool apf_problem_source_varies_in(const apf_problem *problem, apf_index cell) {
    for (int m = problem->spec.material_count - 1; m >= 0; m--) {
        const apf_material_spec *material = &problem->spec.materials[m];
        if (!gives_in(problem, m, APF_SOURCE, cell))
            continue;
        if (material->where && material->where->varies_in_time)
            return true;
        if (apf_material_holds(problem, m, cell, 0))
            return material->property[APF_SOURCE]->varies_in_time;
    }
    return false;
}

/* The same for all cells, region by region, which is faster where there are many regions. */
static apflux_status evaluate_property(apf_problem *problem, apf_property k, double time,
                                       apflux_error *error) {
    double *value = problem->property[k];
    if (problem->given[k])
        return APFLUX_OK;
    const bool takes_laws = problem->matter.heat && k <= APF_ABSORPTION;
    for (apf_index cell = 0; cell < problem->grid.cell_count; cell++) {
        value[cell] = NAN;
        if (takes_laws)
            problem->matter.law[k][cell] = -1;
    }
    for (int m = problem->spec.material_count - 1; m >= 0; m--)
        for (size_t i = 0;
             problem->spec.materials[m].property[k] && i < apf_material_reach(problem, m); i++) {
            const apf_index cell = apf_material_cell(problem, m, i);
            bool holds = false;
            if (isnan(value[cell]))
                APF_TRY(apply_material(problem, m, k, cell, time, &holds, error));
        }
    for (apf_index cell = 0; cell < problem->grid.cell_count; cell++) {
        value[cell] =
            apf_problem_collided_opacity(problem, k, cell, isnan(value[cell]) ? 0 : value[cell]);
        if (takes_laws) /* where there is one, a kernel puts the product in the value's place */
            problem->matter.factor[k][cell] = value[cell];
    }
    return APFLUX_OK;
}

apflux_status apf_problem_update_opacity(apf_problem *problem, double time, apflux_error *error) {
    if (problem == problem->first)
        APF_TRY(apf_problem_find_entries(problem, time, error));
    for (int k = 0; k < APF_PROPERTY_COUNT; k++)
        if (k != APF_SOURCE)
            APF_TRY(evaluate_property(problem, (apf_property)k, time, error));
    APF_TRY(apf_problem_check_laws(problem, error));
    const bool must_scatter = apf_problem_is_diffusion(problem) && !problem->given[APF_SCATTERING];
    for (apf_index cell = 0; must_scatter && cell < problem->grid.cell_count; cell++)
        if (problem->property[APF_SCATTERING][cell] == 0 &&
            !(apf_has_matter(&problem->matter, cell) &&
              problem->property[APF_ABSORPTION][cell] > 0)) {
            char name[APF_CELL_NAME];
            apf_mesh_name_cell(&problem->mesh, problem->grid.input[cell], name, sizeof name);
            return APF_REFUSE(
                error,
                "%s: materials: the scattering is 0 in %s, where the diffusion model's coefficient "
                "would be infinite; give it a scattering or matter that absorbs, or use a "
                "transport model",
                problem->spec.name, name);
        }
    return APFLUX_OK;
}

apflux_status apf_problem_update_source(apf_problem *problem, double time, apflux_error *error) {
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
    double volume = 0;
    for (apf_index cell = 0; cell < problem->grid.owned; cell++)
        if (apf_grid_contains(&problem->grid, cell, spec->point))
            volume += problem->grid.volume[cell];
    APF_TRY(apf_team_combine(problem->team, APF_SUM, &volume, 1, error));
    if (volume == 0)
        return APF_REFUSE(error, "%s: the point (%g, %g) is outside the mesh", spec->place,
                          spec->point.x, spec->point.y);
    initial->point_density = 1 / volume;
    return APFLUX_OK;
}

apflux_status apf_initial_cell(const apf_initial *initial, apf_index cell, double *own,
                               apflux_error *error) {
    apf_problem *problem = initial->problem;
    const apf_initial_spec *spec = &problem->spec.initial;
    const apf_vec at = problem->grid.centroid[cell];
    double density = 0;
    APF_TRY(apf_problem_evaluate_at(problem, spec->density, cell, 0, &density, error));
    APF_TRY(apf_problem_check_sign(problem, spec->density, density, at, error));
    if (!spec->density && !spec->has_point && !spec->unknown_count) { /* in equilibrium, or zero */
        APF_TRY(apf_initial_temperature(problem, cell, &density, error));
        density =
            apf_black_body(&problem->matter, density) *
            apf_band_share(problem->spec.groups.group[problem->tables.view.group].band, density);
    }
    if (spec->has_point && apf_grid_contains(&problem->grid, cell, spec->point))
        density = initial->point_density;
    apf_model_isotropic(&problem->model, density, own);
    for (int i = 0; i < spec->unknown_count; i++) {
        APF_TRY(apf_problem_evaluate_at(problem, spec->unknowns[i], cell, 0, &own[i], error));
        APF_TRY(apf_problem_check_sign(problem, spec->unknowns[i], own[i], at, error));
        problem->signed_data |=
            i > 0 && own[i] != 0 &&
            !problem->model.ordinates.count; /* moments may be those of no positive f */
    }
    return APFLUX_OK;
}
