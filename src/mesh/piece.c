#include "mesh/piece.h"

#include <string.h>

/* The maps from the source give a place in the piece plus 1, or 0. */
typedef struct {
    const apf_mesh *source;
    apf_mesh *piece;
    apf_index *cell, *corner, *node;
    apf_index *origin; /* of each cell of the piece */
} cutter;

/* Gives each cell 1 if it is the rank's, 1 + its ring if it is a ghost, and otherwise 0. */
static void find_rings(const apf_grid *grid, int rank, int depth, apf_index *ring) {
    for (apf_index cell = 0; cell < grid->cell_count; cell++)
        ring[cell] = grid->mesh->piece.rank[grid->input[cell]] == rank;
    for (int step = 1; step <= depth; step++)
        apf_grid_spread(grid, ring, step);
}

static void choose_cells(cutter *c, const apf_grid *grid, const apf_index *ring,
                         apf_index *corners) {
    const apf_mesh *source = c->source;
    apf_mesh *piece = c->piece;
    for (int ghosts = 0; ghosts < 2; ghosts++)
        for (apf_index cell = 0; cell < source->cell_count; cell++) {
            if (ghosts ? ring[grid->position[cell]] < 2 : ring[grid->position[cell]] != 1)
                continue;
            c->origin[piece->cell_count] = cell;
            c->cell[cell] = ++piece->cell_count;
            piece->piece.ghosts += ghosts;
            for (apf_index corner = source->first[cell]; corner < source->first[cell + 1];
                 corner++) {
                c->corner[corner] = ++*corners;
                if (!c->node[source->corner_node[corner]])
                    c->node[source->corner_node[corner]] = ++piece->node_count;
            }
        }
}

static void copy_cell(const cutter *c, apf_index k) {
    const apf_mesh *source = c->source;
    const apf_piece *whole = &source->piece;
    apf_mesh *piece = c->piece;
    const apf_index cell = c->origin[k];
    piece->piece.number[k] = apf_mesh_number(source, cell);
    piece->piece.first[k] = whole->first ? whole->first[cell] : source->first[cell];
    piece->piece.rank[k] = whole->rank[cell];
    if (source->label)
        piece->label[k] = source->label[cell];
    for (apf_index corner = source->first[cell]; corner < source->first[cell + 1]; corner++) {
        const apf_index node = source->corner_node[corner], twin = source->twin[corner],
                        to = c->corner[corner] - 1;
        piece->corner_node[to] = c->node[node] - 1;
        piece->twin[to] = twin < 0 ? twin : c->corner[twin] ? c->corner[twin] - 1 : APF_CUT;
        piece->node[c->node[node] - 1] = source->node[node];
        if (!source->gained_nodes)
            piece->piece.node_number[c->node[node] - 1] =
                whole->node_number ? whole->node_number[node] : node;
        piece->first[k + 1] = to + 1;
    }
    for (size_t a = 0; a < source->array_count; a++) {
        const size_t components = (size_t)source->array[a].components;
        memcpy(piece->array[a].value + components * (size_t)k,
               source->array[a].value + components * (size_t)cell, sizeof(double) * components);
    }
}

/* Members below `owned` are the rank's. Taking them first keeps the group in order. */
static apf_groups copy_groups(apf_pool *pool, const apf_groups *from, const apf_index *map,
                              apf_index owned) {
    const apf_groups to = {APF_NEW(pool, apf_group, from->count), from->count, from->count};
    for (size_t g = 0; to.group && g < from->count; g++) {
        const apf_group *group = from->group + g;
        size_t count = 0;
        for (size_t i = 0; i < group->count; i++)
            count += map[group->member[i]] != 0;
        apf_group *copy = to.group + g;
        *copy = (apf_group){apf_pool_format(pool, "%s", group->name), group->tag,
                            APF_NEW(pool, apf_index, count), 0, count};
        for (int ghosts = 0; copy->member && ghosts < 2; ghosts++)
            for (size_t i = 0; i < group->count && copy->count < count; i++)
                if (map[group->member[i]] && (map[group->member[i]] > owned) == ghosts)
                    copy->member[copy->count++] = map[group->member[i]] - 1;
    }
    return to;
}

apflux_status apf_piece_cut(apf_mesh *piece, const apf_grid *grid, int rank, int depth,
                            apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_mesh *source = grid->mesh;
    const apf_index all = source->cell_count;
    *piece = (apf_mesh){.slab = source->slab,
                        .array_count = source->array_count,
                        .given_nodes = source->given_nodes,
                        .gained_nodes = source->gained_nodes,
                        .piece = {.whole_cells = apf_mesh_whole_cells(source),
                                  .whole_corners = apf_mesh_whole_corners(source),
                                  .whole_nodes = apf_mesh_used_nodes(source)}};
    cutter c = {source,
                piece,
                APF_NEW(&scratch, apf_index, all),
                APF_NEW(&scratch, apf_index, source->first[all]),
                APF_NEW(&scratch, apf_index, source->node_count),
                APF_NEW(&scratch, apf_index, all)};
    apf_index *ring = APF_NEW(&scratch, apf_index, all), corners = 0;
    if (scratch.failed || piece->piece.whole_nodes < 0)
        return APF_NO_MEMORY(error);
    find_rings(grid, rank, depth, ring);
    choose_cells(&c, grid, ring, &corners);

    apf_pool *pool = &piece->pool;
    const apf_index cells = piece->cell_count;
    piece->name = apf_pool_format(pool, "%s", source->name);
    piece->node = APF_NEW(pool, apf_vec, piece->node_count);
    piece->label = source->label ? APF_NEW(pool, int64_t, cells) : NULL;
    piece->first = APF_NEW(pool, apf_index, cells + 1);
    piece->corner_node = APF_NEW(pool, apf_index, corners);
    piece->twin = APF_NEW(pool, apf_index, corners);
    piece->piece.number = APF_NEW(pool, apf_index, cells);
    piece->piece.first = APF_NEW(pool, apf_index, cells);
    piece->piece.rank = APF_NEW(pool, apf_index, cells);
    piece->piece.node_number = APF_NEW(pool, apf_index, piece->node_count);
    piece->array = APF_NEW(pool, apf_cell_array, source->array_count);
    for (size_t a = 0; piece->array && a < source->array_count; a++)
        piece->array[a] = (apf_cell_array){
            apf_pool_format(pool, "%s", source->array[a].name), source->array[a].components,
            APF_NEW(pool, double, (size_t)cells *(size_t)source->array[a].components), 0};
    if (pool->failed)
        return APF_NO_MEMORY(error);
    for (apf_index k = 0; k < cells; k++)
        copy_cell(&c, k);
    piece->regions = copy_groups(pool, &source->regions, c.cell, apf_mesh_owned(piece));
    piece->boundaries =
        copy_groups(pool, &source->boundaries, c.corner, piece->first[apf_mesh_owned(piece)]);
    return pool->failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}
