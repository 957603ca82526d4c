#include "output/files.h"

#include <stdlib.h>

apflux_status apf_fetch_field(apf_stepper *stepper, apflux_field field, apf_pool *pool,
                              double **values, apflux_error *error) {
    *values = APF_NEW(
        pool, double,
        (size_t)stepper->problem->grid.cell_count *apf_field_width(stepper->problem, field));
    return *values ? apf_field_read(stepper, field, *values, error) : APF_NO_MEMORY(error);
}

apflux_status apf_write_final(apf_stepper *stepper, const char *directory, apflux_error *error) {
    APF_SCRATCH(scratch);
    APF_WRITER(out);
    const apf_grid *grid = &stepper->problem->grid;
    double *density = NULL;
    APF_TRY(apf_fetch_field(stepper, APFLUX_DENSITY, &scratch, &density, error));
    APF_TRY(apf_writer_open(&out, directory, "final.csv", error));
    apf_print(&out, "x,y,area,density\n");
    for (apf_index input = 0; input < grid->cell_count && !out.failure; input++) {
        const apf_index cell = grid->position[input];
        apf_print(&out, "%.17g,%.17g,%.17g,%.17g\n", grid->centroid[cell].x, grid->centroid[cell].y,
                  grid->area[cell], density[input]);
    }
    return apf_writer_close(&out, error);
}

/* The prefix also keeps a name such as "=A1" from becoming a spreadsheet formula. */
static void write_heading(apf_writer *out, const char *prefix, const char *name) {
    bool quoted = false;
    for (const char *c = name; *c; c++)
        quoted |= *c == '"' || *c == ',' || *c == ';';
    apf_print(out, ",%s%s", quoted ? "\"" : "", prefix);
    for (const char *c = name; *c; c++)
        apf_print(out, *c == '"' ? "\"%c" : "%c", *c);
    apf_print(out, "%s", quoted ? "\"" : "");
}

static apflux_status start_history(const apf_mesh *mesh, const char *directory,
                                   apflux_error *error) {
    APF_WRITER(out);
    APF_TRY(apf_writer_open(&out, directory, "history.csv", error));
    apf_print(&out, "time,step,mass,injected,absorbed,leaked,residual");
    for (size_t g = 0; g < mesh->regions.count; g++)
        write_heading(&out, "absorbed:", mesh->regions.group[g].name);
    for (size_t g = 0; g < mesh->boundaries.count; g++)
        write_heading(&out, "leaked:", mesh->boundaries.group[g].name);
    apf_print(&out, "\n");
    return apf_writer_close(&out, error);
}

static int compare_indices(const void *a, const void *b) {
    return (*(const apf_index *)a > *(const apf_index *)b) -
           (*(const apf_index *)a < *(const apf_index *)b);
}

static double sum_boundary(const apf_grid *grid, const apf_group *group,
                           const double *through_wall) {
    double sum = 0;
    for (apf_index w = 0; w < grid->wall_count; w++) {
        const apf_index corner = apf_grid_mesh_corner(grid, grid->wall_corner[w]);
        if (bsearch(&corner, group->member, group->count, sizeof corner, compare_indices))
            sum += through_wall[w];
    }
    return sum;
}

apflux_status apf_write_history(apf_stepper *stepper, const char *directory, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_grid *grid = &stepper->problem->grid;
    const apf_mesh *mesh = grid->mesh;
    const size_t size = 26 * (8 + mesh->regions.count + mesh->boundaries.count);
    double *through_wall = APF_NEW(&scratch, double, grid->wall_count), *absorbed = NULL;
    char *row = APF_NEW(&scratch, char, size);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    apf_balance b;
    APF_TRY(apf_fields_balance(stepper, &b, through_wall, error));
    if (mesh->regions.count)
        APF_TRY(apf_fetch_field(stepper, APFLUX_ABSORBED, &scratch, &absorbed, error));
    size_t used =
        (size_t)snprintf(row, size, "%.15g,%lld,%.17g,%.17g,%.17g,%.17g,%.3g", stepper->time,
                         stepper->steps, b.mass, b.injected, b.absorbed, b.leaked, b.residual);
    for (size_t g = 0; absorbed && g < mesh->regions.count; g++) {
        double sum = 0;
        for (size_t i = 0; i < mesh->regions.group[g].count; i++)
            sum += absorbed[mesh->regions.group[g].member[i]];
        used += (size_t)snprintf(row + used, size - used, ",%.17g", sum);
    }
    for (size_t g = 0; g < mesh->boundaries.count; g++)
        used += (size_t)snprintf(row + used, size - used, ",%.17g",
                                 sum_boundary(grid, &mesh->boundaries.group[g], through_wall));
    row[used] = '\n';
    if (!apf_result_exists(directory, "history.csv"))
        APF_TRY(start_history(mesh, directory, error));
    return apf_file_extend(directory, "history.csv", 0, row, error);
}
