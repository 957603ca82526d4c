/* Rank 0 writes the file. The others' rows reach it a few at a time, and go in as they come. */
#include "output/checkpoint_format.h"

#include "base/file.h"
#include "time/implicit.h"
#include "time/thermal.h"

#include <string.h>

typedef struct {
    const char *name;
    size_t columns, written;
} table;

static apflux_status append(apf_store *store, apf_team *team, table *to, double *rows,
                            apf_index count, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_payload *taken = NULL;
    APF_TRY(apf_team_send(team, 0,
                          (apf_payload){rows, sizeof(double) * to->columns * (size_t)count},
                          &scratch, &taken, error));
    for (int r = 0; r < team->size; r++) {
        const size_t arrived = taken[r].size / sizeof(double) / to->columns;
        apf_store_write(store, to->name, to->written, arrived, to->columns, taken[r].bytes);
        to->written += arrived;
    }
    return APFLUX_OK;
}

/* The store may point to `names` until it is closed. */
static apflux_status save_cells(apf_store *store, apf_stepper *stepper, apf_pool *names,
                                apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_backend *b = stepper->backend;
    apf_team *team = stepper->problem->team;
    const apf_grid *grid = &stepper->problem->grid;
    table cells = {"cells", APF_CELL_COLUMNS, 0},
          *state = APF_NEW(names, table, apf_group_count(stepper)),
          heat_table[] = {{"matter", 1, 0}, {"middle", 2, 0}};
    const apf_layout of_heat = {stepper->op.layout.cells, APF_HEAT_WIDTH, false};
    double *heat[] = {(double *)stepper->op.coefficients.scheme.matter.heat,
                      apf_thermal_middle(stepper)};
    apf_rows rows = apf_first_piece(stepper, &scratch, stepper->op.layout.width);
    rows.count = (rows.count - 1) / ((team->size + 15) / 16) + 1;
    double *absorbed = APF_NEW(&scratch, double, rows.count),
           *values = APF_NEW(&scratch, double, APF_CELL_COLUMNS *rows.count);
    for (int g = 0; state && g < apf_group_count(stepper); g++)
        state[g] =
            (table){apf_checkpoint_state_name(g, names), (size_t)stepper->op.layout.width, 0};
    if (scratch.failed || names->failed)
        return APF_NO_MEMORY(error);
    if (apf_team_leads(team)) {
        apf_store_create(store, cells.name, (size_t)apf_mesh_whole_cells(grid->mesh),
                         cells.columns);
        for (int g = 0; g < apf_group_count(stepper); g++)
            apf_store_create(store, state[g].name, (size_t)apf_mesh_whole_cells(grid->mesh),
                             state[g].columns);
        for (size_t k = 0; k < APF_COUNT(heat) && heat[k]; k++)
            apf_store_create(store, heat_table[k].name, (size_t)apf_mesh_whole_cells(grid->mesh),
                             heat_table[k].columns);
    }
    for (bool more = true; more;) {
        b->ops->read(b, stepper->op.tallies.absorbed, apf_plain(stepper->op.layout.cells),
                     (apf_rows){absorbed, rows.first, rows.count, 1});
        APF_TRY(apf_backend_status(b, error));
        for (apf_index k = 0, j = rows.first; k < rows.count; k++, j++)
            memcpy(values + APF_CELL_COLUMNS * k,
                   (double[]){apf_mesh_number(grid->mesh, grid->input[j]), grid->centroid[j].x,
                              grid->centroid[j].y, grid->area[j], absorbed[k]},
                   APF_CELL_COLUMNS * sizeof(double));
        APF_TRY(append(store, team, &cells, values, rows.count, error));
        for (int g = 0; g < apf_group_count(stepper); g++) {
            b->ops->read(b, apf_group_state(stepper, stepper->state, g), stepper->op.layout, rows);
            APF_TRY(apf_backend_status(b, error));
            APF_TRY(append(store, team, state + g, rows.host, rows.count, error));
        }
        for (size_t k = 0; k < APF_COUNT(heat) && heat[k]; k++) {
            b->ops->read(b, heat[k], of_heat,
                         (apf_rows){values, rows.first, rows.count, (int)heat_table[k].columns});
            APF_TRY(apf_backend_status(b, error));
            APF_TRY(append(store, team, heat_table + k, values, rows.count, error));
        }
        apf_next_piece(stepper, &rows);
        more = rows.count > 0;
        APF_TRY(apf_team_any(team, &more, error));
    }
    return APFLUX_OK;
}

static apflux_status save_walls(apf_store *store, apf_stepper *stepper, size_t whole,
                                apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_grid *grid = &stepper->problem->grid;
    table walls = {"walls", APF_WALL_COLUMNS, 0};
    double *leaked = APF_NEW(&scratch, double, 2 * (size_t)grid->owned_walls),
           *values = APF_NEW(&scratch, double, APF_WALL_COLUMNS *(size_t)grid->owned_walls);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    apf_download(stepper->backend, stepper->op.tallies.leaked, leaked, 2 * grid->owned_walls);
    APF_TRY(apf_backend_status(stepper->backend, error));
    for (size_t w = 0; w < (size_t)grid->owned_walls; w++)
        memcpy(values + APF_WALL_COLUMNS * w,
               (double[]){apf_grid_whole_corner(grid, grid->wall_corner[w]), leaked[2 * w],
                          leaked[2 * w + 1]},
               APF_WALL_COLUMNS * sizeof(double));
    if (apf_team_leads(stepper->problem->team))
        apf_store_create(store, walls.name, whole, walls.columns);
    return append(store, stepper->problem->team, &walls, values, grid->owned_walls, error);
}

