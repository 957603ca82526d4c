/* The sections `materials`, `initial` and `boundaries`. They are read once for each group. */
#include "case/values.h"

#include <strings.h>

/* Starts to read a field that may differ between the groups, and may use nu. */
static apflux_status enter_group(apf_case *spec, const apf_tree **node, apflux_error *error) {
    const apf_groups_spec *groups = &spec->groups;
    if (groups->edges) {
        const double *edge = groups->edges + groups->loading, product = edge[0] * edge[1];
        spec->groups.frequency = product > 0 ? sqrt(product) : (edge[0] + edge[1]) / 2;
    }
    return apf_value_of_group(spec, node, error);
}

static apflux_status leave_group(apf_case *spec, apflux_status status) {
    spec->groups.frequency = 0;
    return status;
}

/* A key that an eigenvalue problem has no use for is allowed, so that one override makes it one. */
static apflux_status drop_if_sourceless(apf_case *spec, const apf_tree *node, apf_formula **formula,
                                        apflux_error *error) {
    if (!spec->time.eigenvalue || !*formula)
        return APFLUX_OK;
    *formula = NULL;
    return spec->groups.loading == 0
               ? apf_case_warn(spec, node, "this is left out, as k and its mode have no source",
                               error)
               : APFLUX_OK;
}

static apflux_status load_property(apf_case *spec, const apf_tree *given, apf_property k,
                                   apf_material_spec *material, apflux_error *error) {
    const apf_tree *node = given;
    apf_formula **formula = &material->property[k];
    APF_TRY(enter_group(spec, &node, error));
    APF_TRY(leave_group(
        spec, k <= APF_ABSORPTION
                  ? apf_value_law(spec, node, APF_OPACITY_LAW, material->law + k, formula, error)
                  : apf_value_cell_field(spec, node, formula, error)));
    if (k == APF_SOURCE)
        return drop_if_sourceless(spec, given, formula, error);
    if (node && !(*formula)->parser && (*formula)->constant < 0)
        return APF_REFUSE_AT(node, error, "the opacity %s is negative", (*formula)->text);
    return APFLUX_OK;
}

/* Its keys have been checked with the collisions. */
static apflux_status load_materials(apf_case *spec, const apf_tree *node, apflux_error *error) {
    apf_material_spec *material = spec->materials =
        APF_NEW(&spec->pool, apf_material_spec, spec->material_count);
    if (!material)
        return APF_NO_MEMORY(error);
    for (const apf_tree *item = node ? node->first : NULL; item; item = item->next, material++) {
        APF_TRY(apf_value_place(spec, item, &material->place, error));
        APF_TRY(apf_value_text(spec, apf_tree_get(item, "region"), &material->region, error));
        if (spec->groups.loading > 0)
            material->where = spec->groups.group->materials[material - spec->materials].where;
        else
            APF_TRY(
                apf_value_cell_field(spec, apf_tree_get(item, "where"), &material->where, error));
        for (int k = 0; k < APF_PROPERTY_COUNT; k++)
            APF_TRY(load_property(spec, apf_tree_get(item, apf_property_names[k]), (apf_property)k,
                                  material, error));
        APF_TRY(apf_case_load_energy(spec, item, material, error));
    }
    return APFLUX_OK;
}

static apflux_status require_emission(const apf_case *spec, const apf_tree *node,
                                      apflux_error *error) {
    if (!node || spec->groups.emit)
        return APFLUX_OK;
    return APF_REFUSE_AT(node, error,
                         "a temperature must be shared among the groups; give them 'edges', or "
                         "fixed shares with 'emission'");
}

