#include "scheme/surfaces.h"

#include "scheme/distance.h"
#include "scheme/medium.h"

#include <string.h>

/* A difference between two cells is a step if it is this many times those that continue it on
 * either side. For a smooth field, one of them is about as large as it, on any mesh. */
static const double step_ratio = 4;
/* Smaller relative differences are round-off. */
static const double least_relative_step = 1e-9;
/* A step makes no kink that counts with fewer mean free paths than this across its cells. Nor would
 * the medium damp the modes that one-sided slopes let grow. */
static const double least_optical_step = 0.02;
/* Layers of one cell can make a staircase, in which no difference stands out. So a change by this
 * share of the greater value is a step too: for an opacity, and for q / sigma_a at a surface. */
static const double opacity_contrast = 0.5, equilibrium_contrast = 0.25;
/* That rule would also take in the faint tails of smooth opacities, without this optical depth. */
static const double least_optical_contrast = 0.05;

/* In attenuation lengths: a cell that cannot follow a boundary layer, and a path that spends one.
 */
static const double coarse_lengths = 1, spent_lengths = 2;

typedef enum { SCATTERING, ABSORPTION, EQUILIBRIUM, FIELD_COUNT } field_kind;

/* For each cell: a value, and how far its neighbours lie below and above that at most. */
typedef struct {
    double *value, *below, *above;
} field;

static double field_value(const apf_problem *problem, field_kind kind, apf_index cell) {
    if (kind != EQUILIBRIUM) {
        const apf_medium medium = apf_medium_of(problem, cell);
        return problem->model.coupling * (kind == SCATTERING ? medium.scatter : medium.absorb);
    }
    const double rate = apf_problem_absorption(problem, cell);
    return problem->property[APF_SOURCE][cell] / (rate > 0 ? rate : 1);
}

static apflux_status measure_neighbours(const apf_problem *problem, const field *f,
                                        apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    for (apf_index cell = 0; cell < grid->owned; cell++) {
        double low = f->value[cell], high = low;
        for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
            const double other =
                f->value[grid->across[corner] < 0 ? cell : grid->owner[grid->across[corner]]];
            low = other < low ? other : low;
            high = other > high ? other : high;
        }
        f->below[cell] = f->value[cell] - low;
        f->above[cell] = high - f->value[cell];
    }
    APF_TRY(apf_halo_update(&problem->halo, f->below, error));
    return apf_halo_update(&problem->halo, f->above, error);
}

/* The marks that an edge gains, where the field rises across it. */
static int judge_rise(const apf_problem *problem, field_kind kind, const field *f, apf_index edge,
                      int marks) {
    const apf_grid *grid = &problem->grid;
    const apf_index twin = grid->across[edge], low = grid->owner[edge], high = grid->owner[twin];
    const double rise = f->value[high] - f->value[low],
                 size = fmax(fabs(f->value[high]), fabs(f->value[low]));
    const bool step = rise > step_ratio * f->below[low] && rise > step_ratio * f->above[high] &&
                      rise > least_relative_step * size;
    if (kind == EQUILIBRIUM) {
        const bool deep = apf_problem_is_diffusion(problem) ||
                          fmax(apf_medium_depth(problem, edge), apf_medium_depth(problem, twin)) >
                              least_optical_step;
        const bool counts = marks ? step || rise > equilibrium_contrast * size : step && deep;
        return counts ? APF_SURFACE | APF_EQUILIBRIUM_STEP : 0;
    }
    if (!step && rise <= opacity_contrast * size)
        return 0;
    /* In a thick scatterer, a slight absorption already makes a layer much thinner than a cell. */
    const double layer = kind == ABSORPTION ? 0.1 * fabs(apf_medium_attenuation(problem, high) -
                                                         apf_medium_attenuation(problem, low))
                                            : 0;
    const double depth =
        fmax(rise, layer) * fmax(apf_grid_width(grid, edge), apf_grid_width(grid, twin));
    return depth > (step ? least_optical_step : least_optical_contrast) ? APF_SURFACE : 0;
}

/* `found` is set if this rank has a step. */
static apflux_status mark_steps(const apf_problem *problem, field_kind kind, const field *f,
                                uint8_t *marks, bool *found, apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    bool varies = false;
    for (apf_index cell = 0; cell < grid->cell_count; cell++) {
        f->value[cell] = field_value(problem, kind, cell);
        varies |= f->value[cell] != f->value[0];
    }
    APF_TRY(apf_team_any(problem->team, &varies, error));
    if (!varies)
        return APFLUX_OK;
    APF_TRY(measure_neighbours(problem, f, error));
    for (apf_index corner = 0; corner < grid->first[grid->cell_count]; corner++) {
        const apf_index twin = grid->across[corner];
        if (twin < 0 || f->value[grid->owner[twin]] <= f->value[grid->owner[corner]])
            continue;
        marks[corner] |= (uint8_t)judge_rise(problem, kind, f, corner, marks[corner]);
        marks[twin] = marks[corner];
        *found |= marks[corner] != 0;
    }
    return APFLUX_OK;
}

