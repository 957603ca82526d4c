/* The stable step of explicit and semi-implicit methods. */
#include "scheme/nodal.h"

/* Explicit steps must also resolve the relaxation, which semi-implicit steps solve for. */
static double local_rate(const apf_nodal *nodal, apf_index cell, double stiffest) {
    const apf_problem *problem = nodal->problem;
    if (problem->spec.time.method != APF_EXPLICIT)
        return 0;
    const apf_mat drag =
        problem->model.has_flux ? apf_nodal_stiff_flux(nodal, cell) : apf_mat_diagonal(0);
    const double collision = apf_problem_collision(problem, cell);
    return apf_problem_absorption(problem, cell) +
           fmax(stiffest * collision + problem->filter[problem->model.unknowns - 1],
                fmax(fabs(drag.xx) + fabs(drag.xy), fabs(drag.yx) + fabs(drag.yy)));
}

static double cell_rate(const apf_nodal *nodal, apf_index j, double stiffest, apf_csr *row) {
    const apf_problem *problem = nodal->problem;
    const apf_grid *grid = &problem->grid;
    /* Without it, the second-order flux's checkerboard sits on the limit of stability, and walls
     * push it over. */
    const double margin = 1.25;
    apf_csr_clear(row);
    if (problem->spec.scheme != APF_CLASSICAL)
        apf_nodal_density_row(nodal, j, 1, 1, true, row);
    double sum = 0;
    for (size_t k = 0; k < row->pending; k++)
        sum += fabs(row->value[k]);
    for (apf_index corner = grid->first[j]; corner < grid->first[j + 1]; corner++)
        sum += 2 * apf_edge_weight_with(nodal, corner, problem->spec.time.method != APF_EXPLICIT) *
                   problem->model.edge_speed +
               margin * 2 * apf_second_weight(nodal, corner) * problem->model.top_speed;
    return sum / (2 * grid->area[j]) + local_rate(nodal, j, stiffest);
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
