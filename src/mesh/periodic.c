/* Joins opposite straight sides. */
#include "mesh/build.h"

#include <stdlib.h>

enum { MAX_SIDES = 16 };

typedef struct {
    int side;
    apf_index corner;
    apf_index node[2]; /* in the order of `along` */
    double along[2];   /* from the centre of the side, the same way on both sides of a pair */
} side_edge;

typedef struct {
    apf_vec normal, centre, start;
    double length;
    int partner;
    size_t begin, end; /* in the sorted edges */
} straight_side;

/* A node to put on the edge of `corner`, at `fraction` of its length. */
typedef struct {
    apf_index corner;
    double fraction;
} split;

typedef struct {
    apf_pool pool;
    apf_mesh *mesh;
    double tolerance;
    straight_side side[MAX_SIDES];
    int side_count;
    side_edge *edge;
    split *split;
    size_t edge_count, edge_capacity, split_count, split_capacity;
} joiner;

static void free_joiner(joiner *j) {
    apf_pool_free(&j->pool);
}

static apflux_status refuse_side(apf_vec at, apflux_error *error) {
    return APF_REFUSE(
        error,
        "the periodic side through (%g, %g) has no partner: periodic sides are straight, "
        "and come in pairs that a translation maps onto each other",
        at.x, at.y);
}

static apflux_status add_edge(joiner *j, apf_index corner, apf_index tail, apf_index head,
                              apflux_error *error) {
    const apf_vec a = j->mesh->node[tail], b = j->mesh->node[head],
                  normal = apf_perp(apf_sub(b, a));
    int s = 0;
    for (; s < j->side_count; s++) {
        const straight_side *side = &j->side[s];
        if (apf_dot(normal, side->normal) > 0 &&
            fabs(apf_dot(apf_sub(a, side->start), side->normal)) < 100 * j->tolerance &&
            fabs(apf_dot(apf_sub(b, side->start), side->normal)) < 100 * j->tolerance)
            break;
    }
    if (s == MAX_SIDES)
        return refuse_side(a, error);
    if (s == j->side_count)
        j->side[j->side_count++] = (straight_side){.normal = apf_unit(normal), .start = a};
    straight_side *side = &j->side[s];
    side->length += apf_length(normal);
    side->centre = apf_add(side->centre, apf_scale(apf_length(normal), apf_middle(a, b)));
    if (!APF_GROW(&j->pool, j->edge, j->edge_capacity, j->edge_count + 1))
        return APF_NO_MEMORY(error);
    j->edge[j->edge_count++] = (side_edge){.side = s, .corner = corner, .node = {tail, head}};
    return APFLUX_OK;
}

static apflux_status pair_sides(joiner *j, apflux_error *error) {
    for (int s = 0; s < j->side_count; s++) {
        straight_side *side = &j->side[s];
        side->centre = apf_scale(1 / side->length, side->centre);
        int partners = 0;
        for (int other = 0; other < j->side_count; other++)
            if (apf_length(apf_add(side->normal, j->side[other].normal)) < 1e-5 &&
                fabs(side->length - j->side[other].length) < 10 * j->tolerance) {
                side->partner = other;
                partners++;
            }
        if (partners != 1)
            return refuse_side(side->centre, error);
    }
    return APFLUX_OK;
}

static int compare_edges(const void *a, const void *b) {
    const side_edge *x = a, *y = b;
    if (x->side != y->side)
        return x->side - y->side;
    return (x->along[0] > y->along[0]) - (x->along[0] < y->along[0]);
}

