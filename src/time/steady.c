#include "time/steady.h"

#include "time/criticality.h"
#include "time/fixed_source.h"
#include "time/implicit.h"

/* Finds the groups that are closed, and the greatest rate at which any multiplies. */
static apflux_status survey_groups(apf_group_solver *s, double *growth, apflux_error *error) {
    apf_stepper *stepper = s->stepper;
    for (int g = 0; g < apf_group_count(stepper); g++) {
        apf_group_role *role = s->role + g;
        apf_operator *op = NULL;
        if (!role->live && apf_group_count(stepper) > 1)
            continue;
        APF_TRY(apf_group_take(stepper, g, &op, error));
        *growth = fmax(*growth, op->coefficients.growth);
        if (apf_steady_check(&op->coefficients, &s->drainage, &role->closed, error) != APFLUX_OK) {
            const apflux_error cause = *error;
            return apf_group_count(stepper) == 1
                       ? cause.status
                       : APF_FAIL(error, cause.status, "%s (in group %d)", cause.message, g + 1);
        }
        if (role->closed && role->fed)
            return APF_FAIL(
                error, APFLUX_FAILED,
                "%s: the steady problem has no solution: particles enter group %d, "
                "which neither absorbs, nor scatters out, nor has an open wall; add one "
                "of those, or take time steps",
                stepper->problem->spec.name, g + 1);
    }
    return APFLUX_OK;
}

static double mass_of(const apf_stepper *stepper, int group) {
    return apf_backend_dot(stepper->backend, stepper->op.layout,
                           apf_group_state(stepper, stepper->state, group),
                           apf_operator_volume(&stepper->op));
}

/* In a closed group, the mass that it had picks the solution. */
static apflux_status restore_masses(apf_group_solver *s, const double *mass, apflux_error *error) {
    apf_stepper *stepper = s->stepper;
    for (int g = 0; g < apf_group_count(stepper); g++) {
        double volume = 0;
        apf_solve *solve = NULL;
        if (!s->role[g].closed)
            continue;
        APF_TRY(apf_problem_whole_volume(stepper->problem, &volume, error));
        APF_TRY(apf_group_solver_take(s, g, &solve, error));
        apf_preconditioner_add_uniform(&solve->preconditioner,
                                       (mass[g] - mass_of(stepper, g)) / volume, NULL,
                                       apf_group_state(stepper, stepper->state, g));
    }
    return APFLUX_OK;
}

static apflux_status solve_groups(apf_group_solver *s, double growth, apflux_error *error) {
    apf_stepper *stepper = s->stepper;
    const apf_problem *problem = stepper->problem;
    if (problem->spec.time.eigenvalue)
        return apf_criticality_solve(s, stepper->state, error);
    if (s->lags && (growth > 0 || !problem->has_open_walls))
        APF_TRY(apf_criticality_check(s, error));
    if (stepper->stopped)
        return APFLUX_OK;
    if (s->outer.length)
        return apf_fixed_source_solve(s, stepper->state, error);
    /* One group, with the case's own source. If its solve breaks down, it starts again from a copy.
     */
    apf_solve *solve = NULL;
    APF_TRY(apf_group_solver_take(s, 0, &solve, error));
    stepper->backend->ops->combine(stepper->backend, stepper->length, stepper->next, 1,
                                   stepper->state, 0, NULL);
    return apf_solve_run(solve, stepper->next, stepper->state,
                         apf_usual_accuracy(&problem->spec.time), error);
}

apflux_status apf_steady_solve(apf_stepper *stepper, double time, apflux_error *error) {
    APF_SCRATCH(scratch);
    const int groups = apf_group_count(stepper);
    double *mass = APF_NEW(&scratch, double, groups), growth = 0;
    apf_group_solver *s = NULL;
    APF_TRY(mass ? apf_implicit_solver(stepper, &s, error) : APF_NO_MEMORY(error));
    APF_TRY(apf_stepper_follow(stepper, time, error));
    apf_group_solver_begin(s, NULL, time, 0, NULL);
    APF_TRY(survey_groups(s, &growth, error));
    for (int g = 0; g < groups; g++)
        mass[g] = groups == 1 ? stepper->initial_mass : s->role[g].closed ? mass_of(stepper, g) : 0;
    apf_tallies_copy(&stepper->op, stepper->op.tallies, (apf_tallies){0});
    stepper->injected = 0;
    APF_TRY(solve_groups(s, growth, error));
    APF_TRY(restore_masses(s, mass, error));
    return stepper->stopped ? APFLUX_OK : apf_group_solver_tally(s, stepper->state, 1, error);
}
