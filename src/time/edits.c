#include "time/edits.h"

#include "scheme/surfaces.h"

#include <string.h>

static apflux_status check_values(apf_problem *problem, apflux_field field, const double *values,
                                  apflux_error *error) {
    const size_t width = (size_t)apf_field_width(problem, field);
    const bool opacity = field == APFLUX_SCATTERING || field == APFLUX_ABSORPTION;
    for (size_t i = 0; i < width * (size_t)problem->grid.owned; i++) {
        const char *defect =
            !(fabs(values[i]) <= (opacity ? 1e60 : 1e300))         ? "not finite, or too large"
            : values[i] < 0 && (opacity || problem->spec.positive) ? "negative"
            : values[i] == 0 && field == APFLUX_SCATTERING && apf_problem_is_diffusion(problem)
                ? "zero, which the diffusion model cannot take"
                : NULL;
        problem->signed_data |= !defect && values[i] < 0;
        if (defect)
            return APF_REFUSE(error, "field %d: the value %g of cell %zu is %s", (int)field,
                              values[i], i / width, defect);
    }
    return APFLUX_OK;
}

static apflux_status write_state(apf_stepper *stepper, bool isotropic, const double *values,
                                 apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_backend *b = stepper->backend;
    const apf_problem *problem = stepper->problem;
    apf_rows rows = apf_first_piece(stepper, &scratch, stepper->op.layout.width);
    double *own = APF_NEW(&scratch, double, problem->model.unknowns);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    const double before = apf_backend_dot(b, stepper->op.layout, stepper->state, stepper->area);
    for (; rows.count; apf_next_piece(stepper, &rows)) {
        for (apf_index k = 0; k < rows.count; k++) {
            const size_t cell = (size_t)problem->grid.input[rows.first + k];
            if (isotropic)
                apf_model_isotropic(&problem->model, values[cell], own);
            apf_operator_pack(&stepper->op,
                              isotropic ? own : values + cell * (size_t)problem->model.unknowns,
                              rows.host + (size_t)k * rows.kept);
        }
        b->ops->write(b, stepper->state, stepper->op.layout, rows);
    }
    const double after = apf_backend_dot(b, stepper->op.layout, stepper->state, stepper->area);
    if (stepper->steps == 0)
        stepper->initial_mass = after;
    else
        stepper->injected += after - before;
    return apf_backend_status(b, error);
}

apflux_status apf_edit_field(apf_stepper *stepper, apflux_field field, const double *values,
                             apflux_error *error) {
    apf_problem *problem = stepper->problem;
    if (field != APFLUX_DENSITY && field != APFLUX_UNKNOWNS &&
        (field < APFLUX_SCATTERING || field > APFLUX_SOURCE))
        return APF_REFUSE(error, "field %d cannot be written", (int)field);
    APF_TRY(apf_team_agree(problem->team, check_values(problem, field, values, error), error));
    if (field < APFLUX_SCATTERING)
        return write_state(stepper, field == APFLUX_DENSITY, values, error);
    const int property = (int)field - APFLUX_SCATTERING;
    for (apf_index cell = 0; cell < problem->grid.owned; cell++)
        problem->property[property][cell] = values[problem->grid.input[cell]];
    APF_TRY(apf_halo_update(&problem->halo, problem->property[property], error));
    problem->given[property] = true;
    bool rebuilds = field != APFLUX_SOURCE || problem->spec.time.method == APF_STEADY;
    if (!rebuilds) {
        apf_operator_load_forcing(&stepper->op);
        APF_TRY(apf_surfaces_find(problem, &rebuilds, error));
    }
    stepper->stale |= rebuilds;
    return apf_backend_status(stepper->backend, error);
}

/* y = matrix x, once. */
static void multiply_once(apf_backend *b, apf_csr *host, const double *x, double *y) {
    apf_matrix *matrix = NULL;
    apf_backend_install(b, &matrix, host);
    b->ops->multiply(b, matrix, 1, x, 0, y);
    b->ops->matrix_free(b, matrix);
}

