/* Where the medium changes abruptly from one cell to the next. The solution has a kink or a
 * boundary layer there, which the schemes for smooth media get wrong. See "Surfaces" in
 * docs/materials.md. */
#ifndef APF_SURFACES_H
#define APF_SURFACES_H

#include "scheme/problem.h"

/* The bits of apf_problem.edge_marks. */
enum {
    APF_SURFACE = 1,          /* an opacity, the source or an absorber's cell size steps there */
    APF_EQUILIBRIUM_STEP = 2, /* so does q / sigma_a, the density that a thick absorber holds */
    APF_NEAR_SURFACE = 4      /* one of its cells has a surface, or has a neighbour with one */
};

/* Marks the edges from the present coefficients, and tells whether a mark has changed on any rank.
 * The marks depend on where a source steps, and not on its size. */
apflux_status apf_surfaces_find(apf_problem *problem, bool *changed, apflux_error *error);

static inline bool apf_edge_is(const apf_problem *problem, apf_index corner, int mark) {
    return problem->has_surfaces && (problem->edge_marks[corner] & mark) != 0;
}

static inline bool apf_cell_has(const apf_problem *problem, apf_index cell, int mark) {
    const apf_index *first = problem->grid.first + cell;
    for (apf_index corner = first[0]; problem->has_surfaces && corner < first[1]; corner++)
        if (problem->edge_marks[corner] & mark)
            return true;
    return false;
}

/* Whether the edge is an open wall or a surface. */
static inline bool apf_edge_is_exposed(const apf_problem *problem, apf_index edge) {
    const apf_index across = problem->grid.across[edge];
    return across < 0 ? !apf_wall_is_closed(problem, -1 - across)
                      : apf_edge_is(problem, edge, APF_SURFACE);
}

/* The cell's greatest width behind an open wall or a surface, or 0 if it has neither. */
static inline double apf_exposed_width(const apf_problem *problem, apf_index cell) {
    const apf_grid *grid = &problem->grid;
    double width = 0;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++)
        if (apf_edge_is_exposed(problem, corner))
            width = fmax(width, apf_grid_width(grid, corner));
    return width;
}

/* A fan is a run of corners around a vertex that no surface or wall divides. This gives the edge by
 * which one leaves a corner, turning one way (0) or the other (1) around its vertex. */
static inline apf_index apf_fan_edge(const apf_grid *grid, apf_index corner, int way) {
    return way ? apf_grid_previous(grid, corner) : corner;
}

/* The corner beyond that edge, or -1 where the fan ends. */
static inline apf_index apf_fan_next(const apf_problem *problem, apf_index corner, int way) {
    const apf_index edge = apf_fan_edge(&problem->grid, corner, way),
                    twin = problem->grid.across[edge];
    if (twin < 0 || apf_edge_is(problem, edge, APF_SURFACE))
        return -1;
    return way ? twin : apf_grid_next(&problem->grid, twin);
}

#endif
