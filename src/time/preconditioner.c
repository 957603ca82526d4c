#include "time/preconditioner.h"

#include "scheme/medium.h"

/* The sweep is left out if fewer cells than this are thin. */
static const double few_cells = 8;
/* After a sweep, the smoothings add this share of the viscosity to their diagonal, so that they
 * damp the shortest waves. */
static const double extra_viscosity = 0.3;

/* In a cell of this many mean free paths, u is too small to tell on p. */
static const double opaque = 300;

typedef struct {
    const apf_operator *op;
    double step, inertia;
    bool sweeps;
} recipe;

static double absorption(const recipe *r, apf_index cell) {
    return r->step * apf_problem_absorption(r->op->problem, cell);
}

static double viscosity(const recipe *r, apf_index cell) {
    return r->step * r->op->block.viscosity[cell];
}

static double streaming(const recipe *r, apf_index cell) {
    return r->step * r->op->block.streaming[cell];
}

/* What the sweep takes out of every direction alike: the rate at which u decays. */
static double removal(const recipe *r, apf_index cell) {
    const apf_problem *problem = r->op->problem;
    return r->inertia + absorption(r, cell) +
           (problem->model.unknowns > 1 ? r->step * apf_problem_relaxation(problem, cell, 1) : 0);
}

/* A cell is thin if its edges' viscosity takes more out of it than is removed in it, with 1 / step
 * counted as an absorption. */
static apflux_status choose_sweep(recipe *r, apflux_error *error) {
    const apf_problem *problem = r->op->problem;
    double thin = 0;
    for (apf_index cell = 0; apf_directions_rings(&problem->model) && cell < problem->grid.owned;
         cell++)
        thin += removal(r, cell) < viscosity(r, cell);
    APF_TRY(apf_team_combine(problem->team, APF_SUM, &thin, 1, error));
    r->sweeps = thin >= few_cells;
    return APFLUX_OK;
}

/* Whether the moments after u relax at more than one rate. */
static bool has_many_rates(const apf_operator *op) {
    const apf_problem *problem = op->problem;
    const int last = problem->model.unknowns - 1;
    bool many = false;
    for (int i = problem->model.has_flux ? 3 : 1; i < last; i++)
        many |= problem->model.relaxation[i] != problem->model.relaxation[last] ||
                problem->filter[i] != problem->filter[last];
    return many;
}

/* Divides by the diagonal of the equations, with `extra` added to it. */
static apf_cell_factors divide(const recipe *r, const apf_state_tables *state, apf_index cell,
                               double extra) {
    const apf_problem *problem = r->op->problem;
    const apf_density_block *block = &r->op->block;
    const apf_mat whole =
                      apf_mat_add(apf_mat_diagonal(r->inertia + extra), r->step, block->flux[cell]),
                  flux =
                      apf_mat_product(apf_mat_invert(whole),
                                      apf_mat_add(apf_mat_diagonal(1), r->step, block->drag[cell]));
    apf_cell_factors f = {.flux = {flux.xx, flux.xy, flux.yx, flux.yy},
                          .rest = 1 + absorption(r, cell),
                          .whole = r->inertia + absorption(r, cell) + viscosity(r, cell) + extra,
                          .collision = r->step * apf_problem_collision(problem, cell)};
    if (!state->relaxation) {
        const double own =
            r->step * apf_problem_relaxation(problem, cell, problem->model.unknowns - 1);
        f.rest = f.whole + own > 0 ? (f.rest + own) / (f.whole + own) : 1;
    }
    return f;
}

/* The Jacobi steps. After a sweep they also smooth p, as far as it has the viscosity of the
 * second-order flux. */
static apf_cell_factors smoothing_factors(const recipe *r, const apf_state_tables *state,
                                          apf_index cell) {
    const double extra = r->sweeps ? extra_viscosity * viscosity(r, cell) : 0;
    apf_cell_factors f = divide(r, state, cell, extra);
    if (r->sweeps)
        f.density = (1 + absorption(r, cell)) * r->op->block.whole_share[cell] /
                    (r->inertia + absorption(r, cell) + viscosity(r, cell) + extra);
    return f;
}

