/* Least-squares gradients.
 *
 * A stencil's reach is the largest sum of |weights| with which it extrapolates to an edge. The
 * cells across the edges are the cheapest stencil, but modes grow where its reach is long: on
 * skewed triangles, and along walls and surfaces. There, all the cells that share a node are used.
 * If even their reach is long, the slope is scaled down, which gives up second order in that cell.
 * No stencil crosses a surface if it can do without. */
#include "scheme/medium.h"
#include "scheme/nodal.h"
#include "scheme/surfaces.h"

/* Found by trial on hard meshes: modes grew from a narrow reach of 0.9. Squares have 0.5. */
static const double narrow_reach = 0.7, wide_reach = 0.85;

/* In the order in which they are tried. Each weighs a cell by one over its distance. */
typedef enum {
    NARROW,     /* the cells across the edges */
    WIDE,       /* those that share a node */
    WIDE_ROUND, /* the same, by their distance in the frame: for stretched and distorted cells */
    BOTH_SIDES  /* with those beyond surfaces: for layers of one cell */
} stencil_kind;

typedef struct {
    apf_nodal *nodal;
    size_t first, count, capacity; /* `first` is the current cell's */
    apf_mat frame;                 /* takes offsets to where that cell is round */
    stencil_kind kind;
    apf_mat moment;
} fitter;

/* With a `trust` below 1, the point's value is drawn towards the cell's own. */
static void add_point(fitter *f, apf_index cell, apf_vec offset, double trust) {
    apf_nodal *nodal = f->nodal;
    const apf_vec round = apf_apply(f->frame, offset);
    const double distance = apf_length(f->kind == WIDE_ROUND ? round : offset);
    if (distance == 0 || !APF_GROW(&nodal->pool, nodal->slope, f->capacity, f->count + 1))
        return;
    size_t at = f->first;
    while (at < f->count && nodal->slope[at].cell != cell)
        at++;
    if (at == f->count)
        nodal->slope[f->count++] = (apf_slope){.cell = cell};
    const apf_vec weighted = apf_scale(1 / distance, round);
    nodal->slope[at].weight = apf_add(nodal->slope[at].weight, apf_scale(trust, weighted));
    f->moment = apf_mat_add(f->moment, 1, apf_outer(1, weighted, round));
}

/* Whether no surface parts two corners of one vertex. */
static bool in_one_fan(const apf_problem *problem, apf_index corner, apf_index other) {
    for (int way = 0; problem->has_surfaces && way < 2; way++) {
        apf_index next = corner;
        do {
            if (next == other)
                return true;
            next = apf_fan_next(problem, next, way);
        } while (next >= 0 && next != corner);
    }
    return !problem->has_surfaces;
}

static void add_ring(fitter *f, apf_index corner) {
    const apf_problem *problem = f->nodal->problem;
    const apf_grid *grid = &problem->grid;
    const apf_index vertex = grid->vertex[corner];
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_index other = grid->around[k], cell = grid->owner[other];
        const bool own_side = in_one_fan(problem, corner, other);
        if (own_side || f->kind == BOTH_SIDES)
            add_point(f, cell,
                      apf_sub(apf_grid_to_corner(grid, corner), apf_grid_to_corner(grid, other)),
                      own_side ? 1 : apf_medium_smoothness(problem, grid->owner[corner], cell));
    }
}

/* Returns the reach, which is infinite if the points lie on a line and others could be had. */
static double fit(fitter *f, apf_index cell, stencil_kind kind) {
    const apf_problem *problem = f->nodal->problem;
    const apf_grid *grid = &problem->grid;
    f->count = f->first;
    f->kind = kind;
    f->moment = (apf_mat){0};
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++)
        if (kind != NARROW)
            add_ring(f, corner);
        else if (apf_fan_next(problem, corner, 0) >= 0)
            add_point(f, grid->owner[grid->across[corner]], apf_grid_to_neighbour(grid, corner), 1);
    apf_slope *first = f->nodal->slope + f->first, *last = f->nodal->slope + f->count;
    const apf_mat inverse = apf_mat_invert(f->moment);
    for (apf_slope *slope = first; slope < last; slope++)
        slope->weight = apf_apply(f->frame, apf_apply(inverse, slope->weight));
    const apf_mat spanned = apf_mat_product(inverse, f->moment); /* its trace is the rank */
    if (kind != BOTH_SIDES && (grid->mesh->slab ? spanned.xx : spanned.xx + spanned.yy - 1) < 0.5)
        return INFINITY;
    double reach = 0;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_vec offset = apf_grid_to_edge(grid, corner);
        double sum = 0;
        for (const apf_slope *slope = first; slope < last; slope++)
            sum += fabs(apf_dot(slope->weight, offset));
        reach = fmax(reach, sum);
    }
    return reach;
}

/* Whether the neighbours lie straight across the edges, as on a mesh of rectangles. */
static bool is_orthogonal(const apf_grid *grid, apf_index cell) {
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_vec offset = apf_grid_to_neighbour(grid, corner);
        if (fabs(apf_cross(apf_grid_edge_direction(grid, corner), offset)) >
            1e-6 * apf_length(offset))
            return false;
    }
    return true;
}

/* Fits the cell's slope, and returns the factor that it must be scaled by. */
static double fit_cell(fitter *f, apf_index cell) {
    const apf_problem *problem = f->nodal->problem;
    const apf_grid *grid = &problem->grid;
    bool bounded = false;
    double thin =
        1; /* a thick scatterer blocks the flow along its surface, which no line follows */
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        bounded |= apf_fan_next(problem, corner, 0) < 0;
        if (apf_edge_is(problem, corner, APF_SURFACE))
            thin = fmin(thin, apf_edge_thinness(f->nodal, corner));
    }
    f->frame = apf_mat_adjugate(apf_mat_unit_root(apf_grid_shape(grid, cell)));
    /* A one-sided narrow stencil is stable on rectangles, where a wide one would smear a duct. */
    const bool narrow =
        !bounded || (apf_cell_has(problem, cell, APF_NEAR_SURFACE) && is_orthogonal(grid, cell));
    double reach = narrow ? fit(f, cell, NARROW) : (double)INFINITY;
    for (int kind = WIDE; kind <= BOTH_SIDES && reach > (kind == WIDE ? narrow_reach : wide_reach);
         kind++)
        reach = fit(f, cell, (stencil_kind)kind);
    const double flattening =
        apf_medium_flattening(problem, cell, apf_exposed_width(problem, cell));
    return fmin(1, wide_reach / reach) * thin * flattening * flattening;
}

apflux_status apf_nodal_fit_slopes(apf_nodal *nodal, apflux_error *error) {
    const apf_grid *grid = &nodal->problem->grid;
    fitter f = {.nodal = nodal, .capacity = (size_t)grid->first[grid->cell_count]};
    nodal->slope = APF_NEW(&nodal->pool, apf_slope, f.capacity);
    nodal->first_slope = APF_NEW(&nodal->pool, size_t, grid->cell_count + 1);
    for (apf_index cell = 0; cell < grid->cell_count && !nodal->pool.failed; cell++) {
        const double factor = fit_cell(&f, cell);
        for (size_t k = f.first; factor < 1 && k < f.count; k++)
            nodal->slope[k].weight = apf_scale(factor, nodal->slope[k].weight);
        nodal->first_slope[cell + 1] = f.first = f.count;
    }
    return nodal->pool.failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}
