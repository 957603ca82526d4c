#include "time/operator.h"

#include "scheme/assembly.h"
#include "scheme/surfaces.h"

#include <string.h>

static size_t round_up(size_t count, int tile) {
    return (count + (size_t)tile - 1) / (size_t)tile * (size_t)tile;
}

void apf_operator_plan(apf_operator *op, apf_problem *problem, apf_backend *backend) {
    const bool matrix_free = backend->ops->stencil_create && !problem->spec.assembled &&
                             !problem->model.assembled && problem->spec.scheme <= APF_BLENDED;
    const int width = matrix_free ? apf_tables_width(&problem->model) : problem->model.unknowns;
    const int tile = matrix_free ? backend->ops->tile : 1;
    const size_t cells = (size_t)problem->grid.cell_count,
                 length = round_up(cells, matrix_free ? APF_PADDING : 1) * width;
    /* Vector loops may read a little past the last slot. */
    const size_t slots =
        matrix_free ? round_up((size_t)problem->grid.wall_count, tile) * width + 8 : 0;
    *op = (apf_operator){.problem = problem,
                         .backend = backend,
                         .matrix_free = matrix_free,
                         .layout = {(size_t)problem->grid.owned, width, tile > 1},
                         .length = length,
                         .capacity = length + slots};
}

double apf_operator_bytes(const apf_operator *op) {
    const double ledger = 16.0 * op->problem->grid.cell_count;
    if (!op->matrix_free)
        return ledger + 12 * apf_assembly_entries(op->problem) + 90 * (double)op->length;
    /* A device also keeps work vectors, of up to one state. */
    return ledger + apf_tables_bytes(op->problem, op->backend->lanes) +
           (op->backend->ops->free_memory ? 8 * (double)op->length : 0);
}

static void free_forms(apf_operator *op) {
    if (op->stencil)
        op->backend->ops->stencil_free(op->backend, op->stencil);
    op->stencil = NULL;
    apf_assembled_free(op);
    apf_density_block_free(&op->block);
}

apflux_status apf_operator_build(apf_operator *op, apflux_error *error) {
    apf_backend *b = op->backend;
    const apf_grid *grid = &op->problem->grid;
    if (!op->ledger.source) {
        op->ledger = (apf_ledger){
            .source = b->ops->allocate(b, round_up((size_t)grid->cell_count, APF_PADDING)),
            .inflow = b->ops->allocate(b, 3 * (size_t)grid->wall_count),
            .absorbed = b->ops->allocate(b, round_up((size_t)grid->cell_count, APF_PADDING)),
            .leaked = b->ops->allocate(b, 2 * (size_t)grid->wall_count)};
        op->exchange = apf_exchange_create(b, &op->problem->halo, op->layout);
        apf_operator_load_forcing(op);
    }
    free_forms(op);
    bool changed = false;
    APF_TRY(apf_surfaces_find(op->problem, &changed, error));
    apf_nodal nodal APF_SCOPED(apf_nodal_free) = {0};
    APF_TRY(apf_nodal_create(&nodal, op->problem, error));
    apf_index limiting = 0;
    APF_TRY(apf_nodal_stable_step(&nodal, &op->stable_step, &limiting, error));
    op->builds++;
    if (op->problem->spec.time.method >= APF_IMPLICIT)
        APF_TRY(apf_density_block_create(&op->block, &nodal, error));
    if (op->matrix_free) {
        apf_host_tables host APF_SCOPED(apf_tables_free) = {0};
        APF_TRY(apf_tables_create(&host, &nodal, (apf_index)(op->length / (size_t)op->layout.width),
                                  b->lanes, error));
        op->stencil = b->ops->stencil_create(b, &host);
    } else {
        APF_TRY(apf_assembled_create(op, &nodal, error));
    }
    return apf_backend_status(b, error);
}

void apf_operator_load_forcing(apf_operator *op) {
    const apf_problem *problem = op->problem;
    long double rate = 0;
    for (apf_index cell = 0; cell < problem->grid.owned; cell++)
        rate += problem->grid.area[cell] * problem->property[APF_SOURCE][cell];
    op->source_rate = (double)rate;
    apf_backend_total(op->backend, &op->source_rate, 1);
    apf_upload(op->backend, op->ledger.source, problem->property[APF_SOURCE],
               problem->grid.cell_count);
    apf_upload(op->backend, op->ledger.inflow, problem->inflow, 3 * problem->grid.wall_count);
}

void apf_operator_free(apf_operator *op) {
    apf_backend *b = op->backend;
    if (!b)
        return;
    free_forms(op);
    apf_exchange_free(&op->exchange);
    b->ops->release(b, op->ledger.source);
    b->ops->release(b, op->ledger.inflow);
    b->ops->release(b, op->ledger.absorbed);
    b->ops->release(b, op->ledger.leaked);
}

typedef struct {
    apf_operator *op;
    apf_stage stage;
} stencil_call;

static void stencil(void *context) {
    const stencil_call *call = context;
    apf_backend *b = call->op->backend;
    b->ops->stencil_stage(b, call->op->stencil, &call->stage, &call->op->ledger);
}

void apf_operator_stage(apf_operator *op, apf_stage stage) {
    if (!stage.base)
        stage.base = stage.in;
    stage.euler = stage.implicit == stage.step && stage.in_weight == 1 && stage.base_weight == 0 &&
                  stage.lead == 0 && stage.plain == 0 && stage.stiff == 0;
    stencil_call call = {op, stage};
    if (op->problem->team->size > 1) {
        call.stage.part = APF_INNER;
        apf_exchange_run(&op->exchange, stage.in, op->matrix_free ? stencil : NULL, &call);
        call.stage.part = APF_OUTER;
    }
    if (op->matrix_free)
        stencil(&call);
    else
        apf_assembled_stage(op, &stage);
    if (op->problem->spec.time.method >= APF_IMPLICIT)
        apf_exchange_clear(&op->exchange, stage.in);
}

bool apf_operator_fault(apf_operator *op, apf_fault *fault) {
    return op->matrix_free ? op->backend->ops->stencil_fault(op->backend, op->stencil, fault)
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
