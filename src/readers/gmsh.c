/* Gmsh's MSH formats 2.2 and 4.1, as text or binary. */
#include "readers/readers.h"

#include "base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Maps a number in the file to a position. Sorted before it is searched. */
typedef struct {
    int64_t tag;
    size_t position, count;
} entry;

typedef struct {
    entry *entry;
    size_t count, capacity;
    bool sorted;
} tag_table;

typedef struct {
    apf_pool pool;
    apf_mesh *mesh;
    apf_scanner *s;
    bool version4, binary;
    int64_t partitions; /* that the file announces, if it does */
    int64_t partition;  /* of the first cell, or 0 */
    bool other_partitions;
    int wide; /* bytes in a count or a tag */
    tag_table nodes, entities[4];
    int64_t *physical; /* the entities' physical tags, one run after another */
    size_t physical_count, physical_capacity;
} reader;

typedef struct {
    int type, corners, nodes;
} element_kind;

static const element_kind kinds[] = {
    {15, 1, 1},   {1, 2, 2},   {8, 2, 3},   {26, 2, 4},  {27, 2, 5},  {28, 2, 6},  {62, 2, 7},
    {63, 2, 8},   {64, 2, 9},  {65, 2, 10}, {66, 2, 11}, {2, 3, 3},   {9, 3, 6},   {20, 3, 9},
    {21, 3, 10},  {22, 3, 12}, {23, 3, 15}, {24, 3, 15}, {25, 3, 21}, {42, 3, 28}, {43, 3, 36},
    {44, 3, 45},  {45, 3, 55}, {46, 3, 66}, {52, 3, 18}, {53, 3, 21}, {54, 3, 24}, {55, 3, 27},
    {56, 3, 30},  {3, 4, 4},   {16, 4, 8},  {10, 4, 9},  {36, 4, 16}, {37, 4, 25}, {38, 4, 36},
    {39, 4, 12},  {40, 4, 16}, {41, 4, 20}, {47, 4, 49}, {48, 4, 64}, {49, 4, 81}, {50, 4, 100},
    {51, 4, 121}, {57, 4, 24}, {58, 4, 28}, {59, 4, 32}, {60, 4, 36}, {61, 4, 40}};

static void free_reader(reader *r) {
    apf_pool_free(&r->pool);
}

static bool good(const reader *r) {
    return r->s->status == APFLUX_OK;
}

static void table_add(reader *r, tag_table *table, entry item) {
    if (good(r) && !APF_GROW(&r->pool, table->entry, table->capacity, table->count + 1))
        apf_scan_check(r->s, APF_NO_MEMORY(r->s->error));
    if (good(r))
        table->entry[table->count++] = item;
    table->sorted = false;
}

static int compare_entries(const void *a, const void *b) {
    const int64_t x = ((const entry *)a)->tag, y = ((const entry *)b)->tag;
    return (x > y) - (x < y);
}

static const entry *table_find(reader *r, tag_table *table, int64_t tag) {
    if (table->count == 0)
        return NULL;
    if (!table->sorted) {
        qsort(table->entry, table->count, sizeof(entry), compare_entries);
        table->sorted = true;
        for (size_t i = 1; table == &r->nodes && i < table->count; i++)
            if (table->entry[i].tag == table->entry[i - 1].tag)
                apf_scan_fail(r->s, "node %lld is defined twice", (long long)table->entry[i].tag);
    }
    const uint64_t guess = (uint64_t)tag - (uint64_t)table->entry[0].tag;
    if (guess < table->count && table->entry[guess].tag == tag)
        return &table->entry[guess];
    return bsearch(&(entry){.tag = tag}, table->entry, table->count, sizeof(entry),
                   compare_entries);
}

/* Moves from a line of text to the numbers after it, which may be binary. */
static void start_data(reader *r) {
    char rest[2];
    if (r->binary)
        apf_scan_line(r->s, rest, sizeof rest);
    r->s->binary = r->binary;
}

