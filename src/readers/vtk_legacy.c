/* VTK's legacy format, to version 5.1: unstructured grids and polygonal data, as text or binary. */
#include "readers/vtk.h"

#include "base/text.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { WORD = 256 };

typedef struct {
    apf_pool pool;
    apf_scanner *s;
    apf_vtk_piece piece;
    bool binary, on_cells;
    size_t tuples; /* in the current CELL_DATA or POINT_DATA */
} reader;

static void free_reader(reader *r) {
    apf_pool_free(&r->pool);
}

/* Takes the next word if it is this one. */
static bool accept(reader *r, const char *expected) {
    const char *before = r->s->at;
    char word[WORD];
    if (apf_scan_word(r->s, word, sizeof word) && strcasecmp(word, expected) == 0)
        return true;
    r->s->at = before;
    return false;
}

static void skip_strings(reader *r, size_t count) {
    apf_scanner *s = r->s;
    for (char line[2]; count > 0 && s->at < s->end; count--) {
        if (!r->binary) {
            apf_scan_line(s, line, sizeof line);
            continue;
        }
        const int extra = (1 << (3 - ((unsigned char)*s->at >> 6))) -
                          1; /* the top bits give the length's own size */
        uint64_t length = (unsigned char)*s->at++ & 63U;
        for (int k = 0; k < extra && s->at < s->end; k++)
            length = length << 8 | (unsigned char)*s->at++;
        s->at += length < (uint64_t)(s->end - s->at) ? length : (uint64_t)(s->end - s->at);
    }
}