/* All the moments are divided alike, so that the source keeps its shape in angle. But where the
 * nodes make u's own diagonal the smaller, that counts. */
static apf_cell_factors feeding_factors(const recipe *r, const apf_state_tables *state,
                                        apf_index cell) {
    const apf_density_block *block = &r->op->block;
    const double diagonal = removal(r, cell) + streaming(r, cell),
                 of_flux = r->inertia + r->step * (block->flux[cell].xx + block->flux[cell].yy) / 2;
    const apf_mat flux = apf_mat_scale(
        1 / fmin(diagonal, of_flux), apf_mat_add(apf_mat_diagonal(1), r->step, block->drag[cell]));
    const apf_cell_factors own = divide(r, state, cell, streaming(r, cell) - viscosity(r, cell));
    return (apf_cell_factors){.density = (1 + absorption(r, cell)) / diagonal,
                              .flux = {flux.xx, flux.xy, flux.yx, flux.yy},
                              .rest = own.rest,
                              .whole = own.whole,
                              .collision = own.collision};
}

static apflux_status make_state_tables(apf_preconditioner *pc, double step, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = pc->op->problem;
    const apf_model *model = &problem->model;
    const size_t bytes = sizeof(double) * (size_t)model->unknowns;
    apf_state_tables *t = &pc->state;
    *t = (apf_state_tables){.cells = problem->grid.owned,
                            .width = pc->op->layout.width,
                            .tiled = pc->op->layout.tiled,
                            .first_rest = model->has_flux ? 3 : 1,
                            .step = step};
    pc->row = apf_arrays_vector(&pc->arrays, (size_t)t->width);
    if (t->width == model->unknowns) {
        if (has_many_rates(pc->op)) {
            t->relaxation = apf_arrays_copy(&pc->arrays, model->relaxation, bytes);
            t->filter = apf_arrays_copy(&pc->arrays, problem->filter, bytes);
        }
        return APFLUX_OK;
    }
    double *x = APF_NEW(&scratch, double, model->unknowns),
           *y = APF_NEW(&scratch, double, model->unknowns);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (int i = 0; i < model->unknowns; i++) {
        x[i] = model->ordinates.x[i] / model->coupling;
        y[i] = model->ordinates.y[i] / model->coupling;
    }
    t->directions = model->unknowns;
    t->omega_x = apf_arrays_copy(&pc->arrays, x, bytes);
    t->omega_y = apf_arrays_copy(&pc->arrays, y, bytes);
    t->weight = apf_arrays_copy(&pc->arrays, model->ordinates.weight, bytes);
    return APFLUX_OK;
}

static apflux_status make_sweep(apf_preconditioner *pc, const recipe *r, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_index cells = pc->state.cells;
    apf_cell_factors *factors = APF_NEW(&scratch, apf_cell_factors, cells);
    apf_sweep_cell *rows = APF_NEW(&scratch, apf_sweep_cell, cells);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (apf_index cell = 0; cell < cells; cell++) {
        factors[cell] = feeding_factors(r, &pc->state, cell);
        rows[cell] = (apf_sweep_cell){removal(r, cell) / r->step,
                                      (removal(r, cell) + streaming(r, cell)) / r->step};
    }
    pc->feeding = apf_arrays_copy(&pc->arrays, factors, sizeof *factors * (size_t)cells);
    apf_pool_release(&scratch, factors);
    return apf_sweep_create(&pc->sweep, r->op, rows, error);
}

/* A singular matrix is shifted by about its next eigenvalue: less would amplify round-off. */
static apflux_status find_shift(const recipe *r, double *shift, apflux_error *error) {
    const apf_grid *grid = &r->op->problem->grid;
    *shift = INFINITY;
    for (apf_index cell = 0; cell < grid->owned; cell++)
        *shift = fmin(*shift, r->step * fabs(apf_csr_entry(&r->op->block.on_density, cell, cell)) /
                                  apf_mesh_whole_cells(grid->mesh));
    return apf_team_combine(r->op->problem->team, APF_LEAST, shift, 1, error);
}

/* Where next to nothing scatters there is no diffusion to correct, and p takes four times the
 * viscosity. */