static void put_table(apf_store *store, const char *name, size_t rows, size_t columns,
                      const double *values) {
    apf_store_create(store, name, rows, columns);
    apf_store_write(store, name, 0, rows, columns, values);
}

/* Starts the file with what all the ranks know. */
static apflux_status begin(apf_store *store, apf_stepper *stepper, int outputs, size_t walls,
                           const char *path, apflux_error *error) {
    APF_SCRATCH(scratch);
    size_t model_size = 0;
    const double *model = apf_checkpoint_model(stepper->problem, &scratch, &model_size),
                 *basis = apf_checkpoint_basis(stepper);
    const apf_case *spec = &stepper->problem->spec;
    const double *bands = apf_checkpoint_bands(spec, &scratch);
    const size_t groups = (size_t)spec->groups.count;
    if (!model || !bands)
        return APF_NO_MEMORY(error);
    const bool thermal = stepper->problem->spec.thermal;
    /* HDF5 recovers badly from a full disk, so the space is tried first. */
    const size_t n = (size_t)stepper->problem->model.unknowns;
    const size_t values = (size_t)apf_mesh_whole_cells(&stepper->problem->mesh) *
                              (groups * (size_t)stepper->op.layout.width + APF_CELL_COLUMNS +
                               (thermal ? APF_HEAT_WIDTH : 0)) +
                          APF_WALL_COLUMNS * walls + model_size + (basis ? n * n : 0);
    APF_TRY(apf_file_reserve(
        path,
        8 * (values + (values < 32768 * groups ? values : 131072 + 32768 * groups)) + values / 16 +
            28672 + 4096 * groups,
        error));
    apf_store_open(store, path, true);
    const double injected = (double)stepper->injected;
    apf_counters c = {(double)stepper->steps,   outputs,  (double)stepper->iterations,
                      stepper->most_iterations, injected, (double)(stepper->injected - injected)};
    apf_store_set(store, "format_version", apf_checkpoint_version(spec));
    if (apf_checkpoint_version(spec) == APF_FORMAT_WITH_GROUPS) {
        apf_checkpoint_groups(store, true, stepper);
        put_table(store, "groups", groups, APF_GROUP_COLUMNS, bands);
    }
    if (thermal)
        apf_checkpoint_control(store, true, stepper);
    apf_checkpoint_scalars(store, true, stepper, &c);
    apf_checkpoint_edit_time(store, true, stepper);
    apf_checkpoint_layout(store, true,
                          stepper->restored_layout.step > 0 ? &stepper->restored_layout
                                                            : &stepper->layout);
    put_table(store, "model", model_size, 1, model);
    if (basis)
        put_table(store, "basis", n, n, basis);
    return APFLUX_OK;
}

static apflux_status write_file(apf_stepper *stepper, int outputs, const char *path,
                                apflux_error *error) {
    APF_SCRATCH(names);
    apf_store store APF_SCOPED(apf_store_close) = {0};
    apf_team *team = stepper->problem->team;
    double walls = stepper->problem->grid.owned_walls;
    APF_TRY(apf_team_combine(team, APF_SUM, &walls, 1, error));
    if (apf_team_leads(team))
        APF_TRY(begin(&store, stepper, outputs, (size_t)walls, path, error));
    APF_TRY(save_walls(&store, stepper, (size_t)walls, error));
    APF_TRY(save_cells(&store, stepper, &names, error));
    apf_store_close(&store);
    return store.failed ? APF_FAIL(error, APFLUX_WRITE_FAILED,
                                   "%s: cannot write %s; the disk may be full", path, store.failed)
                        : APFLUX_OK;
}

apflux_status apf_checkpoint_save(apf_stepper *stepper, int outputs, const char *path,
                                  apflux_error *error) {
    APF_SCRATCH(scratch);
    APF_TRY(apf_stepper_fetch(stepper, error));
    /* No restart can repeat a layout that was made for a host's own nodes or opacities, or for past
     * temperatures. So this run drops it too, and both go on alike. */
    if (stepper->edited || stepper->problem->spec.thermal ||
        stepper->problem->spec.time.method != APF_IMPLICIT)
        stepper->layout.step = 0;
    apf_implicit_forget_layouts(stepper);
    const char *temporary = apf_pool_format(&scratch, "%s.part", path);
    if (!temporary)
        return APF_NO_MEMORY(error);
    apflux_status status = write_file(stepper, outputs, temporary, error);
    if (!apf_team_leads(stepper->problem->team))
        return status;
    if (status == APFLUX_OK)
        status = apf_file_commit(temporary, path, error);
    if (status != APFLUX_OK)
        (void)remove(temporary);
    return status;
}