static bool is_size_step(const apf_problem *problem, apf_index edge) {
    const apf_index twin = problem->grid.across[edge];
    if (twin < 0 || apf_problem_absorption(problem, problem->grid.owner[edge]) == 0)
        return false;
    const double coarse = apf_medium_lengths_behind(problem, edge);
    /* Meshes often step by exactly that ratio, and round-off must not decide. */
    return coarse > coarse_lengths &&
           coarse > (step_ratio + least_relative_step) * apf_medium_lengths_behind(problem, twin);
}

static bool starts_layer(const apf_problem *problem, apf_index edge, const void *marks) {
    const apf_index across = problem->grid.across[edge];
    return across < 0 ? !apf_wall_is_closed(problem, -1 - across)
                      : ((const uint8_t *)marks)[edge] != 0;
}

/* Where fine cells at a surface or an open wall end abruptly, its boundary layer passes through
 * them, and meets the first coarse cell as it would a wall. `distance` is work space for each cell.
 */
static apflux_status mark_size_steps(const apf_problem *problem, uint8_t *marks, double *distance,
                                     bool *found, apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    const apf_index corners = grid->first[grid->cell_count];
    bool any = false;
    for (apf_index edge = 0; edge < corners && !any; edge++)
        any = !marks[edge] && is_size_step(problem, edge);
    APF_TRY(apf_team_any(problem->team, &any, error));
    if (!any)
        return APFLUX_OK;
    APF_TRY(apf_distance_find(
        problem,
        &(apf_distance_rule){apf_medium_lengths_behind, starts_layer, marks, spent_lengths},
        distance, error));
    for (apf_index edge = 0; edge < corners; edge++) {
        const apf_index twin = grid->across[edge];
        if (is_size_step(problem, edge) &&
            distance[grid->owner[twin]] + apf_medium_lengths_behind(problem, twin) / 2 <
                spent_lengths) {
            marks[twin] = marks[edge] |= APF_SURFACE;
            *found = true;
        }
    }
    return APFLUX_OK;
}

/* Marks every edge of the cells that have a marked edge. `marked` is work space for each cell. */
static apflux_status spread_marks(const apf_problem *problem, uint8_t *marks, double *marked,
                                  apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    memset(marked, 0, sizeof(double) * (size_t)grid->cell_count);
    for (apf_index corner = 0; corner < grid->first[grid->owned]; corner++)
        if (marks[corner])
            marked[grid->owner[corner]] = 1;
    APF_TRY(apf_halo_update(&problem->halo, marked, error));
    for (apf_index corner = 0; corner < grid->first[grid->cell_count]; corner++)
        if (marked[grid->owner[corner]] != 0) {
            marks[corner] |= APF_NEAR_SURFACE;
            if (grid->across[corner] >= 0)
                marks[grid->across[corner]] |= APF_NEAR_SURFACE;
        }
    return APFLUX_OK;
}

apflux_status apf_surfaces_find(apf_problem *problem, bool *changed, apflux_error *error) {
    *changed = false;
    if (!apf_medium_adapts(problem))
        return APFLUX_OK;
    APF_SCRATCH(scratch);
    const apf_grid *grid = &problem->grid;
    const size_t corners = (size_t)grid->first[grid->cell_count];
    const field f = {apf_pool_reserve(&scratch, (size_t)grid->cell_count, sizeof(double)),
                     apf_pool_reserve(&scratch, (size_t)grid->cell_count, sizeof(double)),
                     apf_pool_reserve(&scratch, (size_t)grid->cell_count, sizeof(double))};
    uint8_t *marks = APF_NEW(&scratch, uint8_t, corners);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    bool found = false;
    for (int kind = 0; kind < FIELD_COUNT; kind++)
        APF_TRY(mark_steps(problem, (field_kind)kind, &f, marks, &found, error));
    APF_TRY(mark_size_steps(problem, marks, f.value, &found, error));
    APF_TRY(apf_team_any(problem->team, &found, error));
    *changed = found != problem->has_surfaces;
    problem->has_surfaces = found;
    if (!found)
        return APFLUX_OK;
    for (int ring = 0; ring < 2; ring++)
        APF_TRY(spread_marks(problem, marks, f.value, error));
    if (!problem->edge_marks && !(problem->edge_marks = APF_NEW(&problem->pool, uint8_t, corners)))
        return APF_NO_MEMORY(error);
    *changed |= memcmp(problem->edge_marks, marks, corners) != 0;
    memcpy(problem->edge_marks, marks, corners);
    return apf_team_any(problem->team, changed, error);
}
