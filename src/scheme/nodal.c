#include "scheme/nodal.h"

#include "scheme/half_edges.h"
#include "scheme/medium.h"

/* The least ratio between the eigenvalues of the symmetric part of B_r. */
static const double coercivity = 0.02;

/* The sums over the corners and the walls at a vertex. */
typedef struct {
    apf_mat alpha, beta, open; /* A_r, B_r, and the open walls' terms */
    apf_node_medium medium;
    apf_vec mirror_normal, first_mirror;
    int mirrors;
    bool pinned; /* at a corner between mirrors */
} vertex_sums;

/* The vertex is at the wall's start (end 0) or its end (1). */
static void add_wall(const apf_problem *problem, apf_index wall, int end, vertex_sums *sums) {
    const apf_vec half =
        apf_scale(0.5, apf_grid_edge_normal(&problem->grid, problem->grid.wall_corner[wall]));
    const apf_vec normal = apf_unit(half);
    if (!apf_wall_is_closed(problem, wall)) {
        /* The inflow holds at the wall's middle, and B_r leads there. Leading to the node, it would
         * add the bulge of a curved wall to the depth of a flat cell. */
        const apf_index corner = problem->grid.wall_corner[wall];
        const apf_vec from_middle = apf_sub(apf_grid_to_corner(&problem->grid, corner),
                                            apf_grid_to_edge(&problem->grid, corner));
        if (apf_leads_to_middle(problem, end ? apf_grid_next(&problem->grid, corner) : corner))
            sums->beta = apf_mat_add(sums->beta, end ? 1 : -1, apf_outer(1, half, from_middle));
        if (!apf_problem_is_diffusion(problem))
            sums->open = apf_mat_add(sums->open, apf_wall_resistance(problem, wall),
                                     apf_outer(1, half, normal));
        return;
    }
    if (sums->mirrors++ == 0)
        sums->first_mirror = normal;
    /* Summing l_b n, not unit normals, is what keeps mass inside a curved mirror. */
    sums->mirror_normal = apf_add(sums->mirror_normal, half);
    sums->pinned |= apf_dot(normal, sums->first_mirror) < M_SQRT1_2 - 1e-9;
}

static vertex_sums sum_vertex(const apf_problem *problem, apf_index vertex) {
    const apf_grid *grid = &problem->grid;
    vertex_sums sums = {.medium = apf_blend_node(problem, vertex)};
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_index corner = grid->around[k];
        const apf_vec normal = apf_grid_corner_normal(grid, corner);
        if (!apf_problem_is_diffusion(problem)) /* in the limit, only s_r B_r is left */
            sums.alpha = apf_mat_add(sums.alpha, 1, apf_corner_tensor(normal));
        sums.beta =
            apf_mat_add(sums.beta, 1, apf_outer(1, normal, apf_grid_to_corner(grid, corner)));
        for (int end = 0; end < 2; end++)
            if (apf_corner_wall(grid, corner, end) >= 0)
                add_wall(problem, apf_corner_wall(grid, corner, end), end, &sums);
    }
    return sums;
}

/* The eigenvalues of the symmetric part, the lesser first. */
static apf_vec symmetric_spectrum(apf_mat a) {
    const double mean = (a.xx + a.yy) / 2, half = (a.xx - a.yy) / 2, shear = (a.xy + a.yx) / 2,
                 spread = sqrt(half * half + shear * shear);
    return (apf_vec){mean - spread, mean + spread};
}

/* Raises the lesser of those to the floor, which goes in `least`. At the reflex corner of a lone
 * cell even the greater can be negative, and `fallback` then stands for both. */
static apf_mat raise_to_floor(apf_mat beta, double fallback, double *least) {
    const apf_vec mu = symmetric_spectrum(beta);
    *least = mu.y > 0 ? coercivity * mu.y : fallback;
    if (mu.y <= 0)
        return apf_mat_diagonal(fallback);
    if (mu.x >= *least)
        return beta;
    /* The last matrix is (mu.y - mu.x) e e^T, for the lesser one's eigenvector e. */
    const double shear = (beta.xy + beta.yx) / 2;
    return apf_mat_add(beta, (*least - mu.x) / (mu.y - mu.x),
                       (apf_mat){mu.y - beta.xx, -shear, -shear, mu.y - beta.yy});
}

