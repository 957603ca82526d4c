/* VTK's XML format for unstructured grids. */
#include "readers/vtu_data.h"

#include <expat.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef struct {
    apf_pool pool;
    apf_mesh *mesh;
    apflux_error *error;
    apflux_status status;
    XML_Parser parser;
    const char *appended, *end;
    bool appended_base64;
    apf_vtu_encoding encoding;
    apf_vtk_piece piece;
    double points, cells; /* as the piece announces them */
    char section[16];
    int depth, array_depth;
    /* The array that is open, if it is wanted. */
    apf_values *values;
    apf_number_type type;
    char name[128], format[16];
    double offset;
    char *text;
    size_t text_size, text_capacity;
} reader;

static void free_reader(reader *r) {
    if (r->parser)
        XML_ParserFree(r->parser);
    apf_pool_free(&r->pool);
}

static void check(reader *r, apflux_status status) {
    if (status == APFLUX_OK || r->status != APFLUX_OK)
        return;
    r->status = status;
    apf_error_prefix(r->error, "%s:%lu", r->mesh->name,
                     (unsigned long)XML_GetCurrentLineNumber(r->parser));
    (void)XML_StopParser(r->parser, XML_FALSE);
}

static const char *attribute(const char **attributes, const char *name, const char *usual) {
    for (; *attributes; attributes += 2)
        if (strcasecmp(attributes[0], name) == 0)
            return attributes[1];
    return usual;
}

static apflux_status open_file(reader *r, const char **attributes) {
    const char *type = attribute(attributes, "type", ""),
               *compressor = attribute(attributes, "compressor", "");
    const bool big = strcasecmp(attribute(attributes, "byte_order", ""), "BigEndian") == 0;
    r->encoding = (apf_vtu_encoding){
        {strcasecmp(attribute(attributes, "header_type", ""), "UInt64") == 0 ? 8 : 4, false, false},
        big == (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__),
        *compressor != '\0'};
    if (strcasecmp(type, "UnstructuredGrid") != 0)
        return APF_REFUSE(
            r->error, "the file holds a '%s'; save the mesh as one UnstructuredGrid (.vtu)", type);
    if (*compressor && strcasecmp(compressor, "vtkZLibDataCompressor") != 0)
        return APF_REFUSE(r->error,
                          "%s is not supported; save the file with zlib or with no compression",
                          compressor);
    return APFLUX_OK;
}

static apflux_status open_array(reader *r, const char **attributes) {
    apf_vtk_piece *piece = &r->piece;
    apf_index components = 0;
    (void)snprintf(r->name, sizeof r->name, "%s", attribute(attributes, "Name", ""));
    (void)snprintf(r->format, sizeof r->format, "%s", attribute(attributes, "format", "ascii"));
    r->type = apf_vtk_number_type(attribute(attributes, "type", ""));
    r->offset = strtod(attribute(attributes, "offset", "0"), NULL);
    r->array_depth = r->depth;
    r->text_size = 0;
    r->values = NULL;
    if (!apf_as_index(strtod(attribute(attributes, "NumberOfComponents", "1"), NULL), 65537,
                      &components) ||
        components == 0)
        components = 1;
    if (strcmp(r->section, "Points") == 0) {
        r->values = &piece->points;
        piece->dimensions = components;
    } else if (strcmp(r->section, "Cells") == 0) {
        r->values = strcasecmp(r->name, "connectivity") == 0 ? &piece->connectivity
                    : strcasecmp(r->name, "offsets") == 0    ? &piece->ends
                    : strcasecmp(r->name, "types") == 0      ? &piece->types
                                                             : NULL;
    } else if (strcmp(r->section, "CellData") == 0 && r->type.bytes &&
               !(r->values = apf_vtk_new_array(&r->pool, piece, r->name, components))) {
        return APF_REFUSE(r->error, "there are more cell arrays than %d, or than memory holds",
                          APF_MAX_ARRAYS);
    }
    return r->values && !r->type.bytes
               ? APF_REFUSE(r->error, "the array '%s' has no type of number", r->name)
               : APFLUX_OK;
}

static apflux_status read_array(reader *r) {
    const char *text = r->text_size ? r->text : "";
    if (strcasecmp(r->format, "binary") == 0)
        return r->text_size ? apf_vtu_decode(text, text + r->text_size, true, r->encoding, r->type,
                                             &r->pool, r->values, r->error)
                            : APFLUX_OK;
    if (strcasecmp(r->format, "appended") == 0) {
        if (!r->appended || !(r->offset >= 0 && r->offset < (double)(r->end - r->appended)))
            return APF_REFUSE(r->error,
                              "its offset lies outside the appended data, which may be truncated");
        return apf_vtu_decode(r->appended + (size_t)r->offset, r->end, r->appended_base64,
                              r->encoding, r->type, &r->pool, r->values, r->error);
    }
    for (char *end = NULL; *(text += strspn(text, " \t\r\n")); text = end) {
        const double value = strtod(text, &end);
        if (end == text || (*end && !strchr(" \t\r\n", *end)))
            return APF_REFUSE(r->error, "'%.20s' is not a number; decimals take a point", text);
        APF_TRY(apf_values_push(&r->pool, r->values, value, r->error));
    }
    return APFLUX_OK;
}

