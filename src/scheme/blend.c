/* The weights of the fluxes: theta, between the nodal scheme and the second-order one, and M, on
 * the first-order edge flux. See "blended" in docs/method.md. */
#include "scheme/medium.h"
#include "scheme/nodal.h"

/* One over the squared sine of the cell's squarest corner: 1 for a rectangle, however long. */
static double skew(const apf_grid *grid, apf_index cell) {
    double best = 1e-30;
    apf_vec before = apf_grid_edge_normal(grid, grid->first[cell + 1] - 1);
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_vec after = apf_grid_edge_normal(grid, corner);
        const double cross = apf_cross(before, after),
                     square = cross * cross / (apf_dot(before, before) * apf_dot(after, after));
        best = square > best ? square : best;
        before = after;
    }
    return 1 / best;
}

/* The square of the length over which a node's cells must be thin. That is their area, except that
 * skewed cells must be thin along their long axis, since every edge's flux has a part along it. */
static double span_squared(const apf_grid *grid, apf_index vertex, double volume) {
    const apf_index first = grid->around_first[vertex],
                    count = grid->around_first[vertex + 1] - first;
    if (grid->mesh->slab)
        return pow(volume / (2 * apf_length(apf_grid_corner_normal(grid, grid->around[first]))), 2);
    apf_mat shape = {0};
    double mean_skew = 0;
    for (apf_index k = first; k < first + count; k++) {
        shape = apf_mat_add(shape, 1, apf_grid_shape(grid, grid->owner[grid->around[k]]));
        mean_skew += skew(grid, grid->owner[grid->around[k]]) / count;
    }
    const apf_mat root = apf_mat_unit_root(shape);
    const double half = (root.xx + root.yy) / 2, axis = half + sqrt(fmax(half * half - 1, 0));
    return volume * fmin(axis * axis, mean_skew);
}

/* That of the thinnest cell at a node. One that is far narrower than the others counts for less. */
static double least_stiffness(const apf_problem *problem, apf_index vertex, double volume) {
    const apf_grid *grid = &problem->grid;
    const apf_index first = grid->around_first[vertex],
                    count = grid->around_first[vertex + 1] - first;
    double least = INFINITY;
    for (apf_index k = first; k < first + count; k++) {
        const double share = count * apf_grid_corner_area(grid, grid->around[k]) / volume;
        least = fmin(least,
                     fmin(2 * share, 1) * apf_medium_total(problem, grid->owner[grid->around[k]]));
    }
    return least;
}

static apf_node_medium mix_node(const apf_problem *problem, apf_index vertex) {
    const apf_grid *grid = &problem->grid;
    double volume = 0, stiffness = 0, whole = 0, shortfall = 0, kink = 0;
    bool open = false;
    /* The greatest exposure, and the greatest length and depth times theirs. No corner is picked,
     * as ranks and mirror images could break a tie differently. */
    apf_corner_medium face = {0};
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_index corner = grid->around[k], cell = grid->owner[corner];
        const apf_corner_medium m = apf_medium_at_corner(problem, corner);
        const double share = apf_grid_corner_area(grid, corner),
                     own = apf_medium_total(problem, cell);
        volume += share;
        stiffness += share * m.stiffness;
        whole += share * own;
        for (int end = 0; end < 2; end++) {
            const apf_index wall = apf_corner_wall(grid, corner, end);
            open |= wall >= 0 && !apf_wall_is_closed(problem, wall);
        }
        shortfall += share * m.shortfall;
        if (m.exposure > 0)
            kink = fmax(kink, m.exposure * apf_blackness(apf_medium_lengths(problem, cell)));
        face.exposure = fmax(face.exposure, m.exposure);
        face.length = fmax(face.length, m.exposure * m.length);
        face.depth = fmax(face.depth, m.exposure * m.depth);
    }
    apf_node_medium node = {.volume = volume, .stiffness = stiffness / volume, .kink = kink};
    const bool blended = problem->spec.scheme == APF_BLENDED;
    if (!blended && face.exposure == 0)
        return node;
    const double span = span_squared(grid, vertex, volume);
    /* Behind an exposed face, cells must also be thin in depth, however narrow they are. */
    const double depth_squared = grid->mesh->slab ? 0 : 2 * face.depth * face.depth;
    node.thin = blended ? apf_thinness(pow(whole / volume, 2) * fmax(span, depth_squared)) : 0;
    if (face.exposure == 0 || apf_problem_is_diffusion(problem))
        return node;
    const double thinnest = apf_thinness(pow(least_stiffness(problem, vertex, volume), 2) * span);
    /* The edge flux of a thin neighbour resists enough. */
    node.stiffness += (open ? 1 : 1 - thinnest) * shortfall / volume;
    /* A black surface that faces a thin cell or an open wall goes to the upwind flux, which takes
     * in every direction exactly. The high power keeps grey ones with the node, which has their
     * albedo. `unit` is a black surface's s. */
    const double unit = 2 * face.length / (face.exposure * problem->model.overlap * volume);
    const double e = 1 / (1 + stiffness / volume / unit);
    const double gain = blended ? (1 - node.thin) * (open ? 1 : thinnest) * face.exposure : 0;
    node.thin += gain * pow(e, 4);
    if (open) /* the node then resists more, so that the two still conduct the emissivity e */
        node.stiffness += gain * unit * e * e / (1 + e + e * e);
    return node;
}

