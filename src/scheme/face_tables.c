/* The tables of the edge fluxes. Without a limiter, the second-order Rusanov flux is linear in the
 * cells that the slopes reach, and so folds into a longer list of faces. */
#include "scheme/tables.h"

#include <string.h>

typedef struct {
    apf_host_tables *host;
    const apf_nodal *nodal;
    bool folded;
    apf_face *face;
    apf_coupling *coupling;
    size_t first, count, face_capacity, coupling_capacity; /* `first` is the current cell's */
} face_list;

static void append(face_list *list, apf_face face, apf_coupling coupling) {
    apf_pool *pool = &list->host->pool;
    if (!APF_GROW(pool, list->face, list->face_capacity, list->count + 1) ||
        (list->folded && !APF_GROW(pool, list->coupling, list->coupling_capacity, list->count + 1)))
        return;
    if (list->folded)
        list->coupling[list->count] = coupling;
    list->face[list->count++] = face;
}

/* Adds to the face of `cell`, making one if need be. */
static void merge(face_list *list, apf_index cell, apf_vec normal, double viscosity,
                  bool second_order) {
    size_t at = list->folded ? list->first : list->count;
    while (at < list->count && list->face[at].neighbour != cell)
        at++;
    if (at == list->count)
        append(list, (apf_face){.neighbour = cell}, (apf_coupling){0});
    if (list->host->pool.failed)
        return;
    list->face[at].x += normal.x;
    list->face[at].y += normal.y;
    list->face[at].viscosity += viscosity;
    if (second_order) {
        list->coupling[at].x += normal.x;
        list->coupling[at].y += normal.y;
        list->coupling[at].viscosity += viscosity;
    }
}

/* Adds (viscosity - normal . A) times the state that a cell gives at the middle of its edge. */
static void fold_edge_value(face_list *list, apf_index corner, apf_vec normal, double viscosity) {
    const apf_grid *grid = &list->nodal->problem->grid;
    const apf_index cell = grid->owner[corner];
    const apf_extrapolation edge = apf_nodal_extrapolation(list->nodal, corner);
    double own = 1 - edge.across;
    merge(list, grid->owner[grid->across[corner]], apf_scale(edge.across, normal),
          edge.across * viscosity, true);
    for (size_t k = list->nodal->first_slope[cell]; k < list->nodal->first_slope[cell + 1]; k++) {
        const apf_slope *slope = list->nodal->slope + k;
        const double weight = apf_dot(slope->weight, edge.offset);
        if (weight != 0)
            merge(list, slope->cell, apf_scale(weight, normal), weight * viscosity, true);
        own -= weight;
    }
    merge(list, cell, apf_scale(own, normal), own * viscosity, true);
}

/* Returns the cell's own first-order viscosity. */
static double add_cell(face_list *list, apf_index j) {
    const apf_nodal *nodal = list->nodal;
    const apf_grid *grid = &nodal->problem->grid;
    const apf_tables *t = &list->host->tables;
    double own_viscosity = 0;
    apf_vec own = {0, 0};
    list->first = list->count;
    for (apf_index corner = grid->first[j]; corner < grid->first[j + 1]; corner++) {
        const apf_index across = grid->across[corner];
        if (across < 0) {
            append(list, (apf_face){.viscosity = 1, .neighbour = t->wall_slot - 1 - across},
                   (apf_coupling){.viscosity = 1});
            continue;
        }
        const double weight = apf_edge_weight(nodal, corner) / grid->area[j];
        const apf_vec normal = apf_scale(weight, apf_grid_edge_direction(grid, corner));
        const double viscosity = t->upwind ? 0 : weight * t->edge_speed;
        append(list, (apf_face){normal.x, normal.y, viscosity, grid->owner[across], 0},
               (apf_coupling){0});
        own_viscosity += viscosity;
    }
    if (!nodal->slope)
        return own_viscosity;
    for (apf_index corner = grid->first[j]; corner < grid->first[j + 1]; corner++) {
        const double weight = apf_second_weight(nodal, corner) / grid->area[j];
        const apf_vec normal = apf_scale(weight, apf_grid_edge_direction(grid, corner));
        own = apf_sub(own, normal); /* the terms (1 - theta) G V_j, less their sum with theta = 0 */
        if (list->folded && grid->across[corner] >= 0 && weight != 0) {
            fold_edge_value(list, corner, normal, -weight * t->top_speed);
            fold_edge_value(list, grid->across[corner], normal, weight * t->top_speed);
        }
    }
    merge(list, j, own, 0, false);
    return own_viscosity;
}

