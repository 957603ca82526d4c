/* The tables that follow the mesh. */
#include "scheme/tables.h"

#include "scheme/surfaces.h"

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

double apf_tables_bytes(const apf_problem *problem, int lanes) {
    const apf_case *spec = &problem->spec;
    const apf_grid *grid = &problem->grid;
    const bool device = lanes == APF_DEVICE_TILE, slopes = apf_nodal_keeps_slopes(spec);
    const double corners = grid->first[grid->cell_count], cells = grid->cell_count,
                 nodes = grid->vertex_count, state = 8 * cells * apf_tables_width(&problem->model);
    const double fits = corners > 4.5 * nodes ? 2 : 1;
    double bytes =
        58 * cells + (problem->model.edge_speed > 0
                          ? (device || !problem->model.ordinates.count ? 30 : 20) * corners
                          : 0);
    if (spec->positive)
        bytes += corners * (sizeof(apf_corner) + 24) + nodes * sizeof(apf_node) +
                 cells * sizeof(apf_donor) + state;
    else if (device) /* with the corner fluxes */
        bytes += (56 + 8 * fits) * corners + (24 + 8 * fits) * nodes;
    else /* nodes between patches count twice */
        bytes += 1.15 * ((22 + 8 * fits) * corners + (26 + 8 * fits) * nodes);
    if (slopes)
        bytes += corners * (sizeof(apf_edge) + sizeof(apf_slope_term) + 8) + 64 * cells + 2 * state;
    else if (spec->scheme == APF_BLENDED)
        bytes += 60 * corners + (corners > 3.5 * cells ? 236 : 416) * cells;
    for (apf_index corner = 0;
         spec->scheme == APF_BLENDED && !slopes && corner < grid->first[grid->owned]; corner++)
        if (spec->flux == APF_UPWIND || apf_edge_is(problem, corner, APF_NEAR_SURFACE))
            bytes += sizeof(apf_upwinded_edge) + 100; /* with the terms of its jump */
    if (spec->flux == APF_UPWIND) {
        const bool distinct = spec->mesh.file || spec->mesh.distortion > 0;
        bytes += corners * (sizeof(apf_upwind_edge) + 8 +
                            (distinct ? 16.0 * problem->model.ordinates.count : 0));
    }
    return bytes;
}

apf_node_values apf_tables_node(const apf_nodal *nodal, apf_index vertex) {
    const apf_index *first = nodal->problem->grid.around_first + vertex;
    const apf_mat s = nodal->solve[vertex];
    const double speed = nodal->problem->model.coupling / nodal->problem->spec.epsilon,
                 thin = nodal->thin[vertex];
    return (apf_node_values){.solve = {s.xx, s.xy, s.yx, s.yy},
                             .damping = (1 - thin) * nodal->damping[vertex],
                             .share = 1.0 / (first[1] - first[0]),
                             .speed = (1 - thin) * speed,
                             .rest_speed = thin * speed};
}

apf_corner apf_tables_corner(const apf_tables *t, const apf_nodal *nodal, apf_index corner) {
    const apf_grid *grid = &nodal->problem->grid;
    const apf_vec normal = apf_grid_corner_normal(grid, corner), fit = nodal->fit[corner];
    const double root = sqrt(apf_length(normal));
    const apf_index cell = grid->owner[corner],
                    tile = apf_tables_for_device(t) ? APF_DEVICE_TILE : 1;
    return (apf_corner){{normal.x / root, normal.y / root, root, {fit.x, fit.y}},
                        cell,
                        t->first_slot ? t->first_slot[cell / tile] + cell % tile +
                                            (corner - grid->first[cell]) * tile
                                      : 0};
}