static double caution(const recipe *r, apf_index cell) {
    const double faint = 0.005; /* of the streaming: the scattering that halves the excess */
    const double scattering = r->step * apf_problem_relaxation(r->op->problem, cell, 1);
    return 1 + 3 / (1 + scattering / (faint * streaming(r, cell)));
}

/* After a sweep, the equations of p gain the viscosity of the whole system's flux across thin
 * cells. Without it they overshoot, and undo the sweep. Returns their sum. */
static double add_viscosity(const recipe *r, apf_index cell, apf_csr *density) {
    const apf_problem *problem = r->op->problem;
    const apf_grid *grid = &problem->grid;
    double sum = 0;
    for (apf_index edge = grid->first[cell]; edge < grid->first[cell + 1]; edge++) {
        const apf_index twin = grid->across[edge];
        if (twin < 0 ? apf_wall_is_closed(problem, -1 - twin) : grid->owner[twin] == cell)
            continue;
        const double weight =
            fmin(caution(r, cell), caution(r, twin < 0 ? cell : grid->owner[twin])) * r->step *
            apf_density_block_thinness(&r->op->block, grid, edge) * problem->model.top_speed *
            apf_length(apf_grid_edge_normal(grid, edge)) / (2 * problem->spec.epsilon);
        if (twin >= 0)
            apf_csr_add(density, grid->owner[twin], -weight);
        sum += weight;
    }
    return sum;
}

/* The equations of p, and their right side: its residual, less the effect of the smoothing of u. */
static void add_density_rows(const recipe *r, const apf_cell_factors *smoothing, apf_index cell,
                             double shift, apf_csr *density, apf_csr *gather) {
    const apf_operator *op = r->op;
    const apf_csr *on_density = &op->block.on_density, *on_flux = &op->block.on_flux;
    const double area = op->problem->grid.area[cell],
                 coupled = (r->sweeps ? add_viscosity(r, cell, density) : 0) -
                           r->step * apf_csr_entry(on_density, cell, cell);
    const double own = area * (r->inertia + absorption(r, cell)) + shift + 1e-14 * fabs(coupled);
    const double diagonal = own + coupled > 0 ? own + coupled : area;
    for (apf_index k = on_density->start[cell]; k < on_density->start[cell + 1]; k++)
        if (on_density->column[k] != cell)
            apf_csr_add(density, on_density->column[k], -r->step * on_density->value[k]);
    apf_csr_add(density, cell, diagonal);
    for (apf_index k = on_flux->start[cell]; k < on_flux->start[cell + 1]; k++) {
        const apf_index other = on_flux->column[k] / 2;
        if (apf_medium_total(op->problem, other) * apf_grid_size(&op->problem->grid, other) >
            opaque)
            continue;
        const double *on_u = smoothing[other].flux + 2 * (on_flux->column[k] % 2),
                     weight = r->step * on_flux->value[k] / diagonal;
        apf_csr_add(gather, (apf_index)apf_operator_place(op, other, 1), weight * on_u[0]);
        apf_csr_add(gather, (apf_index)apf_operator_place(op, other, 2), weight * on_u[1]);
    }
    apf_csr_add(gather, (apf_index)apf_operator_place(op, cell, 0),
                area * (1 + absorption(r, cell)) / diagonal);
    apf_csr_end_row(density);
    apf_csr_end_row(gather);
}

static apflux_status make_smoothing(apf_preconditioner *pc, const recipe *r, double shift,
                                    apf_csr *density, apflux_error *error) {
    APF_SCRATCH(scratch);
    APF_CSR(gather);
    const apf_grid *grid = &r->op->problem->grid;
    apf_cell_factors *factors = APF_NEW(&scratch, apf_cell_factors, grid->cell_count);
    if (!factors)
        return APF_NO_MEMORY(error);
    for (apf_index cell = 0; cell < grid->cell_count; cell++)
        factors[cell] = smoothing_factors(r, &pc->state, cell);
    pc->smoothing = apf_arrays_copy(&pc->arrays, factors, sizeof *factors * (size_t)grid->owned);
    apf_csr_begin(density, grid->cell_count);
    apf_csr_begin(&gather, (apf_index)r->op->length);
    for (apf_index cell = 0; cell < grid->owned; cell++)
        add_density_rows(r, factors, cell, shift, density, &gather);
    apf_backend_install(r->op->backend, &pc->gather, &gather);
    return apf_csr_end(density, error);
}

