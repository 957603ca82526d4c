/* The tables of the edge fluxes that do not fold into faces. */
#include "scheme/tables.h"

#include "scheme/surfaces.h"

#include <string.h>

static apflux_status fill_wall_values(apf_host_tables *host, const apf_nodal *nodal,
                                      apflux_error *error) {
    const apf_grid *grid = &nodal->problem->grid;
    APF_CSR(values);
    apf_csr_begin(&values, grid->cell_count);
    for (apf_index w = 0; w < grid->wall_count; w++) {
        apf_nodal_edge_row(nodal, grid->wall_corner[w], 1, &values);
        apf_csr_end_row(&values);
    }
    APF_TRY(apf_csr_end(&values, error));
    apf_tables_add_sparse(host, &host->tables.wall_value, &values);
    return APFLUX_OK;
}

static apf_viscosity viscosity_of(const apf_problem *problem, apf_index corner) {
    return apf_edge_is(problem, corner, APF_NEAR_SURFACE) ? APF_SHARP_UPWIND
           : problem->spec.flux == APF_UPWIND             ? APF_SMOOTH_UPWIND
                                                          : APF_TOP_SPEED;
}

static bool is_upwinded(const apf_nodal *nodal, apf_index corner) {
    return viscosity_of(nodal->problem, corner) != APF_TOP_SPEED &&
           nodal->problem->grid.across[corner] >= 0 && apf_second_weight(nodal, corner) != 0;
}

static apflux_status fill_upwinded(apf_host_tables *host, const apf_nodal *nodal,
                                   apflux_error *error) {
    const apf_grid *grid = &nodal->problem->grid;
    size_t count = 0;
    for (apf_index corner = 0; corner < grid->first[grid->owned]; corner++)
        count += is_upwinded(nodal, corner);
    if (count == 0)
        return APFLUX_OK;
    int32_t *first = APF_TABLE(host, first_upwinded, int32_t, grid->owned + 1);
    apf_upwinded_edge *edge = APF_TABLE(host, upwinded, apf_upwinded_edge, count);
    if (host->pool.failed)
        return APF_NO_MEMORY(error);
    APF_CSR(jump);
    apf_csr_begin(&jump, grid->cell_count);
    int32_t listed = 0;
    for (apf_index corner = 0; corner < grid->first[grid->owned]; corner++) {
        const apf_index cell = grid->owner[corner];
        if (is_upwinded(nodal, corner)) {
            const apf_vec normal = apf_grid_edge_direction(grid, corner);
            edge[listed++] = (apf_upwinded_edge){
                normal.x, normal.y, apf_second_weight(nodal, corner) / grid->area[cell],
                viscosity_of(nodal->problem, corner)};
            apf_nodal_edge_row(nodal, grid->across[corner], 1, &jump);
            apf_nodal_edge_row(nodal, corner, -1, &jump);
            apf_csr_end_row(&jump);
        }
        first[cell + 1] = listed;
    }
    APF_TRY(apf_csr_end(&jump, error));
    apf_tables_add_sparse(host, &host->tables.upwinded_jump, &jump);
    return APFLUX_OK;
}

static apf_upwind_edge *fill_upwind(apf_host_tables *host, const apf_nodal *nodal) {
    const apf_grid *grid = &nodal->problem->grid;
    const apf_index corners = grid->first[grid->cell_count];
    apf_upwind_edge *edge = APF_TABLE(host, upwind_edge, apf_upwind_edge, corners);
    for (apf_index corner = 0; edge && corner < corners; corner++) {
        const apf_vec normal = apf_grid_edge_direction(grid, corner);
        if (grid->across[corner] >= 0)
            edge[corner] =
                (apf_upwind_edge){normal.x, normal.y,
                                  apf_edge_weight(nodal, corner) / grid->area[grid->owner[corner]],
                                  grid->owner[grid->across[corner]], 0};
    }
    return edge;
}

static void fill_slopes(apf_host_tables *host, const apf_nodal *nodal) {
    const apf_grid *grid = &nodal->problem->grid;
    const apf_index corners = grid->first[grid->cell_count];
    apf_edge *edge = APF_TABLE(host, edge, apf_edge, corners);
    size_t *first_slope = APF_TABLE(host, first_slope, size_t, grid->cell_count + 1);
    apf_slope_term *term =
        APF_TABLE(host, slope_term, apf_slope_term, nodal->first_slope[grid->cell_count]);
    if (host->pool.failed)
        return;
    for (apf_index corner = 0; corner < corners; corner++) {
        const apf_index cell = grid->owner[corner], twin = grid->across[corner];
        const apf_vec normal = apf_grid_edge_direction(grid, corner),
                      offset = apf_grid_to_edge(grid, corner);
        edge[corner] = (apf_edge){normal.x,
                                  normal.y,
                                  apf_second_weight(nodal, corner) / grid->area[cell],
                                  {offset.x, offset.y},
                                  twin < 0 ? cell : grid->owner[twin],
                                  twin,
                                  viscosity_of(nodal->problem, corner)};
    }
    memcpy(first_slope, nodal->first_slope, sizeof(size_t) * ((size_t)grid->cell_count + 1));
    for (size_t k = 0; k < first_slope[grid->cell_count]; k++)
        term[k] = (apf_slope_term){nodal->slope[k].weight.x, nodal->slope[k].weight.y,
                                   nodal->slope[k].cell};
}

static void fill_donors(apf_host_tables *host, const apf_nodal *nodal) {
    const apf_grid *grid = &nodal->problem->grid;
    apf_donor *donor = APF_TABLE(host, donor, apf_donor, host->tables.wall_slot);
    for (apf_index j = 0; donor && j < grid->cell_count; j++) {
        donor[j] = (apf_donor){1 / grid->area[j], apf_problem_absorption(nodal->problem, j),
                               apf_problem_scattering(nodal->problem, j) == 0 &&
                                   nodal->problem->property[APF_SOURCE][j] == 0};
        for (apf_index corner = grid->first[j]; corner < grid->first[j + 1]; corner++)
            donor[j].streaming &= nodal->thin[grid->vertex[corner]] == 1;
    }
}

apflux_status apf_tables_fill_edges(apf_host_tables *host, const apf_nodal *nodal,
                                    apf_upwind_edge **upwind, apflux_error *error) {
    const apf_grid *grid = &nodal->problem->grid;
    const apf_tables *t = &host->tables;
    const size_t state = (size_t)t->wall_slot * (size_t)t->width;
    if (t->packed.folded) {
        APF_TRY(fill_wall_values(host, nodal, error));
        APF_TRY(fill_upwinded(host, nodal, error));
    }
    if (t->upwind && t->edge_speed > 0)
        *upwind = fill_upwind(host, nodal);
    if (apf_nodal_keeps_slopes(&nodal->problem->spec)) {
        fill_slopes(host, nodal);
        apf_tables_add_scratch(host, (const void *)&t->slope_x, state);
        apf_tables_add_scratch(host, (const void *)&t->slope_y, state);
    }
    if (t->positive) {
        fill_donors(host, nodal);
        apf_tables_add_scratch(host, (const void *)&t->value, state);
        apf_tables_add_scratch(host, (const void *)&t->budget, (size_t)grid->cell_count);
    }
    int32_t *first_edge = t->edge || t->upwind_edge
                              ? APF_TABLE(host, first_edge, int32_t, grid->cell_count + 1)
                              : NULL;
    if (first_edge)
        memcpy(first_edge, grid->first, sizeof(int32_t) * ((size_t)grid->cell_count + 1));
    return host->pool.failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}
