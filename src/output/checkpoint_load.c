/* Every rank reads the file, and keeps the rows of its own cells. */
#include "output/checkpoint_format.h"

#include "time/thermal.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    apf_pool pool;
    apf_store store;
    apf_stepper *stepper;
    const char *path;
    apflux_error *error;
    apf_index *row,
        *position; /* of each of the rank's cells, in the file's order: there, and in the grid */
    double *absorbed, *leaked, *basis;
    apf_heat *heat, *middle; /* with matter; see apf_thermal_middle() for the second */
    size_t width;
    bool has_groups; /* the file has format 3 */
} loader;

static void free_loader(loader *l) {
    apf_store_close(&l->store);
    apf_pool_free(&l->pool);
}

static apflux_status soundness(const loader *l) {
    if (l->pool.failed)
        return APF_NO_MEMORY(l->error);
    if (l->store.failed)
        return APF_REFUSE(l->error,
                          "%s: this is not a whole apflux checkpoint: cannot read %s; it may be "
                          "truncated or damaged",
                          l->path, l->store.failed);
    return APFLUX_OK;
}

/* NULL unless the table is there with this shape. */
static double *get_table(loader *l, const char *name, size_t rows, size_t columns) {
    size_t shape[2];
    apf_store_shape(&l->store, name, shape);
    double *values = shape[0] == rows && (shape[1] == columns || rows == 0)
                         ? APF_NEW(&l->pool, double, rows *columns)
                         : NULL;
    if (values)
        apf_store_read(&l->store, name, 0, rows, columns, values);
    return values;
}

static apflux_status match_model(loader *l) {
    const apf_problem *problem = l->stepper->problem;
    const size_t n = (size_t)problem->model.unknowns;
    size_t count = 0, shape[2];
    const double *ours = apf_checkpoint_model(problem, &l->pool, &count),
                 *theirs = get_table(l, "model", count, 1);
    l->basis = get_table(l, "basis", n, n);
    apf_store_shape(&l->store, "state", shape);
    l->width = shape[1];
    APF_TRY(soundness(l));
    bool same =
        theirs && (l->width == n || (problem->model.ordinates.count && l->width == n + APF_HEAD));
    for (size_t k = 0; same && k < count; k++)
        same = fabs(ours[k] - theirs[k]) <= 1e-11 * fabs(ours[k]);
    if (!same)
        return APF_REFUSE(
            l->error,
            "%s: the checkpoint is of a different model: the kind, order, phase, geometry and "
            "epsilon must be those that it was "
            "written with, and this case has %s with epsilon = %g",
            l->path, problem->model.name, problem->spec.epsilon);
    return APFLUX_OK;
}

static apflux_status match_groups(loader *l) {
    const apf_case *spec = &l->stepper->problem->spec;
    const size_t count = (size_t)spec->groups.count;
    size_t shape[2] = {1, APF_GROUP_COLUMNS};
    if (l->has_groups)
        apf_store_shape(&l->store, "groups", shape);
    const double *ours = apf_checkpoint_bands(spec, &l->pool),
                 *theirs = l->has_groups ? get_table(l, "groups", count, APF_GROUP_COLUMNS) : ours;
    APF_TRY(soundness(l));
    if (shape[0] != count)
        return APF_REFUSE(l->error, "%s: the checkpoint has %zu groups, and this case has %zu",
                          l->path, shape[0], count);
    for (size_t k = 0; k < APF_GROUP_COLUMNS * count; k++)
        if (!theirs || (ours[k] != theirs[k] && !(fabs(ours[k] / theirs[k] - 1) <= 1e-11)))
            return APF_REFUSE(l->error,
                              "%s: group %zu of the checkpoint has another speed, other edges or "
                              "another share of the emission than in this case",
                              l->path, k / APF_GROUP_COLUMNS + 1);
    return APFLUX_OK;
}

