/* The stable step of explicit and semi-implicit methods. */
#include "scheme/medium.h"
#include "scheme/nodal.h"
#include "scheme/surfaces.h"

/* Explicit steps must also resolve the relaxation, which semi-implicit steps solve for. */
static double local_rate(const apf_nodal *nodal, apf_index cell, double stiffest) {
    const apf_problem *problem = nodal->problem;
    const apf_mat drag =
        problem->model.has_flux ? apf_nodal_stiff_flux(nodal, cell) : apf_mat_diagonal(0);
    return fmax(apf_problem_absorption(problem, cell) +
                    stiffest * apf_problem_collision(problem, cell) +
                    problem->filter[problem->model.unknowns - 1],
                fmax(fabs(drag.xx) + fabs(drag.xy), fabs(drag.yx) + fabs(drag.yy)));
}

/* A black surface conducts far better than the bulk, but its cell absorbs what it is given, and
 * semi-implicit steps solve for that. This is area times the rate of absorption that the step may
 * count on: half for the cell's own terms, and half for its pull on its neighbours. */
static double sink(const apf_problem *problem, apf_index cell) {
    const double rate = apf_problem_absorption(problem, cell);
    if (rate == 0 || problem->spec.time.method == APF_EXPLICIT || !apf_medium_adapts(problem))
        return 0;
    return apf_blackness(apf_medium_lengths(problem, cell)) * rate * problem->grid.area[cell];
}

static bool is_exposed(const apf_problem *problem, apf_index cell) {
    const apf_grid *grid = &problem->grid;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++)
        if (apf_medium_at_corner(problem, corner).exposure > 0)
            return true;
    return false;
}

/* What its sink leaves of a cell's sums over the fluxes of p and over the first-order edges. Long
 * steps then only iterate towards the cell's balance. One iteration is enough where it is utterly
 * black; elsewhere it keeps at least the pace of its own diffusion. */
static double unabsorbed(const apf_problem *problem, apf_index cell, double sum,
                         double first_order) {
    const double held = sink(problem, cell), utterly_black = 30;
    if (held == 0)
        return sum + first_order;
    const double lengths = apf_medium_lengths(problem, cell);
    if (lengths > utterly_black)
        return fmax(sum + first_order - held / 2, 1e-9 * sum); /* so that the step is a number */
    if (is_exposed(problem, cell))
        sum = fmax(sum - held / 2, fmin(sum, 2 * held / (lengths * lengths)));
    return sum + first_order;
}

static bool absorbs_little(const apf_problem *problem, apf_index edge) {
    const double rate = apf_problem_absorption(problem, problem->grid.owner[edge]);
    return rate * problem->spec.epsilon * apf_grid_width(&problem->grid, edge) < 2;
}

/* Whether the edge is a surface between cells of under two absorption lengths. */
static bool lifts_undamped(const apf_problem *problem, apf_index edge) {
    return apf_edge_is(problem, edge, APF_SURFACE) && absorbs_little(problem, edge) &&
           absorbs_little(problem, problem->grid.across[edge]);
}

/* Whether a surface faces this one, on its own cell or on the next. */
static bool bounds_narrow_layer(const apf_problem *problem, apf_index surface) {
    const apf_grid *grid = &problem->grid;
    const apf_vec normal = apf_grid_edge_direction(grid, surface);
    const apf_index *first = grid->first + grid->owner[surface];
    for (apf_index edge = first[0]; edge < first[1]; edge++) {
        const bool inside = apf_fan_next(problem, edge, 0) >= 0;
        const apf_index *run = grid->first + grid->owner[inside ? grid->across[edge] : edge];
        for (apf_index other = run[0]; other < run[1]; other++)
            if (apf_edge_is(problem, other, APF_SURFACE) &&
                apf_dot(normal, apf_grid_edge_direction(grid, other)) < -0.4)
                return true;
    }
    return false;
}

/* Gershgorin's bound on the explicit terms, halved. */
static double cell_rate(const apf_nodal *nodal, apf_index j, double stiffest, apf_csr *row) {
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    const bool explicit = problem->spec.time.method == APF_EXPLICIT;
    /* Without it, the second-order flux's checkerboard sits on the limit of stability, and walls
     * push it over. */
    const double margin = 1.25;
    /* Lifts need this one across a surface. At a lone one, a cell's other edges may provide it. */
    const double lifted_margin = 1.75;
    const double shares = 24; /* of a neighbour's sink: half of it, among a dozen cells */
    apf_csr_clear(row);
    if (problem->spec.scheme != APF_CLASSICAL)
        apf_nodal_density_row(nodal, j, 1, 1, true, row);
    double sum = 0, first_order = 0, lifted = 0;
    for (size_t k = 0; k < row->pending; k++) {
        const apf_index other = row->column[k];
        const double weight = fabs(row->value[k]);
        const double held = other != j && apf_cell_has(problem, other, APF_NEAR_SURFACE)
                                ? sink(problem, other) / shares
                                : 0;
        sum += held > 0 ? weight * weight / (weight + held) : weight;
    }
    for (apf_index corner = grid->first[j]; corner < grid->first[j + 1]; corner++) {
        first_order += 2 * apf_edge_weight_in_step(nodal, corner) * problem->model.edge_speed;
        const double second = 2 * apf_second_weight(nodal, corner) * problem->model.top_speed;
        sum += margin * second;
        if (!lifts_undamped(problem, corner))
            continue;
        lifted = fmax(lifted, 2 * lifted_margin * second);
        if (bounds_narrow_layer(problem, corner))
            sum += 2 * (lifted_margin - margin) * second;
    }
    sum = fmax(sum, lifted);
    return unabsorbed(problem, j, sum, first_order) / (2 * grid->area[j]) +
           (explicit ? local_rate(nodal, j, stiffest) : 0);
}

apflux_status apf_nodal_stable_step(const apf_nodal *nodal, double *step, apf_index *cell,
                                    apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = nodal->problem;
    const apf_index cells = problem->grid.owned;
    double stiffest = 0, *rate = APF_NEW(&scratch, double, cells);
    if (!rate)
        return APF_NO_MEMORY(error);
    for (int i = problem->model.has_flux ? 3 : 1; i < problem->model.unknowns; i++)
        stiffest = fmax(stiffest, problem->model.relaxation[i]);
    bool failed = false;
#pragma omp parallel num_threads(problem->threads) if (cells > 4096) reduction(| : failed)
    {
        apf_csr row;
        apf_csr_begin(&row, problem->grid.cell_count);
#pragma omp for
        for (apf_index j = 0; j < cells; j++)
            rate[j] = fmax(cell_rate(nodal, j, stiffest, &row), 0);
        failed = row.pool.failed;
        apf_csr_free(&row);
    }
    *cell = 0;
    for (apf_index j = 0; j < cells; j++)
        *cell = rate[j] > rate[*cell] ? j : *cell;
    *step = 1 / rate[*cell];
    if (failed)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_team_combine(problem->team, APF_LEAST, step, 1, error));
    *cell = *step == 1 / rate[*cell] ? *cell : -1;
    return APFLUX_OK;
}