static apflux_status find_sides(joiner *j, const bool *periodic, apflux_error *error) {
    const apf_mesh *mesh = j->mesh;
    j->side_count = 0;
    j->edge_count = 0;
    for (apf_index cell = 0; cell < mesh->cell_count; cell++)
        for (apf_index corner = mesh->first[cell]; corner < mesh->first[cell + 1]; corner++)
            if (periodic[corner])
                APF_TRY(add_edge(j, corner, mesh->corner_node[corner],
                                 mesh->corner_node[apf_mesh_next(mesh, cell, corner)], error));
    APF_TRY(pair_sides(j, error));
    for (size_t e = 0; e < j->edge_count; e++) {
        side_edge *edge = &j->edge[e];
        const straight_side *side = &j->side[edge->side];
        const bool second = side->partner < edge->side;
        const apf_vec tangent = apf_scale(second ? 1 : -1, apf_perp(side->normal));
        const apf_index ends[] = {edge->node[second], edge->node[!second]};
        for (int k = 0; k < 2; k++) {
            edge->node[k] = ends[k];
            edge->along[k] = apf_dot(apf_sub(mesh->node[ends[k]], side->centre), tangent);
        }
    }
    if (j->edge_count)
        qsort(j->edge, j->edge_count, sizeof *j->edge, compare_edges);
    for (size_t e = j->edge_count; e-- > 0;) {
        straight_side *side = &j->side[j->edge[e].side];
        side->begin = e;
        side->end = side->end ? side->end : e + 1;
    }
    return APFLUX_OK;
}

/* Lists the partner's nodes that fall inside an edge of side `s`. */
static apflux_status find_splits(joiner *j, int s, apflux_error *error) {
    const straight_side *side = &j->side[s], *partner = &j->side[side->partner];
    size_t e = side->begin;
    for (size_t other = partner->begin; other < partner->end; other++) {
        const double at = j->edge[other].along[0];
        while (e + 1 < side->end && j->edge[e].along[1] <= at + j->tolerance)
            e++;
        const double *along = j->edge[e].along;
        if (at <= along[0] + j->tolerance || at >= along[1] - j->tolerance)
            continue;
        if (!APF_GROW(&j->pool, j->split, j->split_capacity, j->split_count + 1))
            return APF_NO_MEMORY(error);
        const double fraction = (at - along[0]) / (along[1] - along[0]);
        j->split[j->split_count++] =
            (split){j->edge[e].corner, side->partner < s ? 1 - fraction : fraction};
    }
    return APFLUX_OK;
}

static int compare_splits(const void *a, const void *b) {
    const split *x = a, *y = b;
    if (x->corner != y->corner)
        return x->corner < y->corner ? -1 : 1;
    return (x->fraction > y->fraction) - (x->fraction < y->fraction);
}

/* Corner c of the old numbering has become corners moved[c] to moved[c + 1] - 1. */
static apflux_status renumber_boundaries(apf_mesh *mesh, const apf_index *moved,
                                         apflux_error *error) {
    for (size_t g = 0; g < mesh->boundaries.count; g++) {
        apf_group *group = &mesh->boundaries.group[g];
        const apf_group old = *group;
        *group = (apf_group){.name = old.name, .tag = old.tag};
        for (size_t i = 0; i < old.count; i++)
            for (apf_index corner = moved[old.member[i]]; corner < moved[old.member[i] + 1];
                 corner++)
                APF_TRY(apf_group_add(mesh, group, corner, error));
    }
    return APFLUX_OK;
}

