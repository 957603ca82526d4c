#include "case/values.h"

#include "base/text.h"

#include <ctype.h>
#include <string.h>

static apflux_status expect_scalar(const apf_tree *node, apflux_error *error) {
    if (node->kind == APF_SCALAR)
        return APFLUX_OK;
    return APF_REFUSE_AT(node, error, "%s",
                         node->kind == APF_NULL ? "the value is missing"
                                                : "expected one value, not a list or a map");
}

apflux_status apf_value_map(const apf_tree *node, const char *const *keys, apflux_error *error) {
    if (!node)
        return APFLUX_OK;
    if (node->kind != APF_MAP)
        return APF_REFUSE_AT(node, error, "expected a map, such as {%s: ...}", keys[0]);
    for (const apf_tree *item = node->first; item; item = item->next) {
        if (apf_text_find(item->key, keys) >= 0)
            continue;
        if (item->kind == APF_NULL && isdigit((unsigned char)item->key[0]))
            return APF_REFUSE_AT(item, error,
                                 "a comma splits the value before this; write decimals with a "
                                 "point, and quote formulas that contain commas");
        char hint[512];
        apf_text_suggest(item->key, keys, hint, sizeof hint);
        return APF_REFUSE_AT(item, error, "unknown key '%s'; %s", item->key, hint);
    }
    return APFLUX_OK;
}

apflux_status apf_value_require(const apf_tree *map, const char *key, apflux_error *error) {
    if (apf_tree_get(map, key))
        return APFLUX_OK;
    return APF_REFUSE_AT(map, error, "the key '%s' is required", key);
}

apflux_status apf_value_list(const apf_tree *node, int count, const char *example,
                             apflux_error *error) {
    if (node && node->kind != APF_LIST)
        return APF_REFUSE_AT(node, error, "expected a list, such as %s", example);
    if (node && count >= 0 && node->count != count)
        return APF_REFUSE_AT(node, error, "expected %d items, as in %s, and found %d", count,
                             example, node->count);
    return APFLUX_OK;
}

apflux_status apf_value_text(apf_case *spec, const apf_tree *node, const char **text,
                             apflux_error *error) {
    if (!node)
        return APFLUX_OK;
    APF_TRY(expect_scalar(node, error));
    *text = apf_pool_copy_text(&spec->pool, node->text, strlen(node->text));
    return *text ? APFLUX_OK : APF_NO_MEMORY(error);
}

apflux_status apf_value_word(const apf_tree *node, const char *const *choices, int *choice,
                             apflux_error *error) {
    if (!node)
        return APFLUX_OK;
    APF_TRY(expect_scalar(node, error));
    const int found = apf_text_find(node->text, choices);
    if (found >= 0) {
        *choice = found;
        return APFLUX_OK;
    }
    char hint[512];
    apf_text_suggest(node->text, choices, hint, sizeof hint);
    return APF_REFUSE_AT(node, error, "unknown value '%s'; %s", node->text, hint);
}

apflux_status apf_value_flag(const apf_tree *node, bool *flag, apflux_error *error) {
    int choice = *flag;
    APF_TRY(
        apf_value_word(node, APF_WORDS("false", "true", "no", "yes", "off", "on"), &choice, error));
    *flag = choice % 2;
    return APFLUX_OK;
}

apflux_status apf_value_number(const apf_tree *node, double low, double high, double *number,
                               apflux_error *error) {
    if (!node)
        return APFLUX_OK;
    APF_TRY(expect_scalar(node, error));
    apf_formula formula APF_SCOPED(apf_formula_free) = {0};
    if (apf_formula_compile(&formula, node->text, "", error) != APFLUX_OK) {
        const apflux_error cause = *error;
        return APF_REFUSE_AT(node, error, "expected a number%s", cause.message);
    }
    if (formula.parser)
        return APF_REFUSE_AT(node, error, "expected a number, not a formula in x, y or t");
    if (formula.constant < low || formula.constant > high)
        return APF_REFUSE_AT(node, error, "%s is outside the range from %.10g to %.10g", node->text,
                             low, high);
    *number = formula.constant;
    return APFLUX_OK;
}

apflux_status apf_value_positive(const apf_tree *node, double *number, apflux_error *error) {
    APF_TRY(apf_value_number(node, -INFINITY, INFINITY, number, error));
    if (node && *number <= 0)
        return APF_REFUSE_AT(node, error, "%s must be positive", node->text);
    return APFLUX_OK;
}

apflux_status apf_value_integer(const apf_tree *node, int low, int high, int *number,
                                apflux_error *error) {
    double value = *number;
    APF_TRY(apf_value_number(node, low, high, &value, error));
    if (node && value != floor(value))
        return APF_REFUSE_AT(node, error, "%s is not a whole number", node->text);
    *number = (int)value;
    return APFLUX_OK;
}

