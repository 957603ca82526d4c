/* The pass over the vertices for a new medium: theta_r and s_r, and then the node's 2 x 2 solve.
 * See "nodal" and "blended" in docs/method.md.
 *
 * kernels/cpu/bulk/ repeats the part of this that serves the bulk of a mesh, for batches. */
#ifndef APF_KERNEL_NODE_MEDIUM_H
#define APF_KERNEL_NODE_MEDIUM_H

#include "kernels/coefficients/exposure.h"
#include "kernels/coefficients/node_geometry.h"

typedef struct apf_node_medium {
    double area;      /* the sum of its corners' */
    double total;     /* t_r, the mean of the total stiffness */
    double stiffness; /* s_r */
    double thin;      /* theta_r */
    double kink;      /* from 0 to 1, as a black surface there keeps p from fitting any plane */
} apf_node_medium;

/* The medium of a node at which no absorber is exposed. */
APF_ANYWHERE apf_node_medium apf_bulk_node(const apf_scheme *s, apf_index vertex) {
    const apf_grid *grid = &s->grid;
    apf_node_medium node = APF_ZERO;
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_index cell = grid->owner[grid->around[k]];
        const double share = grid->area[cell] / apf_grid_sides(grid, cell);
        node.area += share;
        node.stiffness += share * s->medium.bulk[cell];
        node.total += share * apf_total_stiffness(s, cell);
    }
    const double inverse = 1 / node.area;
    node.stiffness *= inverse;
    node.total *= inverse;
    if (apf_is_blended(s))
        node.thin = apf_thinness(apf_square(node.total) * s->geometry.span[vertex]);
    return node;
}

/* The medium of a node that matter touches. kernels/matter/opacities.h has made it. */
APF_ANYWHERE apf_node_medium apf_node_of_matter(const apf_scheme *s, apf_index vertex) {
    const apf_heated_node heated = s->matter.node[vertex];
    apf_node_medium node = APF_ZERO;
    node.stiffness = heated.stiffness;
    node.kink = heated.kink;
    node.thin = heated.thin;
    return node;
}

/* That of the thinnest cell at a node. One that is far narrower than the others counts for less. */
APF_ANYWHERE double apf_least_stiffness(const apf_scheme *s, apf_index vertex, double area) {
    const apf_grid *grid = &s->grid;
    double least = INFINITY;
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const double share =
            apf_grid_valence(grid, vertex) * apf_grid_corner_area(grid, grid->around[k]) / area;
        least = apf_least(
            apf_least(2 * share, 1) * apf_total_stiffness(s, grid->owner[grid->around[k]]), least);
    }
    return least;
}

/* Adapts a node's medium to the absorbers that are exposed at it. */
APF_ANYWHERE void apf_expose_node(const apf_scheme *s, apf_index vertex, apf_node_medium *node) {
    const apf_grid *grid = &s->grid;
    /* The face has the greatest exposure, and the greatest length and depth times theirs. No corner
     * is picked, as ranks and mirror images could break a tie differently. */
    double stiffness = 0, shortfall = 0, exposure = 0, length = 0, depth = 0;
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_index corner = grid->around[k];
        const apf_corner_medium m = apf_medium_at_corner(s, corner);
        const double share = apf_grid_corner_area(grid, corner) / node->area;
        stiffness += share * m.stiffness;
        if (m.exposure == 0)
            continue;
        shortfall += share * m.shortfall;
        node->kink = apf_greatest(
            m.exposure * apf_blackness(apf_lengths_across(s, grid->owner[corner])), node->kink);
        exposure = apf_greatest(m.exposure, exposure);
        length = apf_greatest(m.exposure * m.length, length);
        depth = apf_greatest(m.exposure * m.depth, depth);
    }
    if (exposure == 0)
        return;
    node->stiffness = stiffness;
    const bool blended = apf_is_blended(s), open = s->adjacency.wall_node[vertex] > 0;
    const double span = blended ? s->geometry.span[vertex] : apf_node_span(s, vertex);
    /* Behind an exposed face, cells must also be thin in depth, however narrow they are. */
    if (blended && !grid->slab)
        node->thin = apf_thinness(apf_square(node->total) * apf_greatest(span, 2 * depth * depth));
    if (s->constants.diffusion)
        return;
    /* The edge flux of a thin neighbour resists enough. */
    const double thinnest =
        apf_thinness(apf_square(apf_least_stiffness(s, vertex, node->area)) * span);
    node->stiffness += (open ? 1 : 1 - thinnest) * shortfall;
    /* A black surface that faces a thin cell or an open wall goes to the upwind flux, which takes
     * in every direction exactly. The high power keeps grey ones with the node, which has their
     * albedo. `black` is a black surface's s, and e is the emissivity. */
    const double black = 2 * length / (exposure * s->constants.overlap * node->area);
    const double e = 1 / (1 + stiffness / black);
    const double gain = blended ? (1 - node->thin) * (open ? 1 : thinnest) * exposure : 0;
    node->thin += gain * apf_square(e * e);
    if (open)
        node->stiffness += gain * apf_grey_resistance(black, e);
}

/* Far from the passage, theta is exactly 0 or 1, so that one of the two schemes can be skipped. */
static const double apf_negligible_share = 1e-4;

