/* The tables that follow the mesh. */
#include "scheme/tables.h"

#include <string.h>

void apf_tables_adopt(apf_host_tables *host, const void *member, const void *array, size_t bytes) {
    const size_t offset = (size_t)((const char *)member - (const char *)&host->tables);
    memcpy((char *)&host->tables + offset, (const void *)&array, sizeof array);
    host->part[host->part_count++] = (apf_table_part){offset, bytes};
}

void *apf_tables_add(apf_host_tables *host, const void *member, size_t count, size_t size) {
    void *array = apf_pool_allocate(&host->pool, count, size);
    apf_tables_adopt(host, member, array, count * size);
    return array;
}

void apf_tables_add_sparse(apf_host_tables *host, const apf_sparse *member, const apf_csr *matrix) {
    const size_t rows = (size_t)matrix->rows + 1;
    void *start = apf_tables_add(host, (const void *)&member->start, rows, sizeof(int32_t));
    void *column =
        apf_tables_add(host, (const void *)&member->column, matrix->pending, sizeof(int32_t));
    void *value =
        apf_tables_add(host, (const void *)&member->value, matrix->pending, sizeof(double));
    if (host->pool.failed)
        return;
    memcpy(start, matrix->start, rows * sizeof(int32_t));
    memcpy(column, matrix->column, matrix->pending * sizeof(int32_t));
    memcpy(value, matrix->value, matrix->pending * sizeof(double));
}

void apf_tables_add_scratch(apf_host_tables *host, const void *member, size_t doubles) {
    apf_tables_adopt(host, member, NULL, doubles * sizeof(double));
}

bool apf_tables_allocate_scratch(apf_host_tables *host) {
    for (int k = 0; k < host->part_count; k++) {
        char *member = (char *)&host->tables + host->part[k].offset;
        void *array = NULL;
        memcpy((void *)&array, member, sizeof array);
        array = array ? array : apf_pool_allocate(&host->pool, host->part[k].bytes, 1);
        memcpy(member, (const void *)&array, sizeof array);
    }
    return !host->pool.failed;
}

int apf_tables_width(const apf_model *model) {
    return model->unknowns + (model->ordinates.count ? APF_HEAD : 0);
}

double apf_tables_bytes(const apf_problem *problem) {
    const apf_grid *grid = &problem->grid;
    const double corners = grid->first[grid->cell_count];
    const bool spectra = problem->spec.flux == APF_UPWIND &&
                         (problem->spec.mesh.file || problem->spec.mesh.distortion > 0);
    const double cells = grid->cell_count, state = 8 * cells * apf_tables_width(&problem->model);
    double second = 0;
    if (apf_nodal_keeps_slopes(&problem->spec))
        second =
            corners * (sizeof(apf_edge) + sizeof(apf_slope_term) + 24.0 * problem->spec.positive) +
            cells * sizeof(apf_face) + (2 + problem->spec.positive) * state;
    else if (problem->spec.scheme == APF_BLENDED)
        second =
            (2 * corners + cells) * sizeof(apf_face) + (3 * corners + cells) * sizeof(apf_coupling);
    return corners * (1.1 * sizeof(apf_corner) + sizeof(apf_face) +
                      (spectra ? 16.0 * problem->model.ordinates.count : 0)) +
           cells * (sizeof(apf_cell) + 16.0) + grid->vertex_count * 1.1 * sizeof(apf_node) + second;
}

static void fill_node(const apf_nodal *nodal, apf_index vertex, apf_node *node,
                      apf_corner *corners) {
    const apf_grid *grid = &nodal->problem->grid;
    const apf_index first = grid->around_first[vertex], last = grid->around_first[vertex + 1];
    const apf_mat s = nodal->solve[vertex];
    const double speed = nodal->problem->model.coupling / nodal->problem->spec.epsilon,
                 thin = nodal->thin[vertex];
    *node = (apf_node){.values = {.solve = {s.xx, s.xy, s.yx, s.yy},
                                  .damping = (1 - thin) * nodal->damping[vertex],
                                  .share = 1.0 / (last - first),
                                  .speed = (1 - thin) * speed,
                                  .rest_speed = thin * speed},
                       .first = first};
    for (apf_index k = first; k < last; k++) {
        const apf_index corner = grid->around[k];
        const apf_vec normal = apf_grid_corner_normal(grid, corner), fit = nodal->fit[corner];
        corners[k] = (apf_corner){{normal.x, normal.y, 1 / apf_length(normal), {fit.x, fit.y}},
                                  grid->owner[corner],
                                  corner};
    }
}

