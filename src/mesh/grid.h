/* A mesh as the schemes see it: cells renumbered for locality, with geometry and full adjacency.
 * A vertex is a node, or the set of nodes that periodic sides make one. A wall is a boundary edge
 * that is not periodic. */
#ifndef APF_GRID_H
#define APF_GRID_H

#include "mesh/mesh.h"

/* Ghosts come last. Before them come the cells 1, 2, ... rings away from a ghost, the nearest last,
 * up to this many, so that a stage can start on the others while the ghosts are on their way. */
enum { APF_ORDERED_RINGS = 4 };

typedef struct apf_grid {
    apf_pool pool;
    const apf_mesh *mesh;
    apf_index cell_count, vertex_count, wall_count;
    apf_index owned, owned_walls;
    apf_index beyond[APF_ORDERED_RINGS +
                     1]; /* the cells that are more than 0, 1, ... rings from a ghost */
    /* For each cell. `position` maps the mesh's numbers to ours, and `input` ours to the mesh's. */
    apf_index *input, *position, *first;
    apf_vec *centroid;
    double *area;
    /* For each corner. `across` is the twin corner, or -1 - w on wall w. */
    apf_index *node, *vertex, *owner, *across;
    /* The corners around vertex v are around[around_first[v]] to around[around_first[v + 1] - 1].
     */
    apf_index *around_first, *around;
    apf_index *wall_corner;
} apf_grid;

/* The grid points to the mesh. Free it even after a failure. */
apflux_status apf_grid_create(apf_grid *grid, const apf_mesh *mesh, apflux_error *error);
void apf_grid_free(apf_grid *grid);
/* Marks with `step` + 1 each cell that has 0, and shares a vertex with one that has `step`. */
void apf_grid_spread(const apf_grid *grid, apf_index *ring, int step);
/* The walls of the first `cells` cells. */
apf_index apf_grid_walls_before(const apf_grid *grid, apf_index cells);
/* Whether the cell holds the point, its outline included. */
bool apf_grid_contains(const apf_grid *grid, apf_index cell, apf_vec point);

static inline int apf_grid_sides(const apf_grid *grid, apf_index cell) {
    return grid->first[cell + 1] - grid->first[cell];
}
static inline apf_index apf_grid_next(const apf_grid *grid, apf_index corner) {
    const apf_index cell = grid->owner[corner];
    return corner + 1 < grid->first[cell + 1] ? corner + 1 : grid->first[cell];
}
static inline apf_index apf_grid_previous(const apf_grid *grid, apf_index corner) {
    const apf_index cell = grid->owner[corner];
    return (corner > grid->first[cell] ? corner : grid->first[cell + 1]) - 1;
}
static inline apf_index apf_grid_mesh_corner(const apf_grid *grid, apf_index corner) {
    const apf_index cell = grid->owner[corner];
    return grid->mesh->first[grid->input[cell]] + corner - grid->first[cell];
}
/* Its number in the whole mesh. */
static inline apf_index apf_grid_whole_corner(const apf_grid *grid, apf_index corner) {
    const apf_index cell = grid->owner[corner], *first = apf_mesh_whole_first(grid->mesh);
    return first[grid->input[cell]] + corner - grid->first[cell];
}
static inline apf_vec apf_grid_point(const apf_grid *grid, apf_index corner) {
    return grid->mesh->node[grid->node[corner]];
}
/* x_r - x_j, in the cell's own coordinates. */
static inline apf_vec apf_grid_to_corner(const apf_grid *grid, apf_index corner) {
    return apf_sub(apf_grid_point(grid, corner), grid->centroid[grid->owner[corner]]);
}
/* From the centroid to the middle of the corner's edge. */
static inline apf_vec apf_grid_to_edge(const apf_grid *grid, apf_index corner) {
    return apf_middle(apf_grid_to_corner(grid, corner),
                      apf_grid_to_corner(grid, apf_grid_next(grid, corner)));
}
/* From the centroid to the neighbour's across the edge; on a wall, to its mirror through the
 * middle. */
static inline apf_vec apf_grid_to_neighbour(const apf_grid *grid, apf_index corner) {
    const apf_vec half = apf_grid_to_edge(grid, corner);
    if (grid->across[corner] < 0)
        return apf_scale(2, half);
    return apf_sub(half, apf_grid_to_edge(grid, grid->across[corner]));
}
/* The part of a cell's area that counts for one corner. */
static inline double apf_grid_corner_area(const apf_grid *grid, apf_index corner) {
    return grid->area[grid->owner[corner]] / apf_grid_sides(grid, grid->owner[corner]);
}
/* The root of a cell's area; or its width, in a slab, whose height means nothing. */
static inline double apf_grid_size(const apf_grid *grid, apf_index cell) {
    return grid->mesh->slab ? 2 * fabs(apf_grid_to_corner(grid, grid->first[cell]).x)
                            : sqrt(grid->area[cell]);
}
/* The sum of (x_r - x_j) (x_r - x_j)^T over a cell's corners. Measured by its inverse, a stretched
 * or sheared cell is round. */
static inline apf_mat apf_grid_shape(const apf_grid *grid, apf_index cell) {
    apf_mat sum = {0};
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_vec offset = apf_grid_to_corner(grid, corner);
        sum = apf_mat_add(sum, 1, apf_outer(1, offset, offset));
    }
    return sum;
}
/* A slab is one-dimensional: no normal has a y component. */
static inline apf_vec apf_grid_normal_to(const apf_grid *grid, apf_vec chord) {
    return grid->mesh->slab ? (apf_vec){chord.y, 0} : apf_perp(chord);
}
/* l n: the outward normal of the corner's edge, times its length. */
static inline apf_vec apf_grid_edge_normal(const apf_grid *grid, apf_index corner) {
    return apf_grid_normal_to(grid, apf_sub(apf_grid_point(grid, apf_grid_next(grid, corner)),
                                            apf_grid_point(grid, corner)));
}
/* n, or zero on an edge that carries no flux. */
static inline apf_vec apf_grid_edge_direction(const apf_grid *grid, apf_index corner) {
    const apf_vec normal = apf_grid_edge_normal(grid, corner);
    return normal.x == 0 && normal.y == 0 ? normal : apf_unit(normal);
}
/* Twice the distance from the centroid to the line of the corner's edge. */
static inline double apf_grid_width(const apf_grid *grid, apf_index corner) {
    return 2 * fabs(apf_dot(apf_grid_to_edge(grid, corner), apf_grid_edge_direction(grid, corner)));
}
/* c_jr */
static inline apf_vec apf_grid_corner_normal(const apf_grid *grid, apf_index corner) {
    return apf_scale(
        0.5,
        apf_grid_normal_to(grid, apf_sub(apf_grid_point(grid, apf_grid_next(grid, corner)),
                                         apf_grid_point(grid, apf_grid_previous(grid, corner)))));
}

#endif
