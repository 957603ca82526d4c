#include "scheme/half_edges.h"

#include "base/dense.h"
#include "kernels/coefficients/half_edges.h"
#include "kernels/coefficients/node_geometry.h"

#include <string.h>

/* Adds the corner's side of the equations of its two halves: v + s d . w, where w is the vector
 * whose normal components are the two velocities, and d leads to the point where p is continuous.
 */
static void add_corner(const apf_problem *problem, apf_index corner, double along, int size,
                       double *matrix) {
    const apf_grid *grid = &problem->grid;
    const double s = apf_stiffness_of(&problem->scheme, grid->owner[corner]).scatter,
                 acoustic = !apf_problem_is_diffusion(problem);
    const apf_vec n0 = apf_grid_edge_direction(grid, corner),
                  n1 = apf_grid_edge_direction(grid, apf_grid_previous(grid, corner));
    const apf_mat to_vector = apf_mat_invert((apf_mat){n0.x, n0.y, n1.x, n1.y});
    const apf_half_unknown at[] = {apf_locate_half(grid, corner, 0),
                                   apf_locate_half(grid, corner, 1)};
    for (int end = 0; end < 2; end++) {
        const apf_index edge = apf_grid_edge_at(grid, corner, end),
                        wall = apf_grid_wall_at(grid, corner, end);
        double *row = matrix + at[end].index * size;
        if (apf_length(end ? n1 : n0) == 0 || (wall >= 0 && apf_wall_is_closed(problem, wall))) {
            row[at[end].index] = 1;
            continue;
        }
        row[at[end].index] +=
            acoustic *
            (1 +
             (wall >= 0 && acoustic != 0 ? apf_wall_resistance(problem->scheme.wall + wall) : 0));
        if (problem->spec.scheme == APF_TPFA) {
            row[at[end].index] += s * apf_length(apf_grid_to_neighbour(grid, edge)) / 2;
            continue;
        }
        const apf_vec node = grid->offset[corner];
        const apf_vec d = apf_add(
            node, apf_scale(wall >= 0 ? 1 : along, apf_sub(apf_grid_to_edge(grid, edge), node)));
        const apf_vec on = apf_apply(apf_mat_transpose(to_vector), d);
        row[at[0].index] += at[end].sign * at[0].sign * s * on.x;
        row[at[1].index] += at[end].sign * at[1].sign * s * on.y;
    }
}

/* Gives the problem's view and the back end room for the inverses. */
static apflux_status make_room(apf_coefficients *c, apflux_error *error) {
    const apf_grid *grid = &c->problem->grid;
    const size_t vertices = (size_t)grid->vertex_count;
    size_t *first = APF_NEW(&c->mirrors, size_t, vertices + 1);
    for (apf_index vertex = 0; first && vertex < grid->vertex_count; vertex++) {
        const size_t size = (size_t)apf_count_halves(grid, vertex, -1);
        first[vertex + 1] = first[vertex] + size * size;
    }
    double *inverses = first ? APF_NEW(&c->mirrors, double, first[vertices]) : NULL;
    if (!inverses)
        return APF_NO_MEMORY(error);

    c->scheme.geometry.first_half_solve =
        apf_arrays_share(&c->arrays, first, sizeof *first * (vertices + 1));
    c->scheme.geometry.half_solve =
        apf_arrays_share(&c->arrays, inverses, sizeof *inverses * first[vertices]);
    c->problem->scheme.geometry.first_half_solve = first;
    c->problem->scheme.geometry.half_solve = inverses;
    return APFLUX_OK;
}

apflux_status apf_half_edges_solve(apf_coefficients *c, apflux_error *error) {
    const apf_problem *problem = c->problem;
    const apf_grid *grid = &problem->grid;

    APF_TRY(apf_coefficients_fetch(c, APF_EVERYTHING, error));
    if (!problem->scheme.geometry.half_solve)
        APF_TRY(make_room(c, error));
    const apf_geometry *host = &c->problem->scheme.geometry;

    const size_t length = host->first_half_solve[grid->vertex_count];
    memset(host->half_solve, 0, sizeof(double) * length);
    /* On triangles, continuity at a third of each edge makes the limit symmetric. */
    const double along =
        apf_mesh_whole_corners(grid->mesh) == 3 * apf_mesh_whole_cells(grid->mesh) ? 2.0 / 3 : 1;
    for (apf_index vertex = 0; vertex < grid->vertex_count; vertex++) {
        const int size = apf_count_halves(grid, vertex, -1);
        const apf_index *around = grid->around + grid->around_first[vertex];
        double *matrix = host->half_solve + host->first_half_solve[vertex];
        for (int k = 0; k < apf_grid_valence(grid, vertex); k++)
            add_corner(problem, around[k], along, size, matrix);
        const apflux_status status = apf_dense_invert(size, matrix, error);
        if (status == APFLUX_FAILED)
            return APF_REFUSE(error,
                              "%s: the system of this scheme is singular at the node (%g, %g); use "
                              "a nodal scheme",
                              problem->spec.scheme_place, apf_grid_point(grid, around[0]).x,
                              apf_grid_point(grid, around[0]).y);
        APF_TRY(status);
    }
    apf_upload(c->backend, c->scheme.geometry.half_solve, host->half_solve, length);
    return APFLUX_OK;
}