/* B_r, kept coercive. Stretching the mesh turns B_r into a similar matrix, whose symmetric part can
 * be indefinite though nothing is wrong. So the floor acts in the frame in which the node's cells
 * are round, and sound cells keep their linear profiles at any aspect ratio. A node that fails
 * there too gets the floor of the plane itself, which keeps the norm from growing; on a mirror only
 * its tangent counts, and the frame's floor is enough. */
static apf_mat coercive_beta(const apf_grid *grid, apf_index vertex, const vertex_sums *sums,
                             double *least) {
    const double volume = sums->medium.volume;
    apf_vec mu = symmetric_spectrum(sums->beta);
    if (mu.x >= coercivity * mu.y || grid->mesh->slab)
        return raise_to_floor(sums->beta, volume, least);
    apf_mat shape = {0};
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++)
        shape = apf_mat_add(shape, 1, apf_grid_shape(grid, grid->owner[grid->around[k]]));
    const apf_mat root = apf_mat_unit_root(shape),
                  round =
                      apf_mat_product(root, apf_mat_product(sums->beta, apf_mat_adjugate(root)));
    mu = symmetric_spectrum(round);
    if (mu.y <= 0 || (mu.x < coercivity * mu.y && !sums->mirrors))
        return raise_to_floor(sums->beta, volume, least);
    *least = coercivity * mu.y;
    return sums->beta;
}

/* S_r. `relax` gets the matrix that takes u_j to its stiff part: S_r s_r B_r, or I - S_r A_r on a
 * mirror. */
static apf_mat solve_vertex(const apf_grid *grid, apf_index vertex, const vertex_sums *sums,
                            apf_mat *relax) {
    double least = 0;
    const apf_mat beta = coercive_beta(grid, vertex, sums, &least),
                  fixed = apf_mat_add(sums->alpha, 1, sums->open);
    const double stiffness = sums->medium.stiffness;
    if (sums->mirrors) {
        apf_mat solve = {0};
        if (!sums->pinned) {
            const apf_vec t = apf_unit(apf_perp(sums->mirror_normal));
            const double along = apf_dot(t, apf_apply(fixed, t)) +
                                 stiffness * fmax(apf_dot(t, apf_apply(sums->beta, t)), least);
            if (along > 1e-10 * sqrt(apf_mat_norm_squared(fixed)))
                solve = apf_outer(1 / along, t, t);
        }
        *relax = apf_mat_add(apf_mat_diagonal(1), -1, apf_mat_product(solve, sums->alpha));
        return solve;
    }
    const apf_mat solve = apf_mat_invert(apf_mat_add(fixed, stiffness, beta));
    *relax = apf_mat_scale(stiffness, apf_mat_product(solve, beta));
    return solve;
}

/* Orthonormalises the centroids' coordinates against the constant and each other. */
static void fit_plane(const apf_grid *grid, const apf_index *around, int count, apf_vec *fit) {
    apf_vec mean = {0, 0}, axis = {0, 0};
    for (int k = 0; k < count; k++)
        mean = apf_add(mean, apf_scale(1.0 / count, apf_grid_to_corner(grid, around[k])));
    for (int k = 0; k < count; k++) {
        const apf_vec d = fit[around[k]] = apf_sub(mean, apf_grid_to_corner(grid, around[k]));
        axis = apf_dot(d, d) > apf_dot(axis, axis) ? d : axis;
    }
    double first = 0, mixed = 0, second = 0;
    for (int k = 0; k < count; k++) {
        apf_vec *q = &fit[around[k]];
        *q = (apf_vec){apf_dot(axis, *q), apf_cross(axis, *q)};
        first += q->x * q->x;
        mixed += q->x * q->y;
    }
    for (int k = 0; k < count && first > 0; k++) {
        apf_vec *q = &fit[around[k]];
        q->y -= mixed / first * q->x;
        second += q->y * q->y;
    }
    const double scale_x = first > 0 ? 1 / sqrt(first) : 0,
                 scale_y = second > 1e-18 * first ? 1 / sqrt(second) : 0;
    for (int k = 0; k < count; k++)
        fit[around[k]] = (apf_vec){scale_x * fit[around[k]].x, scale_y * fit[around[k]].y};
}

