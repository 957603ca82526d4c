#include "scheme/half_edges.h"

#include "base/dense.h"

/* The unknowns at a vertex are the velocities on end 0 of each corner, in order, and then on end 1
 * of the corners that have a wall there. Any other end 1 is end 0 of its twin, reversed. */
typedef struct {
    int index;
    double sign;
} unknown;

static int count_unknowns(const apf_grid *grid, apf_index vertex, apf_index stop) {
    int count = grid->around_first[vertex + 1] - grid->around_first[vertex];
    for (apf_index k = grid->around_first[vertex];
         k < grid->around_first[vertex + 1] && grid->around[k] != stop; k++)
        count += apf_corner_wall(grid, grid->around[k], 1) >= 0;
    return count;
}

static unknown locate(const apf_grid *grid, apf_index corner, int end) {
    const apf_index vertex = grid->vertex[corner],
                    owner = end ? grid->across[apf_grid_previous(grid, corner)] : corner;
    if (owner < 0)
        return (unknown){count_unknowns(grid, vertex, corner), 1};
    int index = 0;
    while (grid->around[grid->around_first[vertex] + index] != owner)
        index++;
    return (unknown){index, end ? -1 : 1};
}

/* Adds the corner's side of the equations of its two halves: v + s d . w, where w is the vector
 * whose normal components are the two velocities, and d leads to the point where p is continuous.
 */
static void add_corner(const apf_problem *problem, apf_index corner, double along, int size,
                       double *matrix) {
    const apf_grid *grid = &problem->grid;
    const double s = apf_problem_stiffness(problem, grid->owner[corner]),
                 acoustic = !apf_problem_is_diffusion(problem);
    const apf_vec n0 = apf_grid_edge_direction(grid, corner),
                  n1 = apf_grid_edge_direction(grid, apf_grid_previous(grid, corner));
    const apf_mat to_vector = apf_mat_invert((apf_mat){n0.x, n0.y, n1.x, n1.y});
    const unknown at[] = {locate(grid, corner, 0), locate(grid, corner, 1)};
    for (int end = 0; end < 2; end++) {
        const apf_index edge = apf_half_edge(grid, corner, end),
                        wall = apf_corner_wall(grid, corner, end);
        double *row = matrix + at[end].index * size;
        if (apf_length(end ? n1 : n0) == 0 || (wall >= 0 && apf_wall_is_closed(problem, wall))) {
            row[at[end].index] = 1;
            continue;
        }
        row[at[end].index] +=
            acoustic * (1 + (wall >= 0 && acoustic != 0 ? apf_wall_resistance(problem, wall) : 0));
        if (problem->spec.scheme == APF_TPFA) {
            row[at[end].index] += s * apf_length(apf_grid_to_neighbour(grid, edge)) / 2;
            continue;
        }
        const apf_vec node = apf_grid_to_corner(grid, corner);
        const apf_vec d = apf_add(
            node, apf_scale(wall >= 0 ? 1 : along, apf_sub(apf_grid_to_edge(grid, edge), node)));
        const apf_vec on = apf_apply(apf_mat_transpose(to_vector), d);
        row[at[0].index] += at[end].sign * at[0].sign * s * on.x;
        row[at[1].index] += at[end].sign * at[1].sign * s * on.y;
    }
}

apflux_status apf_half_edges_create(apf_nodal *nodal, apflux_error *error) {
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    size_t *first = nodal->first_half_solve = APF_NEW(&nodal->pool, size_t, grid->vertex_count + 1);
    for (apf_index vertex = 0; first && vertex < grid->vertex_count; vertex++)
        first[vertex + 1] = first[vertex] + (size_t)count_unknowns(grid, vertex, -1) *
                                                (size_t)count_unknowns(grid, vertex, -1);
    if (!first || !(nodal->half_solve = APF_NEW(&nodal->pool, double, first[grid->vertex_count])))
        return APF_NO_MEMORY(error);
    /* On triangles, continuity at a third of each edge makes the limit symmetric. */
    const double along =
        apf_mesh_whole_corners(grid->mesh) == 3 * apf_mesh_whole_cells(grid->mesh) ? 2.0 / 3 : 1;
    for (apf_index vertex = 0; vertex < grid->vertex_count; vertex++) {
        const int size = count_unknowns(grid, vertex, -1);
        const apf_index *around = grid->around + grid->around_first[vertex];
        for (apf_index k = 0; k < grid->around_first[vertex + 1] - grid->around_first[vertex]; k++)
            add_corner(problem, around[k], along, size, nodal->half_solve + first[vertex]);
        const apflux_status status =
            apf_dense_invert(size, nodal->half_solve + first[vertex], error);
        if (status == APFLUX_FAILED)
            return APF_REFUSE(error,
                              "%s: the system of this scheme is singular at the node (%g, %g); use "
                              "a nodal scheme",
                              problem->spec.scheme_place, apf_grid_point(grid, around[0]).x,
                              apf_grid_point(grid, around[0]).y);
        APF_TRY(status);
    }
    /* The stiff part on u is the response to a uniform u. */
    for (apf_index corner = 0; corner < grid->first[grid->cell_count]; corner++) {
        const apf_index cell = grid->owner[corner], vertex = grid->vertex[corner];
        for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++)
            nodal->drag[cell] =
                apf_mat_add(nodal->drag[cell], -1 / grid->area[cell],
                            apf_half_edges_response(nodal, corner, grid->around[k]).flux);
        nodal->relax[cell] = apf_mat_diagonal(apf_problem_absorption(problem, cell));
        if (grid->mesh->slab && problem->model.has_flux)
            nodal->relax[cell].yy += apf_problem_relaxation(problem, cell, 2);
    }
    return APFLUX_OK;
}

double apf_half_edges_weight(const apf_nodal *nodal, apf_index corner, int end, apf_index other,
                             int other_end) {
    const apf_grid *grid = &nodal->problem->grid;
    const apf_index vertex = grid->vertex[corner], wall = apf_corner_wall(grid, other, other_end);
    if (wall >= 0 && apf_wall_is_closed(nodal->problem, wall))
        return 0;
    const unknown row = locate(grid, corner, end), column = locate(grid, other, other_end);
    return row.sign * column.sign *
           nodal->half_solve[nodal->first_half_solve[vertex] +
                             (size_t)(row.index * count_unknowns(grid, vertex, -1) + column.index)];
}

apf_response apf_half_edges_response(const apf_nodal *nodal, apf_index corner, apf_index other) {
    const apf_grid *grid = &nodal->problem->grid;
    const double speed = nodal->problem->model.coupling / nodal->problem->spec.epsilon;
    apf_response response = {0};
    for (int end = 0; end < 2; end++) {
        const apf_index edge = apf_half_edge(grid, corner, end);
        const apf_vec n = apf_grid_edge_direction(grid, edge);
        const double scale = speed * apf_length(apf_grid_edge_normal(grid, edge)) / 2;
        for (int other_end = 0; other_end < 2; other_end++) {
            const apf_vec m = apf_grid_edge_direction(grid, apf_half_edge(grid, other, other_end));
            const double weight =
                scale * apf_half_edges_weight(nodal, corner, end, other, other_end) * apf_dot(m, m);
            response.density -= weight;
            response.from_flux = apf_sub(response.from_flux, apf_scale(weight, m));

            response.flux = apf_mat_add(
                response.flux, 1,
                apf_outer(weight - (other == corner && other_end == end ? scale : 0), n, m));
        }
    }
    return response;
}