static apflux_status apply_splits(joiner *j, const bool **periodic, apflux_error *error) {
    apf_mesh *mesh = j->mesh;
    const apf_mesh old = *mesh;
    const apf_index corners = old.first[old.cell_count];
    const size_t total = (size_t)corners + j->split_count;
    qsort(j->split, j->split_count, sizeof *j->split, compare_splits);
    apf_index *moved = APF_NEW(&j->pool, apf_index, corners + 1);
    bool *marked = APF_NEW(&j->pool, bool, total);
    mesh->corner_node = APF_NEW(&mesh->pool, apf_index, total);
    mesh->twin = APF_NEW(&mesh->pool, apf_index, total);
    if (!APF_GROW(&mesh->pool, mesh->node, mesh->node_capacity, old.node_count + j->split_count) ||
        j->pool.failed)
        return APF_NO_MEMORY(error);
    apf_index out = 0;
    const split *next = j->split, *end = j->split + j->split_count;
    for (apf_index cell = 0; cell < old.cell_count; cell++)
        for (apf_index corner = old.first[cell]; corner < old.first[cell + 1]; corner++) {
            const apf_vec a = mesh->node[old.corner_node[corner]];
            const apf_vec b = mesh->node[old.corner_node[apf_mesh_next(&old, cell, corner)]];
            moved[corner] = out;
            mesh->corner_node[out++] = old.corner_node[corner];
            for (; next < end && next->corner == corner; next++) {
                mesh->node[mesh->node_count] = apf_add(a, apf_scale(next->fraction, apf_sub(b, a)));
                mesh->corner_node[out++] = mesh->node_count++;
            }
        }
    moved[corners] = out;
    for (apf_index corner = 0; corner < corners; corner++)
        for (apf_index k = moved[corner]; k < moved[corner + 1]; k++) {
            mesh->twin[k] = old.twin[corner] < 0 ? old.twin[corner] : moved[old.twin[corner]];
            marked[k] = (*periodic)[corner];
        }
    for (apf_index cell = 0; mesh->piece.number && cell < mesh->cell_count; cell++)
        mesh->piece.first[cell] += moved[mesh->first[cell]] - mesh->first[cell];
    if (mesh->piece.number) { /* a local block has all the periodic edges */
        mesh->piece.whole_corners += (apf_index)j->split_count;
        mesh->piece.whole_nodes += (apf_index)j->split_count;
    }
    mesh->gained_nodes = true;
    for (apf_index cell = 0; cell <= mesh->cell_count; cell++)
        mesh->first[cell] = moved[mesh->first[cell]];
    *periodic = marked;
    return renumber_boundaries(mesh, moved, error);
}

/* The partner's nodes move onto exact translates, or round-off in the file would leak mass. */
static apflux_status join_pair(joiner *j, const straight_side *side, apflux_error *error) {
    apf_mesh *mesh = j->mesh;
    const straight_side *partner = &j->side[side->partner];
    if (side->end - side->begin != partner->end - partner->begin)
        return refuse_side(side->centre, error);
    const apf_vec shift = apf_sub(mesh->node[j->edge[partner->begin].node[0]],
                                  mesh->node[j->edge[side->begin].node[0]]);
    for (size_t k = 0; k < side->end - side->begin; k++) {
        const side_edge *a = &j->edge[side->begin + k], *b = &j->edge[partner->begin + k];
        for (int end = 0; end < 2; end++) {
            if (fabs(a->along[end] - b->along[end]) > 2 * j->tolerance)
                return refuse_side(mesh->node[a->node[end]], error);
            mesh->node[b->node[end]] = apf_add(mesh->node[a->node[end]], shift);
        }
        mesh->twin[a->corner] = b->corner;
        mesh->twin[b->corner] = a->corner;
    }
    return APFLUX_OK;
}

apflux_status apf_mesh_join_sides(apf_mesh *mesh, const bool *periodic, apflux_error *error) {
    double box[4];
    apf_mesh_bounds(mesh, box);
    joiner j APF_SCOPED(free_joiner) = {.mesh = mesh,
                                        .tolerance = 1e-8 * fmin(box[1] - box[0], box[3] - box[2])};
    APF_TRY(find_sides(&j, periodic, error));
    for (int s = 0; s < j.side_count; s++)
        APF_TRY(find_splits(&j, s, error));
    if (j.split_count) {
        APF_TRY(apply_splits(&j, &periodic, error));
        APF_TRY(find_sides(&j, periodic, error));
    }
    for (int s = 0; s < j.side_count; s++)
        if (s < j.side[s].partner)
            APF_TRY(join_pair(&j, &j.side[s], error));
    return APFLUX_OK;
}
