/* A piece as one block: its struct, and then each array that it points to. */
#include "mesh/piece.h"

#include <string.h>

typedef struct {
    char *block; /* NULL while measuring */
    size_t size;
    bool reading;
} shipper;

/* Copies an array into the block, or points `member` at it there. A null pointer stays one. */
static void ship(shipper *s, const void *member, size_t bytes) {
    char *array = NULL, *place = s->block ? s->block + s->size : NULL;
    memcpy((void *)&array, member, sizeof array);
    if (!array)
        return;
    if (s->reading)
        memcpy((void *)member, (const void *)&place, sizeof place);
    else if (place)
        memcpy(place, array, bytes);
    s->size += (bytes + 7) / 8 * 8;
}
#define SHIP(s, member, count) ship(s, (const void *)&(member), sizeof *(member) * (size_t)(count))

static void ship_name(shipper *s, const char *const *name) {
    SHIP(s, *name, strlen(s->reading ? s->block + s->size : *name) + 1);
}

static void ship_groups(shipper *s, const apf_groups *groups) {
    SHIP(s, groups->group, groups->count);
    for (size_t g = 0; g < groups->count; g++) {
        ship_name(s, &groups->group[g].name);
        SHIP(s, groups->group[g].member, groups->group[g].count);
    }
}

static void ship_arrays(shipper *s, const apf_mesh *mesh) {
    const size_t cells = (size_t)mesh->cell_count;
    s->size = sizeof *mesh;
    ship_name(s, &mesh->name);
    SHIP(s, mesh->node, mesh->node_count);
    SHIP(s, mesh->label, cells);
    SHIP(s, mesh->first, cells + 1);
    SHIP(s, mesh->corner_node, mesh->first[cells]);
    SHIP(s, mesh->twin, mesh->first[cells]);
    SHIP(s, mesh->piece.number, cells);
    SHIP(s, mesh->piece.first, cells);
    SHIP(s, mesh->piece.rank, cells);
    SHIP(s, mesh->piece.node_number, mesh->node_count);
    ship_groups(s, &mesh->regions);
    ship_groups(s, &mesh->boundaries);
    SHIP(s, mesh->array, mesh->array_count);
    for (size_t a = 0; a < mesh->array_count; a++) {
        ship_name(s, &mesh->array[a].name);
        SHIP(s, mesh->array[a].value, cells * (size_t)mesh->array[a].components);
    }
}

apflux_status apf_piece_pack(const apf_mesh *piece, apf_pool *pool, void **bytes, size_t *size,
                             apflux_error *error) {
    shipper s = {0};
    ship_arrays(&s, piece);
    *bytes = s.block = APF_NEW(pool, char, *size = s.size);
    if (!s.block)
        return APF_NO_MEMORY(error);
    memcpy(s.block, piece, sizeof *piece);
    ship_arrays(&s, piece);
    return APFLUX_OK;
}

void apf_piece_unpack(apf_mesh *piece, void *bytes, apf_pool *pool) {
    shipper s = {.block = bytes, .reading = true};
    memcpy(piece, bytes, sizeof *piece);
    ship_arrays(&s, piece);
    piece->pool = *pool;
    *pool = (apf_pool){0};
}
