#include "time/preconditioner.h"

typedef struct {
    const apf_operator *op;
    double step, inertia;
    apf_index tile;
} recipe;

static apf_index place(const recipe *r, apf_index cell, int i) {
    return (apf_index)apf_operator_place(r->op, cell, i);
}

static double absorption(const recipe *r, apf_index cell) {
    return r->step * apf_problem_absorption(r->op->problem, cell);
}

/* A residual comes divided by I - step K. These undo that, and divide by the whole diagonal block.
 */
static apf_mat flux_factor(const recipe *r, apf_index cell) {
    const apf_density_block *block = &r->op->block;
    const apf_mat whole = apf_mat_add(apf_mat_diagonal(r->inertia), r->step, block->flux[cell]);
    return apf_mat_product(apf_mat_invert(whole),
                           apf_mat_add(apf_mat_diagonal(1), r->step, block->drag[cell]));
}

static double rest_factor(const recipe *r, apf_index cell, int i) {
    const apf_problem *problem = r->op->problem;
    const double local = absorption(r, cell) + r->step * apf_problem_relaxation(problem, cell, i);
    const double whole = r->inertia + local + r->step * r->op->block.viscosity[cell];
    return whole > 0 ? (1 + local) / whole : 1;
}

static void add_local_row(const recipe *r, apf_index cell, int i, apf_csr *local,
                          apf_csr *scatter) {
    const apf_model *model = &r->op->problem->model;
    const bool directions = r->op->layout.width > model->unknowns;
    if (i == 0 || (directions && i >= APF_HEAD))
        apf_csr_add(scatter, cell, 1);
    if (i == 0 || (directions && i == 3))
        return;
    if ((i >= 3 || !model->has_flux) && !directions) {
        apf_csr_add(local, place(r, cell, i), rest_factor(r, cell, i));
        return;
    }
    const apf_mat on_u = flux_factor(r, cell);
    apf_vec weight = i == 1 ? (apf_vec){on_u.xx, on_u.xy} : (apf_vec){on_u.yx, on_u.yy};
    if (i >=
        APF_HEAD) { /* f_i is scaled as the rest is, with its p and u taken out and put right */
        const double rest = rest_factor(r, cell, model->unknowns - 1);
        const apf_vec omega = {model->ordinates.x[i - APF_HEAD], model->ordinates.y[i - APF_HEAD]};
        weight = apf_scale(1 / model->coupling, apf_sub(apf_apply(apf_mat_transpose(on_u), omega),
                                                        apf_scale(rest, omega)));
        apf_csr_add(local, place(r, cell, 0), -rest);
        apf_csr_add(local, place(r, cell, i), rest);
    }
    apf_csr_add(local, place(r, cell, 1), weight.x);
    apf_csr_add(local, place(r, cell, 2), weight.y);
}

static void make_local(apf_preconditioner *pc, const recipe *r) {
    const apf_index length = (apf_index)r->op->length, width = r->op->layout.width,
                    cells = r->op->problem->grid.owned;
    APF_CSR(local);
    APF_CSR(scatter);
    apf_csr_begin(&local, length);
    apf_csr_begin(&scatter, cells);
    for (apf_index row = 0; row < length; row++) {
        const apf_index cell = row / (r->tile * width) * r->tile + row % r->tile;
        if (cell < cells)
            add_local_row(r, cell, row / r->tile % width, &local, &scatter);
        apf_csr_end_row(&local);
        apf_csr_end_row(&scatter);
    }
    apf_backend_install(pc->backend, &pc->local, &local);
    apf_backend_install(pc->backend, &pc->scatter, &scatter);
}

apflux_status apf_preconditioner_create(apf_preconditioner *pc, const apf_operator *op, double step,
                                        double inertia, bool singular, apflux_error *error) {
    const apf_grid *grid = &op->problem->grid;
    const apf_csr *on_density = &op->block.on_density, *on_flux = &op->block.on_flux;
    const recipe r = {op, step, inertia, op->layout.tiled ? op->backend->ops->tile : 1};
    *pc = (apf_preconditioner){.backend = op->backend};
    APF_CSR(density);
    APF_CSR(gather);
    apf_csr_begin(&density, grid->cell_count);
    apf_csr_begin(&gather, (apf_index)op->length);
    /* A singular matrix is shifted by about its next eigenvalue: less would amplify round-off. */
    double shift = singular ? INFINITY : 0;
    for (apf_index cell = 0; singular && cell < grid->owned; cell++)
        shift = fmin(shift, step * fabs(apf_csr_entry(on_density, cell, cell)) /
                                apf_mesh_whole_cells(grid->mesh));
    APF_TRY(apf_team_combine(op->problem->team, APF_LEAST, &shift, 1, error));
    for (apf_index cell = 0; cell < grid->owned; cell++) {
        const double coupled = -step * apf_csr_entry(on_density, cell, cell);
        const double own =
            grid->area[cell] * (inertia + absorption(&r, cell)) + shift + 1e-14 * fabs(coupled);
        const double diagonal = own + coupled > 0 ? own + coupled : grid->area[cell];
        for (apf_index k = on_density->start[cell]; k < on_density->start[cell + 1]; k++)
            if (on_density->column[k] != cell)
                apf_csr_add(&density, on_density->column[k], -step * on_density->value[k]);
        apf_csr_add(&density, cell, diagonal);
        apf_csr_add(&gather, place(&r, cell, 0),
                    grid->area[cell] * (1 + absorption(&r, cell)) / diagonal);
        for (apf_index k = on_flux->start[cell]; k < on_flux->start[cell + 1]; k++) {
            const apf_index other = on_flux->column[k] / 2;
            const apf_mat on_u =
                apf_mat_scale(step * on_flux->value[k] / diagonal, flux_factor(&r, other));
            apf_csr_add(&gather, place(&r, other, 1), on_flux->column[k] % 2 ? on_u.yx : on_u.xx);
            apf_csr_add(&gather, place(&r, other, 2), on_flux->column[k] % 2 ? on_u.yy : on_u.xy);
        }
        apf_csr_end_row(&density);
        apf_csr_end_row(&gather);
    }
    apf_backend_install(pc->backend, &pc->gather, &gather);
    make_local(pc, &r);
    APF_TRY(apf_csr_end(&density, error));
    return apf_multigrid_create(&pc->multigrid, pc->backend, &density, &op->problem->halo, error);
}

void apf_preconditioner_apply(apf_preconditioner *pc, const double *residual, double *correction) {
    apf_backend *b = pc->backend;
    b->ops->multiply(b, pc->gather, 1, residual, 0, pc->multigrid.level[0].right);
    apf_multigrid_cycle(&pc->multigrid);
    b->ops->multiply(b, pc->local, 1, residual, 0, correction);
    b->ops->multiply(b, pc->scatter, 1, pc->multigrid.level[0].solution, 1, correction);
}

void apf_preconditioner_free(apf_preconditioner *pc) {
    apf_backend *b = pc->backend;
    if (!b)
        return;
    b->ops->matrix_free(b, pc->local);
    b->ops->matrix_free(b, pc->gather);
    b->ops->matrix_free(b, pc->scatter);
    apf_multigrid_free(&pc->multigrid);
    *pc = (apf_preconditioner){0};
}

double apf_preconditioner_entries(const apf_operator *op) {
    const bool directions = op->layout.width > op->problem->model.unknowns;
    return fmax((directions ? 4 : 1.7) * (double)op->length, 30.0 * op->problem->grid.cell_count);
}
