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

/* The size and the data are one base64 stream, so the size takes the first byte along to fill a
 * group. */
static void begin_array(apf_writer *out, const char *name, value_type type, int components,
                        const void *values, size_t tuples) {
    const uint64_t size = tuples * (size_t)components * type.size;
    apf_print(out, "<DataArray type=\"%s\" Name=\"%s\" format=\"binary\"", type.name, name);
    if (components > 1)
        apf_print(out, " NumberOfComponents=\"%d\"", components);
    apf_print(out, ">");
    unsigned char lead[sizeof size + 1];
    memcpy(lead, &size, sizeof size);
    lead[sizeof size] = *(const unsigned char *)values;
    write_base64(out, lead, sizeof lead);
}

static void write_array(apf_writer *out, const char *name, value_type type, int components,
                        const void *values, size_t tuples) {
    begin_array(out, name, type, components, values, tuples);
    write_base64(out, (const char *)values + 1, tuples * (size_t)components * type.size - 1);
    apf_print(out, "</DataArray>\n");
}

/* Each pair gains a zero. A run of triples ends with the first byte of the next, which keeps the
 * groups whole. */
static void write_vectors(apf_writer *out, const char *name, const double *pairs, size_t count) {
    enum { RUN = 256 };
    begin_array(out, name, reals, 3, pairs, count);
    for (size_t first = 0; first < count; first += RUN) {
        double triples[RUN + 1][3] = {0};
        const size_t left = count - first;
        for (size_t i = 0; i <= RUN && i < left; i++)
            memcpy(triples[i], pairs + 2 * (first + i), 2 * sizeof(double));
        write_base64(out, (const char *)triples + 1,
                     left > RUN ? RUN * sizeof *triples : left * sizeof *triples - 1);
    }
    apf_print(out, "</DataArray>\n");
}

static apflux_status write_geometry(apf_writer *out, const apf_mesh *mesh, apflux_error *error) {
    enum { VTK_TRIANGLE = 5, VTK_POLYGON = 7, VTK_QUAD = 9 };
    APF_SCRATCH(scratch);
    const size_t cells = (size_t)apf_mesh_owned(mesh);
    unsigned char *type = APF_NEW(&scratch, unsigned char, cells);
    if (!type)
        return APF_NO_MEMORY(error);
    for (size_t cell = 0; cell < cells; cell++) {
        const int sides = mesh->first[cell + 1] - mesh->first[cell];
        type[cell] = sides == 3 ? VTK_TRIANGLE : sides == 4 ? VTK_QUAD : VTK_POLYGON;
    }
    apf_print(out, "<Points>\n");
    write_vectors(out, "points", (const double *)mesh->node, (size_t)mesh->node_count);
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
        write_vectors(out, name, values, stepper->op.layout.cells);
    else
        write_array(out, name, reals, apf_field_width(stepper->problem, field), values,
                    stepper->op.layout.cells);
    return APFLUX_OK;
}

static apflux_status write_result(apf_writer *out, apf_stepper *stepper, apf_result_field result,
                                  apflux_error *error) {
    APF_SCRATCH(scratch);
    double *values = NULL;
    APF_TRY(apf_fetch_result(stepper, result, &scratch, &values, error));
    write_array(out, result.name, reals, 1, values, stepper->op.layout.cells);
    return APFLUX_OK;
}

