/* VTK's XML files, with arrays in base64: well-formed XML, and exact. */
#include "output/files.h"

#include <string.h>

static void write_base64(apf_writer *out, const void *data, size_t size) {
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    const unsigned char *bytes = data;
    char text[4096];
    size_t used = 0;
    for (size_t i = 0; i < size; i += 3) {
        const size_t left = size - i;
        const unsigned word = (unsigned)bytes[i] << 16 |
                              (left > 1 ? (unsigned)bytes[i + 1] << 8 : 0) |
                              (left > 2 ? bytes[i + 2] : 0);
        for (size_t k = 0; k < 4; k++)
            text[used++] = (char)(k <= left ? digits[word >> (18 - 6 * k) & 63] : '=');
        if (used == sizeof text || left <= 3) {
            apf_write(out, text, used);
            used = 0;
        }
    }
}

typedef struct {
    const char *name;
    size_t size;
} value_type;
static const value_type reals = {"Float64", 8}, integers = {"Int32", 4}, bytes = {"UInt8", 1};

static void write_array(apf_writer *out, const char *name, value_type type, int components,
                        const void *values, size_t tuples) {
    const uint64_t size = tuples * (size_t)components * type.size;
    apf_print(out, "<DataArray type=\"%s\" Name=\"%s\" format=\"binary\"", type.name, name);
    if (components > 1)
        apf_print(out, " NumberOfComponents=\"%d\"", components);
    apf_print(out, ">");
    /* The size and the data are one base64 stream, so the size takes one byte along to fill a
     * group. */
    unsigned char lead[sizeof size + 1];
    memcpy(lead, &size, sizeof size);
    lead[sizeof size] = *(const unsigned char *)values;
    write_base64(out, lead, sizeof lead);
    write_base64(out, (const char *)values + 1, size - 1);
    apf_print(out, "</DataArray>\n");
}

static apflux_status write_vectors(apf_writer *out, const char *name, const double *pairs,
                                   size_t count, apflux_error *error) {
    APF_SCRATCH(scratch);
    double *triples = APF_NEW(&scratch, double, 3 * count);
    if (!triples)
        return APF_NO_MEMORY(error);
    for (size_t i = 0; i < count; i++)
        memcpy(triples + 3 * i, pairs + 2 * i, 2 * sizeof(double));
    write_array(out, name, reals, 3, triples, count);
    return APFLUX_OK;
}

static apflux_status write_geometry(apf_writer *out, const apf_mesh *mesh, apflux_error *error) {
    enum { VTK_TRIANGLE = 5, VTK_POLYGON = 7, VTK_QUAD = 9 };
    APF_SCRATCH(scratch);
    const size_t cells = (size_t)mesh->cell_count;
    unsigned char *type = APF_NEW(&scratch, unsigned char, cells);
    if (!type)
        return APF_NO_MEMORY(error);
    for (size_t cell = 0; cell < cells; cell++) {
        const int sides = mesh->first[cell + 1] - mesh->first[cell];
        type[cell] = sides == 3 ? VTK_TRIANGLE : sides == 4 ? VTK_QUAD : VTK_POLYGON;
    }
    apf_print(out, "<Points>\n");
    APF_TRY(
        write_vectors(out, "points", (const double *)mesh->node, (size_t)mesh->node_count, error));
    apf_print(out, "</Points>\n<Cells>\n");
    write_array(out, "connectivity", integers, 1, mesh->corner_node, (size_t)mesh->first[cells]);
    write_array(out, "offsets", integers, 1, mesh->first + 1, cells);
    write_array(out, "types", bytes, 1, type, cells);
    apf_print(out, "</Cells>\n");
    return APFLUX_OK;
}