/* Far from the passage, theta is exactly 0 or 1, so that one of the two schemes can be skipped. */
apf_node_medium apf_blend_node(const apf_problem *problem, apf_index vertex) {
    const double negligible = 1e-4;
    apf_node_medium node = mix_node(problem, vertex);
    const double lesser = fmin(node.thin, 1 - node.thin);
    if (lesser < 2 * negligible) {
        const double kept = 2 * fmax(lesser - negligible, 0);
        node.thin = node.thin < 0.5 ? kept : 1 - kept;
    }
    return node;
}

double apf_edge_thinness(const apf_nodal *nodal, apf_index corner) {
    const apf_grid *grid = &nodal->problem->grid;
    return (nodal->thin[grid->vertex[corner]] +
            nodal->thin[grid->vertex[apf_grid_next(grid, corner)]]) /
           2;
}

double apf_second_weight(const apf_nodal *nodal, apf_index corner) {
    if (!nodal->slope && nodal->problem->spec.scheme != APF_CLASSICAL)
        return 0;
    return apf_edge_thinness(nodal, corner) *
           apf_length(apf_grid_edge_normal(&nodal->problem->grid, corner)) /
           (2 * nodal->problem->spec.epsilon);
}

/* (1 - theta_e) l M / (2 epsilon), with the M of this stiffness. */
static double damped_weight(const apf_nodal *nodal, apf_index corner, double stiffness) {
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    const double streaming = 2 * problem->model.edge_speed * problem->model.coupling;
    if (streaming == 0)
        return 0;
    return (1 - apf_edge_thinness(nodal, corner)) * apf_length(apf_grid_edge_normal(grid, corner)) /
           (2 * problem->spec.epsilon) * streaming /
           (streaming + stiffness * apf_length(apf_grid_to_neighbour(grid, corner)));
}

/* The stiffnesses of the edge's own cell and of the one across it; or zeros, if M is 1. `blended`
 * has the same M for all time methods, and so the same steady state. */
static apf_vec edge_stiffnesses(const apf_problem *problem, apf_index corner, bool semi_implicit) {
    const apf_grid *grid = &problem->grid;
    if (!semi_implicit && problem->spec.scheme != APF_BLENDED)
        return (apf_vec){0, 0};
    const apf_index twin = grid->across[corner] < 0 ? corner : grid->across[corner];
    /* Each counts for its part of the way, so that a narrow cell is thin as a clear one is. */
    const double own = apf_grid_width(grid, corner), sum = own + apf_grid_width(grid, twin),
                 share = apf_medium_adapts(problem) && sum > 0 ? 2 * own / sum : 1;
    return (apf_vec){share * apf_medium_bulk_stiffness(problem, grid->owner[corner]),
                     (2 - share) * apf_medium_bulk_stiffness(problem, grid->owner[twin])};
}

double apf_edge_weight(const apf_nodal *nodal, apf_index corner) {
    const apf_problem *problem = nodal->problem;
    const apf_vec s =
        edge_stiffnesses(problem, corner, problem->spec.time.method == APF_SEMI_IMPLICIT);
    const double mean = (s.x + s.y) / 2;
    /* With the harmonic mean, a thin cell keeps its whole flux next to a thick one, which then
     * sends back what reaches it in all directions, and not as a mirror would. Between two thin
     * cells M is near 1 anyway, and stays the paper's. */
    if (!apf_medium_adapts(problem) || mean == 0)
        return damped_weight(nodal, corner, mean);
    const double harmonic = s.x * (s.y / mean),
                 depth = mean * apf_length(apf_grid_to_neighbour(&problem->grid, corner));
    return damped_weight(nodal, corner,
                         harmonic + apf_thinness(4 * depth * depth) * (mean - harmonic));
}

double apf_edge_weight_in_step(const apf_nodal *nodal, apf_index corner) {
    const apf_problem *problem = nodal->problem;
    if (problem->spec.time.method == APF_EXPLICIT)
        return apf_edge_weight(nodal, corner);
    /* The thicker of two cells damps the rest of the flux by its own relaxation. */
    const apf_vec s = edge_stiffnesses(problem, corner, true);
    const double mean = (s.x + s.y) / 2;
    return damped_weight(nodal, corner, apf_medium_adapts(problem) ? fmin(s.x, mean) : mean);
}