static bool match_cells(loader *l) {
    enum { RUN = 8192 };
    const apf_grid *grid = &l->stepper->problem->grid;
    const size_t cells = (size_t)apf_mesh_whole_cells(grid->mesh);
    double *run = APF_NEW(&l->pool, double, RUN *APF_CELL_COLUMNS);
    bool *seen = APF_NEW(&l->pool, bool, grid->owned);
    size_t shape[2];
    apf_store_shape(&l->store, "cells", shape);
    bool same = !l->pool.failed && shape[0] == cells && shape[1] == APF_CELL_COLUMNS;
    apf_index found = 0;
    for (size_t row = 0; same && row < cells; row++) {
        if (row % RUN == 0)
            apf_store_read(&l->store, "cells", row, cells - row < RUN ? cells - row : RUN,
                           APF_CELL_COLUMNS, run);
        const double *cell = run + row % RUN * APF_CELL_COLUMNS;
        const apf_index input = cell[0] >= 0 && cell[0] < (double)cells
                                    ? apf_mesh_find_owned(grid->mesh, (apf_index)cell[0])
                                    : -1;
        if (input < 0)
            continue;
        const apf_index j = grid->position[input];
        same = !seen[j] && fabs(cell[3] / grid->area[j] - 1) <= 1e-8 &&
               apf_length(apf_sub(grid->centroid[j], (apf_vec){cell[1], cell[2]})) <=
                   1e-8 * sqrt(grid->area[j]);
        if (!same)
            break;
        seen[j] = true;
        l->absorbed[j] = cell[4];
        l->row[found] = (apf_index)row;
        l->position[found++] = j;
    }
    return same && found == grid->owned;
}

static bool match_walls(loader *l, size_t walls) {
    const apf_grid *grid = &l->stepper->problem->grid;
    const apf_mesh *mesh = grid->mesh;
    const apf_index *first = apf_mesh_whole_first(mesh);
    const double *wall = get_table(l, "walls", walls, APF_WALL_COLUMNS);
    apf_index found = 0;
    for (size_t row = 0; wall && row < walls; row++, wall += APF_WALL_COLUMNS) {
        const apf_index corner =
            wall[0] >= 0 && wall[0] < apf_mesh_whole_corners(mesh) ? (apf_index)wall[0] : -1;
        const apf_index input =
            (apf_index)apf_count_below(first, (size_t)grid->owned, corner + 1) - 1;
        if (input < 0 || corner - first[input] >= apf_grid_sides(grid, grid->position[input]))
            continue;
        const apf_index across =
            grid->across[grid->first[grid->position[input]] + corner - first[input]];
        if (across >= 0)
            return false;
        memcpy(l->leaked + 2 * (size_t)(-1 - across), wall + 1, 2 * sizeof(double));
        found++;
    }
    return wall && found == grid->owned_walls;
}

static apflux_status match_mesh(loader *l) {
    const apf_grid *grid = &l->stepper->problem->grid;
    double whole = grid->owned_walls;
    APF_TRY(apf_team_combine(l->stepper->problem->team, APF_SUM, &whole, 1, l->error));
    const size_t cells = (size_t)apf_mesh_whole_cells(grid->mesh), walls = (size_t)whole;
    l->row = APF_NEW(&l->pool, apf_index, grid->owned);
    l->position = APF_NEW(&l->pool, apf_index, grid->owned);
    l->absorbed = APF_NEW(&l->pool, double, grid->cell_count);
    l->leaked = APF_NEW(&l->pool, double, 2 * (size_t)grid->wall_count);
    const bool same = match_cells(l) && match_walls(l, walls);
    APF_TRY(soundness(l));
    if (!same)
        return APF_REFUSE(l->error,
                          "%s: the checkpoint is of a different mesh: the cells and the periodic "
                          "sides must be those that it was written "
                          "with, and this case has %zu cells and %zu wall edges",
                          l->path, cells, walls);
    return APFLUX_OK;
}