/* Reads the values that follow the current line. With a NULL `out`, skips them. */
static void read_values(reader *r, const char *type_name, size_t count, apf_values *out) {
    apf_scanner *s = r->s;
    const apf_number_type type = apf_vtk_number_type(type_name);
    const bool strings = strcasecmp(type_name, "string") == 0,
               bits = strcasecmp(type_name, "bit") == 0;
    char line[WORD];
    if (r->binary || strings)
        apf_scan_line(s, line, sizeof line);
    if (!type.bytes && !strings && !bits)
        apf_scan_fail(s, "unknown data type '%s'", type_name);
    else if (count / (bits ? 8 : 1) >
             (size_t)(s->end - s->at) / (size_t)(r->binary && type.bytes ? type.bytes : 1))
        apf_scan_fail(s,
                      "%zu values are announced, and the rest of the file cannot hold them; it may "
                      "be truncated",
                      count);
    else if (strings)
        skip_strings(r, count);
    for (size_t i = 0; i < count && !strings && s->status == APFLUX_OK; i++) {
        double value = 0;
        if (!r->binary)
            value = apf_scan_real(s, 8);
        else if (bits)
            value = (unsigned char)*s->at >> (7 - i % 8) & 1;
        else
            value = apf_vtk_decode(s->at, type, __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
        s->at += !r->binary ? 0
                 : bits     ? (i % 8 == 7 || i + 1 == count) && s->at < s->end
                            : type.bytes;
        if (out && s->status == APFLUX_OK)
            apf_scan_check(s, apf_values_push(&r->pool, out, value, s->error));
    }
    if (!accept(r, "METADATA"))
        return;
    apf_scan_line(s, line, sizeof line);
    do /* to the next blank line */
        apf_scan_line(s, line, sizeof line);
    while (*line);
}

static void read_typed(reader *r, size_t count, apf_values *out) {
    char type[WORD];
    (void)apf_scan_word(r->s, type, sizeof type);
    read_values(r, type, count, out);
}

/* `type` is that of all these cells, or 0 if CELL_TYPES gives them. */
static void read_cells(reader *r, int type) {
    apf_vtk_piece *piece = &r->piece;
    apf_scanner *s = r->s;
    const size_t count = apf_scan_count(s, 4, "cells"), size = apf_scan_count(s, 4, "indices"),
                 base = piece->connectivity.count;
    apf_values list = {0};
    if (accept(r, "OFFSETS")) {
        read_typed(r, count, &list);
        if (!accept(r, "CONNECTIVITY"))
            apf_scan_fail(s, "expected CONNECTIVITY after OFFSETS");
        read_typed(r, size, &piece->connectivity);
        for (size_t i = 1; i < list.count && s->status == APFLUX_OK; i++)
            apf_scan_check(
                s, apf_values_push(&r->pool, &piece->ends, (double)base + list.value[i], s->error));
    } else {
        read_values(r, "int", size, &list);
        for (size_t cell = 0, at = 0; cell < count && s->status == APFLUX_OK; cell++) {
            apf_index nodes = 0;
            if (at >= list.count ||
                !apf_as_index(list.value[at], (apf_index)fmin((double)(list.count - at), INT32_MAX),
                              &nodes))
                apf_scan_fail(s, "the list of cells ends within cell %zu", cell);
            for (at++; nodes > 0 && s->status == APFLUX_OK; nodes--)
                apf_scan_check(
                    s, apf_values_push(&r->pool, &piece->connectivity, list.value[at++], s->error));
            if (s->status == APFLUX_OK)
                apf_scan_check(s, apf_values_push(&r->pool, &piece->ends,
                                                  (double)piece->connectivity.count, s->error));
        }
    }
    while (type && piece->types.count < piece->ends.count && s->status == APFLUX_OK)
        apf_scan_check(s, apf_values_push(&r->pool, &piece->types, type, s->error));
}

/* Spaces and other bytes in a name are written as %20. */
static void read_array(reader *r, char *name, const char *type, size_t components, size_t tuples) {
    char *to = name;
    for (const char *from = name; *from; from++) {
        const bool coded =
            from[0] == '%' && isxdigit((unsigned char)from[1]) && isxdigit((unsigned char)from[2]);
        *to++ = (char)(coded ? strtol((char[]){from[1], from[2], 0}, NULL, 16) : *from);
        from += coded ? 2 : 0;
    }
    *to = '\0';
    apf_values *values = NULL;
    if (components < 1 || components > 65536)
        apf_scan_fail(r->s, "the array '%s' has %zu components", name, components);
    else if (r->on_cells && strcasecmp(type, "string") != 0 &&
             !(values = apf_vtk_new_array(&r->pool, &r->piece, name, (int)components)))
        apf_scan_fail(r->s, "there are more cell arrays than %d, or than memory holds",
                      APF_MAX_ARRAYS);
    read_values(r, type, components * tuples, values);
}

static void read_field(reader *r) {
    char name[WORD], type[WORD];
    (void)apf_scan_word(r->s, name, sizeof name);
    for (size_t left = apf_scan_count(r->s, 4, "arrays"); left > 0 && r->s->status == APFLUX_OK;
         left--) {
        if (apf_scan_word(r->s, name, sizeof name) && strcmp(name, "NULL_ARRAY") == 0)
            continue;
        const size_t components = apf_scan_count(r->s, 4, "components"),
                     tuples = (size_t)apf_scan_integer(r->s, 4) & INT32_MAX;
        (void)apf_scan_word(r->s, type, sizeof type);
        read_array(r, name, type, components, tuples);
    }
}

static void read_attribute(reader *r, const char *keyword) {
    enum { SCALARS, COLOR_SCALARS, TEXTURE, LOOKUP };
    static const char *const names[] = {
        "SCALARS", "COLOR_SCALARS", "TEXTURE_COORDINATES", "LOOKUP_TABLE", "VECTORS",    "NORMALS",
        "TENSORS", "TENSORS6",      "GLOBAL_IDS",          "PEDIGREE_IDS", "EDGE_FLAGS", NULL};
    static const size_t widths[] = {1, 0, 0, 0, 3, 3, 9, 6, 1, 1, 1};
    const int kind = apf_text_find(keyword, names);
    char name[WORD], type[WORD];
    if (kind < 0) {
        apf_scan_fail(r->s, "unexpected '%s'; a count above may be wrong", keyword);
        return;
    }
    (void)apf_scan_word(r->s, name, sizeof name);
    size_t components = widths[kind] ? widths[kind] : apf_scan_count(r->s, 4, "values");
    if (kind == COLOR_SCALARS || kind == LOOKUP) {
        const char *colour = r->binary ? "unsigned_char" : "float";
        if (kind == LOOKUP)
            read_values(r, colour, 4 * components, NULL);
        else /* which is how VTK writes scalars of one byte, in text as a share of 255 */
            read_array(r, name, colour, components, r->tuples);
        apf_values *bytes = kind != LOOKUP && !r->binary && r->on_cells && r->s->status == APFLUX_OK
                                ? &r->piece.array[r->piece.array_count - 1].values
                                : NULL;
        for (size_t i = 0; bytes && i < bytes->count; i++)
            bytes->value[i] = round(255 * bytes->value[i]);
        return;
    }
    (void)apf_scan_word(r->s, type, sizeof type);
    if (kind == SCALARS && isdigit((unsigned char)r->s->at[strspn(r->s->at, " \t")]))
        components = apf_scan_count(r->s, 4, "components");
    char table[WORD];
    if (kind == SCALARS && accept(r, "LOOKUP_TABLE"))
        (void)apf_scan_word(r->s, table, sizeof table);
    read_array(r, name, type, components, r->tuples);
}

static void read_section(reader *r, const char *keyword) {
    enum { POINTS, TYPES, CELL_DATA, POINT_DATA, FIELD, CELLS };
    static const char *const names[] = {"POINTS",   "CELL_TYPES",      "CELL_DATA", "POINT_DATA",
                                        "FIELD",    "CELLS",           "VERTICES",  "LINES",
                                        "POLYGONS", "TRIANGLE_STRIPS", NULL};
    static const int types[] = {0, 2, 3, 7, 6};
    const int section = apf_text_find(keyword, names);
    if (section == POINTS) {
        read_typed(r, 3 * apf_scan_count(r->s, 4, "points"), &r->piece.points);
    } else if (section == TYPES) {
        read_values(r, "int", apf_scan_count(r->s, 4, "cell types"), &r->piece.types);
    } else if (section == CELL_DATA || section == POINT_DATA) {
        r->on_cells = section == CELL_DATA;
        r->tuples = (size_t)apf_scan_integer(r->s, 4) & INT32_MAX;
    } else if (section == FIELD) {
        read_field(r);
    } else if (section >= CELLS) {
        read_cells(r, types[section - CELLS]);
    } else {
        read_attribute(r, keyword);
    }
}

apflux_status apf_read_vtk(apf_mesh *mesh, apf_scanner *s) {
    reader r APF_SCOPED(free_reader) = {.s = s, .piece = {.dimensions = 3}};
    char word[WORD];
    s->at += strspn(s->at, " \t\r\n");
    apf_scan_line(s, word, sizeof word);
    apf_scan_line(s, word, sizeof word); /* the title */
    r.binary = accept(&r, "BINARY");
    if ((!r.binary && !accept(&r, "ASCII")) || !accept(&r, "DATASET"))
        apf_scan_fail(s, "expected ASCII or BINARY, and then DATASET");
    if (!accept(&r, "UNSTRUCTURED_GRID") && !accept(&r, "POLYDATA") &&
        apf_scan_word(s, word, sizeof word))
        apf_scan_fail(s, "a %s is not supported; convert it to an UNSTRUCTURED_GRID", word);
    while (s->status == APFLUX_OK && apf_scan_word(s, word, sizeof word)) {
        if (word[0] == '#')
            apf_scan_line(s, word, sizeof word);
        else
            read_section(&r, word);
    }
    APF_TRY(s->status);
    const apflux_status status = apf_vtk_add_piece(mesh, &r.piece, s->error);
    if (status != APFLUX_OK)
        apf_error_prefix(s->error, "%s", s->name);
    return status;
}