static apflux_status check_indices(const apf_stepper *stepper, apflux_error *error) {
    if (stepper->op.length <= INT32_MAX)
        return APFLUX_OK;
    return APF_REFUSE(error, "moving nodes and viewing fields are limited to states of %d values",
                      INT32_MAX);
}

apflux_status apf_edit_nodes(apf_stepper *stepper, const double *xy, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_backend *b = stepper->backend;
    const apf_operator *op = &stepper->op;
    const apf_grid *grid = &stepper->problem->grid;
    APF_TRY(check_indices(stepper, error));
    double *ratio = APF_NEW(&scratch, double, grid->cell_count),
           *factor = APF_NEW(&scratch, double, op->length);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    memcpy(ratio, grid->area, sizeof(double) * (size_t)grid->cell_count);
    APF_TRY(apf_problem_move(stepper->problem, xy, stepper->time, error));
    APF_CSR(on_state);
    APF_CSR(on_cells);
    apf_csr_begin(&on_state, (apf_index)op->length);
    apf_csr_begin(&on_cells, grid->cell_count);
    for (apf_index cell = 0; cell < grid->cell_count; cell++) {
        for (int i = 0; i < op->layout.width; i++)
            factor[apf_operator_place(op, cell, i)] = ratio[cell] / grid->area[cell];
        apf_csr_add(&on_cells, cell, ratio[cell] / grid->area[cell]);
        apf_csr_end_row(&on_cells);
    }
    for (apf_index row = 0; row < (apf_index)op->length; row++) {
        apf_csr_add(&on_state, row, factor[row]);
        apf_csr_end_row(&on_state);
    }
    multiply_once(b, &on_cells, op->ledger.absorbed, stepper->area); /* which is rewritten next */
    b->ops->combine(b, op->layout.cells, op->ledger.absorbed, 1, stepper->area, 0, NULL);
    apf_upload(b, stepper->area, grid->area, grid->cell_count);
    double *old = stepper->state;
    multiply_once(b, &on_state, old, stepper->next);
    stepper->state = stepper->next;
    stepper->next = old;
    stepper->stale = true;
    return apf_backend_status(b, error);
}

apflux_status apf_edit_view(apf_stepper *stepper, apflux_field field, apflux_error *error) {
    apf_backend *b = stepper->backend;
    const apf_problem *problem = stepper->problem;
    const apf_grid *grid = &problem->grid;
    if (field != APFLUX_DENSITY && field != APFLUX_ABSORBED &&
        (field != APFLUX_FLUX || !problem->model.has_flux))
        return APF_REFUSE(error, "field %d has no view for this model; use apflux_solver_read()",
                          (int)field);
    APF_TRY(check_indices(stepper, error));
    const int width = apf_field_width(problem, field);
    APF_CSR(gather);
    apf_csr_begin(&gather,
                  field == APFLUX_ABSORBED ? grid->cell_count : (apf_index)stepper->op.length);
    for (apf_index row = 0; row < width * grid->owned; row++) {
        const apf_index cell = grid->position[row / width];
        if (field == APFLUX_ABSORBED)
            apf_csr_add(&gather, cell, grid->area[cell]);
        else
            apf_csr_add(
                &gather,
                (apf_index)apf_operator_place(&stepper->op, cell, width == 2 ? 1 + row % 2 : 0),
                width == 2 ? problem->model.coupling / problem->spec.epsilon : 1);
        apf_csr_end_row(&gather);
    }
    if (!stepper->view[field])
        stepper->view[field] = b->ops->allocate(b, (size_t)width * (size_t)grid->owned);
    multiply_once(b, &gather,
                  field == APFLUX_ABSORBED ? stepper->op.ledger.absorbed : stepper->state,
                  stepper->view[field]);
    b->ops->wait(b);
    return apf_backend_status(b, error);
}