/* From a table with e, or with e and E, for each cell. NULL unless it is there. */
static apf_heat *get_heat(loader *l, const char *name, size_t columns) {
    enum { RUN = 8192 };
    const apf_grid *grid = &l->stepper->problem->grid;
    const size_t cells = (size_t)apf_mesh_whole_cells(grid->mesh);
    size_t shape[2], first = 0, end = 0;
    apf_store_shape(&l->store, name, shape);
    if (shape[0] != cells || shape[1] != columns)
        return NULL;
    double *run = APF_NEW(&l->pool, double, RUN *columns);
    apf_heat *heat = APF_NEW(&l->pool, apf_heat, grid->cell_count);
    for (apf_index k = 0; k < grid->owned && run && heat; k++) {
        if ((size_t)l->row[k] >= end) {
            first = (size_t)l->row[k];
            end = cells - first < RUN ? cells : first + RUN;
            apf_store_read(&l->store, name, first, end - first, columns, run);
        }
        const double *row = run + ((size_t)l->row[k] - first) * columns;
        heat[l->position[k]] = (apf_heat){.matter = row[0], .radiation = columns > 1 ? row[1] : 0};
    }
    return heat;
}

static apflux_status match_matter(loader *l) {
    const apf_problem *problem = l->stepper->problem;
    l->heat = get_heat(l, "matter", 1);
    l->middle = get_heat(l, "middle", 2);
    if (!l->heat && !l->store.failed)
        l->store.failed = "matter";
    APF_TRY(soundness(l));
    for (apf_index cell = 0; l->heat && cell < problem->grid.owned; cell++)
        if (l->heat[cell].matter != 0 && !apf_has_matter(&problem->matter, cell))
            return APF_REFUSE(l->error,
                              "%s: the checkpoint has matter in cells where this case has none, "
                              "and their energy would be lost",
                              l->path);
    return APFLUX_OK;
}

static apflux_status load_state(loader *l, int group) {
    APF_SCRATCH(scratch);
    const char *name = apf_checkpoint_state_name(group, &l->pool);
    apf_stepper *stepper = l->stepper;
    apf_backend *b = stepper->backend;
    const size_t n = (size_t)stepper->problem->model.unknowns,
                 width = (size_t)stepper->op.layout.width;
    bool same = l->width == width && !l->basis == !apf_checkpoint_basis(stepper);
    for (size_t i = 0; same && l->basis && i < n * n; i++)
        same = l->basis[i] == apf_checkpoint_basis(stepper)[i];
    apf_rows rows = apf_first_piece(stepper, &scratch, (int)width);
    double *stored = APF_NEW(&scratch, double, (size_t)rows.count * l->width),
           *own = APF_NEW(&scratch, double, n);
    l->pool.failed |= scratch.failed;
    apf_model theirs = stepper->problem->model;
    theirs.basis = l->basis;
    const apf_index owned = stepper->problem->grid.owned;
    for (apf_index first = 0, count = 0; first < owned; first += count) {
        APF_TRY(soundness(l));
        const apf_index *at = l->row + first, *position = l->position + first;
        for (count = 1; first + count < owned && at[count] - at[0] < rows.count;)
            count++;
        apf_store_read(&l->store, name, (size_t)at[0], (size_t)(at[count - 1] - at[0]) + 1,
                       l->width, stored);
        for (size_t k = 0; k < (size_t)count; k++) {
            const double *row = stored + (size_t)(at[k] - at[0]) * l->width;
            if (same) {
                memcpy(rows.host + k * width, row, sizeof(double) * width);
                continue;
            }
            if (l->basis) /* from another back end, or another eigensolver */
                apf_model_from_moments(&theirs, row, own);
            apf_operator_pack(&stepper->op, l->basis ? own : row + l->width - n,
                              rows.host + k * width);
            for (size_t i = 0; i < 3 && stepper->problem->model.ordinates.count; i++)
                rows.host[k * width + i] = row[i]; /* p and u have no need of the round trip */
        }
        for (apf_index k = 0, run = 1; k < count; k += run) {
            for (run = 1; k + run < count && position[k + run] == position[k] + run;)
                run++;
            b->ops->write(b, apf_group_state(stepper, stepper->state, group), stepper->op.layout,
                          (apf_rows){rows.host + (size_t)k * width, position[k], run, rows.kept});
        }
    }
    return soundness(l);
}

