/* The section `groups`, their speeds, and the combinations with them that cannot work. */
#include "case/values.h"

#include <strings.h>

static const double least_speed = 1e-30, greatest_speed = 1e30;

static apflux_status load_edges(apf_case *spec, const apf_tree *node, apflux_error *error) {
    APF_TRY(apf_value_list(node, -1, "[0, 1, 3, 10]", error));
    double *edges = APF_NEW(&spec->pool, double, node->count), *next = edges;
    if (!edges)
        return APF_NO_MEMORY(error);
    if (node->count < 2)
        return APF_REFUSE_AT(node, error, "give one more edge than there are groups");
    for (const apf_tree *item = node->first; item; item = item->next, next++) {
        APF_TRY(apf_value_number(item, 0, 1e100, next, error));
        if (next > edges && (next[0] == next[-1] || (next[0] > next[-1]) != (edges[1] > edges[0])))
            return APF_REFUSE_AT(item, error, "the edges must all rise, or all fall");
    }
    spec->groups.edges = edges;
    return APFLUX_OK;
}

static apflux_status load_count(apf_case *spec, const apf_tree *node, apflux_error *error) {
    apf_groups_spec *groups = &spec->groups;
    const bool map = node->kind == APF_MAP;
    const apf_tree *count = map ? apf_tree_get(node, "count") : node,
                   *edges = map ? apf_tree_get(node, "edges") : NULL,
                   *emission = map ? apf_tree_get(node, "emission") : NULL;
    if (map)
        APF_TRY(apf_value_map(node, APF_WORDS("edges", "emission", "count"), error));
    if (edges)
        APF_TRY(load_edges(spec, edges, error));
    APF_TRY(apf_value_list(emission, -1, "[0.5, 0.5]", error));
    groups->count = edges ? edges->count - 1 : emission ? emission->count : 0;
    APF_TRY(apf_value_integer(count, 1, APF_MAX_ENERGY_GROUPS, &groups->count, error));
    if (edges && edges->count != groups->count + 1)
        return APF_REFUSE_AT(edges, error, "expected %d edges for %d groups, and found %d",
                             groups->count + 1, groups->count, edges->count);
    if (groups->count < 1 || groups->count > APF_MAX_ENERGY_GROUPS)
        return APF_REFUSE_AT(node, error, "there are %d groups, and there must be from 1 to %d",
                             groups->count, APF_MAX_ENERGY_GROUPS);
    groups->named = true;
    groups->origin = "'groups'";
    return APFLUX_OK;
}

/* Fixed shares may stand in a material too. Matter is in equilibrium with one spectrum only. */
static apflux_status load_shares(apf_case *spec, const apf_tree *node, bool has_edges,
                                 const double **shares, apflux_error *error) {
    const double slack = 1e-4; /* for shares that are written to a few digits */
    double *given = NULL, sum = 0;
    APF_TRY(apf_value_group_numbers(spec, node, 0, 1, &given, error));
    if (!given)
        return APFLUX_OK;
    if (has_edges)
        return APF_REFUSE_AT(node, error, "give the groups 'edges' or 'emission', not both");
    for (int g = 0; g < spec->groups.count; g++)
        sum += given[g];
    if (fabs(sum - 1) > slack)
        return APF_REFUSE_AT(node, error, "the shares add up to %.6g, and must to 1", sum);
    for (int g = 0; g < spec->groups.count; g++) {
        given[g] /= sum;
        if (*shares && fabs(given[g] - (*shares)[g]) > 1e-12)
            return APF_REFUSE_AT(node, error,
                                 "these shares differ from those given before, and two bodies at "
                                 "one temperature would then heat each other");
    }
    *shares = given;
    return APFLUX_OK;
}

static apflux_status load_bands(apf_case *spec, const apf_tree *root, apflux_error *error) {
    apf_groups_spec *groups = &spec->groups;
    const apf_tree *node = apf_tree_get(root, "groups"),
                   *materials = apf_tree_get(root, "materials");
    const bool has_edges = apf_tree_get(node, "edges") != NULL;
    const double *shares = NULL;
    APF_TRY(load_shares(spec, apf_tree_get(node, "emission"), has_edges, &shares, error));
    for (const apf_tree *item = materials ? materials->first : NULL; item; item = item->next)
        APF_TRY(load_shares(spec, apf_tree_get(item, "emission"), has_edges, &shares, error));
    groups->emit = groups->count == 1 || has_edges || shares;
    for (int g = 0; g < groups->count; g++) {
        apf_spectral_band *band = &groups->group[g].band;
        if (groups->count == 1 || !has_edges) {
            band->fixed = shares ? shares[g] : 1;
            continue;
        }
        const double *edge = groups->edges;
        const int rises = edge[1] > edge[0], lowest = rises ? 0 : groups->count - 1,
                  highest = groups->count - 1 - lowest;
        *band = (apf_spectral_band){-1, g == lowest ? 0 : edge[g + !rises],
                                    g == highest ? (double)INFINITY : edge[g + rises]};
    }
    return APFLUX_OK;
}

/* Each is the inverse of the mean over the libraries that know it. A group that none knows, as no
 * neutron reached it, takes that of the nearest one. NULL if no library has any. */
