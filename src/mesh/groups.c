/* Regions and named boundaries. */
#include "mesh/build.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

static apflux_status insert_group(apf_mesh *mesh, apf_groups *groups, size_t at, apf_group group,
                                  apflux_error *error) {
    if (groups->count >= APF_MAX_GROUPS)
        return APF_REFUSE(error, "the mesh has more than %d groups", APF_MAX_GROUPS);
    if (!APF_GROW(&mesh->pool, groups->group, groups->capacity, groups->count + 1))
        return APF_NO_MEMORY(error);
    memmove(groups->group + at + 1, groups->group + at, (groups->count++ - at) * sizeof group);
    groups->group[at] = group;
    return APFLUX_OK;
}

apflux_status apf_mesh_group(apf_mesh *mesh, apf_groups *groups, int64_t tag, apf_group **group,
                             apflux_error *error) {
    size_t at = 0;
    for (size_t high = groups->count; at < high;) {
        const size_t middle = (at + high) / 2;
        if (groups->group[middle].tag < tag)
            at = middle + 1;
        else
            high = middle;
    }
    if (at == groups->count || groups->group[at].tag != tag)
        APF_TRY(insert_group(mesh, groups, at, (apf_group){.tag = tag}, error));
    *group = &groups->group[at];
    return APFLUX_OK;
}

apflux_status apf_mesh_name_group(apf_mesh *mesh, apf_groups *groups, int64_t tag, const char *name,
                                  size_t length, apf_group **group, apflux_error *error) {
    char *copy = apf_pool_copy_text(&mesh->pool, name, length);
    if (!copy)
        return APF_NO_MEMORY(error);
    apf_text_make_printable(copy);
    if (strncmp(copy, name, length) != 0)
        mesh->respelled = copy;
    APF_TRY(apf_mesh_group(mesh, groups, tag, group, error));
    (*group)->name = copy;
    return APFLUX_OK;
}

apflux_status apf_group_add(apf_mesh *mesh, apf_group *group, apf_index member,
                            apflux_error *error) {
    if (!APF_GROW(&mesh->pool, group->member, group->capacity, group->count + 1))
        return APF_NO_MEMORY(error);
    group->member[group->count++] = member;
    return APFLUX_OK;
}

static apf_group *find_exactly(const apf_groups *groups, size_t count, const char *name) {
    for (size_t g = 0; g < count; g++)
        if (strcmp(groups->group[g].name, name) == 0)
            return &groups->group[g];
    return NULL;
}

apflux_status apf_groups_tidy(apf_mesh *mesh, apf_groups *groups, apflux_error *error) {
    size_t kept = 0;
    bool named = false;
    for (size_t g = 0; g < groups->count; g++) {
        apf_group group = groups->group[g];
        if (group.count == 0)
            continue;
        named |= group.name != NULL;
        if (!group.name || !*group.name)
            group.name = apf_pool_format(&mesh->pool, "%lld", (long long)group.tag);
        if (!group.name)
            return APF_NO_MEMORY(error);
        /* Two tags with one name are one group. */
        apf_group *namesake = named ? find_exactly(groups, kept, group.name) : NULL;
        for (size_t i = 0; namesake && i < group.count; i++)
            APF_TRY(apf_group_add(mesh, namesake, group.member[i], error));
        if (!namesake)
            groups->group[kept++] = group;
    }
    groups->count = kept;
    for (apf_group *group = groups->group; kept-- > 0; group++)
        group->count = apf_sort_distinct(group->member, group->count);
    return APFLUX_OK;
}

static apflux_status name_side(apf_mesh *mesh, const bool *tagged, const double box[4], int side,
                               apflux_error *error) {
    static const char *const names[] = {"left", "right", "bottom", "top"};
    for (size_t g = 0; g < mesh->boundaries.count; g++)
        if (strcasecmp(mesh->boundaries.group[g].name, names[side]) == 0)
            return APFLUX_OK;
    const double tolerance = 1e-8 * (side < 2 ? box[1] - box[0] : box[3] - box[2]);
    apf_group group = {.name = names[side]};
    for (apf_index cell = 0; cell < mesh->cell_count; cell++)
        for (apf_index corner = mesh->first[cell]; corner < mesh->first[cell + 1]; corner++) {
            if (mesh->twin[corner] >= 0 || tagged[corner])
                continue;
            const apf_vec a = mesh->node[mesh->corner_node[corner]];
            const apf_vec b = mesh->node[mesh->corner_node[apf_mesh_next(mesh, cell, corner)]];
            if (fabs((side < 2 ? a.x : a.y) - box[side]) <= tolerance &&
                fabs((side < 2 ? b.x : b.y) - box[side]) <= tolerance)
                APF_TRY(apf_group_add(mesh, &group, corner, error));
        }
    if (group.count == 0)
        return APFLUX_OK;
    return insert_group(mesh, &mesh->boundaries, mesh->boundaries.count, group, error);
}

apflux_status apf_mesh_name_sides(apf_mesh *mesh, apflux_error *error) {
    APF_SCRATCH(scratch);
    bool *tagged = APF_NEW(&scratch, bool, mesh->first[mesh->cell_count]);
    if (!tagged)
        return APF_NO_MEMORY(error);
    for (size_t g = 0; g < mesh->boundaries.count; g++)
        for (size_t i = 0; i < mesh->boundaries.group[g].count; i++)
            tagged[mesh->boundaries.group[g].member[i]] = true;
    double box[4];
    apf_mesh_bounds(mesh, box);
    for (int side = 0; side < 4; side++)
        APF_TRY(name_side(mesh, tagged, box, side, error));
    return APFLUX_OK;
}

apflux_status apf_groups_find(const apf_groups *groups, const char *name, const char *what,
                              const apf_group **found, apflux_error *error) {
    APF_SCRATCH(scratch);
    const char **names = APF_NEW(&scratch, const char *, groups->count + 1);
    if (!names)
        return APF_NO_MEMORY(error);
    *found = find_exactly(groups, groups->count, name);
    if (*found)
        return APFLUX_OK;
    char *end = NULL;
    const long long number = strtoll(name, &end, 10);
    int matches = 0;
    for (size_t g = 0; g < groups->count; g++) {
        const apf_group *group = &groups->group[g];
        names[g] = group->name;
        if (strcasecmp(group->name, name) == 0 || (number && !*end && group->tag == number)) {
            *found = group;
            matches++;
        }
    }
    if (matches == 1)
        return APFLUX_OK;
    char hint[1024];
    apf_text_suggest(name, names, hint, sizeof hint);
    return APF_REFUSE(error, "the mesh has no %s '%s'; %s", what, name, hint);
}
