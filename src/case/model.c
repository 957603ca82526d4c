/* The section `model`. */
#include "case/values.h"

enum { MAX_PN = 63, MAX_SN = 64, MAX_DIRECTIONS = 4096, MAX_MATRIX = 512 };

static apflux_status load_legendre(apf_case *spec, const apf_tree *node, apf_phase *phase,
                                   apflux_error *error) {
    APF_TRY(apf_value_list(node, -1, "[1, 0.5, 0.2]", error));
    double *moments = APF_NEW(&spec->pool, double, node->count + 1);
    if (!moments)
        return APF_NO_MEMORY(error);
    phase->legendre = moments;
    for (const apf_tree *item = node->first; item; item = item->next)
        APF_TRY(apf_value_number(item, -1, 1, &moments[phase->legendre_count++], error));
    if (moments[0] != 1)
        return APF_REFUSE_AT(node, error,
                             "the list starts at degree 0, whose moment is 1, as in [1, 0.5, 0.2]");
    for (int l = 1; l < node->count; l++)
        if (moments[l] == 1)
            return APF_REFUSE_AT(node, error,
                                 "a moment of 1 at degree %d would never relax; moments above "
                                 "degree 0 must be below 1",
                                 l);
    return APFLUX_OK;
}

apflux_status apf_value_phase(apf_case *spec, const apf_tree *node, apf_phase *phase,
                              apflux_error *error) {
    if (!node || node->kind != APF_MAP) {
        int choice = 0;
        APF_TRY(apf_value_word(node,
                               APF_WORDS("isotropic", "laplace-beltrami", "{henyey-greenstein: g}",
                                         "{legendre: [1, ...]}"),
                               &choice, error));
        phase->anisotropic = phase->laplace_beltrami = choice == 1;
        return APFLUX_OK;
    }
    APF_TRY(apf_value_map(node, APF_WORDS("henyey-greenstein", "legendre"), error));
    if (node->count != 1)
        return APF_REFUSE_AT(node, error, "give one of henyey-greenstein and legendre");
    phase->anisotropic = true;
    if (apf_tree_get(node, "legendre"))
        return load_legendre(spec, node->first, phase, error);
    return apf_value_number(node->first, -0.999999999, 0.999999999, &phase->asymmetry, error);
}

static apflux_status load_matrices(apf_case *spec, const apf_tree *node, apflux_error *error) {
    static const char *const names[] = {"a1", "a2", "r"};
    APF_TRY(apf_value_map(node, APF_WORDS("kind", "a1", "a2", "r"), error));
    for (int k = 0; k < 3; k++) {
        APF_TRY(apf_value_require(node, names[k], error));
        const apf_tree *rows = apf_tree_get(node, names[k]);
        APF_TRY(apf_value_list(rows, k ? spec->model.order : -1,
                               "a list of rows like [[0, 1], [1, 0]]", error));
        const int n = spec->model.order = rows->count;
        if (n < 1 || n > MAX_MATRIX)
            return APF_REFUSE_AT(rows, error, "the size %d is not between 1 and %d", n, MAX_MATRIX);
        double *matrix = APF_NEW(&spec->pool, double, n *n), *next = matrix;
        if (!matrix)
            return APF_NO_MEMORY(error);
        for (const apf_tree *row = rows->first; row; row = row->next, next += n)
            APF_TRY(apf_value_numbers(row, n, "a row of a square matrix", next, error));
        spec->model.matrix[k] = matrix;
    }
    return APFLUX_OK;
}

apflux_status apf_case_load_model(apf_case *spec, const apf_tree *node, apflux_error *error) {
    apf_model_spec *model = &spec->model;
    int kind = 0;
    APF_TRY(apf_value_map(
        node, APF_WORDS("kind", "order", "directions", "phase", "coefficient", "a1", "a2", "r"),
        error));
    APF_TRY(apf_value_require(node, "kind", error));
    APF_TRY(apf_value_word(apf_tree_get(node, "kind"), apf_model_names, &kind, error));
    APF_TRY(apf_value_place(spec, node, &model->place, error));
    model->kind = (apf_model_kind)kind;
    if (kind == APF_MATRICES)
        return load_matrices(spec, node, error);
    if (kind == APF_HEAT)
        return apf_value_map(node, APF_WORDS("kind"), error);
    if (kind == APF_DIFFUSION) {
        model->coefficient = 1.0 / 3;
        APF_TRY(apf_value_map(node, APF_WORDS("kind", "coefficient"), error));
        return apf_value_number(apf_tree_get(node, "coefficient"), 1e-30, 1e30, &model->coefficient,
                                error);
    }
    const char *size_key = kind == APF_SN_CIRCLE ? "directions" : "order";
    APF_TRY(apf_value_map(node, APF_WORDS("kind", size_key, "phase"), error));
    APF_TRY(apf_value_require(node, size_key, error));
    APF_TRY(apf_value_phase(spec, apf_tree_get(node, "phase"), &model->phase, error));
    const apf_tree *size = apf_tree_get(node, size_key);
    if (kind == APF_PN)
        return apf_value_integer(size, 1, MAX_PN, &model->order, error);
    if (kind == APF_SN_CIRCLE)
        return apf_value_integer(size, 3, MAX_DIRECTIONS, &model->order, error);
    APF_TRY(apf_value_integer(size, 2, MAX_SN, &model->order, error));
    if (model->order % 2)
        return APF_REFUSE_AT(size, error, "the order of S_N must be even");
    return APFLUX_OK;
}
