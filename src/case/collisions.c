/* What the entries of `materials` give for all the groups together: cross-sections, inline or from
 * a library; fission; and a phase function. */
#include "case/values.h"

static const double greatest_cross_section = 1e60;

static apflux_status read_library(apf_case *spec, const apf_tree *node, apf_cross_sections *set,
                                  const char **path, apflux_error *error) {
    const bool map = node->kind == APF_MAP;
    const apf_tree *density = map ? apf_tree_get(node, "density") : NULL;
    apf_library_choice choice = {.temperature = -1};
    double factor = 1;
    if (map) {
        APF_TRY(apf_value_map(node, APF_WORDS("file", "name", "temperature", "density"), error));
        APF_TRY(apf_value_require(node, "file", error));
        APF_TRY(apf_value_text(spec, apf_tree_get(node, "name"), &choice.name, error));
        APF_TRY(apf_value_number(apf_tree_get(node, "temperature"), 0, 1e12, &choice.temperature,
                                 error));
        APF_TRY(apf_value_number(density, 0, 1e30, &factor, error));
    }
    APF_TRY(apf_value_path(spec, map ? apf_tree_get(node, "file") : node, path, error));
    if (apf_cross_sections_read(set, *path, choice, &spec->pool, error) != APFLUX_OK) {
        const apflux_error cause = *error;
        (void)APF_REFUSE_AT(node, error, "%s", cause.message);
        return error->status = cause.status;
    }
    if (set->microscopic && !density)
        return APF_REFUSE_AT(node, error,
                             "%s holds the cross-sections of one nucleus; give their 'density', in "
                             "atoms per barn and cm",
                             *path);
    apf_cross_sections_scale(set, factor);
    return set->transfer_count
               ? APFLUX_OK
               : apf_case_warn(spec, node,
                               "this library has no transfers, so the material does not scatter. "
                               "If it should, the file is incomplete",
                               error);
}

/* The first library gives the groups, unless the case has. */
static apflux_status match_groups(apf_case *spec, const apf_tree *node, const char *path,
                                  const apf_cross_sections *set, apflux_error *error) {
    const double slack = 1e-4; /* as files round their edges */
    apf_groups_spec *groups = &spec->groups;
    if (groups->named && set->groups != groups->count)
        return APF_REFUSE_AT(node, error, "%s has %d groups, and %s has %d", path, set->groups,
                             groups->origin, groups->count);
    for (int k = 0; groups->edges && set->edges && k <= groups->count; k++)
        if (fabs(set->edges[k] - groups->edges[k]) > slack * groups->edges[k])
            return APF_REFUSE_AT(node, error,
                                 "the groups of %s differ from those of %s: edge %d is %.6g, and "
                                 "there %.6g",
                                 path, groups->origin, k + 1, set->edges[k], groups->edges[k]);
    if (!groups->named || (!groups->edges && set->edges)) {
        groups->origin = path;
        groups->edges = set->edges;
    }
    groups->named = true;
    groups->count = set->groups;
    return APFLUX_OK;
}

static apflux_status refuse_together(const apf_tree *item, const char *key,
                                     const char *const *others, apflux_error *error) {
    for (; apf_tree_get(item, key) && *others; others++)
        if (apf_tree_get(item, *others))
            return APF_REFUSE_AT(apf_tree_get(item, *others), error,
                                 "this cannot go with '%s'; a material has a 'library', or 'total' "
                                 "and 'transfer', or 'scattering' and 'absorption'",
                                 key);
    return APFLUX_OK;
}

apflux_status apf_case_load_libraries(apf_case *spec, const apf_tree *materials,
                                      apflux_error *error) {
    APF_TRY(apf_value_list(materials, -1, "[{scattering: 1}]", error));
    spec->material_count = materials ? materials->count : 0;
    apf_collision_spec *entry = spec->collisions =
        APF_NEW(&spec->pool, apf_collision_spec, spec->material_count + 1);
    if (!entry)
        return APF_NO_MEMORY(error);
    for (const apf_tree *item = materials ? materials->first : NULL; item;
         item = item->next, entry++) {
        APF_TRY(
            apf_value_map(item,
                          APF_WORDS("scattering", "absorption", "source", "heat_capacity", "energy",
                                    "region", "where", "total", "transfer", "nu_fission", "chi",
                                    "fission", "library", "phase", "emission"),
                          error));
        APF_TRY(refuse_together(item, "library",
                                APF_WORDS("scattering", "absorption", "total", "transfer",
                                          "nu_fission", "chi", "fission", "phase"),
                                error));
        APF_TRY(refuse_together(item, "total", APF_WORDS("scattering", "absorption"), error));
        APF_TRY(refuse_together(item, "transfer", APF_WORDS("scattering", "absorption"), error));
        APF_TRY(apf_value_place(spec, item, &entry->place, error));
        const apf_tree *library = apf_tree_get(item, "library");
        const char *path = "";
        if (!library)
            continue;
        APF_TRY(read_library(spec, library, &entry->set, &path, error));
        APF_TRY(match_groups(spec, library, path, &entry->set, error));
    }
    return APFLUX_OK;
}

