#include "readers/vtk.h"

#include "base/text.h"

#include <string.h>
#include <strings.h>

apf_number_type apf_vtk_number_type(const char *name) {
    static const struct {
        const char *names[5];
        apf_number_type type;
    } table[] = {{{"Float64", "double", "vtktypefloat64"}, {8, true, true}},
                 {{"Float32", "float", "vtktypefloat32"}, {4, true, true}},
                 {{"Int8", "char", "signed_char", "vtktypeint8"}, {1, false, true}},
                 {{"UInt8", "unsigned_char", "vtktypeuint8"}, {1, false, false}},
                 {{"Int16", "short", "vtktypeint16"}, {2, false, true}},
                 {{"UInt16", "unsigned_short", "vtktypeuint16"}, {2, false, false}},
                 {{"Int32", "int", "vtkIdType", "vtktypeint32"}, {4, false, true}},
                 {{"UInt32", "unsigned_int", "vtktypeuint32"}, {4, false, false}},
                 {{"Int64", "long", "vtktypeint64"}, {8, false, true}},
                 {{"UInt64", "unsigned_long", "vtktypeuint64"}, {8, false, false}}};
    for (size_t k = 0; k < APF_COUNT(table); k++)
        if (apf_text_find(name, table[k].names) >= 0)
            return table[k].type;
    return (apf_number_type){0};
}

double apf_vtk_decode(const void *bytes, apf_number_type type, bool swap) {
    union {
        unsigned char byte[8];
        double real8;
        float real4;
        uint64_t whole8;
        uint32_t whole4;
        uint16_t whole2;
    } number = {0};
    for (int k = 0; k < type.bytes; k++)
        number.byte[k] = ((const unsigned char *)bytes)[swap ? type.bytes - 1 - k : k];
    if (type.real)
        return type.bytes == 8 ? number.real8 : number.real4;
    if (type.bytes == 8)
        return type.is_signed ? (double)(int64_t)number.whole8 : (double)number.whole8;
    const double value = type.bytes == 4   ? number.whole4
                         : type.bytes == 2 ? number.whole2
                                           : number.byte[0],
                 span = ldexp(1, 8 * type.bytes);
    return type.is_signed && 2 * value >= span ? value - span : value;
}

apflux_status apf_values_push(apf_pool *pool, apf_values *values, double value,
                              apflux_error *error) {
    if (!APF_GROW(pool, values->value, values->capacity, values->count + 1))
        return APF_NO_MEMORY(error);
    values->value[values->count++] = value;
    return APFLUX_OK;
}

apf_values *apf_vtk_new_array(apf_pool *pool, apf_vtk_piece *piece, const char *name,
                              int components) {
    char *copy = apf_pool_format(pool, "%s", name);
    if (!copy || piece->array_count >= APF_MAX_ARRAYS ||
        !APF_GROW(pool, piece->array, piece->array_capacity, piece->array_count + 1))
        return NULL;
    apf_text_make_printable(copy);
    piece->array[piece->array_count] = (apf_vtk_array){.name = copy, .components = components};
    return &piece->array[piece->array_count++].values;
}

enum { IGNORED = 0, LINE = 2, STRIP = -1, SOLID = -2, UNKNOWN = -3 };

/* How many of a cell's first nodes are its corners, or one of the above. */
static int count_corners(double type, int nodes) {
    apf_index code = 0;
    if (!apf_as_index(type, 256, &code))
        return UNKNOWN;
    switch (code) {
    case 0:
    case 1:
    case 2:
    case 4:
        return IGNORED;
    case 3:
    case 21:
    case 35:
    case 68:
    case 75:
        return LINE;
    case 5:
    case 22:
    case 34:
    case 69:
    case 76:
        return 3;
    case 8:
    case 9:
    case 23:
    case 28:
    case 30:
    case 70:
    case 77:
        return 4;
    case 6:
        return STRIP;
    case 7:
        return nodes < 3 ? UNKNOWN : nodes;
    case 36:
        return nodes < 6 ? UNKNOWN : nodes / 2;
    default:
        return code <= 81 ? SOLID : UNKNOWN;
    }
}

static const apf_vtk_array *find_array(const apf_vtk_piece *piece, const char *name) {
    for (size_t k = 0; k < piece->array_count; k++)
        if (strcmp(piece->array[k].name, name) == 0)
            return &piece->array[k];
    return NULL;
}

static apflux_status add_polygon(apf_mesh *mesh, const apf_vtk_piece *piece, size_t cell,
                                 const apf_index *nodes, int count, apflux_error *error) {
    APF_TRY(apf_mesh_add_cell(mesh, nodes, count, (int64_t)cell, error));
    for (apf_cell_array *array = mesh->array; array < mesh->array + mesh->array_count; array++) {
        const size_t width = (size_t)array->components, position = (size_t)(array - mesh->array);
        if (!APF_GROW(&mesh->pool, array->value, array->capacity, (size_t)mesh->cell_count * width))
            return APF_NO_MEMORY(error);
        memcpy(array->value + (size_t)(mesh->cell_count - 1) * width,
               piece->array[position].values.value + cell * width, sizeof(double) * width);
    }
    return APFLUX_OK;
}

