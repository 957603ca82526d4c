#include "scheme/medium.h"

#include "scheme/nodal.h"
#include "scheme/surfaces.h"

double apf_medium_attenuation(const apf_problem *problem, apf_index cell) {
    const apf_medium m = apf_medium_of(problem, cell);
    if (m.absorb == 0 || apf_problem_is_diffusion(problem))
        return sqrt(m.absorb * m.scatter);
    /* Diffusion theory where scattering prevails, and the fastest direction's where it does not. */
    const double total = m.scatter + m.absorb,
                 fastest = problem->model.top_speed / problem->model.coupling;
    return sqrt(m.absorb * total / (1 + (fastest * fastest - 1) * m.absorb / total));
}

double apf_medium_smoothness(const apf_problem *problem, apf_index cell, apf_index other) {
    const double halving = 0.2; /* the step, in mean free paths across the cell, that halves it */
    const apf_medium a = apf_medium_of(problem, cell), b = apf_medium_of(problem, other);
    const double step = problem->model.coupling * apf_grid_size(&problem->grid, cell) *
                        (fabs(a.scatter - b.scatter) + fabs(a.absorb - b.absorb)) / halving;
    return 1 / (1 + step * step);
}

double apf_medium_flattening(const apf_problem *problem, apf_index cell, double width) {
    const double scale = 1.4; /* attenuation lengths: about one over the mean cosine of a current */
    return width > 0 ? 1 / hypot(1, apf_medium_attenuation(problem, cell) * width / scale) : 1;
}

/* The share of the absorption that resists u at the nodes, as scattering does. Without it, thick
 * absorbers diffuse too fast. In thin ones it would cost nodal-stabilised accuracy, and `blended`
 * hardly uses its nodes. */
static double share_at_nodes(const apf_problem *problem, apf_index cell) {
    if (!apf_medium_adapts(problem) || apf_problem_is_diffusion(problem))
        return 0;
    return problem->spec.scheme == APF_BLENDED
               ? 1
               : apf_blackness(apf_problem_absorption(problem, cell) * problem->spec.epsilon *
                               apf_grid_size(&problem->grid, cell));
}

double apf_medium_bulk_stiffness(const apf_problem *problem, apf_index cell) {
    const apf_medium m = apf_medium_of(problem, cell);
    return m.absorb > 0 ? m.scatter + share_at_nodes(problem, cell) * m.absorb : m.scatter;
}

/* How much a boundary layer in the edge's cell is to be expected along it. None forms against a
 * closed wall, or behind a cell that settles at the same density, and attenuates about as much. */
static double edge_exposure(const apf_problem *problem, apf_index edge) {
    const apf_grid *grid = &problem->grid;
    const apf_index twin = grid->across[edge];
    if (twin < 0)
        return !apf_wall_is_closed(problem, -1 - twin);
    if (apf_edge_is(problem, edge, APF_EQUILIBRIUM_STEP))
        return 1;
    const double narrower = fmin(1, apf_grid_width(grid, twin) / apf_grid_width(grid, edge));
    return fmax(0, 1 - 2 * narrower * apf_medium_attenuation(problem, grid->owner[twin]) /
                           apf_medium_attenuation(problem, grid->owner[edge]));
}

typedef struct {
    double exposure, length; /* of the fan's outline at the vertex */
    double depth;            /* of its centroids behind that */
    double impedance; /* the resistance that its part of A_r offers along the normal: 1 in a slab */
} fan_shape;

static fan_shape measure_fan(const apf_problem *problem, apf_index corner) {
    const apf_grid *grid = &problem->grid;
    fan_shape fan = {0};
    apf_vec chord = {0, 0};
    apf_mat alpha = apf_corner_tensor(apf_grid_corner_normal(grid, corner));
    double volume = apf_grid_corner_area(grid, corner), outline = 0;
    for (int way = 0; way < 2; way++) {
        apf_index last = corner;
        for (apf_index next = 0; (next = apf_fan_next(problem, last, way)) >= 0; last = next) {
            if (next == corner) /* it has come full circle */
                return fan;
            volume += apf_grid_corner_area(grid, next);
            alpha = apf_mat_add(alpha, 1, apf_corner_tensor(apf_grid_corner_normal(grid, next)));
        }
        const apf_index edge = apf_fan_edge(grid, last, way), twin = grid->across[edge];
        if (twin < 0 && apf_wall_is_closed(problem, -1 - twin))
            continue;
        const apf_vec half = apf_scale(0.5, apf_grid_edge_normal(grid, edge));
        chord = apf_add(chord, half);
        outline += apf_length(half);
        fan.exposure = fmax(fan.exposure, edge_exposure(problem, edge));
    }
    fan.length = fmax(apf_length(chord), outline / 2); /* at the tip of a crack, the chord is 0 */
    fan.depth = volume / fan.length;
    fan.impedance = apf_dot(chord, apf_apply(alpha, chord)) / pow(fan.length, 3);
    return fan;
}

/* The stiffness from a surface to the cell's mean. The density settles within a diffusion length,
 * so the resistance stops growing with the cell, at the value that gives a half-space its albedo.
 * The passage between the two makes a row of equal cells exact in diffusion theory. */
static double saturated_stiffness(const apf_problem *problem, apf_medium m, double depth) {
    const double ratio = m.scatter / m.absorb;
    const double half_space =
        apf_problem_is_diffusion(problem) ? sqrt(ratio) : ratio / (sqrt(1 + ratio) + 1);
    if (half_space == 0)
        return 0;
    const double y = m.scatter * depth / half_space;
    return 2 * m.scatter / (1 + y + hypot(1, y));
}

apf_corner_medium apf_medium_at_corner(const apf_problem *problem, apf_index corner) {
    const apf_index cell = problem->grid.owner[corner];
    const apf_medium m = apf_medium_of(problem, cell);
    if (m.absorb == 0 || !apf_medium_adapts(problem))
        return (apf_corner_medium){.stiffness = m.scatter, .remainder = m.absorb};
    const double share = share_at_nodes(problem, cell), bulk = m.scatter + share * m.absorb;
    const fan_shape fan = measure_fan(problem, corner);
    apf_corner_medium result = {.stiffness = bulk,
                                .remainder = (1 - share) * m.absorb,
                                .exposure = fan.exposure,
                                .length = fan.length,
                                .depth = fan.depth};
    if (fan.exposure == 0)
        return result;
    const double saturated = saturated_stiffness(problem, m, fan.depth);
    result.stiffness = (1 - fan.exposure) * bulk + fan.exposure * saturated;
    /* u is the cell's mean current, which is the surface's over the cell's diffusion lengths. */
    result.remainder +=
        fan.exposure * fmin(bulk - saturated, sqrt(m.absorb * (m.scatter + m.absorb)));
    if (!apf_problem_is_diffusion(problem))
        result.shortfall = fan.exposure * fmax(1 / problem->model.overlap - fan.impedance, 0) *
                           fmin(1 / fan.depth, apf_medium_attenuation(problem, cell));
    return result;
}
