/* Values that a file gives for each cell, and meshes that a caller gives as arrays. */
#include "mesh/build.h"

#include "base/text.h"

#include <string.h>

bool apf_array_holds_tags(const char *name) {
    static const char *const usual[] = {
        "region",      "regions",       "material",      "materials", "MaterialID", "MaterialIDs",
        "material_id", "gmsh:physical", "CellEntityIds", "attribute", "subdomain",  NULL};
    return apf_text_find(name, usual) >= 0;
}

apflux_status apf_mesh_find_array(const apf_mesh *mesh, const char *name,
                                  const apf_cell_array **found, apflux_error *error) {
    APF_SCRATCH(scratch);
    const char **names = APF_NEW(&scratch, const char *, mesh->array_count + 1);
    if (!names)
        return APF_NO_MEMORY(error);
    for (size_t k = 0; k < mesh->array_count; k++) {
        *found = &mesh->array[k];
        names[k] = mesh->array[k].name;
        if (strcmp(names[k], name) == 0)
            return APFLUX_OK;
    }
    char hint[1024];
    apf_text_suggest(name, names, hint, sizeof hint);
    return APF_REFUSE(error, "the mesh has no cell array '%s'; %s", name, hint);
}

apflux_status apf_mesh_regions_from(apf_mesh *mesh, const apf_cell_array *array,
                                    apflux_error *error) {
    for (apf_index cell = 0; cell < mesh->cell_count; cell++)
        if (array->components != 1 || !(fabs(array->value[cell]) <= INT32_MAX) ||
            array->value[cell] != floor(array->value[cell]))
            return APF_REFUSE(error,
                              "the cell array '%s' cannot give regions: it must hold one whole "
                              "number for each cell",
                              array->name);
    mesh->regions.count = 0;
    for (apf_index cell = 0; cell < mesh->cell_count; cell++) {
        apf_group *group = NULL;
        APF_TRY(apf_mesh_group(mesh, &mesh->regions, (int64_t)array->value[cell], &group, error));
        APF_TRY(apf_group_add(mesh, group, cell, error));
    }
    return apf_groups_tidy(mesh, &mesh->regions, error);
}

static apflux_status add_arrays(apf_mesh *mesh, const apflux_mesh_arrays *arrays,
                                apflux_error *error) {
    for (size_t node = 0; node < arrays->nodes; node++)
        APF_TRY(apf_mesh_add_node(
            mesh, (double[]){arrays->xy[2 * node], arrays->xy[2 * node + 1], 0}, error));
    for (size_t cell = 0; cell < arrays->cells; cell++) {
        const long long count = (long long)arrays->offsets[cell + 1] - arrays->offsets[cell];
        if (count < 3 || count > APF_MAX_CORNERS || arrays->offsets[cell] < 0)
            return APF_REFUSE(error, "cell %zu has %lld corners, not from 3 to %d", cell, count,
                              APF_MAX_CORNERS);
        APF_TRY(apf_mesh_add_cell(mesh, arrays->corners + arrays->offsets[cell], (int)count,
                                  (int64_t)cell, error));
        apf_group *group = NULL;
        if (arrays->regions) {
            APF_TRY(apf_mesh_group(mesh, &mesh->regions, arrays->regions[cell], &group, error));
            APF_TRY(apf_group_add(mesh, group, (apf_index)cell, error));
        }
    }
    for (size_t end = 0; end < 2 * arrays->tagged_edges; end++) {
        apf_group *group = NULL;
        APF_TRY(apf_mesh_group(mesh, &mesh->boundaries, arrays->edge_tags[end / 2], &group, error));
        APF_TRY(apf_group_add(mesh, group, arrays->edge_nodes[end], error));
    }
    return APFLUX_OK;
}

apflux_status apf_mesh_from_arrays(apf_mesh *mesh, const apflux_mesh_arrays *arrays,
                                   const apflux_options *options, apflux_error *error) {
    APF_TRY(apf_mesh_begin(mesh, "the mesh arrays", error));
    if (add_arrays(mesh, arrays, error) != APFLUX_OK) {
        apf_error_prefix(error, "%s", mesh->name);
        return error->status;
    }
    APF_TRY(apf_mesh_finish(mesh, options, error));
    if ((size_t)mesh->cell_count != arrays->cells)
        return APF_REFUSE(error, "%s: some cells are listed twice", mesh->name);
    return APFLUX_OK;
}
