#include "scheme/faces.h"

static void append(apf_faces *list, apf_face face) {
    if (APF_GROW(list->pool, list->face, list->capacity, list->count + 1))
        list->face[list->count++] = face;
}

/* Adds to the face of `cell`, making one if need be. */
static void merge(apf_faces *list, apf_index cell, apf_vec normal, double viscosity,
                  bool second_order) {
    size_t at = list->tables->packed.folded ? list->first : list->count;
    while (at < list->count && list->face[at].neighbour != cell)
        at++;
    if (at == list->count)
        append(list, (apf_face){.neighbour = cell});
    const double terms[] = {normal.x, normal.y, viscosity};
    for (int k = 0; k < 3 && at < list->count; k++) {
        list->face[at].whole[k] += terms[k];
        list->face[at].second[k] += second_order ? terms[k] : 0;
    }
}

typedef struct {
    apf_faces *list;
    apf_vec normal;
    double viscosity;
} folding;

static void fold_term(void *context, apf_index cell, double weight) {
    const folding *f = context;
    merge(f->list, cell, apf_scale(weight, f->normal), weight * f->viscosity, true);
}

/* Adds (viscosity - normal . A) times the state that a cell gives at the middle of its edge. */
static void fold_edge_value(apf_faces *list, apf_index corner, apf_vec normal, double viscosity) {
    apf_nodal_edge_value(list->nodal, corner, fold_term, &(folding){list, normal, viscosity});
}

double apf_faces_add_cell(apf_faces *list, apf_index j) {
    const apf_nodal *nodal = list->nodal;
    const apf_grid *grid = &nodal->problem->grid;
    const apf_tables *t = list->tables;
    double own_viscosity = 0;
    apf_vec own = {0, 0};
    list->first = list->count;
    if (t->edge_speed == 0 && !t->blended)
        return 0;
    for (apf_index corner = grid->first[j]; corner < grid->first[j + 1]; corner++) {
        const apf_index across = grid->across[corner];
        if (across < 0) {
            append(list, (apf_face){{0, 0, 1}, {0, 0, 1}, t->wall_slot - 1 - across});
            continue;
        }
        if (list->blank) {
            append(list, (apf_face){.neighbour = grid->owner[across]});
            continue;
        }
        const double weight = apf_edge_weight(nodal, corner) / grid->area[j];
        const apf_vec normal = apf_scale(weight, apf_grid_edge_direction(grid, corner));
        const double viscosity = t->upwind ? 0 : weight * t->edge_speed;
        append(list, (apf_face){{normal.x, normal.y, viscosity}, {0}, grid->owner[across]});
        own_viscosity += viscosity;
    }
    if (!nodal->slope)
        return own_viscosity;
    if (t->packed.folded) /* so that the faces with a first-order part come first */
        merge(list, j, own, 0, false);
    for (apf_index corner = grid->first[j]; corner < grid->first[j + 1]; corner++) {
        const double weight = apf_second_weight(nodal, corner) / grid->area[j];
        const apf_vec normal = apf_scale(weight, apf_grid_edge_direction(grid, corner));
        own = apf_sub(own, normal); /* the terms (1 - theta) G V_j, less their sum with theta = 0 */
        if (t->packed.folded && grid->across[corner] >= 0 && weight != 0) {
            fold_edge_value(list, corner, normal, -weight * t->top_speed);
            fold_edge_value(list, grid->across[corner], normal, weight * t->top_speed);
        }
    }
    merge(list, j, own, 0, false);
    return own_viscosity;
}