apflux_status apf_preconditioner_create(apf_preconditioner *pc, const apf_operator *op,
                                        apf_equations equations, bool may_sweep,
                                        apflux_error *error) {
    APF_CSR(density);
    recipe r = {.op = op, .step = equations.step, .inertia = equations.inertia};
    *pc = (apf_preconditioner){.op = op, .arrays = {.backend = op->backend}};
    double shift = 0;
    if (equations.singular)
        APF_TRY(find_shift(&r, &shift, error));
    if (may_sweep)
        APF_TRY(choose_sweep(&r, error));
    for (apf_index cell = 0; cell < op->problem->grid.owned; cell++)
        pc->streams |= removal(&r, cell) < streaming(&r, cell);
    APF_TRY(apf_team_any(op->problem->team, &pc->streams, error));
    APF_TRY(make_state_tables(pc, r.step, error));
    APF_TRY(make_smoothing(pc, &r, shift, &density, error));
    APF_TRY(apf_multigrid_create(&pc->multigrid, op->backend, &density, &op->problem->halo, error));
    return r.sweeps ? make_sweep(pc, &r, error) : APFLUX_OK;
}

/* The corrections in their order. Without the sweep, there is only the last. */
enum { SWEEP, SMOOTH, SMOOTH_AND_DIFFUSE, CORRECTION_COUNT };

int apf_preconditioner_corrections(const apf_preconditioner *pc) {
    return pc->sweep.passes ? CORRECTION_COUNT : 1;
}

void apf_preconditioner_correct(apf_preconditioner *pc, int k, double *residual, const double *from,
                                double *to) {
    apf_backend *b = pc->op->backend;
    const int correction = k + CORRECTION_COUNT - apf_preconditioner_corrections(pc);
    apf_correction c = {.kind = APF_ADD_LOCAL,
                        .state = pc->state,
                        .factors = pc->smoothing,
                        .residual = residual,
                        .from = from,
                        .to = to};
    if (correction == SWEEP) {
        c.kind = APF_FEED_SWEEP;
        c.sweep = pc->sweep.tables;
        c.factors = pc->feeding;
        b->ops->correct(b, &c);
        apf_sweep_run(&pc->sweep);
        c.kind = APF_ADD_SWEPT;
    } else if (correction == SMOOTH_AND_DIFFUSE) {
        apf_exchange_run(&pc->op->exchange, residual, NULL, NULL);
        b->ops->multiply(b, pc->gather, 1, residual, 0, pc->multigrid.level[0].right);
        apf_exchange_clear(&pc->op->exchange, residual);
        apf_multigrid_cycle(&pc->multigrid);
        c.density = pc->multigrid.level[0].solution;
    }
    b->ops->correct(b, &c);
}

void apf_preconditioner_add_uniform(const apf_preconditioner *pc, double density, double *row,
                                    double *state) {
    apf_backend *b = pc->op->backend;
    if (row)
        apf_upload(b, pc->row, row, pc->state.width);
    b->ops->correct(b, &(apf_correction){.kind = APF_ADD_UNIFORM,
                                         .state = pc->state,
                                         .from = state,
                                         .to = state,
                                         .row = row ? pc->row : NULL,
                                         .uniform = density});
}

void apf_preconditioner_free(apf_preconditioner *pc) {
    if (!pc->op)
        return;
    pc->op->backend->ops->matrix_free(pc->op->backend, pc->gather);
    apf_multigrid_free(&pc->multigrid);
    apf_sweep_free(&pc->sweep);
    apf_arrays_free(&pc->arrays);
    *pc = (apf_preconditioner){0};
}

double apf_preconditioner_bytes(const apf_operator *op) {
    const double density = 1000; /* for each cell: the multigrid, and what it is made from */
    return (density + 2 * sizeof(apf_cell_factors)) * op->problem->grid.cell_count +
           apf_sweep_bytes(op);
}

double apf_preconditioner_entries(const apf_operator *op) {
    return fmax(fmax((double)op->length, apf_sweep_entries(op)),
                30.0 * op->problem->grid.cell_count);
}