static void read_format(reader *r) {
    const double version = apf_scan_real(r->s, 8);
    r->binary = apf_scan_integer(r->s, 4) != 0;
    const int64_t width = apf_scan_integer(r->s, 4);
    r->version4 = fabs(version - 4.1) < 1e-3;
    r->wide = r->version4 && width == 8 ? 8 : 4;
    if (!r->version4 && !(version >= 2 && version < 2.21))
        apf_scan_fail(r->s, "Gmsh format %g is not supported; save the mesh as version 4.1 or 2.2",
                      version);
    if (!r->binary)
        return;
    if (width != 8 && !(r->version4 && width == 4))
        apf_scan_fail(r->s, "binary data of width %lld is not supported", (long long)width);
    start_data(r);
    const int64_t one = apf_scan_integer(r->s, 4);
    r->s->swap = one == 1 << 24;
    if (one != 1 && !r->s->swap)
        apf_scan_fail(r->s, "the binary data is damaged, perhaps by a transfer in text mode");
}

static void read_names(reader *r) {
    for (size_t left = apf_scan_count(r->s, 4, "names"); left > 0 && good(r); left--) {
        const int64_t dimension = apf_scan_integer(r->s, 4), tag = apf_scan_integer(r->s, 4);
        char line[1024];
        apf_scan_line(r->s, line, sizeof line);
        const size_t length = strlen(line);
        const size_t quoted = length >= 2 && line[0] == '"' && line[length - 1] == '"';
        if (!good(r) || dimension < 1 || dimension > 2)
            continue;
        apf_group *group = NULL;
        apf_scan_check(r->s, apf_mesh_name_group(
                                 r->mesh, dimension == 2 ? &r->mesh->regions : &r->mesh->boundaries,
                                 tag, line + quoted, length - 2 * quoted, &group, r->s->error));
    }
}

static void skip_integers(reader *r, size_t count) {
    for (; count > 0 && good(r); count--)
        (void)apf_scan_integer(r->s, 4);
}

static void note_partition(reader *r, int64_t partition) {
    r->other_partitions |= r->partition && r->partition != partition;
    r->partition = partition;
}

static void read_entity(reader *r, int dimension, bool partitioned) {
    entry entity = {.tag = apf_scan_integer(r->s, 4), .position = r->physical_count};
    bool inherits = true;
    if (partitioned) {
        /* A seam between partitions carries the groups of the surface that it cuts. */
        inherits = apf_scan_integer(r->s, 4) == dimension;
        skip_integers(r, 1);
        for (size_t left = apf_scan_count(r->s, r->wide, "partitions"); left > 0 && good(r);
             left--) {
            const int64_t partition = apf_scan_integer(r->s, 4);
            if (dimension == 2)
                note_partition(r, partition);
        }
    }
    for (int k = 0; k < (dimension ? 6 : 3); k++)
        (void)apf_scan_real(r->s, 8);
    for (size_t left = apf_scan_count(r->s, r->wide, "physical tags"); left > 0 && good(r);
         left--) {
        const int64_t tag = apf_scan_integer(r->s, 4);
        if (!APF_GROW(&r->pool, r->physical, r->physical_capacity, r->physical_count + 1))
            apf_scan_check(r->s, APF_NO_MEMORY(r->s->error));
        else if (inherits)
            r->physical[r->physical_count++] = tag;
    }
    entity.count = r->physical_count - entity.position;
    if (dimension)
        skip_integers(r, apf_scan_count(r->s, r->wide, "bounding entities"));
    table_add(r, &r->entities[dimension], entity);
}

static void read_entities(reader *r, bool partitioned) {
    start_data(r);
    if (partitioned) {
        r->partitions = apf_scan_integer(r->s, r->wide);
        skip_integers(r, 2 * apf_scan_count(r->s, r->wide, "ghost entities"));
    }
    size_t count[4];
    for (int dimension = 0; dimension < 4; dimension++)
        count[dimension] = apf_scan_count(r->s, r->wide, "entities");
    for (int dimension = 0; dimension < 4; dimension++)
        for (size_t i = 0; i < count[dimension] && good(r); i++)
            read_entity(r, dimension, partitioned);
}

