/* The rule by which a cell gives its state at the middle of an edge, for the second-order flux.
 *
 * In a smooth medium it is the cell's line, leaning on the cell across the edge. At a surface, what
 * comes in should shape the cell's profile, as it does in discontinuous elements. So the jump from
 * the cell beyond to the profile is lifted onto the opposite edge. See "Surfaces" in
 * docs/materials.md. Limited slopes do without both. */
#ifndef APF_KERNEL_EDGE_RULES_H
#define APF_KERNEL_EDGE_RULES_H

#include "kernels/coefficients/edge_weights.h"
#include "kernels/coefficients/fans.h"

/* The weights of a lift: in general, and where the cell beyond holds just what comes in, because it
 * is far thinner or absorbs all that crosses it. With the second, a black foil of any thickness
 * passes next to nothing. */
static const double apf_usual_lift = 1.0 / 3, apf_full_lift = 0.55;
/* Lifts add a little energy to a wave. They fade where both cells have fewer mean free paths than
 * this, as nothing would take it out. */
static const double apf_damping_depth = 0.05;

/* A lean in a smooth medium, and what each absorption length across the cell adds, up to one. */
static const double apf_smooth_lean = 1.0 / 6, apf_lean_per_length = 0.08;

/* The weight of the cell across an edge. Linear fields stay exact with any. The least is van Leer's
 * kappa = 1/3, which is third order on even meshes. It attenuates an exponential too fast, by an
 * error that adds up through a shield, and so the weight grows with the cell's absorption. */
APF_ANYWHERE double apf_lean(const apf_scheme *s, apf_index cell, const apf_edge *edge) {
    const double near_surface = 1.0 / 12;
    if (apf_edge_is(s, edge->corner, APF_NEAR_SURFACE))
        return near_surface;
    const double rate = apf_absorption(s, cell);
    if (rate == 0 || edge->length == 0)
        return apf_smooth_lean;
    const double width = 2 * fabs(apf_dot(edge->middle, edge->normal)) / edge->length;
    return apf_smooth_lean +
           apf_lean_per_length * apf_least(rate * s->constants.epsilon * width, 1);
}

/* How far the middle of an edge lies across its cell from a surface: 1 on the far side of a
 * rectangle, and 0 up to the centroid. */
APF_ANYWHERE double apf_opposition(const apf_grid *grid, apf_index surface, apf_index edge) {
    const apf_vec normal = apf_grid_edge_normal(grid, surface);
    return apf_least(apf_greatest(-apf_dot(normal, apf_grid_to_edge(grid, edge)) /
                                      fabs(apf_dot(normal, apf_grid_to_edge(grid, surface))),
                                  0),
                     1);
}

/* Lifts through a run of layers of one cell each would outrun the stable step, but for this bound.
 * It leaves them the step's margin, and what the cell's collisions damp. */
APF_ANYWHERE double apf_greatest_lift(const apf_scheme *s, apf_index surface) {
    const apf_grid *grid = &s->grid;
    const apf_index cell = grid->owner[surface];
    const double facing = 0.25, margin = 0.125;
    for (apf_index edge = grid->first[cell]; edge < grid->first[cell + 1]; edge++)
        if (apf_edge_is(s, edge, APF_SURFACE) && apf_opposition(grid, surface, edge) > facing)
            return margin + apf_optical_depth(s, surface) / 4;
    return 1;
}

/* A lift counts for theta_e, as the mean of a thick scatterer says nothing of what it sends back.
 */
APF_ANYWHERE double apf_allowed_lift(const apf_scheme *s, apf_index surface, double wanted) {
    const double depth =
        apf_greatest(apf_optical_depth(s, surface), apf_optical_depth(s, s->grid.across[surface]));
    return apf_edge_thinness(s, surface) * apf_least(depth / apf_damping_depth, 1) *
           apf_least(wanted, apf_greatest_lift(s, surface));
}

/* The weight of a surface's jump at the far side of its cell. */
APF_ANYWHERE double apf_surface_lift(const apf_scheme *s, apf_index surface) {
    const apf_grid *grid = &s->grid;
    const apf_index twin = grid->across[surface], cell = grid->owner[surface],
                    other = grid->owner[twin];
    const double thinner = 1 - 2 * apf_optical_depth(s, twin) / apf_optical_depth(s, surface);
    const double absorbed = apf_square(s->constants.coupling * apf_stiffness_of(s, other).absorb *
                                       apf_grid_width(grid, twin) / 2);
    const double trust =
        apf_greatest(thinner, absorbed / (1 + absorbed)) * (1 - apf_smoothness(s, cell, other));
    return apf_allowed_lift(s, surface,
                            (apf_usual_lift + trust * (apf_full_lift - apf_usual_lift)) *
                                apf_flattening(s, cell, apf_grid_width(grid, surface)));
}

/* In a cell that is APF_LIFTED, the state at `edge` loses this times V_k - V_j, where k is the cell
 * across `surface`. That may be any of the cell's edges. */
APF_ANYWHERE double apf_lift_onto(const apf_scheme *s, apf_index surface, apf_index edge) {
    const double lift = s->medium.lift[surface];
    return lift != 0 ? lift * apf_opposition(&s->grid, surface, edge) : 0;
}

/* If the cell is `lifted`, its lifts must be there. */
APF_ANYWHERE apf_edge_rule apf_find_edge_rule(const apf_scheme *s, apf_index cell,
                                              const apf_edge *edge, bool lifted) {
    const apf_grid *grid = &s->grid;
    apf_edge_rule rule = {edge->middle, 0};
    if (apf_limits_slopes(s))
        return rule;
    if (lifted && apf_edge_is(s, edge->corner, APF_SURFACE)) {
        /* What a lift can add to a smooth wave at one edge, the cell gives up at the surface. */
        rule.offset = apf_scale(1 - apf_allowed_lift(s, edge->corner, apf_full_lift), edge->middle);
    } else if (grid->across[edge->corner] >= 0) {
        rule.lean = apf_lean(s, cell, edge);
        rule.offset = apf_sub(edge->middle, apf_scale(rule.lean, edge->between));
    }
    for (apf_index surface = grid->first[cell]; lifted && surface < grid->first[cell + 1];
         surface++)
        rule.offset = apf_add(rule.offset, apf_scale(apf_lift_onto(s, surface, edge->corner),
                                                     apf_grid_to_edge(grid, surface)));
    return rule;
}

#endif