/* Makes room for the corner fluxes, where nodes and cells have separate passes. */
static apflux_status place_slots(apf_host_tables *host, const apf_problem *problem,
                                 apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    const apf_index tile = apf_tables_for_device(&host->tables) ? APF_DEVICE_TILE : 1;
    int32_t *first = APF_TABLE(host, first_slot, int32_t, grid->cell_count / tile + 2);
    if (!first)
        return APF_NO_MEMORY(error);
    int64_t end = 0;
    for (apf_index cell = 0; cell < grid->cell_count; cell++) {
        const int64_t needed = first[cell / tile] + (int64_t)tile * apf_grid_sides(grid, cell);
        end = needed > end ? needed : end;
        if (end > INT32_MAX - APF_DEVICE_TILE)
            return APF_REFUSE(error,
                              "%s: the cells have more than %d corners in all; use fewer cells",
                              problem->spec.name, INT32_MAX);
        first[cell / tile + 1] = (int32_t)end;
    }
    apf_tables_add_scratch(host, (const void *)&host->tables.corner_flux, 3 * (size_t)end);
    return APFLUX_OK;
}

static apf_wall make_wall(const apf_nodal *nodal, apf_index w) {
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    const apf_index corner = grid->wall_corner[w], cell = grid->owner[corner];
    const apf_vec edge = apf_grid_edge_normal(grid, corner), normal = apf_unit(edge);

    return (apf_wall){.x = normal.x,
                      .y = normal.y,
                      .weight = apf_edge_weight(nodal, corner) / grid->area[cell],
                      .second_weight = apf_second_weight(nodal, corner) / grid->area[cell],
                      .area = grid->area[cell],
                      .half_length = apf_length(edge) / 2,
                      .shield = nodal->wall[w].shield,
                      .inverse_overlap = 1 / problem->overlap[w],
                      .albedo = problem->wall[w]->albedo,
                      .density = nodal->wall[w].density,
                      .cell = cell,
                      .edge = corner,

                      .viscosity = apf_edge_is(problem, corner, APF_NEAR_SURFACE) ? APF_SHARP_UPWIND
                                                                                  : APF_TOP_SPEED,
                      .reflective = apf_wall_reflects(problem, w),
                      .cut = apf_wall_is_cut(problem, w)};
}

/* Lists the vertices on open walls, with the ends of those walls, and numbers them from 1 in
 * `force`. */
static apf_wall_node *list_wall_nodes(apf_host_tables *host, const apf_problem *problem,
                                      int32_t *force) {
    const apf_grid *grid = &problem->grid;
    const size_t ends = 2 * (size_t)grid->wall_count;
    apf_wall_node *wall_node = APF_TABLE(host, wall_node, apf_wall_node, ends + 1);
    int32_t *wall_end = APF_TABLE(host, wall_end, int32_t, ends), count = 0, used = 0;
    apf_tables_add_scratch(host, (const void *)&host->tables.wall_excess, ends);
    apf_tables_add_scratch(host, (const void *)&host->tables.wall_force,
                           2 * (ends + APF_DEVICE_TILE));
    if (host->pool.failed)
        return NULL;
    for (size_t e = 0; e < ends; e++) {
        const apf_index corner = grid->wall_corner[e / 2];
        const apf_index vertex = grid->vertex[e % 2 ? apf_grid_next(grid, corner) : corner];
        if (force[vertex] || apf_wall_is_closed(problem, (apf_index)(e / 2)))
            continue;
        wall_node[count] = (apf_wall_node){vertex, used};
        force[vertex] = ++count;
        if (grid->owner[corner] < grid->beyond[2])
            host->tables.inner[APF_WALL_NODES] = count;
        for (apf_index k = 2 * grid->around_first[vertex]; k < 2 * grid->around_first[vertex + 1];
             k++) {
            const apf_index wall = apf_corner_wall(grid, grid->around[k / 2], k % 2);
            if (wall >= 0 && !apf_wall_is_closed(problem, wall))
                wall_end[used++] = 2 * wall + k % 2;
        }
    }
    wall_node[count].first = used;
    host->tables.wall_node_count = count;
    return wall_node;
}

/* The nodes that are solved one by one. A wall node comes with its vertex, and leaves with its
 * node. */