APF_ANYWHERE double apf_round_thinness(double thin) {
    const double lesser = apf_least(thin, 1 - thin);
    if (lesser >= 2 * apf_negligible_share)
        return thin;
    const double kept = 2 * apf_greatest(lesser - apf_negligible_share, 0);
    return thin < 0.5 ? kept : 1 - kept;
}

/* A_r. The diffusion model has none: in the limit, only s_r B_r is left. */
APF_ANYWHERE apf_mat apf_sum_alpha(const apf_scheme *s, apf_index vertex) {
    const apf_grid *grid = &s->grid;
    apf_mat alpha = APF_ZERO;
    for (apf_index k = grid->around_first[vertex];
         !s->constants.diffusion && k < grid->around_first[vertex + 1]; k++)
        alpha =
            apf_mat_add(alpha, 1, apf_corner_tensor(s->geometry.corner[grid->around[k]].normal));
    return alpha;
}

typedef struct apf_wall_node_solve {
    apf_mat solve; /* S_r */
    apf_mat stiff; /* takes u_j to its stiff part: S_r s_r B_r, or I - S_r A_r on a mirror */
} apf_wall_node_solve;

APF_ANYWHERE apf_wall_node_solve apf_solve_wall_node(const apf_scheme *s, apf_index vertex) {
    const apf_node_walls walls = apf_sum_node_walls(s, vertex);
    const apf_mat alpha = apf_sum_alpha(s, vertex), fixed = apf_mat_add(alpha, 1, walls.marshak),
                  beta = apf_mat_add(apf_sum_beta(s, vertex), 1, walls.to_middles);
    const apf_coercive floored = apf_make_coercive(&s->grid, vertex, beta, walls.mirrors > 0);
    const double stiffness = s->medium.stiffness[vertex];
    apf_wall_node_solve result = APF_ZERO;
    if (!walls.mirrors) {
        result.solve = apf_mat_invert(apf_mat_add(fixed, stiffness, floored.beta));
        result.stiff = apf_mat_scale(stiffness, apf_mat_product(result.solve, floored.beta));
        return result;
    }
    if (!walls.pinned) { /* v_r is held to the mirror's tangent */
        const apf_vec t = apf_unit(apf_perp(walls.mirror_normal));
        const double along =
            apf_dot(t, apf_apply(fixed, t)) +
            stiffness * apf_greatest(apf_dot(t, apf_apply(beta, t)), floored.least);
        if (along > 1e-10 * sqrt(apf_mat_norm_squared(fixed)))
            result.solve = apf_outer(1 / along, t, t);
    }
    result.stiff = apf_mat_add(apf_mat_diagonal(1), -1, apf_mat_product(result.solve, alpha));
    return result;
}

/* The sum of c_jr . S_r c_jr over the corners. */
APF_ANYWHERE double apf_node_conductance(const apf_scheme *s, apf_index vertex, apf_mat solve) {
    const apf_grid *grid = &s->grid;
    double sum = 0;
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_vec normal = s->geometry.corner[grid->around[k]].normal;
        sum += apf_dot(normal, apf_apply(solve, normal));
    }
    return sum;
}

/* kappa_r is this share of the node's conductance. */
static const double apf_stabilising_share = 1.0 / 3;

/* Even where theta is 1: the preconditioner takes the nodal scheme's diffusion everywhere. */
APF_ANYWHERE bool apf_solves_every_node(const apf_scheme *s) {
    return s->constants.method >= APF_IMPLICIT;
}

/* Whether any node has theta below 1. */
enum { APF_FOUND_FIRST_ORDER };

APF_ANYWHERE void apf_update_node(const apf_scheme *s, apf_index vertex, apf_findings *found) {
    const apf_medium *medium = &s->medium;
    if (s->constants.kind >= APF_CLASSICAL) { /* these have no nodal solve */
        medium->thin[vertex] = s->constants.kind == APF_CLASSICAL;
        return;
    }
    const bool bounded = apf_vertex_is_bounded(s, vertex),
               shaped = medium->vertex_traits[vertex] & APF_SHAPED;
    const bool heated = s->matter.node && s->matter.node[vertex].stiffness >= 0;
    apf_node_medium node = heated ? apf_node_of_matter(s, vertex) : apf_bulk_node(s, vertex);
    if (bounded && !heated)
        apf_expose_node(s, vertex, &node);
    const double thin = medium->thin[vertex] = apf_round_thinness(node.thin);
    const bool needed = thin < 1 || apf_solves_every_node(s);
    medium->vertex_traits[vertex] =
        (uint8_t)((bounded ? APF_BOUNDED : 0) | (shaped || needed ? APF_SHAPED : 0));
    apf_note(found, APF_FOUND_FIRST_ORDER, thin < 1);
    if (!needed)
        return;
    const bool on_wall = s->adjacency.wall_node[vertex] != 0;
    if (!shaped)
        apf_shape_node(s, vertex);

    medium->stiffness[vertex] = node.stiffness;
    const apf_mat solve = medium->solve[vertex] =
        on_wall ? apf_solve_wall_node(s, vertex).solve
                : apf_mat_invert(apf_mat_add(apf_sum_alpha(s, vertex), node.stiffness,
                                             s->geometry.beta[vertex]));
    if (apf_is_stabilised(s, vertex))
        medium->damping[vertex] = (1 - node.kink) * s->constants.nodal_speed *
                                  apf_stabilising_share * apf_node_conductance(s, vertex, solve);
}

#endif