static void start_element(void *context, const char *name, const char **attributes) {
    reader *r = context;
    r->depth++;
    if (r->status != APFLUX_OK || r->values)
        return;
    if (r->depth == 1) {
        check(r, open_file(r, attributes));
    } else if (r->depth > 32) {
        check(r, APF_REFUSE(r->error, "elements are nested more than 32 deep"));
    } else if (r->depth == 3) {
        r->piece = (apf_vtk_piece){0};
        r->points = strtod(attribute(attributes, "NumberOfPoints", "0"), NULL);
        r->cells = strtod(attribute(attributes, "NumberOfCells", "0"), NULL);
    } else if (r->depth == 4) {
        (void)snprintf(r->section, sizeof r->section, "%s", name);
    } else if (r->depth == 5 && strcmp(name, "DataArray") == 0) {
        check(r, open_array(r, attributes));
    }
}

static void add_text(void *context, const char *text, int length) {
    reader *r = context;
    if (r->status != APFLUX_OK || !r->values || r->depth != r->array_depth)
        return;
    if (!APF_GROW(&r->pool, r->text, r->text_capacity, r->text_size + (size_t)length + 1)) {
        check(r, APF_NO_MEMORY(r->error));
        return;
    }
    memcpy(r->text + r->text_size, text, (size_t)length);
    r->text_size += (size_t)length;
    r->text[r->text_size] = '\0';
}

static void end_element(void *context, const char *name) {
    reader *r = context;
    const int depth = r->depth--;
    if (r->status == APFLUX_OK && r->values && depth == r->array_depth) {
        const apflux_status status = read_array(r);
        if (status != APFLUX_OK)
            apf_error_prefix(r->error, "the array '%s'", r->name);
        check(r, status);
        r->values = NULL;
    } else if (r->status == APFLUX_OK && depth == 3 && strcmp(name, "Piece") == 0) {
        if ((double)r->piece.types.count != r->cells ||
            (double)r->piece.points.count != r->points * r->piece.dimensions)
            check(r, APF_REFUSE(r->error,
                                "the piece announces %.0f points and %.0f cells, and its arrays "
                                "have other sizes",
                                r->points, r->cells));
        else
            check(r, apf_vtk_add_piece(r->mesh, &r->piece, r->error));
    }
}

static void refuse_doctype(void *context, const char *name, const char *system, const char *public,
                           int subset) {
    reader *r = context;
    (void)system, (void)public, (void)subset;
    check(r, APF_REFUSE(r->error, "a mesh has no use for a DOCTYPE (%.40s)", name));
}

apflux_status apf_read_vtu(apf_mesh *mesh, apf_scanner *s) {
    reader r APF_SCOPED(free_reader) = {
        .mesh = mesh, .error = s->error, .parser = XML_ParserCreate(NULL), .end = s->end};
    if (!r.parser)
        return APF_NO_MEMORY(s->error);
    /* Raw appended data is not XML, so the parser gets only what comes before it. */
    const char *at = s->at + strspn(s->at, " \t\r\n"),
               *tag = memmem(at, (size_t)(s->end - at), "<AppendedData", 13),
               *end = tag ? tag : s->end;
    const char *close = tag ? memchr(tag, '>', (size_t)(s->end - tag)) : NULL,
               *mark = close ? memchr(close, '_', (size_t)(s->end - close)) : NULL;
    r.appended = mark ? mark + 1 : NULL;
    r.appended_base64 = close && memmem(tag, (size_t)(close - tag), "base64", 6);
    XML_SetUserData(r.parser, &r);
    XML_SetElementHandler(r.parser, start_element, end_element);
    XML_SetCharacterDataHandler(r.parser, add_text);
    XML_SetStartDoctypeDeclHandler(r.parser, refuse_doctype);
    bool parsed = true;
    for (int size = 0; parsed && at < end; at += size) {
        size = (int)(end - at < (1 << 24) ? end - at : 1 << 24);
        parsed = XML_Parse(r.parser, at, size, XML_FALSE) == XML_STATUS_OK;
    }
    parsed = parsed && XML_Parse(r.parser, "</VTKFile>", tag ? 10 : 0, XML_TRUE) == XML_STATUS_OK;
    if (!parsed && r.status == APFLUX_OK)
        check(&r, APF_REFUSE(s->error, "the XML is damaged or truncated: %s",
                             XML_ErrorString(XML_GetErrorCode(r.parser))));
    return r.status;
}
