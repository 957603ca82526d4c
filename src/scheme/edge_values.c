/* The state that a cell gives at the middle of an edge, for the second-order flux.
 *
 * In a smooth medium it is the cell's line, leaning on the cell across the edge. At a surface, what
 * comes in should shape the cell's profile, as it does in discontinuous elements. So the jump from
 * the cell beyond to the profile is lifted onto the opposite edge. See "Surfaces" in
 * docs/materials.md. */
#include "scheme/medium.h"
#include "scheme/nodal.h"
#include "scheme/surfaces.h"

/* The weights of a lift: in general, and where the cell beyond holds just what comes in, because it
 * is far thinner or absorbs all that crosses it. With the second, a black foil of any thickness
 * passes next to nothing. */
static const double usual_lift = 1.0 / 3, full_lift = 0.55;
/* Lifts add a little energy to a wave. They fade where both cells have fewer mean free paths than
 * this, as nothing would take it out. */
static const double damping_depth = 0.05;

/* The weight of the cell across an edge. Linear fields stay exact with any. The least is van Leer's
 * kappa = 1/3, which is third order on even meshes. It attenuates an exponential too fast, by an
 * error that adds up through a shield, and so the weight grows with the cell's absorption. */
static double lean_of(const apf_problem *problem, apf_index corner) {
    if (apf_edge_is(problem, corner, APF_NEAR_SURFACE))
        return 1.0 / 12; /* fields are not smooth there */
    const double rate = apf_problem_absorption(problem, problem->grid.owner[corner]);
    const double depth =
        rate > 0 ? rate * problem->spec.epsilon * apf_grid_width(&problem->grid, corner) : 0;
    return 1.0 / 6 + 0.08 * fmin(depth, 1);
}

/* How far an offset lies across a cell from one of its edges: 1 on the far side of a rectangle. */
static double opposition(const apf_grid *grid, apf_index edge, apf_vec offset) {
    return -2 * apf_dot(apf_grid_edge_direction(grid, edge), offset) / apf_grid_width(grid, edge);
}

/* Lifts through a run of layers of one cell each would outrun the stable step, but for this bound.
 * It leaves them the step's margin, and what the cell's collisions damp. */
static double greatest_lift(const apf_problem *problem, apf_index surface) {
    const apf_grid *grid = &problem->grid;
    const apf_index cell = grid->owner[surface];
    for (apf_index edge = grid->first[cell]; edge < grid->first[cell + 1]; edge++)
        if (apf_edge_is(problem, edge, APF_SURFACE) &&
            opposition(grid, surface, apf_grid_to_edge(grid, edge)) > 0.25)
            return 0.125 + apf_medium_depth(problem, surface) / 4;
    return 1;
}

/* A lift counts for theta_e, as the mean of a thick scatterer says nothing of what it sends back.
 */
static double allowed_lift(const apf_nodal *nodal, apf_index surface, double wanted) {
    const apf_problem *problem = nodal->problem;
    const double depth = fmax(apf_medium_depth(problem, surface),
                              apf_medium_depth(problem, problem->grid.across[surface]));
    return apf_edge_thinness(nodal, surface) * fmin(depth / damping_depth, 1) *
           fmin(wanted, greatest_lift(problem, surface));
}

/* The weight of a surface's jump at another edge of its cell, which lies at `offset`. */
static double lift(const apf_nodal *nodal, apf_index surface, apf_vec offset) {
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    const apf_index twin = grid->across[surface], cell = grid->owner[surface],
                    other = grid->owner[twin];
    const double opposite = opposition(grid, surface, offset);
    if (!(opposite > 0))
        return 0;
    const double thinner =
        1 - 2 * apf_medium_depth(problem, twin) / apf_medium_depth(problem, surface);
    const double absorbed = pow(problem->model.coupling * apf_medium_of(problem, other).absorb *
                                    apf_grid_width(grid, twin) / 2,
                                2);
    const double trust = fmax(thinner, absorbed / (1 + absorbed)) *
                         (1 - apf_medium_smoothness(problem, cell, other));
    const double wanted = (usual_lift + trust * (full_lift - usual_lift)) *
                          apf_medium_flattening(problem, cell, apf_grid_width(grid, surface));
    return fmin(opposite, 1) * allowed_lift(nodal, surface, wanted);
}

void apf_nodal_edge_value(const apf_nodal *nodal, apf_index corner, apf_term_sink *add,
                          void *context) {
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    const apf_index cell = grid->owner[corner];
    const apf_vec middle = apf_grid_to_edge(grid, corner);
    const bool linear = !apf_nodal_keeps_slopes(&problem->spec),
               near = apf_edge_is(problem, corner, APF_NEAR_SURFACE);
    apf_vec offset = middle; /* over which the slope is taken */
    double own = 1;
    if (linear && !apf_edge_is(problem, corner, APF_SURFACE) && grid->across[corner] >= 0) {
        const double lean = lean_of(problem, corner);
        add(context, grid->owner[grid->across[corner]], lean);
        own -= lean;
        offset = apf_sub(middle, apf_scale(lean, apf_grid_to_neighbour(grid, corner)));
    }
    /* What a lift can add to a smooth wave at one edge, the cell gives up at the surface. */
    if (linear && apf_edge_is(problem, corner, APF_SURFACE))
        offset = apf_scale(1 - allowed_lift(nodal, corner, full_lift), middle);
    for (apf_index edge = grid->first[cell]; linear && near && edge < grid->first[cell + 1];
         edge++) {
        const double weight =
            apf_edge_is(problem, edge, APF_SURFACE) ? lift(nodal, edge, middle) : 0;
        if (weight == 0)
            continue;
        add(context, grid->owner[grid->across[edge]], -weight);
        own += weight;
        offset = apf_add(offset, apf_scale(weight, apf_grid_to_edge(grid, edge)));
    }
    for (size_t k = nodal->first_slope[cell]; k < nodal->first_slope[cell + 1]; k++) {
        const double weight = apf_dot(nodal->slope[k].weight, offset);
        if (weight != 0)
            add(context, nodal->slope[k].cell, weight);
        own -= weight;
    }
    add(context, cell, own);
}

typedef struct {
    apf_csr *row;
    double scale;
} scaled_row;

static void add_to_row(void *context, apf_index cell, double weight) {
    const scaled_row *to = context;
    apf_csr_add(to->row, cell, to->scale * weight);
}

void apf_nodal_edge_row(const apf_nodal *nodal, apf_index corner, double scale, apf_csr *row) {
    apf_nodal_edge_value(nodal, corner, add_to_row, &(scaled_row){row, scale});
}
