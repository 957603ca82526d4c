/* Turns the cells of a file or a generator into a valid mesh. */
#include "mesh/build.h"

#include <string.h>

/* Whether two cells list the same cycle of nodes, either way round. */
static bool same_cell(const apf_mesh *mesh, apf_index a, apf_index b) {
    const int count = mesh->first[a + 1] - mesh->first[a];
    const apf_index *x = mesh->corner_node + mesh->first[a],
                    *y = mesh->corner_node + mesh->first[b];
    if (count != mesh->first[b + 1] - mesh->first[b])
        return false;
    int shift = 0;
    while (shift < count && y[shift] != x[0])
        shift++;
    bool forward = true, backward = true;
    for (int k = 0; k < count && (forward || backward); k++) {
        forward &= x[k] == y[(shift + k) % count];
        backward &= x[k] == y[(shift + count - k) % count];
    }
    return forward || backward;
}

/* Gmsh 2.2 writes a cell once for each group that holds it. */
static apflux_status merge_repeats(apf_mesh *mesh, const apflux_options *options,
                                   apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_index cells = mesh->cell_count;
    apf_index *key = APF_NEW(&scratch, apf_index, cells),
              *target = APF_NEW(&scratch, apf_index, cells);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (apf_index cell = 0; cell < cells; cell++) {
        uint64_t hash = 0;
        for (apf_index corner = mesh->first[cell]; corner < mesh->first[cell + 1]; corner++) {
            const uint64_t mixed = (uint64_t)mesh->corner_node[corner] * 0x9e3779b97f4a7c15U;
            hash += mixed ^ mixed >> 29;
        }
        key[cell] = (apf_index)(hash % (uint64_t)cells);
    }
    const apf_buckets alike = apf_buckets_make(&scratch, key, cells, cells);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (apf_index cell = 0; cell < cells; cell++) {
        const apf_index *other = alike.item + alike.first[key[cell]];
        while (*other != cell && !same_cell(mesh, *other, cell))
            other++;
        target[cell] = *other;
    }
    apf_index kept = 0, end = 0;
    for (apf_index cell = 0; cell < cells; cell++) {
        if (target[cell] != cell) {
            target[cell] = target[target[cell]];
            continue;
        }
        const apf_index start = mesh->first[cell], count = mesh->first[cell + 1] - start;
        memmove(mesh->corner_node + end, mesh->corner_node + start, sizeof(apf_index) * count);
        mesh->first[kept] = end;
        mesh->label[kept] = mesh->label[cell];
        for (const apf_cell_array *array = mesh->array;
             array && array < mesh->array + mesh->array_count; array++)
            memmove(array->value + (size_t)kept * array->components,
                    array->value + (size_t)cell * array->components,
                    sizeof(double) * array->components);
        target[cell] = kept++;
        end += count;
    }
    mesh->first[kept] = end;
    mesh->cell_count = kept;
    for (size_t g = 0; g < mesh->regions.count; g++)
        for (size_t i = 0; i < mesh->regions.group[g].count; i++)
            mesh->regions.group[g].member[i] = target[mesh->regions.group[g].member[i]];
    if (kept < cells)
        apf_tell(options, APFLUX_NOTE, "%s: %d cells are written again, and count once", mesh->name,
                 cells - kept);
    return APFLUX_OK;
}

static apf_defect find_defect(const apf_mesh *mesh, apf_index cell) {
    return apf_polygon_defect(mesh->node, mesh->corner_node + mesh->first[cell],
                              mesh->first[cell + 1] - mesh->first[cell]);
}

apflux_status apf_mesh_check_cell(const apf_mesh *mesh, apf_index cell, apflux_error *error) {
    static const char *const defects[] = {
        [APF_NODES_COINCIDE] = "is degenerate: two of its nodes coincide",
        [APF_PASSES_TWICE] = "is tangled: it passes twice through a point",
        [APF_EDGES_CROSS] = "is tangled: two of its edges cross",
        [APF_NO_AREA] = "is degenerate: its area is zero",
        [APF_INSIDE_OUT] = "is tangled: it has turned inside out"};
    const apf_defect defect = find_defect(mesh, cell);
    if (defect == APF_SOUND)
        return APFLUX_OK;
    char name[128];
    apf_mesh_name_cell(mesh, cell, name, sizeof name);
    return APF_REFUSE(error, "%s: %s %s", mesh->name, name, defects[defect]);
}