static apflux_status load_initial(apf_case *spec, const apf_tree *node, apflux_error *error) {
    if (!node)
        return APFLUX_OK;
    apf_initial_spec *initial = &spec->initial;
    APF_TRY(apf_value_map(node, APF_WORDS("density", "point", "unknowns", "temperature"), error));
    APF_TRY(require_emission(spec, apf_tree_get(node, "temperature"), error));
    APF_TRY(apf_value_cell_field(spec, apf_tree_get(node, "temperature"), &initial->temperature,
                                 error));
    if (node->count > 1 + (initial->temperature != NULL))
        return APF_REFUSE_AT(node, error, "give one of density, point and unknowns");
    APF_TRY(apf_value_place(spec, node->first ? node->first : node, &initial->place, error));
    const apf_tree *density = apf_tree_get(node, "density"), *point = apf_tree_get(node, "point"),
                   *unknowns = apf_tree_get(node, "unknowns");
    APF_TRY(enter_group(spec, &density, error));
    APF_TRY(leave_group(spec, apf_value_cell_field(spec, density, &initial->density, error)));
    double at[2] = {0};
    APF_TRY(apf_value_numbers(point, 2, "[x, y]", at, error));
    initial->has_point = point != NULL;
    initial->point = (apf_vec){at[0], at[1]};
    if (!unknowns)
        return APFLUX_OK;
    if (unknowns->first && unknowns->first->kind == APF_LIST)
        APF_TRY(apf_value_of_group(spec, &unknowns, error));
    APF_TRY(apf_value_list(unknowns, -1, "[1, 0, 0]", error));
    initial->unknowns = APF_NEW(&spec->pool, apf_formula *, unknowns->count);
    if (!initial->unknowns)
        return APF_NO_MEMORY(error);
    for (const apf_tree *item = unknowns->first; item; item = item->next)
        APF_TRY(
            apf_value_cell_field(spec, item, &initial->unknowns[initial->unknown_count++], error));
    return APFLUX_OK;
}

static apflux_status load_beam(apf_case *spec, const apf_tree *node, apf_boundary_spec *boundary,
                               apflux_error *error) {
    const apf_tree *direction = apf_tree_get(node, "direction"),
                   *unknowns = apf_tree_get(node, "unknowns"),
                   *spread = apf_tree_get(node, "spread");
    if (direction && unknowns)
        return APF_REFUSE_AT(node, error, "give 'direction' or 'unknowns', not both");
    if (spread && !direction)
        return APF_REFUSE_AT(spread, error, "a spread needs a 'direction'");
    double along[2] = {1, 0};
    APF_TRY(apf_value_numbers(direction, 2, "[1, 0]", along, error));
    APF_TRY(apf_value_number(spread, 0, 100, &boundary->spread, error));
    if (along[0] * along[0] + along[1] * along[1] == 0)
        return APF_REFUSE_AT(direction, error, "a direction cannot be zero");
    boundary->has_direction = direction != NULL;
    boundary->direction = apf_unit((apf_vec){along[0], along[1]});
    if (!unknowns)
        return APFLUX_OK;
    boundary->unknown_count = unknowns->count;
    boundary->unknowns = APF_NEW(&spec->pool, double, unknowns->count);
    return boundary->unknowns
               ? apf_value_numbers(unknowns, -1, "[4, 0, 0, 0]", boundary->unknowns, error)
               : APF_NO_MEMORY(error);
}

static apflux_status load_albedo(const apf_case *spec, const apf_tree *node,
                                 apf_boundary_spec *boundary, apflux_error *error) {
    const apf_tree *albedo = apf_tree_get(node, "albedo");
    const apf_tree *own = albedo;
    APF_TRY(apf_value_of_group(spec, &own, error));
    APF_TRY(apf_value_number(own, 0, 1, &boundary->albedo, error));
    const apf_boundary_spec *first = spec->groups.group->boundaries;
    if (first && (first[boundary - spec->boundaries].albedo == 1) != (boundary->albedo == 1))
        return APF_REFUSE_AT(albedo, error,
                             "a wall that is closed, with an albedo of 1, must be so for all the "
                             "groups; give 0.999999 for one that all but is");
    if (boundary->albedo == 1 &&
        (apf_tree_get(node, "inflow") || apf_tree_get(node, "temperature")))
        return APF_REFUSE_AT(albedo, error,
                             "a wall with an albedo of 1 is closed, and takes no inflow; lower the "
                             "albedo, or put a source next to it");
    if (spec->model.kind == APF_DIFFUSION && boundary->albedo > 0 && boundary->albedo < 1)
        return APF_REFUSE_AT(albedo, error,
                             "the diffusion model fixes the density on an open wall, and has no "
                             "partial currents to return; use {kind: pn, order: 1}");
    return APFLUX_OK;
}

