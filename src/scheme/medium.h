/* How a cell's opacities enter the diffusive part. See "Absorption" in docs/materials.md.
 *
 * All are stiffnesses: opacities per unit length, divided by a. A stiffness times a distance is the
 * resistance that the distance offers to u. */
#ifndef APF_MEDIUM_H
#define APF_MEDIUM_H

#include "scheme/problem.h"

typedef struct apf_medium {
    double scatter, absorb; /* sigma lambda / (a epsilon), and sigma_a epsilon / a */
} apf_medium;

static inline apf_medium apf_medium_of(const apf_problem *problem, apf_index cell) {
    return (apf_medium){apf_problem_stiffness(problem, cell),
                        apf_problem_absorption(problem, cell) * problem->spec.epsilon /
                            problem->model.coupling};
}

/* Whether the scheme adapts to absorption. `nodal` and the comparison schemes stay as published. */
static inline bool apf_medium_adapts(const apf_problem *problem) {
    return problem->spec.scheme == APF_BLENDED || problem->spec.scheme == APF_NODAL_STABILISED;
}

/* Whether B_r leads to the middle of an open wall, and the inflow is taken there, rather than at
 * this corner's node. A tip of one or two triangles sets the stable step, so it keeps the node. */
static inline bool apf_leads_to_middle(const apf_problem *problem, apf_index corner) {
    const apf_grid *grid = &problem->grid;
    const apf_index *first = grid->around_first + grid->vertex[corner];
    bool tip = first[1] - first[0] <= 2;
    for (apf_index k = first[0]; tip && k < first[1]; k++)
        tip = apf_grid_sides(grid, grid->owner[grid->around[k]]) == 3;
    return apf_medium_adapts(problem) && !tip;
}

static inline double apf_medium_total(const apf_problem *problem, apf_index cell) {
    const apf_medium m = apf_medium_of(problem, cell);
    return m.scatter + m.absorb;
}

/* The mean free paths across a cell, behind one of its edges. */
static inline double apf_medium_depth(const apf_problem *problem, apf_index edge) {
    return problem->model.coupling * apf_medium_total(problem, problem->grid.owner[edge]) *
           apf_grid_width(&problem->grid, edge);
}

/* From 1 to 0, as a step in the opacities between two cells puts a kink in the solution. */
double apf_medium_smoothness(const apf_problem *problem, apf_index cell, apf_index other);
/* Where the density falls steeply across a cell of this width, a straight line would extrapolate
 * below zero. This is about the share of its rise that an exponential keeps. */
double apf_medium_flattening(const apf_problem *problem, apf_index cell, double width);
/* One over the distance in which a steady density falls by the factor e. */
double apf_medium_attenuation(const apf_problem *problem, apf_index cell);
/* The attenuation lengths across a cell. */
static inline double apf_medium_lengths(const apf_problem *problem, apf_index cell) {
    return apf_medium_attenuation(problem, cell) * apf_grid_size(&problem->grid, cell);
}
/* The same, behind one of its edges. */
static inline double apf_medium_lengths_behind(const apf_problem *problem, apf_index edge) {
    return apf_medium_attenuation(problem, problem->grid.owner[edge]) *
           apf_grid_width(&problem->grid, edge);
}
/* From 0 for a cell of up to half a length of absorption or attenuation, to 1 for one of two. */
static inline double apf_blackness(double lengths) {
    return lengths <= 0.5 ? 0 : lengths >= 2 ? 1 : (lengths - 0.5) / 1.5;
}
/* What the cell gives its nodes away from any surface. */
double apf_medium_bulk_stiffness(const apf_problem *problem, apf_index cell);

typedef struct apf_corner_medium {
    double stiffness; /* s_jr, the cell's part in s_r */
    double remainder; /* what the node then leaves out, and the cell must relax u by */
    /* An isotropic medium resists what it emits and absorbs by 1 / gamma. This makes up what the
     * node's P1 solve lacks of that. */
    double shortfall;
    double exposure;      /* 1 where the cell faces a density far from its own, and 0 in the bulk */
    double length, depth; /* of that face at the node, and of the centroids behind it */
} apf_corner_medium;

apf_corner_medium apf_medium_at_corner(const apf_problem *problem, apf_index corner);

#endif