/* A line joins the boundary that the file's array of tags gives it. */
static apflux_status add_line(apf_mesh *mesh, const apf_vtk_piece *piece, size_t cell,
                              const apf_index *nodes, apflux_error *error) {
    for (size_t k = 0; k < piece->array_count; k++) {
        apf_index tag = 0;
        apf_group *group = NULL;
        if (piece->array[k].components != 1 || !apf_array_holds_tags(piece->array[k].name) ||
            !apf_as_index(piece->array[k].values.value[cell], INT32_MAX, &tag))
            continue;
        APF_TRY(apf_mesh_group(mesh, &mesh->boundaries, tag, &group, error));
        APF_TRY(apf_group_add(mesh, group, nodes[0], error));
        return apf_group_add(mesh, group, nodes[1], error);
    }
    return APFLUX_OK;
}

static apflux_status add_cell(apf_mesh *mesh, const apf_vtk_piece *piece, size_t cell,
                              apf_index first_node, apflux_error *error) {
    apf_index start = 0, end = 0, nodes[APF_MAX_CORNERS] = {0};
    if ((cell && !apf_as_index(piece->ends.value[cell - 1], INT32_MAX, &start)) ||
        !apf_as_index(piece->ends.value[cell], INT32_MAX, &end) || end < start ||
        (size_t)end > piece->connectivity.count)
        return APF_REFUSE(error, "the offset of cell %zu is outside the connectivity", cell);
    const double type = piece->types.value[cell];
    const int count = end - start, corners = count_corners(type, count);
    if (corners == IGNORED)
        return APFLUX_OK;
    if (corners == SOLID)
        return APF_REFUSE(
            error, "the mesh has 3D cells (cell %zu, of VTK type %g); apflux needs a 2D mesh", cell,
            type);
    if (corners == UNKNOWN || count < corners || count > APF_MAX_CORNERS)
        return APF_REFUSE(error,
                          "cell %zu cannot be of type %g with %d nodes; the limit is %d nodes",
                          cell, type, count, APF_MAX_CORNERS);
    for (int k = 0; k < count; k++) {
        const int from =
            type == 8 && k >= 2 && k < 4 ? 5 - k : k; /* a pixel lists its corners by rows */
        if (!apf_as_index(piece->connectivity.value[start + from], mesh->node_count - first_node,
                          &nodes[k]))
            return APF_REFUSE(error, "cell %zu uses point %g, which is not defined", cell,
                              piece->connectivity.value[start + from]);
        nodes[k] += first_node;
    }
    if (corners == LINE)
        return add_line(mesh, piece, cell, nodes, error);
    for (const apf_index *n = nodes; corners == STRIP && n + 3 <= nodes + count; n++)
        if (n[0] != n[1] && n[1] != n[2] && n[2] != n[0])
            APF_TRY(add_polygon(mesh, piece, cell, n, 3, error));
    mesh->high_order |= corners != STRIP && count > corners;
    return corners == STRIP ? APFLUX_OK : add_polygon(mesh, piece, cell, nodes, corners, error);
}

static apflux_status match_arrays(apf_mesh *mesh, const apf_vtk_piece *piece, apflux_error *error) {
    if (!mesh->array) {
        mesh->array = APF_NEW(&mesh->pool, apf_cell_array, piece->array_count);
        for (size_t k = 0; k < piece->array_count && !mesh->pool.failed; k++)
            mesh->array[mesh->array_count++] =
                (apf_cell_array){.name = apf_pool_format(&mesh->pool, "%s", piece->array[k].name),
                                 .components = piece->array[k].components};
        if (mesh->pool.failed)
            return APF_NO_MEMORY(error);
    }
    for (size_t k = 0; k < mesh->array_count; k++) {
        if (k >= piece->array_count || strcmp(mesh->array[k].name, piece->array[k].name) != 0 ||
            mesh->array[k].components != piece->array[k].components)
            return APF_REFUSE(error, "the pieces differ in their cell array '%s'",
                              mesh->array[k].name);
        if (piece->array[k].values.count != piece->types.count * (size_t)piece->array[k].components)
            return APF_REFUSE(error, "the cell array '%s' has %zu values for %zu cells",
                              piece->array[k].name, piece->array[k].values.count,
                              piece->types.count);
    }
    return piece->array_count == mesh->array_count
               ? APFLUX_OK
               : APF_REFUSE(error, "the pieces differ in their cell arrays");
}

apflux_status apf_vtk_add_piece(apf_mesh *mesh, const apf_vtk_piece *piece, apflux_error *error) {
    const apf_index first_node = mesh->node_count;
    const size_t dimensions = (size_t)piece->dimensions;
    if (piece->ends.count != piece->types.count)
        return APF_REFUSE(error, "there are %zu cells and %zu cell types", piece->ends.count,
                          piece->types.count);
    if (piece->types.count == 0)
        return APFLUX_OK;
    if (dimensions < 2 || dimensions > 3 || piece->points.count % dimensions)
        return APF_REFUSE(error, "the points are missing, or do not have 2 or 3 coordinates each");
    APF_TRY(match_arrays(mesh, piece, error));
    for (size_t i = 0; i < piece->points.count; i += dimensions) {
        const double *p = piece->points.value + i;
        APF_TRY(apf_mesh_add_node(mesh, (double[]){p[0], p[1], dimensions == 3 ? p[2] : 0}, error));
    }
    const apf_vtk_array *ghosts = find_array(piece, "vtkGhostType");
    for (size_t cell = 0; cell < piece->types.count; cell++) {
        mesh->partial |= ghosts && ghosts->values.value[cell] != 0;
        APF_TRY(add_cell(mesh, piece, cell, first_node, error));
    }
    return APFLUX_OK;
}