static apflux_status fill_wall_values(apf_host_tables *host, const apf_nodal *nodal,
                                      apflux_error *error) {
    const apf_grid *grid = &nodal->problem->grid;
    APF_CSR(values);
    apf_csr_begin(&values, grid->cell_count);
    for (apf_index w = 0; w < grid->wall_count; w++) {
        apf_nodal_edge_value(nodal, grid->wall_corner[w], &values);
        apf_csr_end_row(&values);
    }
    APF_TRY(apf_csr_end(&values, error));
    apf_tables_add_sparse(host, &host->tables.wall_value, &values);
    return APFLUX_OK;
}

static void fill_edges(apf_host_tables *host, const apf_nodal *nodal) {
    const apf_grid *grid = &nodal->problem->grid;
    const apf_tables *t = &host->tables;
    const apf_index corners = grid->first[grid->cell_count];
    apf_edge *edge = APF_TABLE(host, edge, apf_edge, corners);
    bool *streaming = APF_TABLE(host, streaming, bool, grid->cell_count);
    for (apf_index corner = 0; corner < corners && !host->pool.failed; corner++) {
        const apf_index cell = grid->owner[corner], twin = grid->across[corner];
        const apf_vec normal = apf_grid_edge_direction(grid, corner),
                      offset = apf_grid_to_edge(grid, corner);
        edge[corner] = (apf_edge){normal.x,
                                  normal.y,
                                  apf_second_weight(nodal, corner) / grid->area[cell],
                                  {offset.x, offset.y},
                                  twin < 0 ? cell : grid->owner[twin],
                                  twin < 0 ? -1 : twin};
        streaming[cell] = (corner == grid->first[cell] || streaming[cell]) &&
                          nodal->thin[grid->vertex[corner]] == 1;
    }
    size_t *first_slope = APF_TABLE(host, first_slope, size_t, grid->cell_count + 1);
    apf_slope_term *term =
        APF_TABLE(host, slope_term, apf_slope_term, nodal->first_slope[grid->cell_count]);
    if (host->pool.failed)
        return;
    memcpy(first_slope, nodal->first_slope, sizeof(size_t) * ((size_t)grid->cell_count + 1));
    for (size_t k = 0; k < first_slope[grid->cell_count]; k++)
        term[k] = (apf_slope_term){nodal->slope[k].weight.x, nodal->slope[k].weight.y,
                                   nodal->slope[k].cell};
    const size_t state = (size_t)t->wall_slot * (size_t)t->width;
    apf_tables_add_scratch(host, (const void *)&t->slope_x, state);
    apf_tables_add_scratch(host, (const void *)&t->slope_y, state);
    if (!t->positive)
        return;
    apf_tables_add_scratch(host, (const void *)&t->value, state);
    apf_tables_add_scratch(host, (const void *)&t->budget, (size_t)grid->cell_count);
    apf_tables_add_scratch(host, (const void *)&t->corner_flux, 3 * (size_t)corners);
}

apflux_status apf_tables_fill_faces(apf_host_tables *host, const apf_nodal *nodal, apf_face **face,
                                    apflux_error *error) {
    const apf_grid *grid = &nodal->problem->grid;
    const bool slopes = apf_nodal_keeps_slopes(&nodal->problem->spec);
    face_list list = {.host = host, .nodal = nodal, .folded = nodal->slope && !slopes};
    int32_t *first_face = APF_TABLE(host, first_face, int32_t, grid->cell_count + 1);
    int32_t *first_edge = APF_TABLE(host, first_edge, int32_t, grid->cell_count + 1);
    double *own_viscosity = APF_TABLE(host, own_viscosity, double, grid->cell_count);
    /* Enough for quadrangles and triangles; the lists grow if they must. */
    list.face_capacity = list.coupling_capacity =
        (size_t)grid->first[grid->cell_count] * (list.folded ? 3 : 1) +
        (nodal->slope ? (size_t)grid->cell_count : 0);
    list.face = APF_NEW(&host->pool, apf_face, list.face_capacity);
    list.coupling = list.folded ? APF_NEW(&host->pool, apf_coupling, list.coupling_capacity) : NULL;
    for (apf_index j = 0; j < grid->cell_count && !host->pool.failed; j++) {
        own_viscosity[j] = add_cell(&list, j);
        if (list.count > INT32_MAX)
            return APF_REFUSE(error,
                              "%s: the cells have more than %d neighbours in all; use fewer cells",
                              nodal->problem->spec.name, INT32_MAX);
        first_face[j + 1] = (int32_t)list.count;
        first_edge[j + 1] = grid->first[j + 1];
    }
    *face = list.face;
    apf_tables_adopt(host, (const void *)&host->tables.face, list.face,
                     list.count * sizeof(apf_face));
    if (list.folded) {
        apf_tables_adopt(host, (const void *)&host->tables.face_coupling, list.coupling,
                         list.count * sizeof(apf_coupling));
        APF_TRY(fill_wall_values(host, nodal, error));
    }
    if (nodal->slope && slopes)
        fill_edges(host, nodal);
    return host->pool.failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}