static double *find_library_speeds(apf_case *spec) {
    const int count = spec->groups.count;
    double *speed = APF_NEW(&spec->pool, double, 2 * count);
    bool any = false;
    for (int g = 0; speed && g < count; g++) {
        double sum = 0, known = 0;
        for (int m = 0; m < spec->material_count; m++) {
            const double *inverse = spec->collisions[m].set.inverse_speed;
            sum += inverse ? inverse[g] : 0;
            known += inverse && inverse[g] > 0;
        }
        speed[count + g] = known > 0 ? fmin(fmax(known / sum, least_speed), greatest_speed) : 0;
        any |= known > 0;
    }
    for (int g = 0; any && g < count; g++)
        for (int away = 0; speed[g] == 0; away++)
            speed[g] = fmax(g >= away ? speed[count + g - away] : 0,
                            g + away < count ? speed[count + g + away] : 0);
    return any ? speed : NULL;
}

static apflux_status warn_of_missing_speeds(apf_case *spec, const apf_tree *materials,
                                            apflux_error *error) {
    for (const apf_tree *item = materials ? materials->first : NULL; item; item = item->next)
        if (apf_tree_get(item, "library"))
            return apf_case_warn(spec, apf_tree_get(item, "library"),
                                 "no library has speeds, so every group moves at 1; give 'speed'",
                                 error);
    return APFLUX_OK;
}

/* A speed c, with opacities per unit length, is the equation at epsilon = 1 / c. */
static apflux_status load_speed(apf_case *spec, const apf_tree *root, apflux_error *error) {
    const apf_tree *epsilon = apf_tree_get(root, "epsilon"), *node = apf_tree_get(root, "speed");
    const bool asks = node && node->kind == APF_SCALAR && strcasecmp(node->text, "library") == 0;
    if (epsilon && node)
        return APF_REFUSE_AT(node, error, "give 'speed' or 'epsilon', not both");
    double *speed = NULL;
    if (asks || (!node && !epsilon && spec->time.method != APF_STEADY))
        speed = find_library_speeds(spec);
    else
        APF_TRY(apf_value_group_numbers(spec, node, least_speed, greatest_speed, &speed, error));
    if (spec->pool.failed)
        return APF_NO_MEMORY(error);
    if (asks && !speed)
        return APF_REFUSE_AT(node, error, "no library of this case has speeds; give a list");
    if (!node && !epsilon && !speed && !spec->units && spec->time.method != APF_STEADY)
        APF_TRY(warn_of_missing_speeds(spec, apf_tree_get(root, "materials"), error));
    if (!node && speed && spec->units)
        return APF_REFUSE_AT(apf_tree_get(root, "units"), error,
                             "this sets the speed of light, and the libraries have speeds of their "
                             "own, in cm/s; choose with 'speed: library', or give 'speed'");
    for (int g = 0; g < spec->groups.count; g++)
        spec->groups.group[g].speed_ratio = speed ? speed[g] / speed[0] : 1;
    spec->speed = speed ? speed[0] : spec->speed;
    spec->absorption_scale = spec->speed > 0 ? spec->speed : 1;
    spec->epsilon = spec->scattering_scale = 1 / spec->absorption_scale;
    APF_TRY(apf_value_number(epsilon, least_speed, greatest_speed, &spec->epsilon, error));
    if (epsilon && spec->epsilon != 1 && spec->has_cross_sections)
        return APF_REFUSE_AT(epsilon, error,
                             "'total' and libraries are per unit length, so give 'speed', not "
                             "'epsilon'");
    if (spec->model.kind == APF_DIFFUSION)
        spec->epsilon = 1; /* the limit equation has none */
    return APFLUX_OK;
}

apflux_status apf_case_load_groups(apf_case *spec, const apf_tree *root, apflux_error *error) {
    const apf_tree *node = apf_tree_get(root, "groups"),
                   *materials = apf_tree_get(root, "materials");
    spec->groups.count = 1;
    if (node)
        APF_TRY(load_count(spec, node, error));
    APF_TRY(apf_case_load_libraries(spec, materials, error));
    if (!(spec->groups.group = APF_NEW(&spec->pool, apf_group_spec, spec->groups.count)))
        return APF_NO_MEMORY(error);
    APF_TRY(apf_case_load_collisions(spec, materials, error));
    APF_TRY(load_bands(spec, root, error));
    return load_speed(spec, root, error);
}

apflux_status apf_case_check_groups(const apf_case *spec, const apf_tree *root,
                                    apflux_error *error) {
    if (spec->time.eigenvalue && !spec->has_fission)
        return APF_REFUSE_AT(apf_tree_get(apf_tree_get(root, "time"), "method"), error,
                             "there is no k without fission, and no material has any; give one "
                             "'nu_fission' and 'chi', or a library that has them");
    bool mixes = spec->has_fission || spec->has_phases;
    for (int m = 0; m < spec->material_count; m++)
        for (size_t k = 0; k < spec->collisions[m].set.transfer_count; k++) {
            const apf_transfer *transfer = spec->collisions[m].set.transfer + k;
            mixes |= transfer->degree > 0 || transfer->from != transfer->to || transfer->value < 0;
        }
    if (spec->positive && mixes)
        return APF_REFUSE_AT(apf_tree_get(apf_tree_get(root, "scheme"), "positive"), error,
                             "this cannot work with transfers between groups, fission, or a "
                             "material's phase, whose terms it does not limit; try scheme.limiter");
    return APFLUX_OK;
}
