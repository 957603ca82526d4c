#include "scheme/density_block.h"

#include "scheme/medium.h"

static void add_corner(apf_density_block *block, const apf_nodal *nodal, apf_index corner) {
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    const apf_index cell = grid->owner[corner], vertex = grid->vertex[corner],
                    across = grid->across[corner];
    const double whole = apf_second_weight(nodal, corner) * problem->model.top_speed;
    const double viscosity =
        (apf_edge_weight(nodal, corner) * problem->model.edge_speed + whole) / grid->area[cell];
    block->flux[cell] = apf_mat_add(block->flux[cell], viscosity, apf_mat_diagonal(1));
    block->viscosity[cell] += viscosity;
    block->streaming[cell] += problem->model.top_speed *
                              apf_length(apf_grid_edge_normal(grid, corner)) /
                              (2 * problem->spec.epsilon * grid->area[cell]);
    if (problem->spec.scheme == APF_CLASSICAL) {
        apf_csr_add(&block->on_density, cell,
                    across >= 0 || !apf_wall_is_closed(problem, -1 - across) ? -whole : 0);
        if (across >= 0)
            apf_csr_add(&block->on_density, grid->owner[across], whole);
        return;
    }
    block->whole_share[cell] += apf_edge_thinness(nodal, corner) / apf_grid_sides(grid, cell);
    for (apf_index k = grid->around_first[vertex];
         problem->model.has_flux && k < grid->around_first[vertex + 1]; k++) {
        const apf_index other = grid->around[k];
        const apf_response response = apf_nodal_response(nodal, corner, other);
        apf_csr_add(&block->on_flux, 2 * grid->owner[other], response.from_flux.x);
        apf_csr_add(&block->on_flux, 2 * grid->owner[other] + 1, response.from_flux.y);
        if (other == corner)
            block->flux[cell] = apf_mat_add(
                block->flux[cell], -(1 - nodal->thin[vertex]) / grid->area[cell], response.flux);
    }
}

static double find_thinness(const apf_problem *problem, apf_index vertex) {
    const apf_grid *grid = &problem->grid;
    double depth = 0;
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_index cell = grid->owner[grid->around[k]];
        depth = fmax(depth, apf_medium_total(problem, cell) * apf_grid_size(grid, cell));
    }
    return apf_thinness(depth * depth);
}

apflux_status apf_density_block_create(apf_density_block *block, const apf_nodal *nodal,
                                       apflux_error *error) {
    const apf_grid *grid = &nodal->problem->grid;
    *block = (apf_density_block){0};
    block->drag = APF_NEW(&block->pool, apf_mat, grid->cell_count);
    block->flux = APF_NEW(&block->pool, apf_mat, grid->cell_count);
    block->viscosity = APF_NEW(&block->pool, double, grid->cell_count);
    block->streaming = APF_NEW(&block->pool, double, grid->cell_count);
    block->whole_share = APF_NEW(&block->pool, double, grid->cell_count);
    block->thin = APF_NEW(&block->pool, double, grid->vertex_count);
    if (block->pool.failed)
        return APF_NO_MEMORY(error);
    for (apf_index vertex = 0; vertex < grid->vertex_count; vertex++)
        block->thin[vertex] =
            nodal->slope ? nodal->thin[vertex] : find_thinness(nodal->problem, vertex);
    apf_csr_begin(&block->on_density, grid->cell_count);
    apf_csr_begin(&block->on_flux, 2 * grid->cell_count);
    for (apf_index cell = 0; cell < grid->cell_count; cell++) {
        block->drag[cell] = apf_nodal_stiff_flux(nodal, cell);
        block->flux[cell] = nodal->relax[cell];
        if (nodal->problem->spec.scheme != APF_CLASSICAL && cell < grid->owned)
            apf_nodal_density_row(nodal, cell, 1, 1, false, &block->on_density);
        for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++)
            add_corner(block, nodal, corner);
        apf_csr_end_row(&block->on_density);
        apf_csr_end_row(&block->on_flux);
    }
    APF_TRY(apf_csr_end(&block->on_density, error));
    return apf_csr_end(&block->on_flux, error);
}

void apf_density_block_free(apf_density_block *block) {
    apf_csr_free(&block->on_density);
    apf_csr_free(&block->on_flux);
    apf_pool_free(&block->pool);
}