static void stabilise(apf_nodal *nodal, apf_index vertex, double speed) {
    const apf_grid *grid = &nodal->problem->grid;
    const apf_index *around = grid->around + grid->around_first[vertex];
    const int count = grid->around_first[vertex + 1] - grid->around_first[vertex];
    if (count <= 3)
        return;
    fit_plane(grid, around, count, nodal->fit);
    for (int k = 0; k < count; k++) {
        const apf_vec normal = apf_grid_corner_normal(grid, around[k]);
        nodal->damping[vertex] +=
            speed / 3 * apf_dot(normal, apf_apply(nodal->solve[vertex], normal));
    }
}

/* The share of u's relaxation that goes with the second-order flux. That flux sees a gradient of p
 * through the edges, each with its theta_e, and u must be weighed alike for a linear profile to be
 * at rest. Where theta differs much around a cell, the matrix is drawn towards its mean, so that it
 * damps in every direction. */
static apf_mat second_order_share(const apf_nodal *nodal, apf_index cell, double mean) {
    const apf_grid *grid = &nodal->problem->grid;
    apf_mat excess = {0};
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++)
        excess = apf_mat_add(
            excess, (apf_edge_thinness(nodal, corner) - mean) / grid->area[cell],
            apf_outer(1, apf_grid_edge_normal(grid, corner), apf_grid_to_edge(grid, corner)));
    const apf_mat root = apf_mat_unit_root(apf_grid_shape(grid, cell));
    const double size = sqrt(apf_mat_norm_squared(
        apf_mat_product(root, apf_mat_product(excess, apf_mat_adjugate(root)))));
    return apf_mat_add(apf_mat_diagonal(mean), size > mean ? mean / size : 1, excess);
}

static void finish_cell(apf_nodal *nodal, apf_index cell, const apf_mat *relax, double speed) {
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    double thin = 0, remainder = 0;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_index vertex = grid->vertex[corner];
        const apf_mat alpha = apf_corner_tensor(apf_grid_corner_normal(grid, corner));
        nodal->drag[cell] =
            apf_mat_add(nodal->drag[cell], (1 - nodal->thin[vertex]) * speed / grid->area[cell],
                        apf_mat_product(alpha, relax[vertex]));
        thin += nodal->thin[vertex] / apf_grid_sides(grid, cell);
        remainder += (1 - nodal->thin[vertex]) * apf_medium_at_corner(problem, corner).remainder /
                     apf_grid_sides(grid, cell);
    }
    const double rate = speed * apf_medium_total(problem, cell);
    nodal->relax[cell] = apf_mat_diagonal(speed * remainder);
    if (thin > 0)
        nodal->relax[cell] =
            apf_mat_add(nodal->relax[cell], rate, second_order_share(nodal, cell, thin));
    if (grid->mesh->slab) /* no node has a part in u_y */
        nodal->relax[cell] = (apf_mat){nodal->relax[cell].xx, 0, 0, rate};
}

/* The whole system's flux everywhere, and the plain relaxation. */
static apflux_status make_classical(apf_nodal *nodal) {
    const apf_problem *problem = nodal->problem;
    for (apf_index vertex = 0; vertex < problem->grid.vertex_count; vertex++)
        nodal->thin[vertex] = 1;
    for (apf_index cell = 0; cell < problem->grid.cell_count && problem->model.has_flux; cell++)
        nodal->relax[cell] = apf_mat_add(apf_mat_diagonal(apf_problem_absorption(problem, cell)), 1,
                                         (apf_mat){apf_problem_relaxation(problem, cell, 1), 0, 0,
                                                   apf_problem_relaxation(problem, cell, 2)});
    return APFLUX_OK;
}