static void read_node_tag(reader *r) {
    table_add(r, &r->nodes,
              (entry){.tag = apf_scan_integer(r->s, r->wide), .position = r->nodes.count});
}

static void read_position(reader *r, int64_t parameters) {
    double position[3];
    for (int k = 0; k < 3; k++)
        position[k] = apf_scan_real(r->s, 8);
    for (int k = 0; k < 3 && k < parameters; k++)
        (void)apf_scan_real(r->s, 8);
    if (good(r))
        apf_scan_check(r->s, apf_mesh_add_node(r->mesh, position, r->s->error));
}

/* Version 4 starts a section with its blocks, its items, and their least and greatest tags. */
static size_t read_block_count(reader *r) {
    start_data(r);
    const size_t blocks = apf_scan_count(r->s, r->wide, "blocks");
    for (int k = 0; k < 3; k++)
        (void)apf_scan_integer(r->s, r->wide);
    return blocks;
}

static void read_nodes(reader *r) {
    if (!r->version4) {
        size_t left = apf_scan_count(r->s, 4, "nodes");
        for (start_data(r); left > 0 && good(r); left--) {
            read_node_tag(r);
            read_position(r, 0);
        }
        return;
    }
    for (size_t blocks = read_block_count(r); blocks > 0 && good(r); blocks--) {
        const int64_t dimension = apf_scan_integer(r->s, 4);
        skip_integers(r, 1);
        const bool parametric = apf_scan_integer(r->s, 4) != 0;
        const size_t count = apf_scan_count(r->s, r->wide, "nodes");
        for (size_t i = 0; i < count && good(r); i++)
            read_node_tag(r);
        for (size_t i = 0; i < count && good(r); i++)
            read_position(r, parametric ? dimension : 0);
    }
}

static element_kind read_kind(reader *r) {
    const int64_t type = apf_scan_integer(r->s, 4);
    for (size_t k = 0; k < APF_COUNT(kinds); k++)
        if (kinds[k].type == type)
            return kinds[k];
    const bool volume = (type >= 4 && type <= 33) || (type >= 71 && type <= 132);
    apf_scan_fail(r->s,
                  volume ? "the mesh has 3D elements (type %lld); apflux needs a 2D mesh"
                         : "unknown element type %lld",
                  (long long)type);
    return kinds[0];
}

static apflux_status add_element(apf_mesh *mesh, element_kind kind, const apf_index *corner,
                                 int64_t label, const int64_t *physical, size_t groups,
                                 apflux_error *error) {
    if (kind.corners > 2) {
        APF_TRY(apf_mesh_add_cell(mesh, corner, kind.corners, label, error));
        mesh->high_order |= kind.nodes > kind.corners;
    }
    for (size_t g = 0; g < groups && kind.corners > 1; g++) {
        /* A negative tag marks a reversed entity. */
        const int64_t tag = physical[g] < 0 && physical[g] > INT64_MIN ? -physical[g] : physical[g];
        if (tag == 0)
            continue;
        apf_group *group = NULL;
        APF_TRY(apf_mesh_group(mesh, kind.corners > 2 ? &mesh->regions : &mesh->boundaries, tag,
                               &group, error));
        APF_TRY(
            apf_group_add(mesh, group, kind.corners > 2 ? mesh->cell_count - 1 : corner[0], error));
        if (kind.corners == 2)
            APF_TRY(apf_group_add(mesh, group, corner[1], error));
    }
    return APFLUX_OK;
}

static void read_element(reader *r, element_kind kind, int64_t label, const int64_t *physical,
                         size_t groups) {
    apf_index corner[4] = {0};
    for (int k = 0; k < kind.nodes && good(r); k++) {
        const int64_t tag = apf_scan_integer(r->s, r->wide);
        const entry *node = table_find(r, &r->nodes, tag);
        if (!node)
            apf_scan_fail(r->s, "element %lld uses node %lld, which is not defined",
                          (long long)label, (long long)tag);
        else if (k < kind.corners)
            corner[k] = (apf_index)node->position;
    }
    if (good(r))
        apf_scan_check(r->s,
                       add_element(r->mesh, kind, corner, label, physical, groups, r->s->error));
}

