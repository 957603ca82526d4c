#include "time/snapshot.h"

#include "backend/kinds.h"

bool apf_snapshot_helps(const apf_stepper *stepper) {
    const apf_problem *problem = stepper->problem;
    return stepper->backend->ops->copy_begin && problem->team->size == 1 &&
           !problem->tables.view.entries && stepper->op.matrix_free &&
           problem->spec.time.method < APF_IMPLICIT && !problem->spec.thermal &&
           !problem->opacity_varies && !problem->forcing_varies && !problem->spec.output.unknowns &&
           !problem->spec.output.currents;
}

apflux_status apf_snapshot_begin(apf_snapshot *snapshot, const apf_stepper *stepper,
                                 apflux_error *error) {
    const apf_operator *op = &stepper->op;
    const size_t cells = op->layout.cells;
    const apf_excerpt excerpts[] = {
        {stepper->state, op->layout, 3},
        {op->tallies.absorbed, apf_plain(cells), 1},
        {op->tallies.leaked, apf_plain(2 * (size_t)stepper->problem->grid.wall_count), 1}};
    if (!snapshot->host)
        APF_TRY(apf_reference_open(&snapshot->host, error));
    snapshot->device = stepper->backend;
    double *copy =
        stepper->backend->ops->copy_begin(stepper->backend, excerpts, APF_COUNT(excerpts));
    APF_TRY(apf_backend_status(stepper->backend, error));
    apf_stepper *frozen = &snapshot->frozen;
    *frozen = *stepper;
    frozen->backend = frozen->op.backend = snapshot->host;
    frozen->op.layout = (apf_layout){cells, 3, false};
    frozen->state = copy;
    frozen->op.tallies = (apf_tallies){.absorbed = copy + 3 * cells, .leaked = copy + 4 * cells};
    frozen->op.coefficients.scheme.grid.volume = stepper->problem->grid.volume;
    return APFLUX_OK;
}

apflux_status apf_snapshot_end(apf_snapshot *snapshot, apflux_error *error) {
    snapshot->device->ops->copy_end(snapshot->device);
    return apf_backend_status(snapshot->device, error);
}

void apf_snapshot_free(apf_snapshot *snapshot) {
    apf_backend_close(snapshot->host);
}
