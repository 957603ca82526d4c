/* The tables that follow the mesh. */
#include "scheme/tables.h"

#include <string.h>

void *apf_tables_add(apf_host_tables *host, const void *member, size_t count, size_t size) {
    const size_t offset = (size_t)((const char *)member - (const char *)&host->tables);
    void *array = apf_pool_allocate(&host->pool, count, size);
    memcpy((char *)&host->tables + offset, (const void *)&array, sizeof array);
    host->part[host->part_count++] = (apf_table_part){offset, count * size};
    return array;
}

int apf_tables_width(const apf_model *model) {
    return model->unknowns + (model->ordinates.count ? APF_HEAD : 0);
}

double apf_tables_bytes(const apf_problem *problem) {
    const apf_grid *grid = &problem->grid;
    const double corners = grid->first[grid->cell_count];
    const bool spectra = problem->spec.flux == APF_UPWIND &&
                         (problem->spec.mesh.file || problem->spec.mesh.distortion > 0);
    return corners * (sizeof(apf_corner) + sizeof(apf_face) +
                      (spectra ? 16.0 * problem->model.ordinates.count : 0)) +
           grid->cell_count * (sizeof(apf_cell) + 4.0) +
           grid->vertex_count * (double)sizeof(apf_node);
}

static void fill_node(const apf_nodal *nodal, apf_index vertex, apf_node *node,
                      apf_corner *corners) {
    const apf_grid *grid = &nodal->problem->grid;
    const apf_index first = grid->around_first[vertex], last = grid->around_first[vertex + 1];
    const apf_mat s = nodal->solve[vertex];
    *node = (apf_node){.solve = {s.xx, s.xy, s.yx, s.yy},
                       .damping = nodal->damping[vertex],
                       .share = 1.0 / (last - first),
                       .first = first};
    for (apf_index k = first; k < last; k++) {
        const apf_index corner = grid->around[k];
        const apf_vec normal = apf_grid_corner_normal(grid, corner);
        corners[k] = (apf_corner){.x = normal.x,
                                  .y = normal.y,
                                  .inverse_length = 1 / apf_length(normal),
                                  .fit = {nodal->fit[corner].x, nodal->fit[corner].y},
                                  .cell = grid->owner[corner],
                                  .slot = corner};
    }
}

static void fill_cell(const apf_nodal *nodal, const apf_tables *t, apf_index j, apf_cell *cell,
                      apf_face *faces) {
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    const apf_mat drag = nodal->drag[j];
    *cell = (apf_cell){.inverse_area = 1 / grid->area[j],
                       .collision = problem->property[APF_SCATTERING][j] /
                                    (problem->spec.epsilon * problem->spec.epsilon),
                       .absorption = problem->property[APF_ABSORPTION][j],
                       .drag = {drag.xx, drag.xy, drag.yx, drag.yy}};
    for (apf_index corner = grid->first[j]; corner < grid->first[j + 1]; corner++) {
        const apf_index across = grid->across[corner];
        if (across < 0) {
            faces[corner] = (apf_face){.viscosity = 1, .neighbour = t->wall_slot - 1 - across};
            continue;
        }
        const double weight = apf_edge_weight(problem, corner) * cell->inverse_area;
        const apf_vec normal = apf_scale(weight, apf_unit(apf_grid_edge_normal(grid, corner)));
        faces[corner] = (apf_face){.x = normal.x,
                                   .y = normal.y,
                                   .viscosity = t->upwind ? 0 : weight * t->edge_speed,
                                   .neighbour = grid->owner[across]};
        cell->viscosity += faces[corner].viscosity;
    }
}

static apf_wall make_wall(const apf_problem *problem, apf_index w) {
    const apf_grid *grid = &problem->grid;
    const apf_index corner = grid->wall_corner[w], cell = grid->owner[corner];
    const apf_vec edge = apf_grid_edge_normal(grid, corner), normal = apf_unit(edge);
    return (apf_wall){.x = normal.x,
                      .y = normal.y,
                      .weight = apf_edge_weight(problem, corner) / grid->area[cell],
                      .half_length = apf_length(edge) / 2,
                      .shield = apf_wall_shield(problem, w),
                      .inverse_overlap = 1 / apf_model_overlap(&problem->model, normal),
                      .cell = cell,
                      .reflective = apf_wall_reflects(problem, w)};
}