static apflux_status load_content(loader *l, int *outputs) {
    apf_stepper *stepper = l->stepper;
    apf_counters c = {0};
    apf_checkpoint_scalars(&l->store, false, stepper, &c);
    apf_checkpoint_edit_time(&l->store, false, stepper);
    apf_checkpoint_layout(&l->store, false, &stepper->restored_layout);
    if (l->heat) {
        apf_checkpoint_control(&l->store, false, stepper);
        stepper->backend->ops->send(stepper->backend, stepper->op.coefficients.scheme.matter.heat,
                                    l->heat,
                                    sizeof *l->heat * (size_t)stepper->problem->grid.cell_count);
    }
    if (l->has_groups)
        apf_checkpoint_groups(&l->store, false, stepper);
    for (int g = 0; g < apf_group_count(stepper); g++)
        APF_TRY(load_state(l, g));
    if (!(c.steps >= 0 && c.steps < 1e18 && c.iterations >= 0 && c.iterations < 1e18 &&
          c.outputs >= 0 && c.outputs < 2e9 && c.most_iterations >= 0 &&
          c.most_iterations <= INT32_MAX && stepper->time >= 0 && isfinite(stepper->time) &&
          stepper->control.step >= 0 && stepper->control.rejected >= 0 &&
          stepper->control.rejected < 1e18))
        return APF_REFUSE(l->error, "%s: the checkpoint's counters are damaged", l->path);
    stepper->steps = (long long)c.steps;
    stepper->iterations = (long long)c.iterations;
    stepper->most_iterations = (int)c.most_iterations;
    stepper->injected = (long double)c.injected + c.injected_rest;
    *outputs = (int)c.outputs;
    apf_upload(stepper->backend, stepper->op.tallies.absorbed, l->absorbed,
               stepper->problem->grid.cell_count);
    apf_upload(stepper->backend, stepper->op.tallies.leaked, l->leaked,
               2 * stepper->problem->grid.wall_count);
    /* The materials may differ from those that it was solved for. */
    stepper->unsolved |= l->has_groups || stepper->problem->spec.time.eigenvalue;
    APF_TRY(apf_stepper_resume(stepper, l->error));
    if (l->middle)
        APF_TRY(apf_thermal_resume(stepper, l->middle, l->error));
    return apf_backend_status(stepper->backend, l->error);
}

apflux_status apf_checkpoint_load(apf_stepper *stepper, int *outputs, const char *path,
                                  apflux_error *error) {
    if (access(path, R_OK) != 0)
        return APF_REFUSE(error, "%s: cannot open: %s", path, strerror(errno));
    APF_TRY(apf_stepper_fetch(stepper, error));
    loader l APF_SCOPED(free_loader) = {.stepper = stepper, .path = path, .error = error};
    apf_store_open(&l.store, path, false);
    const double version = apf_store_get(&l.store, "format_version");
    APF_TRY(soundness(&l));
    if (version != 1 && version != APF_FORMAT_WITH_MATTER && version != APF_FORMAT_WITH_GROUPS)
        return APF_REFUSE(
            error,
            "%s: the checkpoint has format %g, and this apflux reads up to %d; use a newer apflux",
            path, version, APF_CHECKPOINT_VERSION);
    const bool thermal = stepper->problem->spec.thermal;
    size_t matter[2] = {version == APF_FORMAT_WITH_MATTER};
    if ((l.has_groups = version == APF_FORMAT_WITH_GROUPS))
        apf_store_shape(&l.store, "matter", matter);
    APF_TRY(match_groups(&l));
    if (thermal != (matter[0] > 0))
        return APF_REFUSE(error,
                          "%s: the checkpoint has %s with a temperature, and this case has %s",
                          path, thermal ? "no matter" : "matter", thermal ? "some" : "none");
    APF_TRY(match_model(&l));
    apf_team *team = stepper->problem->team;
    APF_TRY(apf_team_agree(team, match_mesh(&l), error));
    if (thermal)
        APF_TRY(apf_team_agree(team, match_matter(&l), error));
    if (apf_team_agree(team, load_content(&l, outputs), error) != APFLUX_OK)
        stepper->failure = *error;
    return error->status;
}
