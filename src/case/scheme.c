/* The section `scheme`, and the combinations that cannot work. */
#include "case/values.h"

static apflux_status load_filter(apf_case *spec, const apf_tree *node, apflux_error *error) {
    const bool map = node && node->kind == APF_MAP;
    spec->filter_order = 4;
    if (map) {
        APF_TRY(apf_value_map(node, APF_WORDS("strength", "order"), error));
        APF_TRY(apf_value_require(node, "strength", error));
        APF_TRY(apf_value_integer(apf_tree_get(node, "order"), 1, 32, &spec->filter_order, error));
    }
    APF_TRY(apf_value_number(map ? apf_tree_get(node, "strength") : node, 0, 1e30, &spec->filter,
                             error));
    if (spec->filter > 0 && (spec->model.kind != APF_PN || spec->model.order < 2))
        return APF_REFUSE_AT(
            node, error,
            "the filter damps spherical harmonics of degree 2 and up, so it needs P_N with N >= 2");
    return APFLUX_OK;
}

/* Why the limiter or positivity cannot work here, or NULL. */
static const char *nonlinear_obstacle(const apf_case *spec) {
    if (spec->model.kind == APF_DIFFUSION || spec->model.kind == APF_MATRICES)
        return "this model runs on the assembled operator, which is linear";
    if (spec->scheme != APF_BLENDED)
        return "it acts on the second-order fluxes of scheme.kind: blended";
    if (spec->time.method >= APF_IMPLICIT)
        return "it is not linear, and implicit and steady solves are; use semi-implicit steps";
    if (spec->positive && spec->time.method == APF_EXPLICIT)
        return "an explicit absorption can overshoot zero; use semi-implicit steps";
    if (spec->model.kind != APF_PN && spec->model.phase.anisotropic)
        return "S_N with anisotropic scattering runs on the assembled operator, which is linear";
    return spec->assembled ? "it is not linear, and scheme.assembled asks for a matrix" : NULL;
}

apflux_status apf_case_load_scheme(apf_case *spec, const apf_tree *node, apflux_error *error) {
    const bool diffusion = spec->model.kind == APF_DIFFUSION;
    const apf_tree *kind_node = apf_tree_get(node, "kind"),
                   *limiter = apf_tree_get(node, "limiter"),
                   *positive = apf_tree_get(node, "positive");
    int kind = APF_BLENDED, flux = APF_RUSANOV;
    APF_TRY(apf_value_map(
        node, APF_WORDS("kind", "flux", "limiter", "positive", "filter", "assembled"), error));
    APF_TRY(apf_value_word(kind_node, apf_scheme_names, &kind, error));
    APF_TRY(apf_value_word(apf_tree_get(node, "flux"), apf_flux_names, &flux, error));
    APF_TRY(apf_value_flag(apf_tree_get(node, "assembled"), &spec->assembled, error));
    APF_TRY(apf_value_flag(limiter, &spec->limited, error));
    APF_TRY(apf_value_flag(positive, &spec->positive, error));
    APF_TRY(load_filter(spec, apf_tree_get(node, "filter"), error));
    /* In the limit the two are one scheme. */
    spec->scheme = diffusion && kind == APF_BLENDED ? APF_NODAL_STABILISED : (apf_scheme_kind)kind;
    spec->flux = (apf_flux_kind)flux;
    if (kind_node)
        APF_TRY(apf_value_place(spec, kind_node, &spec->scheme_place, error));
    if (diffusion && kind == APF_CLASSICAL)
        return APF_REFUSE_AT(
            kind_node, error,
            "the classical scheme is for hyperbolic systems, and has no diffusion limit");
    if (spec->positive && spec->model.kind != APF_SN && spec->model.kind != APF_SN_CIRCLE)
        return APF_REFUSE_AT(positive, error,
                             "only S_N can be kept positive: the exact solutions of moment models "
                             "such as P_N go negative; for P_N, try scheme.filter");
    if ((spec->positive || spec->limited) && nonlinear_obstacle(spec))
        return APF_REFUSE_AT(spec->positive ? positive : limiter, error,
                             "this cannot work here: %s", nonlinear_obstacle(spec));
    return APFLUX_OK;
}
