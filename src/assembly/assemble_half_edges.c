/* The diffusive part of the assembled operator, for tpfa and mpfa. */
#include "assembly/assembler.h"

apflux_status apf_assemble_half_velocity(apf_assembler *a, apf_index corner, int end) {
    const apf_grid *grid = &a->problem->grid;
    const apf_index vertex = grid->vertex[corner];
    const apf_vec normal = apf_grid_edge_direction(grid, apf_grid_edge_at(grid, corner, end));
    a->term_count = 0;
    for (apf_index k = 2 * grid->around_first[vertex]; k < 2 * grid->around_first[vertex + 1];
         k++) {
        const apf_index other = grid->around[k / 2], first = grid->owner[other] * a->n,
                        wall = apf_grid_wall_at(grid, other, k % 2);
        const apf_vec along = apf_grid_edge_direction(grid, apf_grid_edge_at(grid, other, k % 2));
        const double weight =
            apf_half_edge_weight(a->scheme, corner, end, other, k % 2) * apf_dot(along, along);
        if (weight == 0)
            continue;
        for (int i = 0; i < 3 && i < a->n; i++)
            apf_assembler_add_term(a, first + i,
                                   apf_scale(weight * (i == 0   ? 1
                                                       : i == 1 ? along.x
                                                                : along.y),
                                             normal));
        if (wall >= 0)
            APF_TRY(apf_assemble_marshak(a, wall, 2, apf_scale(weight, normal)));
    }
    return a->pool.failed ? APF_NO_MEMORY(a->error) : APFLUX_OK;
}

apflux_status apf_assemble_half_edges(apf_assembler *a, apf_index cell) {
    const apf_grid *grid = &a->problem->grid;
    const double speed = a->problem->model.coupling / (a->problem->spec.epsilon * grid->area[cell]);
    apf_mat own = a->scheme->medium.drag[cell]; /* E = L - K */
    for (apf_index half = 2 * grid->first[cell]; half < 2 * grid->first[cell + 1]; half++) {
        const apf_vec normal =
            apf_scale(0.5, apf_grid_edge_normal(grid, apf_grid_edge_at(grid, half / 2, half % 2)));
        if (apf_length(normal) == 0)
            continue;
        own = apf_mat_add(own, -speed, apf_corner_tensor(normal));
        APF_TRY(apf_assemble_half_velocity(a, half / 2, half % 2));
        apf_assembler_add_velocity(a, speed, normal, true);
    }
    apf_assembler_add_on_flux(a, own, cell);
    return APFLUX_OK;
}
