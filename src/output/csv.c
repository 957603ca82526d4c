#include "output/files.h"

#include <string.h>

apflux_status apf_fetch_field(apf_stepper *stepper, apflux_field field, apf_pool *pool,
                              double **values, apflux_error *error) {
    *values =
        APF_NEW(pool, double,
                (size_t)stepper->problem->grid.owned *apf_field_width(stepper->problem, field));
    return *values ? apf_field_read(stepper, field, *values, error) : APF_NO_MEMORY(error);
}

/* The cells reach rank 0 a run of numbers at a time. */
apflux_status apf_write_final(apf_stepper *stepper, const char *directory, apflux_error *error) {
    enum { RUN = 16384 };
    APF_SCRATCH(scratch);
    APF_WRITER(out);
    const apf_grid *grid = &stepper->problem->grid;
    apf_team *team = stepper->problem->team;
    double *density = NULL, (*row)[4] = apf_pool_allocate(&scratch, RUN, sizeof *row);
    APF_TRY(row ? apf_fetch_field(stepper, APFLUX_DENSITY, &scratch, &density, error)
                : APF_NO_MEMORY(error));
    if (apf_team_leads(team)) {
        APF_TRY(apf_writer_open(&out, directory, "final.csv", error));
        apf_print(&out, "x,y,area,density\n");
    }
    for (apf_index first = 0, input = 0; first < apf_mesh_whole_cells(grid->mesh); first += RUN) {
        const apf_index left = apf_mesh_whole_cells(grid->mesh) - first,
                        count = left < RUN ? left : RUN;
        memset(row, 0, sizeof *row * (size_t)count);
        for (; input < grid->owned && apf_mesh_number(grid->mesh, input) < first + count; input++) {
            const apf_index cell = grid->position[input];
            memcpy(row + apf_mesh_number(grid->mesh, input) - first,
                   (double[]){grid->centroid[cell].x, grid->centroid[cell].y, grid->area[cell],
                              density[input]},
                   sizeof *row);
        }
        APF_TRY(apf_team_combine(team, APF_SUM, row[0], 4 * (size_t)count, error));
        for (apf_index k = 0; k < count && out.file && !out.failure; k++)
            apf_print(&out, "%.17g,%.17g,%.17g,%.17g\n", row[k][0], row[k][1], row[k][2],
                      row[k][3]);
    }
    return out.file ? apf_writer_close(&out, error) : APFLUX_OK;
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

static double sum_boundary(const apf_grid *grid, const apf_group *group,
                           const double *through_wall) {
    double sum = 0;
    for (apf_index w = 0; w < grid->owned_walls; w++) {
        const apf_index corner = apf_grid_mesh_corner(grid, grid->wall_corner[w]);
        const size_t at = apf_count_below(group->member, group->count, corner);
        if (at < group->count && group->member[at] == corner)
            sum += through_wall[w];
    }
    return sum;
}

apflux_status apf_write_history(apf_stepper *stepper, const char *directory, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_grid *grid = &stepper->problem->grid;
    const apf_mesh *mesh = grid->mesh;
    const size_t regions = mesh->regions.count, groups = regions + mesh->boundaries.count,
                 size = 26 * (8 + groups);
    double *sum = APF_NEW(&scratch, double, groups);
    double *through_wall = APF_NEW(&scratch, double, grid->wall_count), *absorbed = NULL;
    char *row = APF_NEW(&scratch, char, size);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    apf_balance b;
    APF_TRY(apf_fields_balance(stepper, &b, through_wall, error));
    if (mesh->regions.count)
        APF_TRY(apf_fetch_field(stepper, APFLUX_ABSORBED, &scratch, &absorbed, error));
    for (size_t g = 0; absorbed && g < regions; g++) {
        const apf_group *region = mesh->regions.group + g;
        for (size_t i = 0; i < region->count && region->member[i] < grid->owned; i++)
            sum[g] += absorbed[region->member[i]];
    }
    for (size_t g = regions; g < groups; g++)
        sum[g] = sum_boundary(grid, mesh->boundaries.group + g - regions, through_wall);
    APF_TRY(apf_team_combine(stepper->problem->team, APF_SUM, sum, groups, error));
    if (!apf_team_leads(stepper->problem->team))
        return APFLUX_OK;
    size_t used =
        (size_t)snprintf(row, size, "%.15g,%lld,%.17g,%.17g,%.17g,%.17g,%.3g", stepper->time,
                         stepper->steps, b.mass, b.injected, b.absorbed, b.leaked, b.residual);
    for (size_t g = 0; g < groups; g++)
        used += (size_t)snprintf(row + used, size - used, ",%.17g", sum[g]);
    row[used] = '\n';
    if (!apf_result_exists(directory, "history.csv"))
        APF_TRY(start_history(mesh, directory, error));
    return apf_file_extend(directory, "history.csv", 0, row, error);
}