apflux_status apf_value_numbers(const apf_tree *node, int count, const char *example,
                                double *numbers, apflux_error *error) {
    APF_TRY(apf_value_list(node, count, example, error));
    for (const apf_tree *item = node ? node->first : NULL; item; item = item->next)
        APF_TRY(apf_value_number(item, -1e100, 1e100, numbers++, error));
    return APFLUX_OK;
}

apflux_status apf_value_path(apf_case *spec, const apf_tree *node, const char **path,
                             apflux_error *error) {
    const char *given = "";
    APF_TRY(apf_value_text(spec, node, &given, error));
    *path = apf_pool_format(&spec->pool, "%s%s", given[0] == '/' ? "" : spec->directory, given);
    return *path ? APFLUX_OK : APF_NO_MEMORY(error);
}

apflux_status apf_value_blank_formula(apf_case *spec, const apf_tree *node, apf_formula **formula,
                                      apflux_error *error) {
    *formula = APF_NEW(&spec->pool, apf_formula, 1);
    if (!*formula)
        return APF_NO_MEMORY(error);
    **formula = (apf_formula){.text = "", .component = -1, .next = spec->formulas};
    spec->formulas = *formula;
    return apf_value_place(spec, node, &(*formula)->place, error);
}

static apflux_status compile(apf_case *spec, const apf_tree *node, bool takes_temperature,
                             apf_formula **formula, apflux_error *error) {
    if (!node)
        return APFLUX_OK;
    const char *text = NULL;
    APF_TRY(apf_value_text(spec, node, &text, error));
    APF_TRY(apf_value_blank_formula(spec, node, formula, error));
    (*formula)->takes_temperature = takes_temperature;
    (*formula)->frequency = spec->groups.frequency;
    return apf_formula_compile(*formula, text, (*formula)->place, error);
}

apflux_status apf_value_formula(apf_case *spec, const apf_tree *node, apf_formula **formula,
                                apflux_error *error) {
    return compile(spec, node, false, formula, error);
}

apflux_status apf_value_formula_in_temperature(apf_case *spec, const apf_tree *node,
                                               apf_formula **formula, apflux_error *error) {
    return compile(spec, node, true, formula, error);
}

apflux_status apf_value_cell_field(apf_case *spec, const apf_tree *node, apf_formula **formula,
                                   apflux_error *error) {
    if (!node || node->kind != APF_MAP)
        return apf_value_formula(spec, node, formula, error);
    APF_TRY(apf_value_map(node, APF_WORDS("array", "component"), error));
    APF_TRY(apf_value_require(node, "array", error));
    APF_TRY(apf_value_blank_formula(spec, node, formula, error));
    apf_formula *field = *formula;
    APF_TRY(apf_value_text(spec, apf_tree_get(node, "array"), &field->array, error));
    return apf_value_integer(apf_tree_get(node, "component"), 0, 65535, &field->component, error);
}

apflux_status apf_value_place(apf_case *spec, const apf_tree *node, const char **place,
                              apflux_error *error) {
    char text[1024];
    apf_tree_place(node, text, sizeof text);
    *place = apf_pool_copy_text(&spec->pool, text, strlen(text));
    return *place ? APFLUX_OK : APF_NO_MEMORY(error);
}

apflux_status apf_value_of_group(const apf_case *spec, const apf_tree **node, apflux_error *error) {
    const apf_tree *list = *node;
    if (!list || list->kind != APF_LIST)
        return APFLUX_OK;
    if (list->count != spec->groups.count && !spec->groups.named)
        return APF_REFUSE_AT(list, error,
                             "expected one value, not a list; to give one for each group, add "
                             "'groups: %d'",
                             list->count);
    if (list->count != spec->groups.count)
        return APF_REFUSE_AT(list, error,
                             "expected %d items, one for each of the groups of %s, and found %d",
                             spec->groups.count, spec->groups.origin, list->count);
    *node = list->first;
    for (int g = 0; g < spec->groups.loading; g++)
        *node = (*node)->next;
    return APFLUX_OK;
}

apflux_status apf_value_group_numbers(apf_case *spec, const apf_tree *node, double low, double high,
                                      double **numbers, apflux_error *error) {
    const apf_tree *item = node;
    if (!node)
        return APFLUX_OK;
    APF_TRY(apf_value_of_group(spec, &item, error));
    if (!(*numbers = APF_NEW(&spec->pool, double, spec->groups.count)))
        return APF_NO_MEMORY(error);
    for (int g = 0; g < spec->groups.count; g++, item = item == node ? node : item->next)
        APF_TRY(apf_value_number(item, low, high, *numbers + g, error));
    return APFLUX_OK;
}

apflux_status apf_case_warn(apf_case *spec, const apf_tree *node, const char *text,
                            apflux_error *error) {
    const char *place = "";
    APF_TRY(apf_value_place(spec, node, &place, error));
    if (APF_GROW(&spec->pool, spec->warnings, spec->warning_capacity, spec->warning_count + 1))
        spec->warnings[spec->warning_count++] = apf_pool_format(&spec->pool, "%s: %s", place, text);
    return spec->pool.failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}
