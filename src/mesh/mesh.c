#include "mesh/build.h"

#include <stdio.h>
#include <string.h>

apflux_status apf_mesh_begin(apf_mesh *mesh, const char *name, apflux_error *error) {
    *mesh = (apf_mesh){0};
    mesh->name = apf_pool_format(&mesh->pool, "%s", name);
    if (!APF_GROW(&mesh->pool, mesh->first, mesh->first_capacity, 1))
        return APF_NO_MEMORY(error);
    mesh->first[0] = 0;
    return APFLUX_OK;
}

apflux_status apf_mesh_add_node(apf_mesh *mesh, const double position[3], apflux_error *error) {
    const size_t count = (size_t)mesh->node_count + 1;
    if (count > INT32_MAX / 2)
        return APF_REFUSE(error, "the mesh has more than %d nodes", INT32_MAX / 2);
    for (int k = 0; k < 3; k++)
        if (!(fabs(position[k]) <= 1e50))
            return APF_REFUSE(error, "a node has the coordinate %g", position[k]);
    if (!APF_GROW(&mesh->pool, mesh->node, mesh->node_capacity, count) ||
        !APF_GROW(&mesh->pool, mesh->height, mesh->height_capacity, count))
        return APF_NO_MEMORY(error);
    mesh->node[count - 1] = (apf_vec){position[0], position[1]};
    mesh->height[mesh->node_count++] = position[2];
    return APFLUX_OK;
}

apflux_status apf_mesh_add_cell(apf_mesh *mesh, const apf_index *nodes, int count, int64_t label,
                                apflux_error *error) {
    const size_t cell = (size_t)mesh->cell_count;
    apf_index end = mesh->first[cell];
    if (cell >= APF_MAX_CELLS || end > INT32_MAX - 2 * APF_MAX_CORNERS)
        return APF_REFUSE(error, "the mesh has more than %d cells, or 2^31 corners", APF_MAX_CELLS);
    if (!APF_GROW(&mesh->pool, mesh->first, mesh->first_capacity, cell + 2) ||
        !APF_GROW(&mesh->pool, mesh->label, mesh->label_capacity, cell + 1) ||
        !APF_GROW(&mesh->pool, mesh->corner_node, mesh->corner_capacity, end + count))
        return APF_NO_MEMORY(error);
    /* Some programs write a triangle as a quadrangle with a repeated node. */
    for (int k = 0; k < count; k++)
        if (nodes[k] != nodes[(k + 1) % count])
            mesh->corner_node[end++] = nodes[k];
    if (end - mesh->first[cell] < 3)
        return APF_REFUSE(error, "cell %lld has fewer than three distinct nodes", (long long)label);
    mesh->label[cell] = label;
    mesh->first[++mesh->cell_count] = end;
    return APFLUX_OK;
}

void apf_mesh_free(apf_mesh *mesh) {
    apf_pool_free(&mesh->pool);
}

double apf_mesh_cell_area(const apf_mesh *mesh, apf_index cell, apf_vec *centroid) {
    return apf_polygon_measure(mesh->node, mesh->corner_node + mesh->first[cell],
                               mesh->first[cell + 1] - mesh->first[cell], centroid);
}

void apf_mesh_bounds(const apf_mesh *mesh, double box[4]) {
    box[0] = box[2] = INFINITY;
    box[1] = box[3] = -INFINITY;
    for (apf_index corner = 0; corner < mesh->first[mesh->cell_count]; corner++) {
        const apf_vec p = mesh->node[mesh->corner_node[corner]];
        box[0] = p.x < box[0] ? p.x : box[0];
        box[1] = p.x > box[1] ? p.x : box[1];
        box[2] = p.y < box[2] ? p.y : box[2];
        box[3] = p.y > box[3] ? p.y : box[3];
    }
}

void apf_mesh_name_cell(const apf_mesh *mesh, apf_index cell, char *out, size_t size) {
    const int count = mesh->first[cell + 1] - mesh->first[cell];
    apf_vec mean = {0, 0};
    for (apf_index corner = mesh->first[cell]; corner < mesh->first[cell + 1]; corner++)
        mean = apf_add(mean, apf_scale(1.0 / count, mesh->node[mesh->corner_node[corner]]));
    (void)snprintf(out, size, "cell %lld at (%g, %g)",
                   (long long)(mesh->label ? mesh->label[cell] : apf_mesh_number(mesh, cell)),
                   mean.x, mean.y);
}

apf_index apf_mesh_find_owned(const apf_mesh *mesh, apf_index number) {
    const apf_index owned = apf_mesh_owned(mesh);
    const apf_index cell =
        mesh->piece.number ? (apf_index)apf_count_below(mesh->piece.number, (size_t)owned, number)
                           : number;
    return cell >= 0 && cell < owned && apf_mesh_number(mesh, cell) == number ? cell : -1;
}

apf_index apf_mesh_used_nodes(const apf_mesh *mesh) {
    APF_SCRATCH(scratch);
    if (mesh->piece.number)
        return mesh->piece.whole_nodes;
    bool *used = APF_NEW(&scratch, bool, mesh->node_count);
    apf_index nodes = 0;
    for (apf_index corner = 0; used && corner < mesh->first[mesh->cell_count]; corner++) {
        nodes += !used[mesh->corner_node[corner]];
        used[mesh->corner_node[corner]] = true;
    }
    return used ? nodes : -1;
}

apf_buckets apf_buckets_make(apf_pool *pool, const apf_index *key, apf_index items,
                             apf_index keys) {
    const apf_buckets buckets = {APF_NEW(pool, apf_index, (size_t)keys + 2),
                                 APF_NEW(pool, apf_index, items)};
    if (pool->failed)
        return buckets;
    for (apf_index i = 0; i < items; i++)
        buckets.first[key[i] + 2]++;
    for (apf_index k = 0; k < keys; k++)
        buckets.first[k + 2] += buckets.first[k + 1];
    for (apf_index i = 0; i < items; i++)
        buckets.item[buckets.first[key[i] + 1]++] = i;
    return buckets;
}