static apflux_status orient(apf_mesh *mesh, apflux_error *error) {
    for (apf_index cell = 0; cell < mesh->cell_count; cell++) {
        const apf_defect defect = find_defect(mesh, cell);
        if (defect == APF_SOUND)
            continue;
        if (defect != APF_INSIDE_OUT)
            return apf_mesh_check_cell(mesh, cell, error);
        apf_index *node = mesh->corner_node + mesh->first[cell];
        for (int low = 1, high = mesh->first[cell + 1] - mesh->first[cell] - 1; low < high;
             low++, high--) {
            const apf_index swap = node[low];
            node[low] = node[high];
            node[high] = swap;
        }
    }
    return APFLUX_OK;
}

static apflux_status check_references(const apf_mesh *mesh, apflux_error *error) {
    for (apf_index cell = 0; cell < mesh->cell_count; cell++)
        for (apf_index corner = mesh->first[cell]; corner < mesh->first[cell + 1]; corner++)
            if (mesh->corner_node[corner] < 0 || mesh->corner_node[corner] >= mesh->node_count)
                return APF_REFUSE(error, "%s: cell %lld uses node %d, and there are %d nodes",
                                  mesh->name, (long long)mesh->label[cell],
                                  mesh->corner_node[corner], mesh->node_count);
    for (size_t g = 0; g < mesh->boundaries.count; g++)
        for (size_t i = 0; i < mesh->boundaries.group[g].count; i++)
            if (mesh->boundaries.group[g].member[i] < 0 ||
                mesh->boundaries.group[g].member[i] >= mesh->node_count)
                return APF_REFUSE(error, "%s: boundary %lld uses node %d, and there are %d nodes",
                                  mesh->name, (long long)mesh->boundaries.group[g].tag,
                                  mesh->boundaries.group[g].member[i], mesh->node_count);
    return APFLUX_OK;
}

apflux_status apf_mesh_finish(apf_mesh *mesh, const apflux_options *options, apflux_error *error) {
    if (mesh->cell_count == 0)
        return APF_REFUSE(error,
                          "%s: the file has no 2D cells (Gmsh saves only physical groups when "
                          "there are any: add a Physical Surface)",
                          mesh->name);
    const bool generated = !mesh->label;
    mesh->given_nodes = mesh->node_count;
    if (!generated)
        APF_TRY(check_references(mesh, error));
    if (mesh->height)
        APF_TRY(apf_mesh_flatten(mesh, options, error));
    if (!generated)
        APF_TRY(merge_repeats(mesh, options, error));
    if (mesh->high_order)
        apf_tell(options, APFLUX_NOTE,
                 "%s: the elements are of high order; only their corners are used", mesh->name);
    APF_TRY(orient(mesh, error));
    APF_TRY(apf_mesh_connect(mesh, options, error));
    if (!generated)
        APF_TRY(apf_mesh_inspect_outline(mesh, options, error));
    if (mesh->partial)
        apf_tell(options, APFLUX_WARNING,
                 "%s: this seems to be one partition of a larger mesh, and its cut acts as a wall; "
                 "use the whole mesh",
                 mesh->name);
    if (mesh->respelled)
        apf_tell(
            options, APFLUX_WARNING,
            "%s: a group name is not printable UTF-8, and is read as '%s'; save the file as UTF-8",
            mesh->name, mesh->respelled);
    APF_TRY(apf_groups_tidy(mesh, &mesh->regions, error));
    APF_TRY(apf_groups_tidy(mesh, &mesh->boundaries, error));
    return apf_mesh_name_sides(mesh, error);
}
