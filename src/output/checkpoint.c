#include "output/checkpoint.h"

#include "base/file.h"
#include "output/store.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum { CELL_COLUMNS = 5, WALL_COLUMNS = 3 };

typedef struct {
    double steps, outputs, iterations, most_iterations, injected, injected_rest;
} counters;

/* Writes the attributes, or reads them into the stepper. */
static void exchange_scalars(apf_store *store, bool writing, apf_stepper *s, counters *c) {
    const struct {
        const char *name;
        double *value;
    } scalars[] = {{"time", &s->time},
                   {"steps", &c->steps},
                   {"outputs", &c->outputs},
                   {"opacity_time", &s->opacity_time},
                   {"initial_mass", &s->initial_mass},
                   {"injected", &c->injected},
                   {"injected_rest", &c->injected_rest},
                   {"iterations", &c->iterations},
                   {"most_iterations", &c->most_iterations},
                   {"plan_start", &s->schedule.start},
                   {"plan_target", &s->schedule.target},
                   {"plan_step", &s->schedule.step},
                   {"plan_count", &s->schedule.count},
                   {"plan_taken", &s->schedule.taken},
                   {"plan_stable", &s->schedule.stable}};
    for (size_t k = 0; k < APF_COUNT(scalars); k++)
        if (writing)
            apf_store_set(store, scalars[k].name, *scalars[k].value);
        else
            *scalars[k].value = apf_store_get(store, scalars[k].name);
}

/* What makes two models the same: the kind, the order, epsilon, the coefficient, R's eigenvalues
 * and any matrices. NULL if memory runs out. */
static double *describe_model(const apf_problem *problem, apf_pool *pool, size_t *count) {
    const apf_model_spec *spec = &problem->spec.model;
    const size_t n = (size_t)problem->model.unknowns,
                 entries = spec->kind == APF_MATRICES ? n * n : 0;
    double *values = APF_NEW(pool, double, *count = 4 + n + 3 * entries);
    if (!values)
        return NULL;
    memcpy(values, (double[]){spec->kind, spec->order, problem->spec.epsilon, spec->coefficient},
           4 * sizeof(double));
    memcpy(values + 4, problem->model.relaxation, n * sizeof(double));
    for (size_t k = 0; k < 3 && entries; k++)
        memcpy(values + 4 + n + k * entries, spec->matrix[k], entries * sizeof(double));
    return values;
}

/* The basis that the state's rows are in, or NULL if they hold the model's own variables. */
static const double *state_basis(const apf_stepper *stepper) {
    return stepper->op.layout.width == stepper->problem->model.unknowns
               ? stepper->problem->model.basis
               : NULL;
}

static void put_table(apf_store *store, const char *name, size_t rows, size_t columns,
                      const double *values) {
    apf_store_create(store, name, rows, columns);
    apf_store_write(store, name, 0, rows, columns, values);
}

static apflux_status save_tables(apf_store *store, apf_stepper *stepper, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_backend *b = stepper->backend;
    const apf_grid *grid = &stepper->problem->grid;
    const size_t cells = (size_t)grid->cell_count, walls = (size_t)grid->wall_count,
                 n = (size_t)stepper->problem->model.unknowns;
    size_t model_size = 0;
    const double *model = describe_model(stepper->problem, &scratch, &model_size);
    double *table = APF_NEW(&scratch, double, CELL_COLUMNS *cells + WALL_COLUMNS * walls),
           *tally = APF_NEW(&scratch, double, cells + 2 * walls);
    apf_rows rows = apf_first_piece(stepper, &scratch, stepper->op.layout.width);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    put_table(store, "model", model_size, 1, model);
    if (state_basis(stepper))
        put_table(store, "basis", n, n, state_basis(stepper));
    apf_download(b, stepper->op.ledger.absorbed, tally, grid->cell_count);
    for (size_t j = 0; j < cells; j++)
        memcpy(table + CELL_COLUMNS * j,
               (double[]){grid->input[j], grid->centroid[j].x, grid->centroid[j].y, grid->area[j],
                          tally[j]},
               CELL_COLUMNS * sizeof(double));
    put_table(store, "cells", cells, CELL_COLUMNS, table);
    apf_download(b, stepper->op.ledger.leaked, tally, 2 * grid->wall_count);
    for (size_t w = 0; w < walls; w++)
        memcpy(table + WALL_COLUMNS * w,
               (double[]){apf_grid_mesh_corner(grid, grid->wall_corner[w]), tally[2 * w],
                          tally[2 * w + 1]},
               WALL_COLUMNS * sizeof(double));
    put_table(store, "walls", walls, WALL_COLUMNS, table);
    apf_store_create(store, "state", cells, (size_t)rows.kept);
    for (; rows.count; apf_next_piece(stepper, &rows)) {
        b->ops->read(b, stepper->state, stepper->op.layout, rows);
        apf_store_write(store, "state", (size_t)rows.first, (size_t)rows.count, (size_t)rows.kept,
                        rows.host);
    }
    return apf_backend_status(b, error);
}