apflux_status apf_nodal_create(apf_nodal *nodal, const apf_problem *problem, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_grid *grid = &problem->grid;
    *nodal = (apf_nodal){.problem = problem};
    nodal->solve = APF_NEW(&nodal->pool, apf_mat, grid->vertex_count);
    nodal->damping = APF_NEW(&nodal->pool, double, grid->vertex_count);
    nodal->fit = APF_NEW(&nodal->pool, apf_vec, grid->first[grid->cell_count]);
    nodal->drag = APF_NEW(&nodal->pool, apf_mat, grid->cell_count);
    nodal->relax = APF_NEW(&nodal->pool, apf_mat, grid->cell_count);
    nodal->thin = APF_NEW(&nodal->pool, double, grid->vertex_count);
    apf_mat *relax = APF_NEW(&scratch, apf_mat, grid->vertex_count);
    if (nodal->pool.failed || scratch.failed)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_nodal_close_walls(nodal, error));
    if (problem->spec.scheme == APF_CLASSICAL)
        return make_classical(nodal);
    if (problem->spec.scheme > APF_CLASSICAL)
        return apf_half_edges_create(nodal, error);
    const double speed = problem->model.coupling / problem->spec.epsilon;
#pragma omp parallel for num_threads(problem->threads) if (grid->vertex_count > 4096)
    for (apf_index vertex = 0; vertex < grid->vertex_count; vertex++) {
        const vertex_sums sums = sum_vertex(problem, vertex);
        nodal->solve[vertex] = solve_vertex(grid, vertex, &sums, &relax[vertex]);
        nodal->thin[vertex] = sums.medium.thin;
        if (problem->spec.scheme != APF_NODAL)
            stabilise(nodal, vertex, (1 - sums.medium.kink) * speed);
    }
#pragma omp parallel for num_threads(problem->threads) if (grid->cell_count > 4096)
    for (apf_index cell = 0; cell < grid->cell_count; cell++)
        finish_cell(nodal, cell, relax, speed);
    return problem->spec.scheme == APF_BLENDED ? apf_nodal_fit_slopes(nodal, error) : APFLUX_OK;
}

void apf_nodal_free(apf_nodal *nodal) {
    apf_pool_free(&nodal->pool);
}

/* c is the corner's normal. */
static inline __attribute__((always_inline)) apf_response
respond(const apf_nodal *nodal, apf_index corner, apf_vec c, apf_index other) {
    if (nodal->half_solve)
        return apf_half_edges_response(nodal, corner, other);
    const apf_grid *grid = &nodal->problem->grid;
    const apf_index vertex = grid->vertex[corner];
    const double speed = nodal->problem->model.coupling / nodal->problem->spec.epsilon;
    const apf_vec d = apf_grid_corner_normal(grid, other);
    const double through = speed * apf_dot(c, apf_apply(nodal->solve[vertex], d));
    const double residual = (other == corner) -
                            1.0 / (grid->around_first[vertex + 1] - grid->around_first[vertex]) -
                            apf_dot(nodal->fit[corner], nodal->fit[other]);
    return (apf_response){-through - nodal->damping[vertex] * residual,
                          apf_scale(-through, apf_unit(d)),
                          apf_outer(through - (other == corner ? speed * apf_length(c) : 0),
                                    apf_unit(c), apf_unit(d))};
}

apf_response apf_nodal_response(const apf_nodal *nodal, apf_index corner, apf_index other) {
    return respond(nodal, corner, apf_grid_corner_normal(&nodal->problem->grid, corner), other);
}

void apf_nodal_density_row(const apf_nodal *nodal, apf_index cell, double scale, int stride,
                           bool blended, apf_csr *row) {
    const apf_grid *grid = &nodal->problem->grid;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_index vertex = grid->vertex[corner];
        const apf_vec normal = apf_grid_corner_normal(grid, corner);
        const double weight = scale * (blended ? 1 - nodal->thin[vertex] : 1);
        for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++)
            apf_csr_add(row, stride * grid->owner[grid->around[k]],
                        weight * respond(nodal, corner, normal, grid->around[k]).density);
    }
}
