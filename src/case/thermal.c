/* The keys of thermal runs: units, laws in T, drives, and the combinations that cannot work. */
#include "case/values.h"

static const apf_units systems[] = {
    {"si", "m", "s", "K", "J/m\u00b3", 299792458, 7.565733250e-16},
    {"cgs", "cm", "s", "K", "erg/cm\u00b3", 2.99792458e10, 7.565733250e-15},
    {"cm-ns-kev", "cm", "ns", "keV", "GJ/cm\u00b3", 29.9792458, 0.01372016926}};

apflux_status apf_case_load_units(apf_case *spec, const apf_tree *root, apflux_error *error) {
    const apf_tree *units = apf_tree_get(root, "units"), *epsilon = apf_tree_get(root, "epsilon");
    int system = 0;
    APF_TRY(apf_value_word(units, APF_WORDS(systems[0].name, systems[1].name, systems[2].name),
                           &system, error));
    if (units && epsilon)
        return APF_REFUSE_AT(epsilon, error,
                             "'units' sets the speed, so give 'speed' to change it, not 'epsilon'");
    spec->units = units ? systems + system : NULL;
    spec->speed = units ? spec->units->speed : 0;
    spec->radiation_constant = units ? spec->units->radiation_constant : 1;
    return apf_value_number(apf_tree_get(root, "radiation_constant"), 1e-60, 1e60,
                            &spec->radiation_constant, error);
}

static apflux_status read_table(apf_case *spec, const apf_tree *node, const char *first_column,
                                apf_table *table, apflux_error *error) {
    const char *path = "", *place = "";
    APF_TRY(apf_value_path(spec, node, &path, error));
    APF_TRY(apf_value_place(spec, node, &place, error));
    if (apf_table_read(table, path, first_column, &spec->pool, error) == APFLUX_OK)
        return APFLUX_OK;
    apf_error_prefix(error, "%s", place);
    return error->status;
}

apflux_status apf_value_drive(apf_case *spec, const apf_tree *node, apf_formula **formula,
                              apflux_error *error) {
    if (!node || node->kind != APF_MAP)
        return apf_value_formula(spec, node, formula, error);
    APF_TRY(apf_value_map(node, APF_WORDS("table"), error));
    APF_TRY(apf_value_require(node, "table", error));
    APF_TRY(apf_value_blank_formula(spec, node, formula, error));
    (*formula)->varies_in_time = true;
    return read_table(spec, apf_tree_get(node, "table"), "time", &(*formula)->table, error);
}

/* A table of energies may start at (0, 0), which its first piece reaches anyway. */
static apflux_status check_law_table(apf_law_spec *law, apflux_error *error) {
    apf_table *table = &law->table;
    if (law->kind == APF_ENERGY_LAW && table->count > 2 && table->row->at == 0 &&
        table->row->value == 0) {
        table->row++;
        table->count--;
    }
    for (const apf_table_row *row = table->row; row < table->row + table->count; row++) {
        if (!(row->at > 0 && row->value > 0))
            return APF_REFUSE(error,
                              "%s: %s:%d: the %s %.10g is not positive, and tables are "
                              "interpolated in logarithms",
                              law->place, table->path, row->line,
                              row->at > 0 ? "value" : "temperature",
                              row->at > 0 ? row->value : row->at);
        if (law->kind == APF_ENERGY_LAW && row > table->row && row->value <= row[-1].value)
            return APF_REFUSE(error,
                              "%s: %s:%d: the energy must rise with T, and is %.10g after %.10g",
                              law->place, table->path, row->line, row->value, row[-1].value);
    }
    return APFLUX_OK;
}

static apflux_status check_law_formula(const apf_formula *formula, const apf_tree *node,
                                       apflux_error *error) {
    if (formula->varies_in_space || formula->varies_in_time)
        return APF_REFUSE_AT(node, error,
                             "a formula in T cannot also use x, y or t; write it as a product, as "
                             "in {formula: \"300 / T^3\", times: \"1 + x\"}");
    return APFLUX_OK;
}

/* {formula: ..., times: ...} or {table: ..., times: ...} */
static apflux_status load_product(apf_case *spec, const apf_tree *node, apf_law_spec *law,
                                  apf_formula **factor, apflux_error *error) {
    const apf_tree *formula = apf_tree_get(node, "formula"), *table = apf_tree_get(node, "table");
    APF_TRY(apf_value_map(node, APF_WORDS("formula", "table", "times", "array"), error));
    if (!formula == !table)
        return APF_REFUSE_AT(node, error, "give one of 'formula', 'table' and 'array'");
    APF_TRY(apf_value_cell_field(spec, apf_tree_get(node, "times"), factor, error));
    if (table) {
        APF_TRY(read_table(spec, table, "temperature", &law->table, error));
        return check_law_table(law, error);
    }
    APF_TRY(apf_value_formula_in_temperature(spec, formula, &law->formula, error));
    return check_law_formula(law->formula, formula, error);
}

