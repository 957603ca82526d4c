#include "preconditioner/preconditioner.h"

#include "kernels/solver/density.h"

/* The sweep is left out if fewer cells than this are thin. */
static const double few_cells = 8;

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

static apflux_status make_state_tables(apf_preconditioner *pc, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = pc->op->problem;
    const apf_model *model = &problem->model;
    const size_t bytes = sizeof(double) * (size_t)model->unknowns;
    apf_state_tables *t = &pc->state;
    *t = (apf_state_tables){.cells = problem->grid.owned,
                            .width = pc->op->layout.width,
                            .tiled = pc->op->layout.tiled,
                            .first_rest = model->has_flux ? 3 : 1};
    pc->row = apf_arrays_vector(&pc->arrays, (size_t)t->width);
    if (t->width == model->unknowns) {
        if (pc->recipe.many_rates) {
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

/* The pattern of the equations of p: the cells that share a vertex with each. */
static apflux_status find_pattern(const apf_grid *grid, apf_csr *pattern, apflux_error *error) {
    apf_csr_begin(pattern, grid->cell_count);
    for (apf_index cell = 0; cell < grid->owned; cell++) {
        for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
            const apf_index *around = grid->around_first + grid->vertex[corner];
            for (apf_index k = around[0]; k < around[1]; k++)
                apf_csr_place(pattern, grid->owner[grid->around[k]], 0);
        }
        apf_csr_end_row(pattern);
    }
    return apf_csr_end(pattern, error);
}

static void allocate_recipe(apf_preconditioner *pc, const apf_csr *pattern) {
    const apf_grid *grid = &pc->op->problem->grid;
    apf_arrays *arrays = &pc->arrays;
    apf_recipe *r = &pc->recipe;
    r->smoothing = APF_RESERVE(arrays, apf_cell_factors, grid->cell_count);
    r->feeding = APF_RESERVE(arrays, apf_cell_factors, r->sweeps ? grid->cell_count : 0);
    r->mass_weight = APF_RESERVE(arrays, double, grid->cell_count);
    r->thin = apf_is_blended(&r->scheme)
                  ? r->scheme.medium.thin
                  : APF_RESERVE(arrays, double, r->sweeps ? grid->vertex_count : 0);
    r->density = (apf_density_equations){.matrix = apf_arrays_sparse(arrays, pattern),
                                         .on_density = APF_RESERVE(arrays, double, grid->owned),
                                         .takes_flux = APF_RESERVE(arrays, uint8_t, grid->owned),
                                         .on_flux = APF_RESERVE(arrays, apf_vec, pattern->pending)};
}

/* Starts the values for these equations, and tells whether they call for the sweep. */
static bool rate_cells(apf_preconditioner *pc, apf_equations equations) {
    apf_recipe *r = &pc->recipe;
    r->scheme = pc->op->coefficients.scheme;
    r->step = pc->state.step = equations.step;
    r->inertia = equations.inertia;
    r->shift = 0;
    apf_backend *b = pc->op->backend;
    if (equations.singular)
        r->shift = -APF_FIND(b, apf_find_shift, r, apf_first(r->scheme.grid.owned))
                        .greatest[APF_FOUND_MINUS_DIAGONAL] /
                   apf_mesh_whole_cells(&pc->op->problem->mesh);
    const apf_findings found = APF_FIND(b, apf_rate_cell, r, apf_first(r->scheme.grid.cell_count));
    pc->streams = found.greatest[APF_FOUND_STREAMING] > 0;
    return apf_directions_rings(&pc->op->problem->model) &&
           found.sum[APF_SUM_THIN_CELLS] >= few_cells;
}

static void fill_cells(apf_preconditioner *pc) {
    apf_backend *b = pc->op->backend;
    const apf_recipe *r = &pc->recipe;
    const apf_grid *grid = &r->scheme.grid;
    if (r->sweeps && !apf_is_blended(&r->scheme))
        APF_EACH(b, apf_guess_thinness, r, apf_first(grid->vertex_count));
    APF_EACH(b, apf_factor_cell, r, apf_first(grid->cell_count));
    APF_EACH(b, apf_fill_density_row, r, apf_first(grid->owned));
}

static void fill_solvers(apf_preconditioner *pc) {
    apf_multigrid_refresh(&pc->multigrid);
    if (pc->recipe.sweeps)
        apf_sweep_refresh(&pc->sweep, &pc->recipe);
}

apflux_status apf_preconditioner_create(apf_preconditioner *pc, apf_operator *op,
                                        apf_equations equations, bool may_sweep,
                                        apflux_error *error) {
    APF_CSR(density);
    apf_backend *b = op->backend;
    const apf_grid *grid = &op->problem->grid;
    *pc = (apf_preconditioner){
        .op = op, .arrays = {.backend = b}, .recipe = {.many_rates = has_many_rates(op)}};
    apf_recipe *r = &pc->recipe;
    APF_TRY(make_state_tables(pc, error));
    r->outflow = APF_RESERVE(&pc->arrays, apf_cell_outflow, grid->cell_count);
    r->sweeps = rate_cells(pc, equations) && may_sweep;
    APF_TRY(find_pattern(grid, &density, error));
    allocate_recipe(pc, &density);
    fill_cells(pc);
    apf_download(b, r->density.matrix.value, density.value, density.pending);
    APF_TRY(apf_backend_status(b, error));
    APF_TRY(apf_multigrid_create(&pc->multigrid, b, &density, r->density.matrix, &op->problem->halo,
                                 error));
    if (r->sweeps)
        APF_TRY(apf_sweep_create(&pc->sweep, op, error));
    APF_TRY(apf_team_agree(op->problem->team, apf_backend_status(b, error), error));
    fill_solvers(pc);
    return apf_backend_status(b, error);
}

bool apf_preconditioner_suits(apf_preconditioner *pc, apf_equations equations) {
    return rate_cells(pc, equations) == pc->recipe.sweeps;
}

bool apf_preconditioner_refresh(apf_preconditioner *pc, apf_equations equations) {
    if (!apf_preconditioner_suits(pc, equations))
        return false;
    fill_cells(pc);
    fill_solvers(pc);
    return true;
}

/* The corrections in their order. Without the sweep, there is only the last. */
enum { SWEEP, SMOOTH, SMOOTH_AND_DIFFUSE, CORRECTION_COUNT };

int apf_preconditioner_corrections(const apf_preconditioner *pc) {
    return pc->recipe.sweeps ? CORRECTION_COUNT : 1;
}

void apf_preconditioner_correct(apf_preconditioner *pc, int k, double *residual, const double *from,
                                double *to) {
    apf_backend *b = pc->op->backend;
    const int correction = k + CORRECTION_COUNT - apf_preconditioner_corrections(pc);
    apf_correction c = {.kind = APF_ADD_LOCAL,
                        .state = pc->state,
                        .factors = pc->recipe.smoothing,
                        .residual = residual,
                        .from = from,
                        .to = to};
    if (correction == SWEEP) {
        c.kind = APF_FEED_SWEEP;
        c.sweep = pc->sweep.tables;
        c.factors = pc->recipe.feeding;
        b->ops->correct(b, &c);
        apf_sweep_run(&pc->sweep);
        c.kind = APF_ADD_SWEPT;
    } else if (correction == SMOOTH_AND_DIFFUSE) {
        apf_exchange_run(&pc->op->exchange, residual, NULL, NULL);
        const apf_density_gather gather = {pc->recipe.density, residual, pc->op->layout,
                                           pc->multigrid.level[0].right};
        APF_EACH(b, apf_gather_density, &gather, apf_first(pc->state.cells));
        apf_exchange_clear(&pc->op->exchange, residual);
        apf_multigrid_cycle(&pc->multigrid);
        c.density = pc->multigrid.level[0].solution;
    }
    b->ops->correct(b, &c);
}

void apf_preconditioner_add_uniform(const apf_preconditioner *pc, double density, const double *row,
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
    return fmax(apf_sweep_entries(op), 30.0 * op->problem->grid.cell_count);
}