apflux_status apf_checkpoint_save(apf_stepper *stepper, int outputs, const char *path,
                                  apflux_error *error) {
    APF_SCRATCH(scratch);
    const char *temporary = apf_pool_format(&scratch, "%s.part", path);
    if (!temporary)
        return APF_NO_MEMORY(error);
    /* HDF5 recovers badly from a full disk, so the space is tried first. */
    const size_t n = (size_t)stepper->problem->model.unknowns;
    const size_t values = stepper->op.capacity +
                          2 * (size_t)CELL_COLUMNS * stepper->op.layout.cells +
                          (state_basis(stepper) ? 5 * n * n : 0);
    APF_TRY(apf_file_reserve(
        temporary, 8 * (values + (values < 32768 ? values : 131072)) + values / 16 + 32768, error));
    apf_store store;
    apf_store_open(&store, temporary, true);
    const double injected = (double)stepper->injected;
    counters c = {(double)stepper->steps,   outputs,  (double)stepper->iterations,
                  stepper->most_iterations, injected, (double)(stepper->injected - injected)};
    apf_store_set(&store, "format_version", APF_CHECKPOINT_VERSION);
    exchange_scalars(&store, true, stepper, &c);
    apflux_status status = save_tables(&store, stepper, error);
    apf_store_close(&store);
    if (status == APFLUX_OK && store.failed)
        status = APF_FAIL(error, APFLUX_WRITE_FAILED, "%s: cannot write %s; the disk may be full",
                          temporary, store.failed);
    if (status == APFLUX_OK)
        status = apf_file_commit(temporary, path, error);
    if (status != APFLUX_OK)
        (void)remove(temporary);
    return status;
}

typedef struct {
    apf_pool pool;
    apf_store store;
    apf_stepper *stepper;
    const char *path;
    apflux_error *error;
    apf_index *position; /* of each stored row, in our grid */
    double *absorbed, *leaked, *basis;
    size_t width;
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
    const double *ours = describe_model(problem, &l->pool, &count),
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
        return APF_REFUSE(l->error,
                          "%s: the checkpoint is of a different model: the kind, order, phase and "
                          "epsilon must be those that it was "
                          "written with, and this case has %s with epsilon = %g",
                          l->path, problem->model.name, problem->spec.epsilon);
    return APFLUX_OK;
}

static apflux_status match_mesh(loader *l) {
    const apf_grid *grid = &l->stepper->problem->grid;
    const size_t cells = (size_t)grid->cell_count, walls = (size_t)grid->wall_count;
    const double *cell = get_table(l, "cells", cells, CELL_COLUMNS),
                 *wall = get_table(l, "walls", walls, WALL_COLUMNS);
    apf_index *wall_of = APF_NEW(&l->pool, apf_index, grid->first[cells]);
    l->position = APF_NEW(&l->pool, apf_index, cells);
    l->absorbed = APF_NEW(&l->pool, double, cells);
    l->leaked = APF_NEW(&l->pool, double, 2 * walls);
    APF_TRY(soundness(l));
    bool same = cell && wall;
    for (size_t row = 0; same && row < cells; row++, cell += CELL_COLUMNS) {
        const apf_index j = l->position[row] =
            grid->position[cell[0] >= 0 && cell[0] < (double)cells ? (size_t)cell[0] : 0];
        same = apf_length(apf_sub(grid->centroid[j], (apf_vec){cell[1], cell[2]})) <=
                   1e-8 * sqrt(grid->area[j]) &&
               fabs(cell[3] / grid->area[j] - 1) <= 1e-8;
        l->absorbed[j] = cell[4];
    }
    for (apf_index w = 0; w < grid->wall_count; w++)
        wall_of[apf_grid_mesh_corner(grid, grid->wall_corner[w])] = w + 1;
    for (size_t row = 0; same && row < walls; row++, wall += WALL_COLUMNS) {
        same = wall[0] >= 0 && wall[0] < grid->first[cells] && wall_of[(size_t)wall[0]];
        if (same)
            memcpy(l->leaked + 2 * (size_t)(wall_of[(size_t)wall[0]] - 1), wall + 1,
                   2 * sizeof(double));
    }
    if (!same)
        return APF_REFUSE(l->error,
                          "%s: the checkpoint is of a different mesh: the cells and the periodic "
                          "sides must be those that it was written "
                          "with, and this case has %zu cells and %zu wall edges",
                          l->path, cells, walls);
    return APFLUX_OK;
}