static apflux_status write_field(apf_writer *out, apf_stepper *stepper, const char *name,
                                 apflux_field field, apflux_error *error) {
    APF_SCRATCH(scratch);
    double *values = NULL;
    APF_TRY(apf_fetch_field(stepper, field, &scratch, &values, error));
    if (field == APFLUX_FLUX)
        return write_vectors(out, name, values, stepper->op.layout.cells, error);
    write_array(out, name, reals, apf_field_width(stepper->problem, field), values,
                stepper->op.layout.cells);
    return APFLUX_OK;
}

static apflux_status write_materials(apf_writer *out, const apf_problem *problem,
                                     apflux_error *error) {
    APF_SCRATCH(scratch);
    const size_t cells = (size_t)problem->grid.cell_count;
    double *values = APF_NEW(&scratch, double, cells);
    int32_t *region = APF_NEW(&scratch, int32_t, cells);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (int k = 0; k < APF_PROPERTY_COUNT; k++) {
        for (size_t cell = 0; cell < cells; cell++)
            values[cell] = problem->property[k][problem->grid.position[cell]];
        write_array(out, apf_property_names[k], reals, 1, values, cells);
    }
    const apf_groups *regions = &problem->mesh.regions;
    for (size_t g = 0; g < regions->count; g++)
        for (size_t i = 0; i < regions->group[g].count; i++)
            region[regions->group[g].member[i]] = (int32_t)regions->group[g].tag;
    write_array(out, "region", integers, 1, region, cells);
    return APFLUX_OK;
}

static apflux_status list_frame(const char *directory, const char *name, double time,
                                apflux_error *error) {
    const char *closing = APF_SERIES_END;
    if (!apf_result_exists(directory, "solution.pvd")) {
        APF_WRITER(out);
        APF_TRY(apf_writer_open(&out, directory, "solution.pvd", error));
        apf_print(&out,
                  "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" "
                  "version=\"0.1\">\n<Collection>\n%s",
                  closing);
        APF_TRY(apf_writer_close(&out, error));
    }
    char entry[256];
    (void)snprintf(entry, sizeof entry, "<DataSet timestep=\"%.15g\" part=\"0\" file=\"%s\"/>\n%s",
                   time, name, closing);
    return apf_file_extend(directory, "solution.pvd", strlen(closing), entry, error);
}

apflux_status apf_write_frame(apf_stepper *stepper, const char *directory, int number,
                              apflux_error *error) {
    APF_WRITER(out);
    apf_problem *problem = stepper->problem;
    char name[40];
    (void)snprintf(name, sizeof name, "solution_%04d.vtu", number);
    if (problem->forcing_varies)
        APF_TRY(apf_problem_update_forcing(problem, stepper->time, error));
    APF_TRY(apf_writer_open(&out, directory, name, error));
    apf_print(
        &out,
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" "
        "byte_order=\"%s\" "
        "header_type=\"UInt64\">\n<UnstructuredGrid>\n<FieldData>\n<DataArray type=\"Float64\" "
        "Name=\"TimeValue\" NumberOfTuples=\"1\" format=\"ascii\">%.17g</DataArray>\n</FieldData>\n"
        "<Piece NumberOfPoints=\"%d\" NumberOfCells=\"%d\">\n",
        __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? "LittleEndian" : "BigEndian", stepper->time,
        problem->mesh.node_count, problem->mesh.cell_count);
    APF_TRY(write_geometry(&out, &problem->mesh, error));
    apf_print(&out, "<CellData Scalars=\"density\" Vectors=\"flux\">\n");
    APF_TRY(write_field(&out, stepper, "density", APFLUX_DENSITY, error));
    APF_TRY(write_field(&out, stepper, "flux", APFLUX_FLUX, error));
    APF_TRY(write_materials(&out, problem, error));
    if (problem->spec.output.unknowns)
        APF_TRY(write_field(&out, stepper, "unknowns", APFLUX_UNKNOWNS, error));
    apf_print(&out, "</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n");
    APF_TRY(apf_writer_close(&out, error));
    return list_frame(directory, name, stepper->time, error);
}