static void read_elements2(reader *r) {
    size_t left = apf_scan_count(r->s, 4, "elements"), run = 0, tags = 0;
    element_kind kind = kinds[0];
    for (start_data(r); left > 0 && good(r); left--, run--) {
        while (r->binary && run == 0 && good(r)) {
            kind = read_kind(r);
            run = apf_scan_count(r->s, 4, "elements");
            tags = apf_scan_count(r->s, 4, "tags");
        }
        const int64_t label = apf_scan_integer(r->s, 4);
        if (!r->binary) {
            kind = read_kind(r);
            tags = apf_scan_count(r->s, 4, "tags");
        }
        const int64_t physical = tags ? apf_scan_integer(r->s, 4) : 0;
        for (size_t k = 1; k < tags && good(r); k++) {
            const int64_t tag = apf_scan_integer(r->s, 4);
            if (k == 3 && kind.corners > 2)
                note_partition(r, tag);
        }
        read_element(r, kind, label, &physical, 1);
    }
}

static void read_elements4(reader *r) {
    for (size_t blocks = read_block_count(r); blocks > 0 && good(r); blocks--) {
        const int64_t dimension = apf_scan_integer(r->s, 4), tag = apf_scan_integer(r->s, 4);
        const element_kind kind = read_kind(r);
        const entry *entity = table_find(r, &r->entities[dimension & 3], tag);
        const size_t groups = entity ? entity->count : 0;
        for (size_t left = apf_scan_count(r->s, r->wide, "elements"); left > 0 && good(r); left--)
            read_element(r, kind, apf_scan_integer(r->s, r->wide),
                         groups ? r->physical + entity->position : NULL, groups);
    }
}

static void read_section(reader *r, const char *name) {
    enum { FORMAT, NAMES, ENTITIES, PARTITIONED, NODES, ELEMENTS };
    static const char *const known[] = {
        "MeshFormat", "PhysicalNames", "Entities", "PartitionedEntities",
        "Nodes",      "Elements",      NULL};
    const int section = apf_text_find(name, known);
    char end[80], word[80];
    (void)snprintf(end, sizeof end, "$End%s", name);
    if (section > FORMAT && !r->wide)
        apf_scan_fail(r->s, "$%s comes before $MeshFormat", name);
    else if (section == FORMAT)
        read_format(r);
    else if (section == NAMES)
        read_names(r);
    else if (section == ENTITIES || section == PARTITIONED)
        read_entities(r, section == PARTITIONED);
    else if (section == NODES)
        read_nodes(r);
    else if (section == ELEMENTS)
        (r->version4 ? read_elements4 : read_elements2)(r);
    else {
        const char *found = memmem(r->s->at, (size_t)(r->s->end - r->s->at), end, strlen(end));
        r->s->at = found ? found : r->s->end;
    }
    if (!apf_scan_word(r->s, word, sizeof word))
        apf_scan_fail(r->s, "the file ends before %s; it may be truncated", end);
    else if (apf_text_find(word, (const char *const[]){end, NULL}) < 0)
        apf_scan_fail(r->s, "expected %s, and found '%s'; a count above may be wrong", end, word);
    r->s->binary = false;
}

apflux_status apf_read_gmsh(apf_mesh *mesh, apf_scanner *scanner) {
    reader r APF_SCOPED(free_reader) = {.mesh = mesh, .s = scanner};
    char word[64];
    while (good(&r) && apf_scan_word(scanner, word, sizeof word)) {
        if (strcmp(word, "$NOD") == 0)
            apf_scan_fail(scanner,
                          "Gmsh format 1 is not supported; save the mesh as version 4.1 or 2.2");
        else if (word[0] == '$')
            read_section(&r, word + 1);
        else
            apf_scan_line(scanner, word, sizeof word); /* Gmsh ignores text between sections */
    }
    mesh->partial = r.partition && !r.other_partitions && r.partitions != 1;
    return scanner->status;
}