static apflux_status load_state(loader *l) {
    apf_stepper *stepper = l->stepper;
    apf_backend *b = stepper->backend;
    const size_t n = (size_t)stepper->problem->model.unknowns,
                 width = (size_t)stepper->op.layout.width;
    bool same = l->width == width && !l->basis == !state_basis(stepper);
    for (size_t i = 0; same && l->basis && i < n * n; i++)
        same = l->basis[i] == state_basis(stepper)[i];
    apf_rows rows = apf_first_piece(stepper, &l->pool, (int)width);
    double *stored = APF_NEW(&l->pool, double, (size_t)rows.count * l->width),
           *own = APF_NEW(&l->pool, double, n);
    apf_model theirs = stepper->problem->model;
    theirs.basis = l->basis;
    for (; rows.count; apf_next_piece(stepper, &rows)) {
        APF_TRY(soundness(l));
        apf_store_read(&l->store, "state", (size_t)rows.first, (size_t)rows.count, l->width,
                       same ? rows.host : stored);
        for (size_t k = 0; !same && k < (size_t)rows.count;
             k++) { /* from another back end, or another eigensolver */
            const double *row = stored + k * l->width;
            if (l->basis)
                apf_model_from_moments(&theirs, row, own);
            apf_operator_pack(&stepper->op, l->basis ? own : row + l->width - n,
                              rows.host + k * width);
            for (size_t i = 0; i < 3 && stepper->problem->model.ordinates.count; i++)
                rows.host[k * width + i] = row[i]; /* p and u have no need of the round trip */
        }
        for (apf_index k = 0, run = 1; k < rows.count; k += run) {
            const apf_index *position = l->position + rows.first + k;
            for (run = 1; k + run < rows.count && position[run] == position[0] + run;)
                run++;
            b->ops->write(b, stepper->state, stepper->op.layout,
                          (apf_rows){rows.host + (size_t)k * width, position[0], run, rows.kept});
        }
    }
    return soundness(l);
}

static apflux_status load_content(loader *l, int *outputs) {
    apf_stepper *stepper = l->stepper;
    counters c = {0};
    exchange_scalars(&l->store, false, stepper, &c);
    APF_TRY(load_state(l));
    if (!(c.steps >= 0 && c.steps < 1e18 && c.iterations >= 0 && c.iterations < 1e18 &&
          c.outputs >= 0 && c.outputs < 2e9 && c.most_iterations >= 0 &&
          c.most_iterations <= INT32_MAX && stepper->time >= 0 && isfinite(stepper->time)))
        return APF_REFUSE(l->error, "%s: the checkpoint's counters are damaged", l->path);
    stepper->steps = (long long)c.steps;
    stepper->iterations = (long long)c.iterations;
    stepper->most_iterations = (int)c.most_iterations;
    stepper->injected = (long double)c.injected + c.injected_rest;
    *outputs = (int)c.outputs;
    apf_upload(stepper->backend, stepper->op.ledger.absorbed, l->absorbed,
               stepper->problem->grid.cell_count);
    apf_upload(stepper->backend, stepper->op.ledger.leaked, l->leaked,
               2 * stepper->problem->grid.wall_count);
    if (stepper->problem->opacity_varies) {
        APF_TRY(apf_problem_update_opacity(stepper->problem, stepper->opacity_time, l->error));
        stepper->stale = true;
    }
    return apf_backend_status(stepper->backend, l->error);
}

apflux_status apf_checkpoint_load(apf_stepper *stepper, int *outputs, const char *path,
                                  apflux_error *error) {
    if (access(path, R_OK) != 0)
        return APF_REFUSE(error, "%s: cannot open: %s", path, strerror(errno));
    loader l APF_SCOPED(free_loader) = {.stepper = stepper, .path = path, .error = error};
    apf_store_open(&l.store, path, false);
    const double version = apf_store_get(&l.store, "format_version");
    APF_TRY(soundness(&l));
    if (version != APF_CHECKPOINT_VERSION)
        return APF_REFUSE(
            error,
            "%s: the checkpoint has format %g, and this apflux reads up to %d; use a newer apflux",
            path, version, APF_CHECKPOINT_VERSION);
    APF_TRY(match_model(&l));
    APF_TRY(match_mesh(&l));
    if (load_content(&l, outputs) != APFLUX_OK)
        stepper->failure = *error;
    return error->status;
}
