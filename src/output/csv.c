#include "output/files.h"

#include "time/currents.h"

#include <string.h>

/* The cells reach rank 0 a run of numbers at a time. */
apflux_status apf_write_final(apf_stepper *stepper, const char *directory, apflux_error *error) {
    enum { RUN_VALUES = 1 << 16, PLACE = 3 /* columns before the fields */ };
    APF_SCRATCH(scratch);
    APF_WRITER(out);
    const apf_grid *grid = &stepper->problem->grid;
    apf_team *team = stepper->problem->team;
    const int fields = apf_result_field_count(stepper->problem);
    const size_t width = PLACE + (size_t)fields;
    const apf_index run = (apf_index)(RUN_VALUES / width);
    double **values = APF_NEW(&scratch, double *, fields),
           *rows = APF_NEW(&scratch, double, RUN_VALUES);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (int k = 0; k < fields; k++)
        APF_TRY(apf_fetch_result(stepper, apf_result_field_at(stepper->problem, k), &scratch,
                                 values + k, error));
    if (apf_team_leads(team)) {
        APF_TRY(apf_writer_open(&out, directory, "final.csv", error));
        apf_print(&out, "x,y,area");
        for (int k = 0; k < fields; k++)
            apf_print(&out, ",%s", apf_result_field_at(stepper->problem, k).name);
        apf_print(&out, "\n");
    }
    for (apf_index first = 0, input = 0; first < apf_mesh_whole_cells(grid->mesh); first += run) {
        const apf_index left = apf_mesh_whole_cells(grid->mesh) - first,
                        count = left < run ? left : run;
        memset(rows, 0, sizeof *rows * width * (size_t)count);
        for (; input < grid->owned && apf_mesh_number(grid->mesh, input) < first + count; input++) {
            const apf_index cell = grid->position[input];
            double *row = rows + width * (size_t)(apf_mesh_number(grid->mesh, input) - first);
            row[0] = grid->centroid[cell].x;
            row[1] = grid->centroid[cell].y;
            row[2] = grid->area[cell];
            for (int k = 0; k < fields; k++)
                row[PLACE + k] = values[k][input];
        }
        APF_TRY(apf_team_combine(team, APF_SUM, rows, width * (size_t)count, error));
        for (size_t k = 0; k < width * (size_t)count && out.file && !out.failure; k++)
            apf_print(&out, "%.17g%c", rows[k], (k + 1) % width ? ',' : '\n');
    }
    return out.file ? apf_writer_close(&out, error) : APFLUX_OK;
}

void apf_write_csv_text(apf_writer *out, const char *prefix, const char *name) {
    bool quoted = false;
    for (const char *c = name; *c; c++)
        quoted |= *c == '"' || *c == ',' || *c == ';';
    apf_print(out, "%s%s", quoted ? "\"" : "", prefix);
    for (const char *c = name; *c; c++)
        apf_print(out, *c == '"' ? "\"%c" : "%c", *c);
    apf_print(out, "%s", quoted ? "\"" : "");
}

/* The prefix also keeps a name such as "=A1" from becoming a spreadsheet formula. */
static void write_heading(apf_writer *out, const char *prefix, const char *name) {
    apf_print(out, ",");
    apf_write_csv_text(out, prefix, name);
}

static apflux_status start_history(const apf_problem *problem, const char *directory,
                                   apflux_error *error) {
    APF_WRITER(out);
    const apf_mesh *mesh = &problem->mesh;
    APF_TRY(apf_writer_open(&out, directory, "history.csv", error));
    apf_print(&out, "time,step,mass,injected,absorbed,leaked,residual");
    for (size_t g = 0; g < mesh->regions.count; g++)
        write_heading(&out, "absorbed:", mesh->regions.group[g].name);
    for (size_t g = 0; g < mesh->boundaries.count; g++)
        write_heading(&out, "leaked:", mesh->boundaries.group[g].name);
    apf_print(&out, "%s\n", problem->spec.thermal ? ",matter_energy" : "");
    return apf_writer_close(&out, error);
}

static double sum_boundary(const apf_grid *grid, const apf_group *group,
                           const double *through_wall) {
    double sum = 0;
    for (apf_index w = 0; w < grid->owned_walls; w++)
        if (apf_group_holds(group, apf_grid_mesh_corner(grid, grid->wall_corner[w])))
            sum += through_wall[w];
    return sum;
}

apflux_status apf_write_history(apf_stepper *stepper, const char *directory, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_grid *grid = &stepper->problem->grid;
    const apf_mesh *mesh = grid->mesh;
    const size_t regions = mesh->regions.count, groups = regions + mesh->boundaries.count,
                 size = 26 * (9 + groups);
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
    if (stepper->problem->spec.thermal)
        used += (size_t)snprintf(row + used, size - used, ",%.17g", b.matter);
    row[used] = '\n';
    if (!apf_result_exists(directory, "history.csv"))
        APF_TRY(start_history(stepper->problem, directory, error));
    return apf_file_extend(directory, "history.csv", 0, row, error);
}

apflux_status apf_fetch_currents(apf_stepper *stepper, apf_pool *pool, double **currents,
                                 apflux_error *error) {
    const apf_grid *grid = &stepper->problem->grid;
    const apf_groups *boundaries = &grid->mesh->boundaries;
    double *incoming = APF_NEW(pool, double, grid->owned_walls),
           *outgoing = APF_NEW(pool, double, grid->owned_walls);
    *currents = APF_NEW(pool, double, 2 * boundaries->count);
    if (pool->failed)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_wall_currents(stepper, incoming, outgoing, error));
    for (size_t k = 0; k < 2 * boundaries->count; k++)
        (*currents)[k] = sum_boundary(grid, boundaries->group + k / 2, k % 2 ? outgoing : incoming);
    return apf_team_combine(stepper->problem->team, APF_SUM, *currents, 2 * boundaries->count,
                            error);
}

apflux_status apf_write_currents(apf_stepper *stepper, const char *directory, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_groups *boundaries = &stepper->problem->mesh.boundaries;
    const size_t columns = 2 * boundaries->count, size = 26 * (2 + columns);
    char *row = APF_NEW(&scratch, char, size);
    double *currents = NULL;
    APF_TRY(row ? apf_fetch_currents(stepper, &scratch, &currents, error) : APF_NO_MEMORY(error));
    if (!apf_team_leads(stepper->problem->team))
        return APFLUX_OK;
    if (!apf_result_exists(directory, "currents.csv")) {
        APF_WRITER(out);
        APF_TRY(apf_writer_open(&out, directory, "currents.csv", error));
        apf_print(&out, "time");
        for (size_t k = 0; k < columns; k++)
            write_heading(&out, k % 2 ? "outgoing:" : "incoming:", boundaries->group[k / 2].name);
        apf_print(&out, "\n");
        APF_TRY(apf_writer_close(&out, error));
    }
    size_t used = (size_t)snprintf(row, size, "%.15g", stepper->time);
    for (size_t k = 0; k < columns; k++)
        used += (size_t)snprintf(row + used, size - used, ",%.17g", currents[k]);
    row[used] = '\n';
    return apf_file_extend(directory, "currents.csv", 0, row, error);
}
