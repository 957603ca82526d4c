#include "operator/operator.h"

#include "assembly/assembly.h"

#include <string.h>

void apf_operator_plan(apf_operator *op, apf_problem *problem, apf_backend *backend) {
    const bool matrix_free = backend->ops->stage && !problem->spec.assembled &&
                             !problem->model.assembled && problem->spec.scheme <= APF_BLENDED;
    const int width =
        matrix_free ? apf_state_shape_of(&problem->model).width : problem->model.unknowns;
    const size_t length =
        (matrix_free ? apf_grid_padded(&problem->grid) : (size_t)problem->grid.cell_count) *
        (size_t)width;
    *op = (apf_operator){.problem = problem,
                         .backend = backend,
                         .matrix_free = matrix_free,
                         .layout = {(size_t)problem->grid.owned, width,
                                    matrix_free && backend->ops->tile > 1 &&
                                        apf_is_small_model(apf_state_shape_of(&problem->model))},
                         .length = length,
                         .capacity = length + (matrix_free ? APF_OVERRUN : 0)};
}

double apf_operator_bytes(const apf_operator *op) {
    const bool device = apf_backend_is_device(op->backend);
    return apf_coefficients_bytes(op->problem, device) +
           sizeof(double) * (double)op->problem->grid.cell_count +
           (op->matrix_free ? apf_matrix_free_bytes(op->problem, device)
                            : 12 * apf_assembly_entries(op->problem) + 90 * (double)op->length);
}

apflux_status apf_operator_create(apf_operator *op, const apf_operator *lender,
                                  apflux_error *error) {
    apf_backend *b = op->backend;
    const apf_grid *grid = &op->problem->grid;
    op->owns_tallies = !lender;
    op->tallies = lender ? lender->tallies
                         : (apf_tallies){b->ops->allocate(b, apf_grid_padded(grid)),
                                         b->ops->allocate(b, 2 * (size_t)grid->wall_count)};
    op->exchange = apf_exchange_create(b, &op->problem->halo, op->layout);
    APF_TRY(apf_coefficients_create(&op->coefficients, op->problem, b,
                                    lender ? &lender->coefficients : NULL, error));
    APF_TRY(apf_forcing_create(&op->forcing, &op->coefficients, error));
    op->coefficients.scheme.matter.inflow = op->forcing.inflow;
    APF_TRY(apf_axis_cells_create(&op->axis, &op->coefficients, op->layout, error));
    APF_TRY(apf_group_coupling_create(&op->coupling, &op->coefficients, op->layout, error));
    return op->matrix_free ? apf_matrix_free_create(&op->stencil, &op->forcing, error) : APFLUX_OK;
}

void apf_operator_take_group(apf_operator *op, int group) {
    apf_coefficients_take_group(&op->coefficients, group);
    apf_forcing_send_inflow(&op->forcing);
    apf_forcing_renew(&op->forcing);
}

apflux_status apf_operator_update(apf_operator *op, apflux_error *error) {
    APF_TRY(apf_coefficients_update(&op->coefficients, error));
    if (op->medium_version == op->coefficients.scheme.medium.version)
        return APFLUX_OK;
    op->medium_version = op->coefficients.scheme.medium.version;
    op->revision++;
    apf_assembled_free(op);
    APF_TRY(op->matrix_free ? apf_matrix_free_update(&op->stencil, error)
                            : apf_assembled_create(op, error));
    return apf_backend_status(op->backend, error);
}

apflux_status apf_operator_take_emission(apf_operator *op, apflux_error *error) {
    op->revision++;
    apf_coefficients_touch(&op->coefficients, APF_PROPERTIES);
    apf_assembled_free(op);
    return op->matrix_free ? APFLUX_OK : apf_assembled_create(op, error);
}

apf_tallies apf_tallies_create(const apf_operator *op, apf_arrays *arrays) {
    return (apf_tallies){apf_arrays_vector(arrays, op->layout.cells),
                         apf_arrays_vector(arrays, 2 * (size_t)op->problem->grid.wall_count)};
}

void apf_tallies_copy(const apf_operator *op, apf_tallies to, apf_tallies from) {
    apf_backend *b = op->backend;
    b->ops->combine(b, op->layout.cells, to.absorbed, 1, from.absorbed, 0, NULL);
    b->ops->combine(b, 2 * (size_t)op->problem->grid.wall_count, to.leaked, 1, from.leaked, 0,
                    NULL);
}

void apf_operator_free(apf_operator *op) {
    apf_backend *b = op->backend;
    if (!b)
        return;
    apf_matrix_free_free(&op->stencil);
    apf_assembled_free(op);
    apf_arrays_free(&op->axis.arrays);
    apf_arrays_free(&op->coupling.arrays);
    apf_forcing_free(&op->forcing);
    apf_coefficients_free(&op->coefficients);
    apf_exchange_free(&op->exchange);
    if (!op->owns_tallies)
        return;
    b->ops->release(b, op->tallies.absorbed);
    b->ops->release(b, op->tallies.leaked);
}

typedef struct {
    apf_operator *op;
    apf_stage stage;
} stencil_call;

static void apply_stencil(void *context) {
    const stencil_call *call = context;
    apf_backend *b = call->op->backend;
    apf_matrix_free *form = &call->op->stencil;
    form->stencil.tallies = call->op->tallies;
    b->ops->stage(b, form->plan, &form->stencil, &call->stage);
}

void apf_operator_stage(apf_operator *op, apf_stage stage) {
    stencil_call call = {op, stage};
    apf_axis_cells_keep(&op->axis, &op->coefficients.scheme, &stage);
    if (op->problem->team->size > 1) {
        call.stage.part = APF_INNER;
        apf_exchange_run(&op->exchange, stage.in, op->matrix_free ? apply_stencil : NULL, &call);
        call.stage.part = APF_OUTER;
    }
    if (op->matrix_free)
        apply_stencil(&call);
    else
        apf_assembled_stage(op, &stage);
    apf_group_coupling_scatter(&op->coupling, &stage);
    apf_axis_cells_filter(&op->axis, &stage);
    if (op->problem->spec.time.method >= APF_IMPLICIT)
        apf_exchange_clear(&op->exchange, stage.in);
}

bool apf_operator_fault(apf_operator *op, apf_fault *fault) {
    return op->matrix_free ? op->backend->ops->stage_fault(op->backend, op->stencil.plan, fault)
                           : apf_assembled_fault(op, fault);
}

void apf_operator_pack(const apf_operator *op, const double *own, double *row) {
    const apf_model *model = &op->problem->model;
    if (op->layout.width == model->unknowns) {
        apf_model_to_moments(model, own, row);
        return;
    }
    apf_model_head(model, own, row);
    row[3] = 0;
    memcpy(row + APF_HEAD, own, sizeof(double) * model->unknowns);
}

void apf_operator_unpack(const apf_operator *op, const double *row, double *own) {
    const apf_model *model = &op->problem->model;
    if (op->layout.width == model->unknowns)
        apf_model_from_moments(model, row, own);
    else
        memcpy(own, row + APF_HEAD, sizeof(double) * model->unknowns);
}