/* Lists the vertices on open walls, with the ends of those walls. */
static apflux_status list_wall_nodes(apf_host_tables *host, const apf_problem *problem,
                                     apf_node *node, apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    const size_t ends = 2 * (size_t)grid->wall_count;
    apf_wall_node *wall_node = APF_TABLE(host, wall_node, apf_wall_node, ends + 1);
    int32_t *wall_end = APF_TABLE(host, wall_end, int32_t, ends), count = 0, used = 0;
    (void)APF_TABLE(host, wall_excess, double, grid->wall_count);
    (void)APF_TABLE(host, wall_force, double, 2 * (ends + 1));
    if (host->pool.failed)
        return APF_NO_MEMORY(error);
    for (size_t e = 0; e < ends; e++) {
        const apf_index corner = grid->wall_corner[e / 2];
        const apf_index vertex = grid->vertex[e % 2 ? apf_grid_next(grid, corner) : corner];
        if (node[vertex].force || apf_wall_reflects(problem, (apf_index)(e / 2)))
            continue;
        wall_node[count] = (apf_wall_node){vertex, used};
        node[vertex].force = ++count;
        for (apf_index k = 2 * grid->around_first[vertex]; k < 2 * grid->around_first[vertex + 1];
             k++) {
            const apf_index wall = apf_corner_wall(grid, grid->around[k / 2], k % 2);
            if (wall >= 0 && !apf_wall_reflects(problem, wall))
                wall_end[used++] = 2 * wall + k % 2;
        }
    }
    wall_node[count].first = used;
    host->tables.wall_node_count = count;
    return APFLUX_OK;
}

apflux_status apf_tables_create(apf_host_tables *host, const apf_nodal *nodal, apf_index wall_slot,
                                apflux_error *error) {
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    const apf_model *model = &problem->model;
    const apf_index corners = grid->first[grid->cell_count];
    *host = (apf_host_tables){.tables = {.cell_count = grid->cell_count,
                                         .node_count = grid->vertex_count,
                                         .wall_count = grid->wall_count,
                                         .wall_slot = wall_slot,
                                         .width = apf_tables_width(model),
                                         .directions = model->ordinates.count,
                                         .azimuths = model->ordinates.azimuths,
                                         .upwind = problem->spec.flux == APF_UPWIND,
                                         .coupling = model->coupling,
                                         .inverse_coupling = 1 / model->coupling,
                                         .speed = model->coupling / problem->spec.epsilon,
                                         .edge_speed = model->edge_speed}};
    apf_node *node = APF_TABLE(host, node, apf_node, grid->vertex_count + 1);
    apf_corner *corner = APF_TABLE(host, corner, apf_corner, corners);
    apf_cell *cell = APF_TABLE(host, cell, apf_cell, grid->cell_count);
    int32_t *first_face = APF_TABLE(host, first_face, int32_t, grid->cell_count + 1);
    apf_face *face = APF_TABLE(host, face, apf_face, corners);
    apf_wall *wall = APF_TABLE(host, wall, apf_wall, grid->wall_count);
    if (host->pool.failed)
        return APF_NO_MEMORY(error);
    memcpy(first_face, grid->first, sizeof(int32_t) * ((size_t)grid->cell_count + 1));
#pragma omp parallel num_threads(problem->threads) if (grid->cell_count > 4096)
    {
#pragma omp for nowait
        for (apf_index vertex = 0; vertex < grid->vertex_count; vertex++)
            fill_node(nodal, vertex, &node[vertex], corner);
#pragma omp for
        for (apf_index j = 0; j < grid->cell_count; j++)
            fill_cell(nodal, &host->tables, j, &cell[j], face);
    }
    node[grid->vertex_count].first = corners;
    for (apf_index w = 0; w < grid->wall_count; w++)
        wall[w] = make_wall(problem, w);
    APF_TRY(list_wall_nodes(host, problem, node, error));
    return apf_tables_fill_model(host, problem, face, wall, error);
}

void apf_tables_free(apf_host_tables *host) {
    apf_pool_free(&host->pool);
}