apflux_status apf_value_law(apf_case *spec, const apf_tree *node, apf_law_kind kind,
                            apf_law_spec *law, apf_formula **factor, apflux_error *error) {
    if (!node)
        return APFLUX_OK;
    if (node->kind == APF_MAP && apf_tree_get(node, "array"))
        return apf_value_cell_field(spec, node, factor, error);
    law->kind = kind;
    APF_TRY(apf_value_place(spec, node, &law->place, error));
    if (node->kind == APF_MAP) {
        APF_TRY(load_product(spec, node, law, factor, error));
    } else {
        APF_TRY(apf_value_formula_in_temperature(spec, node, &law->formula, error));
        if (!law->formula->varies_with_temperature) {
            *factor = law->formula;
            *law = (apf_law_spec){0};
            return APFLUX_OK;
        }
        APF_TRY(check_law_formula(law->formula, node, error));
    }
    if (*factor)
        return APFLUX_OK;
    APF_TRY(apf_value_blank_formula(spec, node, factor, error));
    (*factor)->constant = 1;
    return APFLUX_OK;
}

apflux_status apf_case_load_energy(apf_case *spec, const apf_tree *node,
                                   apf_material_spec *material, apflux_error *error) {
    const apf_tree *capacity = apf_tree_get(node, "heat_capacity"),
                   *energy = apf_tree_get(node, "energy"), *given = energy ? energy : capacity;
    apf_law_spec *law = material->law + APF_ENERGY;
    if (!given)
        return APFLUX_OK;
    if (capacity && energy)
        return APF_REFUSE_AT(energy, error, "give 'heat_capacity' or 'energy', not both");
    APF_TRY(apf_value_law(spec, given, energy ? APF_ENERGY_LAW : APF_CAPACITY_LAW, law,
                          &material->energy_factor, error));
    if (energy && !law->place)
        return APF_REFUSE_AT(energy, error, "the energy must rise with T, as in \"0.3 * T\"");
    if (material->energy_factor->varies_in_time ||
        (material->where && material->where->varies_in_time))
        return APF_REFUSE_AT(given, error,
                             "neither this nor its 'where' may vary with the time t; the "
                             "temperature is a capital T");
    law->kind = energy ? APF_ENERGY_LAW : APF_CAPACITY_LAW;
    spec->thermal = true;
    return apf_value_place(spec, given, &law->place, error);
}

/* Why matter cannot work here, or NULL. */
static const char *obstacle_to_matter(const apf_case *spec) {
    if (spec->model.kind == APF_HEAT || spec->model.kind == APF_MATRICES)
        return "the model must be pn, sn, sn-circle or diffusion";
    if (spec->scheme != APF_BLENDED && spec->scheme != APF_NODAL_STABILISED)
        return "scheme.kind must be blended or nodal-stabilised";
    if (spec->has_cross_sections || spec->has_fission)
        return "the materials must give 'scattering' and 'absorption', with no transfers between "
               "groups and no fission";
    if (!spec->groups.emit)
        return "its emission must be shared among the groups; give them 'edges', or fixed shares "
               "with 'emission'";
    for (int g = 0; g < spec->groups.count; g++)
        if (spec->groups.group[g].speed_ratio != 1)
            return "all the groups must have one speed, that of light";
    if (spec->time.method == APF_STEADY)
        return "there is no steady solve for it; take implicit steps to a late time";
    return spec->time.method == APF_EXPLICIT ? "time.method must be semi-implicit or implicit"
                                             : NULL;
}

apflux_status apf_case_check_matter(const apf_case *spec, apflux_error *error) {
    for (int entry = 0; entry < spec->groups.count * spec->material_count; entry++) {
        const apf_law_spec *law = spec->groups.group[entry / spec->material_count]
                                      .materials[entry % spec->material_count]
                                      .law;
        if (law[APF_ENERGY].place && obstacle_to_matter(spec))
            return APF_REFUSE(error, "%s: matter with a temperature cannot work here: %s",
                              law[APF_ENERGY].place, obstacle_to_matter(spec));
        for (int k = 0; k < APF_OPACITY_LAWS && !spec->thermal; k++)
            if (law[k].place)
                return APF_REFUSE(error,
                                  "%s: this follows the temperature, and no material has a "
                                  "'heat_capacity' or an 'energy'",
                                  law[k].place);
    }
    return APFLUX_OK;
}
