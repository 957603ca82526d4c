#include "case/case.h"

#include "case/values.h"

#include <limits.h>

const char *const apf_model_names[] = {"pn",        "sn",       "sn-circle", "heat",
                                       "diffusion", "matrices", NULL};
const char *const apf_scheme_names[] = {
    "nodal", "nodal-stabilised", "blended", "classical", "tpfa", "mpfa", NULL};
const char *const apf_flux_names[] = {"rusanov", "upwind", NULL};
const char *const apf_method_names[] = {"explicit", "semi-implicit", "implicit",
                                        "steady",   "eigenvalue",    NULL};
const char *const apf_property_names[] = {"scattering", "absorption", "source", NULL};

/* A key that the method cannot honour is refused. One that it has no use for is allowed, so that a
 * single override can change the method. */
static apflux_status load_solver(apf_time_spec *time, const apf_tree *node, apflux_error *error) {
    const apf_tree *order = apf_tree_get(node, "order");
    time->order = 1;
    time->tolerance = time->eigenvalue ? 1e-8 : 1e-10;
    time->max_iterations = 20000;
    time->temperature_change = 0.05;
    APF_TRY(apf_value_number(apf_tree_get(node, "temperature_change"), 1e-6, 1,
                             &time->temperature_change, error));
    APF_TRY(apf_value_integer(order, 1, 2, &time->order, error));
    if (time->order == 2 && time->method < APF_IMPLICIT)
        return APF_REFUSE_AT(order, error,
                             "this chooses the order of time.method: implicit; with other methods "
                             "the scheme sets it");
    APF_TRY(
        apf_value_number(apf_tree_get(node, "tolerance"), 1e-300, 0.5, &time->tolerance, error));
    return apf_value_integer(apf_tree_get(node, "max_iterations"), 1, INT_MAX,
                             &time->max_iterations, error);
}

static apflux_status load_time(apf_time_spec *time, const apf_tree *node, bool embedded,
                               apflux_error *error) {
    int method = APF_SEMI_IMPLICIT, steps = 0;
    APF_TRY(apf_value_map(node,
                          APF_WORDS("end", "method", "steps", "step", "order", "tolerance",
                                    "max_iterations", "temperature_change"),
                          error));
    APF_TRY(apf_value_word(apf_tree_get(node, "method"), apf_method_names, &method, error));
    time->eigenvalue = method > APF_STEADY;
    time->method = time->eigenvalue ? APF_STEADY : (apf_time_method)method;
    APF_TRY(load_solver(time, node, error));
    if (time->method != APF_STEADY && (!embedded || apf_tree_get(node, "steps")))
        APF_TRY(apf_value_require(node, "end", error));
    APF_TRY(apf_value_number(apf_tree_get(node, "end"), 0, 1e100, &time->end, error));
    APF_TRY(apf_value_integer(apf_tree_get(node, "steps"), 1, INT_MAX, &steps, error));
    APF_TRY(apf_value_positive(apf_tree_get(node, "step"), &time->step, error));
    if (steps && time->step > 0)
        return APF_REFUSE_AT(node, error, "give 'steps' or 'step', not both");
    if (steps)
        time->step = time->end / steps;
    return APFLUX_OK;
}

/* After the model and the scheme. */
static apflux_status load_geometry(apf_case *spec, const apf_tree *node, apflux_error *error) {
    int revolved = 0;
    APF_TRY(apf_value_word(node, APF_WORDS("xy", "rz"), &revolved, error));
    spec->model.revolved = revolved;
    if (revolved && spec->model.kind == APF_SN_CIRCLE)
        return APF_REFUSE_AT(
            node, error,
            "the directions of sn-circle lie in a plane, and in r-z they must turn "
            "out of it; use model.kind: sn");
    if (revolved && spec->model.kind == APF_MATRICES)
        return APF_REFUSE_AT(node, error,
                             "a system given as matrices has no axisymmetric form, as they do not "
                             "say how its unknowns turn about the axis; use pn or sn");
    if (revolved && spec->scheme > APF_BLENDED)
        return APF_REFUSE_AT(node, error,
                             "the comparison scheme %s has no axisymmetric form; use blended, "
                             "nodal-stabilised or nodal",
                             apf_scheme_names[spec->scheme]);
    return APFLUX_OK;
}

apflux_status apf_case_load(apf_case *spec, const apf_document *document, apflux_error *error) {
    *spec = (apf_case){0};
    const apf_tree *root = document->root;
    spec->name = apf_pool_format(&spec->pool, "%s", document->name);
    spec->directory = apf_pool_format(&spec->pool, "%s", document->directory);
    if (spec->pool.failed)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_value_map(root,
                          APF_WORDS("model", "epsilon", "speed", "mesh", "materials", "initial",
                                    "boundaries", "scheme", "time", "exact", "output", "checkpoint",
                                    "units", "radiation_constant", "geometry", "groups"),
                          error));
    APF_TRY(apf_value_require(root, "model", error));
    const bool embedded =
        document->arrays != NULL; /* the caller brings the mesh, and says how far to go */
    if (!embedded) {
        APF_TRY(apf_value_require(root, "mesh", error));
        APF_TRY(apf_value_require(root, "time", error));
    }
    APF_TRY(apf_case_load_model(spec, apf_tree_get(root, "model"), error));
    APF_TRY(apf_case_load_units(spec, root, error));
    if (!embedded)
        APF_TRY(apf_case_load_mesh(spec, apf_tree_get(root, "mesh"), error));
    APF_TRY(load_time(&spec->time, apf_tree_get(root, "time"), embedded, error));
    APF_TRY(apf_case_load_groups(spec, root, error));
    APF_TRY(apf_case_load_fields(spec, root, error));
    APF_TRY(apf_case_load_scheme(spec, apf_tree_get(root, "scheme"), error));
    APF_TRY(load_geometry(spec, apf_tree_get(root, "geometry"), error));
    APF_TRY(apf_case_check_matter(spec, error));
    APF_TRY(apf_case_check_groups(spec, root, error));
    APF_TRY(apf_value_formula(spec, apf_tree_get(root, "exact"), &spec->exact, error));
    return apf_case_load_output(spec, root, error);
}

void apf_case_free(apf_case *spec) {
    for (apf_formula *formula = spec->formulas; formula; formula = formula->next)
        apf_formula_free(formula);
    apf_pool_free(&spec->pool);
}
