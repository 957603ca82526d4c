/* The public functions for host codes. */
#include "api/api.h"

#include "time/edits.h"

#include <string.h>

static const void *keep(apf_pool *pool, const void *array, size_t count, size_t size) {
    void *copy = array ? apf_pool_allocate(pool, count, size) : NULL;
    return copy ? memcpy(copy, array, count * size) : NULL;
}

apflux_status apflux_case_set_mesh(apflux_case *config, const apflux_mesh_arrays *mesh,
                                   apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(config && mesh, error);
    if (mesh->size != sizeof *mesh)
        return APF_REFUSE(error,
                          "apflux_mesh_arrays.size is wrong; start from APFLUX_MESH_ARRAYS_INIT");
    APF_NEED(mesh->xy && mesh->offsets && mesh->corners &&
                 (mesh->tagged_edges == 0 || (mesh->edge_nodes && mesh->edge_tags)),
             error);
    if (mesh->cells < 1 || mesh->cells > APF_MAX_CELLS || mesh->nodes > INT32_MAX ||
        mesh->tagged_edges > INT32_MAX)
        return APF_REFUSE(error, "the mesh arrays: there must be from 1 to %d cells",
                          APF_MAX_CELLS);
    for (size_t cell = 0; cell < mesh->cells; cell++)
        if (mesh->offsets[cell] < 0 || mesh->offsets[cell + 1] < mesh->offsets[cell])
            return APF_REFUSE(
                error, "the mesh arrays: the offsets fall, or are negative, at cell %zu", cell);
    apf_pool *pool = &config->document.pool;
    apflux_mesh_arrays copy = *mesh;
    copy.xy = keep(pool, mesh->xy, 2 * mesh->nodes, sizeof(double));
    copy.offsets = keep(pool, mesh->offsets, mesh->cells + 1, sizeof(int));
    copy.corners = keep(pool, mesh->corners, (size_t)mesh->offsets[mesh->cells], sizeof(int));
    copy.regions = keep(pool, mesh->regions, mesh->cells, sizeof(int));
    copy.edge_nodes = keep(pool, mesh->edge_nodes, 2 * mesh->tagged_edges, sizeof(int));
    copy.edge_tags = keep(pool, mesh->edge_tags, mesh->tagged_edges, sizeof(int));
    const apflux_mesh_arrays *kept = keep(pool, &copy, 1, sizeof copy);
    if (pool->failed)
        return APF_NO_MEMORY(error);
    config->document.arrays = kept;
    return APFLUX_OK;
}

static apflux_status write_field(apflux_solver *solver, apflux_field field, apf_given values,
                                 size_t count, apflux_error *error) {
    APF_TRY(apf_leave(solver, apf_check_field_size(solver, field, count, error), error));
    return apf_leave(solver, apf_edit_field(&solver->stepper, field, values, error), error);
}

apflux_status apflux_solver_write(apflux_solver *solver, apflux_field field, const double *values,
                                  size_t count, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver && values, error);
    return write_field(solver, field, (apf_given){values, false}, count, error);
}

apflux_status apflux_solver_write_device(apflux_solver *solver, apflux_field field,
                                         const double *values, size_t count, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver && values, error);
    return write_field(solver, field, (apf_given){values, true}, count, error);
}

static apflux_status move_nodes(apflux_solver *solver, apf_given xy, size_t count,
                                apflux_error *error) {
    const apf_index nodes = solver->problem.mesh.given_nodes;
    return apf_leave(
        solver,
        count == 2 * (size_t)nodes
            ? apf_edit_nodes(&solver->stepper, xy, error)
            : APF_REFUSE(error,
                         "the mesh has %d nodes, with two values each, and the array holds %zu",
                         nodes, count),
        error);
}

apflux_status apflux_solver_move(apflux_solver *solver, const double *xy, size_t count,
                                 apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver && xy, error);
    return move_nodes(solver, (apf_given){xy, false}, count, error);
}

apflux_status apflux_solver_move_device(apflux_solver *solver, const double *xy, size_t count,
                                        apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver && xy, error);
    return move_nodes(solver, (apf_given){xy, true}, count, error);
}

apflux_status apflux_solver_view(apflux_solver *solver, apflux_field field, const double **values,
                                 apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver && values, error);
    APF_TRY(apf_leave(solver, apf_edit_view(&solver->stepper, field, error), error));
    *values = solver->stepper.edits.view[field];
    return APFLUX_OK;
}