static apflux_status write_materials(apf_writer *out, const apf_problem *problem,
                                     apflux_error *error) {
    APF_SCRATCH(scratch);
    const int groups = problem->spec.groups.count;
    const size_t cells = (size_t)problem->grid.owned;
    double *values = APF_NEW(&scratch, double, cells *(size_t)groups);
    int32_t *region = APF_NEW(&scratch, int32_t, cells);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (int k = 0; k < APF_PROPERTY_COUNT; k++) {
        for (size_t at = 0; at < cells * (size_t)groups; at++)
            values[at] =
                apf_problem_property(apf_problem_of(problem, (int)(at % (size_t)groups)),
                                     (apf_property)k, problem->grid.position[at / (size_t)groups]);
        write_array(out, apf_property_names[k], reals, groups, values, cells);
    }
    const apf_groups *regions = &problem->mesh.regions;
    for (size_t g = 0; g < regions->count; g++)
        for (size_t i = 0;
             i < regions->group[g].count && regions->group[g].member[i] < problem->grid.owned; i++)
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

static void write_heading(apf_writer *out, const char *type) {
    apf_print(out,
              "<?xml version=\"1.0\"?>\n<VTKFile type=\"%s\" version=\"1.0\" byte_order=\"%s\" "
              "header_type=\"UInt64\">\n",
              type, __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? "LittleEndian" : "BigEndian");
}

/* The rank's own cells. */
static apflux_status write_piece(apf_stepper *stepper, const char *directory, const char *name,
                                 apflux_error *error) {
    APF_WRITER(out);
    const apf_problem *problem = stepper->problem;
    APF_TRY(apf_writer_open(&out, directory, name, error));
    write_heading(&out, "UnstructuredGrid");
    apf_print(
        &out,
        "<UnstructuredGrid>\n<FieldData>\n<DataArray type=\"Float64\" "
        "Name=\"TimeValue\" NumberOfTuples=\"1\" format=\"ascii\">%.17g</DataArray>\n</FieldData>\n"
        "<Piece NumberOfPoints=\"%d\" NumberOfCells=\"%d\">\n",
        stepper->time, problem->mesh.node_count, problem->grid.owned);
    APF_TRY(write_geometry(&out, &problem->mesh, error));
    apf_print(&out, "<CellData Scalars=\"density\" Vectors=\"flux\">\n");
    APF_TRY(write_field(&out, stepper, "density", APFLUX_DENSITY, error));
    APF_TRY(write_field(&out, stepper, "flux", APFLUX_FLUX, error));
    APF_TRY(write_materials(&out, problem, error));
    if (problem->spec.output.unknowns)
        APF_TRY(write_field(&out, stepper, "unknowns", APFLUX_UNKNOWNS, error));
    for (int k = 1; k < apf_result_field_count(problem); k++)
        APF_TRY(write_result(&out, stepper, apf_result_field_at(problem, k), error));
    if (problem->spec.has_fission)
        APF_TRY(write_result(&out, stepper, apf_fission_field(&problem->spec), error));
    if (problem->mesh.piece.number)
        write_array(&out, "cell", integers, 1, problem->mesh.piece.number,
                    (size_t)problem->grid.owned);
    apf_print(&out, "</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n");
    return apf_writer_close(&out, error);
}

static void declare_array(apf_writer *out, const char *name, value_type type, int components) {
    apf_print(out, "<PDataArray type=\"%s\" Name=\"%s\" NumberOfComponents=\"%d\"/>\n", type.name,
              name, components);
}

static apflux_status write_index(const apf_problem *problem, const char *directory,
                                 const char *name, int number, apflux_error *error) {
    APF_WRITER(out);
    APF_TRY(apf_writer_open(&out, directory, name, error));
    write_heading(&out, "PUnstructuredGrid");
    apf_print(&out, "<PUnstructuredGrid GhostLevel=\"0\">\n<PPoints>\n");
    declare_array(&out, "points", reals, 3);
    apf_print(&out, "</PPoints>\n<PCellData Scalars=\"density\" Vectors=\"flux\">\n");
    declare_array(&out, "density", reals, 1);
    declare_array(&out, "flux", reals, 3);
    for (int k = 0; k < APF_PROPERTY_COUNT; k++)
        declare_array(&out, apf_property_names[k], reals, problem->spec.groups.count);
    declare_array(&out, "region", integers, 1);
    if (problem->spec.output.unknowns)
        declare_array(&out, "unknowns", reals, apf_field_width(problem, APFLUX_UNKNOWNS));
    for (int k = 1; k < apf_result_field_count(problem); k++)
        declare_array(&out, apf_result_field_at(problem, k).name, reals, 1);
    if (problem->spec.has_fission)
        declare_array(&out, apf_fission_field(&problem->spec).name, reals, 1);
    declare_array(&out, "cell", integers, 1);
    apf_print(&out, "</PCellData>\n");
    for (int rank = 0; rank < problem->team->size; rank++)
        apf_print(&out, "<Piece Source=\"solution_%04d/%04d.vtu\"/>\n", number, rank);
    apf_print(&out, "</PUnstructuredGrid>\n</VTKFile>\n");
    return apf_writer_close(&out, error);
}

apflux_status apf_write_frame(apf_stepper *stepper, const char *directory, int number,
                              apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_problem *problem = stepper->problem;
    apf_team *team = problem->team;
    const char *name = apf_pool_format(&scratch, "solution_%04d.%s", number,
                                       team->size > 1 ? "pvtu" : "vtu"),
               *folder = apf_pool_format(&scratch, "%s/solution_%04d", directory, number),
               *piece = apf_pool_format(&scratch, "%04d.vtu", team->rank);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    APF_TRY(problem->spec.thermal ? apf_stepper_fetch(stepper, error) : APFLUX_OK);
    /* The last step took the source at its middle, and the next takes it afresh. */
    for (int g = 0; problem->source_varies && g < apf_group_count(stepper); g++)
        APF_TRY(apf_problem_update_source(apf_problem_of(problem, g), stepper->time, error));
    if (team->size == 1) {
        APF_TRY(write_piece(stepper, directory, name, error));
    } else { /* the frame is listed only once all its pieces are there */
        APF_TRY(apf_directory_create(folder, error));
        APF_TRY(apf_team_agree(team, write_piece(stepper, folder, piece, error), error));
        if (!apf_team_leads(team))
            return APFLUX_OK;
        APF_TRY(write_index(problem, directory, name, number, error));
    }
    return list_frame(directory, name, stepper->time, error);
}