/* One Legendre moment: a row for each group left. For one group, a number serves. */
static apflux_status load_matrix(apf_case *spec, const apf_tree *node, int degree,
                                 apf_cross_sections *set, apflux_error *error) {
    const apf_tree *row = node;
    APF_TRY(apf_value_of_group(spec, &row, error));
    for (int from = 0; from < set->groups; from++, row = row->next) {
        const apf_tree *item = row;
        if (row->kind != APF_LIST && set->groups > 1)
            return APF_REFUSE_AT(row, error,
                                 "expected a row for each of the %d groups left, with a number for "
                                 "each group entered, as in [[0.1, 0.05], [0, 0.2]]",
                                 set->groups);
        APF_TRY(apf_value_of_group(spec, &item, error));
        for (int to = 0; to < set->groups; to++, item = item->next) {
            apf_transfer transfer = {degree, from, to, 0};
            /* A transport correction can leave a group's own scattering negative. */
            APF_TRY(apf_value_number(item, degree || to == from ? -greatest_cross_section : 0,
                                     greatest_cross_section, &transfer.value, error));
            apf_cross_sections_add(set, transfer, &spec->pool);
        }
    }
    return spec->pool.failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}

static bool lists_moments(const apf_tree *node) {
    for (int depth = 0; depth < 2 && node; depth++)
        node = node->kind == APF_LIST ? node->first : NULL;
    return node && node->kind == APF_LIST;
}

static apflux_status load_transfers(apf_case *spec, const apf_tree *item, apf_collision_spec *entry,
                                    apflux_error *error) {
    const apf_tree *node = apf_tree_get(item, "transfer");
    if (!node)
        return APFLUX_OK;
    APF_TRY(apf_value_require(item, "total", error));
    if (!lists_moments(node))
        return load_matrix(spec, node, 0, &entry->set, error);
    if (entry->has_phase)
        return APF_REFUSE_AT(node, error, "give the moments here, or a 'phase', not both");
    if (node->count > APF_MAX_DEGREE + 1)
        return APF_REFUSE_AT(node, error, "there are %d moments, and the limit is %d", node->count,
                             APF_MAX_DEGREE + 1);
    entry->has_phase = true; /* so that the model's does not apply */
    int degree = 0;
    for (const apf_tree *matrix = node->first; matrix; matrix = matrix->next)
        APF_TRY(load_matrix(spec, matrix, degree++, &entry->set, error));
    return APFLUX_OK;
}

static apflux_status load_fission(apf_case *spec, const apf_tree *item, apf_fission *fission,
                                  apflux_error *error) {
    const double slack = 1e-3; /* published spectra are rounded */
    const apf_tree *node = apf_tree_get(item, "nu_fission"), *chi = apf_tree_get(item, "chi"),
                   *rate = apf_tree_get(item, "fission");
    if (!node)
        return chi || rate ? apf_value_require(item, "nu_fission", error) : APFLUX_OK;
    APF_TRY(apf_value_group_numbers(spec, node, 0, greatest_cross_section, &fission->nu_fission,
                                    error));
    APF_TRY(apf_value_group_numbers(spec, rate, 0, greatest_cross_section, &fission->rate, error));
    APF_TRY(apf_value_group_numbers(spec, chi, 0, 1 + slack, &fission->chi, error));
    double sum = 0;
    for (int g = 0; g < spec->groups.count; g++) {
        fission->terms |= fission->nu_fission[g] > 0;
        sum += chi ? fission->chi[g] : 0;
    }
    if (!fission->terms)
        return APFLUX_OK;
    if (chi)
        return fabs(sum - 1) <= slack
                   ? APFLUX_OK
                   : APF_REFUSE_AT(chi, error, "the spectrum adds up to %.6g, and must to 1", sum);
    if (spec->groups.count > 1)
        return apf_value_require(item, "chi", error);
    if (!(fission->chi = APF_NEW(&spec->pool, double, 1)))
        return APF_NO_MEMORY(error);
    fission->chi[0] = 1;
    return APFLUX_OK;
}

static apflux_status load_entry(apf_case *spec, const apf_tree *item, apf_collision_spec *entry,
                                apflux_error *error) {
    const apf_tree *phase = apf_tree_get(item, "phase");
    apf_cross_sections *set = &entry->set;
    entry->has_phase = phase || set->total;
    APF_TRY(apf_value_phase(spec, phase, &entry->phase, error));
    if (entry->phase.anisotropic && spec->model.kind == APF_MATRICES)
        return APF_REFUSE_AT(phase, error, "a system given as matrices has its phase in R");
    if (!set->total) {
        set->groups = spec->groups.count;
        APF_TRY(apf_value_group_numbers(spec, apf_tree_get(item, "total"), 0,
                                        greatest_cross_section, &set->total, error));
        APF_TRY(load_transfers(spec, item, entry, error));
        APF_TRY(load_fission(spec, item, &set->fission, error));
    }
    entry->has_fission = set->total || apf_tree_get(item, "nu_fission");
    if (set->total && !entry->has_phase)
        entry->phase = spec->model.phase;
    if (set->total && entry->phase.laplace_beltrami)
        return APF_REFUSE_AT(item, error,
                             "laplace-beltrami is a phase for 'scattering', not for 'transfer'");
    spec->has_cross_sections |= set->total != NULL;
    spec->has_fission |= set->fission.terms > 0;
    spec->has_phases |= phase || (set->total && entry->phase.anisotropic);
    return APFLUX_OK;
}

apflux_status apf_case_load_collisions(apf_case *spec, const apf_tree *materials,
                                       apflux_error *error) {
    apf_collision_spec *entry = spec->collisions;
    for (const apf_tree *item = materials ? materials->first : NULL; item; item = item->next)
        APF_TRY(load_entry(spec, item, entry++, error));
    if (!spec->has_phases && !spec->has_cross_sections)
        return APFLUX_OK;
    /* The model's phase becomes that of the cells which have none of their own. */
    *entry = (apf_collision_spec){.place = spec->model.place, .phase = spec->model.phase};
    spec->has_phases |= entry->phase.anisotropic;
    spec->model.phase = (apf_phase){0};
    return APFLUX_OK;
}