static apf_cell make_cell(const apf_nodal *nodal, apf_index j) {
    const apf_problem *problem = nodal->problem;
    const apf_mat drag = nodal->drag[j];
    return (apf_cell){.inverse_area = 1 / problem->grid.area[j],
                      .absorption = problem->property[APF_ABSORPTION][j],
                      .collision = problem->property[APF_SCATTERING][j] /
                                   (problem->spec.epsilon * problem->spec.epsilon),
                      .drag = {drag.xx, drag.xy, drag.yx, drag.yy},
                      .relax = {nodal->relax[j].x, nodal->relax[j].y}};
}

static apf_wall make_wall(const apf_nodal *nodal, apf_index w) {
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    const apf_index corner = grid->wall_corner[w], cell = grid->owner[corner];
    const apf_vec edge = apf_grid_edge_normal(grid, corner), normal = apf_unit(edge);
    const apf_boundary_spec *boundary = problem->wall[w];
    return (apf_wall){.x = normal.x,
                      .y = normal.y,
                      .weight = apf_edge_weight(nodal, corner) / grid->area[cell],
                      .second_weight = apf_second_weight(nodal, corner) / grid->area[cell],
                      .area = grid->area[cell],
                      .half_length = apf_length(edge) / 2,
                      .shield = apf_wall_shield(problem, w),
                      .inverse_overlap = 1 / problem->overlap[w],
                      .cell = cell,
                      .edge = corner,
                      .beam = boundary->has_direction || boundary->unknowns
                                  ? (int32_t)(boundary - problem->spec.boundaries) + 1
                                  : 0,
                      .reflective = apf_wall_reflects(problem, w)};
}

/* Lists the vertices on open walls, with the ends of those walls. */
static apflux_status list_wall_nodes(apf_host_tables *host, const apf_problem *problem,
                                     apf_node *node, apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    const size_t ends = 2 * (size_t)grid->wall_count;
    apf_wall_node *wall_node = APF_TABLE(host, wall_node, apf_wall_node, ends + 1);
    int32_t *wall_end = APF_TABLE(host, wall_end, int32_t, ends), count = 0, used = 0;
    (void)APF_TABLE(host, wall_excess, double, ends);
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
                                         .limited = problem->spec.limited,
                                         .positive = problem->spec.positive,
                                         .top_speed = model->top_speed,
                                         .edge_speed = model->edge_speed}};
    apf_node *node = APF_TABLE(host, node, apf_node, grid->vertex_count + 1);
    apf_corner *corner = APF_TABLE(host, corner, apf_corner, corners);
    apf_cell *cell = APF_TABLE(host, cell, apf_cell, grid->cell_count);

    apf_wall *wall = APF_TABLE(host, wall, apf_wall, grid->wall_count);
    if (host->pool.failed)
        return APF_NO_MEMORY(error);

#pragma omp parallel num_threads(problem->threads) if (grid->cell_count > 4096)
    {
#pragma omp for nowait
        for (apf_index vertex = 0; vertex < grid->vertex_count; vertex++)
            fill_node(nodal, vertex, &node[vertex], corner);
#pragma omp for
        for (apf_index j = 0; j < grid->cell_count; j++)
            cell[j] = make_cell(nodal, j);
    }
    node[grid->vertex_count].first = corners;
    for (apf_index w = 0; w < grid->wall_count; w++)
        wall[w] = make_wall(nodal, w);
    APF_TRY(list_wall_nodes(host, problem, node, error));
    apf_face *face = NULL;
    APF_TRY(apf_tables_fill_faces(host, nodal, &face, error));
    return apf_tables_fill_model(host, problem, face, wall, error);
}

void apf_tables_free(apf_host_tables *host) {
    apf_pool_free(&host->pool);
}
