/* Finds the cell across each edge, and the edges of each named boundary. */
#include "base/sorted.h"
#include "mesh/build.h"

typedef struct {
    apf_buckets leaving; /* the corners whose edge starts at each node */
    apf_index *head;     /* the node where each corner's edge ends */
} edge_table;

/* The first corner other than `except` whose edge runs from one node to the other, or -1. */
static apf_index find_edge(const edge_table *edges, apf_index from, apf_index to,
                           apf_index except) {
    for (apf_index k = edges->leaving.first[from]; k < edges->leaving.first[from + 1]; k++) {
        const apf_index corner = edges->leaving.item[k];
        if (edges->head[corner] == to && corner != except)
            return corner;
    }
    return -1;
}

static apf_index cell_of(const apf_mesh *mesh, apf_index corner) {
    return (apf_index)apf_count_below(mesh->first, (size_t)mesh->cell_count, corner + 1) - 1;
}

/* Two cells lie on the same side of their common edge. Meshers leave such slivers along rough
 * outlines, and a file with a few of them is still of use. Anything more is refused. */
static apflux_status judge_overlap(const apf_mesh *mesh, apf_index cell, apf_index other,
                                   bool has_twin, int *folds, const apflux_options *options,
                                   apflux_error *error) {
    char first[128], second[128];
    apf_mesh_name_cell(mesh, cell, first, sizeof first);
    apf_mesh_name_cell(mesh, other, second, sizeof second);
    const double a = apf_mesh_cell_area(mesh, cell, NULL),
                 b = apf_mesh_cell_area(mesh, other, NULL);
    if (!mesh->label || has_twin || fmin(a, b) > 0.05 * fmax(a, b) ||
        ++*folds > mesh->cell_count / 100)
        return APF_REFUSE(error,
                          "%s: the mesh is tangled: %s and %s overlap, as both lie on the same "
                          "side of their common edge",
                          mesh->name, first, second);
    if (*folds == 1)
        apf_tell(options, APFLUX_WARNING,
                 "%s: %s is a sliver folded over its neighbour; the edges of such slivers act as "
                 "mirrors",
                 mesh->name, a < b ? first : second);
    return APFLUX_OK;
}

/* Replaces pairs of nodes by corners, and drops the lines that are not on the boundary. */
static void resolve_boundary(const apf_mesh *mesh, const edge_table *edges, apf_group *group,
                             const apflux_options *options) {
    const size_t lines = group->count / 2;
    group->count = 0;
    for (size_t i = 0; i < lines; i++) {
        const apf_index a = group->member[2 * i], b = group->member[2 * i + 1];
        apf_index corner = find_edge(edges, a, b, -1);
        if (corner < 0)
            corner = find_edge(edges, b, a, -1);
        if (corner >= 0 && mesh->twin[corner] < 0)
            group->member[group->count++] = corner;
    }
    if (group->count < lines)
        apf_tell(options, APFLUX_NOTE,
                 "%s: %zu lines of group %lld%s%s are not on the boundary, and are ignored",
                 mesh->name, lines - group->count, (long long)group->tag, group->name ? ", " : "",
                 group->name ? group->name : "");
}

apflux_status apf_mesh_connect(apf_mesh *mesh, const apflux_options *options, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_index corners = mesh->first[mesh->cell_count];
    int folds = 0;
    const edge_table edges = {
        apf_buckets_make(&scratch, mesh->corner_node, corners, mesh->node_count),
        APF_NEW(&scratch, apf_index, corners)};
    mesh->twin = APF_NEW(&mesh->pool, apf_index, corners);
    if (scratch.failed || !mesh->twin)
        return APF_NO_MEMORY(error);
    for (apf_index node = 0; node < mesh->node_count; node++)
        if (edges.leaving.first[node + 1] - edges.leaving.first[node] > 4 * APF_MAX_CORNERS)
            return APF_REFUSE(error, "%s: more than %d cells meet at (%g, %g)", mesh->name,
                              4 * APF_MAX_CORNERS, mesh->node[node].x, mesh->node[node].y);
    for (apf_index cell = 0; cell < mesh->cell_count; cell++)
        for (apf_index corner = mesh->first[cell]; corner < mesh->first[cell + 1]; corner++)
            edges.head[corner] = mesh->corner_node[apf_mesh_next(mesh, cell, corner)];
    for (apf_index cell = 0; cell < mesh->cell_count; cell++)
        for (apf_index corner = mesh->first[cell]; corner < mesh->first[cell + 1]; corner++) {
            const apf_index tail = mesh->corner_node[corner], head = edges.head[corner];
            const apf_index rival = find_edge(&edges, tail, head, corner);
            const apf_index twin = find_edge(&edges, head, tail, -1);
            if (rival >= 0)
                APF_TRY(judge_overlap(mesh, cell, cell_of(mesh, rival), twin >= 0, &folds, options,
                                      error));
            mesh->twin[corner] = rival >= 0 ? APF_FOLD : twin;
        }
    for (size_t g = 0; g < mesh->boundaries.count; g++)
        resolve_boundary(mesh, &edges, &mesh->boundaries.group[g], options);
    return APFLUX_OK;
}