/* A grey wall emits the share of a black body's radiation that it does not return. */
static apflux_status load_inflow(apf_case *spec, const apf_tree *node, apf_boundary_spec *boundary,
                                 apflux_error *error) {
    const apf_tree *temperature = apf_tree_get(node, "temperature"),
                   *given = temperature ? temperature : apf_tree_get(node, "inflow"), *own = given;
    const int others = node->count - (apf_tree_get(node, "albedo") != NULL);
    if (!temperature && (others > 0 || node->count == 0))
        APF_TRY(apf_value_require(node, "inflow", error));
    if (temperature && others > 1)
        return APF_REFUSE_AT(temperature, error,
                             "a wall at a temperature emits isotropically, and takes only an "
                             "'albedo' besides");
    APF_TRY(require_emission(spec, temperature, error));
    APF_TRY(enter_group(spec, &own, error));
    APF_TRY(leave_group(spec, apf_value_drive(spec, own, &boundary->inflow, error)));
    if (temperature) {
        boundary->inflow->radiates = true;
        boundary->inflow->emission = (1 - boundary->albedo) * spec->radiation_constant;
        boundary->inflow->band = spec->groups.group[spec->groups.loading].band;
    }
    return drop_if_sourceless(spec, given, &boundary->inflow, error);
}

static apflux_status load_boundary(apf_case *spec, const apf_tree *node,
                                   apf_boundary_spec *boundary, apflux_error *error) {
    APF_TRY(apf_value_place(spec, node, &boundary->place, error));
    int kind = APF_INFLOW;
    if (node->kind == APF_MAP) {
        APF_TRY(apf_value_map(
            node, APF_WORDS("inflow", "direction", "spread", "unknowns", "albedo", "temperature"),
            error));
        APF_TRY(load_beam(spec, node, boundary, error));
        APF_TRY(load_albedo(spec, node, boundary, error));
        APF_TRY(load_inflow(spec, node, boundary, error));
    } else {
        APF_TRY(apf_value_word(
            node, APF_WORDS("vacuum", "reflective", "periodic", "{inflow: ...} or {albedo: ...}"),
            &kind, error));
    }
    boundary->kind = (apf_boundary_kind)kind;
    return APFLUX_OK;
}

static apflux_status load_boundaries(apf_case *spec, const apf_tree *node, apflux_error *error) {
    spec->boundaries = APF_NEW(&spec->pool, apf_boundary_spec, 3 + (node ? node->count : 0));
    if (!spec->boundaries)
        return APF_NO_MEMORY(error);
    spec->boundary_count = 1;
    if (node && node->kind != APF_MAP)
        return load_boundary(spec, node, &spec->boundaries[0], error);
    for (const apf_tree *item = node ? node->first : NULL; item; item = item->next) {
        const bool named = strcasecmp(item->key, "default") != 0;
        apf_boundary_spec *boundary = &spec->boundaries[named ? spec->boundary_count++ : 0];
        if (boundary->place)
            return APF_REFUSE_AT(item, error, "duplicate key; keep one");
        if (named && !(boundary->name = apf_pool_format(&spec->pool, "%s", item->key)))
            return APF_NO_MEMORY(error);
        APF_TRY(load_boundary(spec, item, boundary, error));
    }
    return APFLUX_OK;
}

static apflux_status load_group(apf_case *spec, const apf_tree *root, apflux_error *error) {
    APF_TRY(load_materials(spec, apf_tree_get(root, "materials"), error));
    spec->initial = (apf_initial_spec){0};
    APF_TRY(load_initial(spec, apf_tree_get(root, "initial"), error));
    APF_TRY(load_boundaries(spec, apf_tree_get(root, "boundaries"), error));
    spec->boundaries[spec->boundary_count].kind = APF_REFLECTIVE;
    apf_group_spec *group = spec->groups.group + spec->groups.loading;
    group->materials = spec->materials;
    group->boundaries = spec->boundaries;
    group->initial = spec->initial;
    return APFLUX_OK;
}

apflux_status apf_case_load_fields(apf_case *spec, const apf_tree *root, apflux_error *error) {
    for (apf_groups_spec *groups = &spec->groups; groups->loading < groups->count;
         groups->loading++)
        APF_TRY(load_group(spec, root, error));
    spec->groups.loading = 0;
    apf_case_turn_to(spec, 0);
    return APFLUX_OK;
}

void apf_case_turn_to(apf_case *spec, int group) {
    spec->materials = spec->groups.group[group].materials;
    spec->boundaries = spec->groups.group[group].boundaries;
    spec->initial = spec->groups.group[group].initial;
}
