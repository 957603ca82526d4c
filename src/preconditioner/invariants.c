#include "preconditioner/invariants.h"

#include "kernels/coefficients/surveys.h"

apflux_status apf_invariants_find(apf_invariants *invariants, apf_coefficients *c,
                                  apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_problem *problem = c->problem;
    const apf_grid *grid = &problem->grid;
    const int n = problem->model.unknowns;
    *invariants = (apf_invariants){0};
    bool lacking = c->most_absorption > 0 || problem->tables.view.moments > 1;
    for (apf_index wall = 0; wall < grid->owned_walls && !lacking; wall++)
        lacking = !apf_wall_reflects(problem, wall);
    APF_TRY(apf_team_any(problem->team, &lacking, error));
    if (lacking || APF_FIND(c->backend, apf_survey_ranges, &c->scheme, apf_first(grid->owned))
                           .greatest[APF_FOUND_OPACITY] > 0)
        return APFLUX_OK;
    APF_TRY(apf_coefficients_fetch(c, APF_OUTLINES, error));
    APF_TRY(apf_model_need_moments(&problem->model, error));
    double *changed = APF_NEW(&scratch, double, n); /* by some mirror */
    invariants->conserved = APF_NEW(&invariants->pool, bool, n);
    if (!changed || !invariants->conserved)
        return APF_NO_MEMORY(error);
    for (apf_index wall = 0; wall < grid->owned_walls; wall++) {
        const apf_vec normal = apf_grid_edge_direction(grid, grid->wall_corner[wall]);
        for (int i = 1; i < n && apf_dot(normal, normal) > 0; i++)
            changed[i] += !apf_model_mirror_keeps(&problem->model, normal, i);
    }
    APF_TRY(apf_team_combine(problem->team, APF_SUM, changed, (size_t)n, error));
    for (int i = 0; i < n; i++) /* in r-z, the moments after u turn into each other */
        invariants->conserved[i] =
            changed[i] == 0 && problem->filter[i] == 0 && (!grid->radius || i == 0 || i == 2);
    return apf_problem_whole_volume(problem, &invariants->volume, error);
}

apflux_status apf_invariants_restore(const apf_invariants *invariants, const apf_preconditioner *pc,
                                     const double *lost, double *state, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_operator *op = pc->op;
    const apf_model *model = &op->problem->model;
    double *row = APF_NEW(&scratch, double, op->layout.width),
           *own = APF_NEW(&scratch, double, model->unknowns),
           *moments = APF_NEW(&scratch, double, model->unknowns);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (int i = 0; i < op->layout.width && !apf_backend_failed(op->backend); i++)
        row[i] = op->backend->ops->dot(op->backend, op->layout, lost + apf_operator_place(op, 0, i),
                                       apf_operator_volume(op)) /
                 invariants->volume;
    apf_backend_total(op->backend, row, (size_t)op->layout.width);
    apf_operator_unpack(op, row, own);
    apf_model_to_moments(model, own, moments);
    for (int i = 0; i < model->unknowns; i++)
        moments[i] *= invariants->conserved[i];
    moments[0] +=
        pc->state.step / invariants->volume *
        apf_backend_dot(op->backend, apf_plain(op->layout.cells),
                        op->coefficients.scheme.medium.density_source, apf_operator_volume(op));
    apf_model_from_moments(model, moments, own);
    apf_operator_pack(op, own, row);
    apf_preconditioner_add_uniform(pc, 0, row, state);
    return apf_backend_status(op->backend, error);
}

void apf_invariants_free(apf_invariants *invariants) {
    apf_pool_free(&invariants->pool);
    *invariants = (apf_invariants){0};
}