static void fill_single_nodes(apf_host_tables *host, const apf_nodal *nodal,
                              apf_wall_node *wall_node, const int32_t *force) {
    const apf_grid *grid = &nodal->problem->grid;
    apf_tables *t = &host->tables;
    t->node_count = t->positive ? grid->vertex_count : t->wall_node_count;
    apf_node *node = APF_TABLE(host, node, apf_node, t->node_count + 1);
    for (int32_t r = 0; node && r < t->node_count; r++) {
        const apf_index vertex = t->positive ? r : wall_node[r].node;
        node[r + 1].first =
            node[r].first + grid->around_first[vertex + 1] - grid->around_first[vertex];
    }
    apf_corner *corner = APF_TABLE(host, corner, apf_corner, node ? node[t->node_count].first : 0);
    for (int32_t r = 0; node && corner && r < t->node_count; r++) {
        const apf_index vertex = t->positive ? r : wall_node[r].node;
        node[r].values = apf_tables_node(nodal, vertex);
        node[r].force = force[vertex];
        for (int32_t k = node[r].first; k < node[r + 1].first; k++)
            corner[k] = apf_tables_corner(
                t, nodal, grid->around[grid->around_first[vertex] + k - node[r].first]);
        if (!t->positive)
            wall_node[r].node = r;
    }
}

/* Vertices are numbered as the cells meet them. */
static int32_t vertices_before(const apf_grid *grid, apf_index cells) {
    int32_t count = 0;
    while (count < grid->vertex_count &&
           grid->around[grid->around_first[count]] < grid->first[cells])
        count++;
    return count;
}

/* Each pass goes one ring less near to the ghosts than those whose results it reads. */
static void choose_inner(apf_tables *t, const apf_grid *grid) {
    t->inner[APF_SLOPES] = grid->beyond[1];
    t->inner[APF_WALL_EDGES] = apf_grid_walls_before(grid, grid->beyond[1]);
    t->inner[APF_DONORS] = grid->beyond[3];
    t->inner[APF_NODES] = t->positive ? vertices_before(grid, grid->beyond[3]) : 0;
    t->inner[APF_NODE_LIMITS] = t->positive ? vertices_before(grid, grid->beyond[4]) : 0;
}

apflux_status apf_tables_create(apf_host_tables *host, const apf_nodal *nodal, apf_index wall_slot,
                                int lanes, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    const apf_model *model = &problem->model;
    *host = (apf_host_tables){
        .tables = {.cell_count = grid->cell_count,
                   .wall_count = grid->wall_count,
                   .owned = grid->owned,
                   .wall_slot = wall_slot,
                   .width = apf_tables_width(model),
                   .directions = model->ordinates.count,
                   .azimuths = model->ordinates.azimuths,
                   .upwind = problem->spec.flux == APF_UPWIND,
                   .blended = problem->spec.scheme == APF_BLENDED,
                   .coupling = model->coupling,
                   .inverse_coupling = 1 / model->coupling,
                   .limited = problem->spec.limited,
                   .positive = problem->spec.positive,
                   .top_speed = model->top_speed,
                   .edge_speed = model->edge_speed,
                   .nodal_speed = model->coupling / problem->spec.epsilon,
                   .packed = {.lanes = lanes,
                              .folded = problem->spec.scheme == APF_BLENDED &&
                                        !apf_nodal_keeps_slopes(&problem->spec)}}};
    if (problem->spec.positive || apf_tables_for_device(&host->tables))
        APF_TRY(place_slots(host, problem, error));
    int32_t *force = APF_NEW(&scratch, int32_t, grid->vertex_count);
    apf_wall *wall = APF_TABLE(host, wall, apf_wall, grid->wall_count);
    apf_wall_node *wall_node = force ? list_wall_nodes(host, problem, force) : NULL;
    if (!wall_node)
        return APF_NO_MEMORY(error);
    for (apf_index w = 0; w < grid->wall_count; w++)
        wall[w] = make_wall(nodal, w);
    fill_single_nodes(host, nodal, wall_node, force);
    choose_inner(&host->tables, grid);

    apf_upwind_edge *upwind = NULL;
    APF_TRY(apf_tables_fill_edges(host, nodal, &upwind, error));
    APF_TRY(apf_tables_pack(host, nodal, force, error));
    return apf_tables_fill_model(host, nodal, upwind, wall, error);
}

void apf_tables_free(apf_host_tables *host) {
    apf_pool_free(&host->pool);
}
