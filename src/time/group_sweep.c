#include "time/group_sweep.h"

static size_t flux_length(const apf_problem *problem) {
    const int rows =
        problem->spec.thermal ? 1 : problem->spec.groups.count * problem->tables.view.moments;
    return (size_t)rows * apf_grid_padded(&problem->grid);
}

static bool couples(const apf_problem *problem) {
    return problem->spec.groups.count > 1 || apf_case_has_transfers(&problem->spec);
}

/* A cycle on the flux is as long as keeps a steady solve within six states of all the groups, but
 * no shorter than converges well. The other vectors are the flux itself, the recalled corrections,
 * and the groups' properties. */
static int choose_cycle(const apf_problem *problem) {
    const double states = 6, others = APF_RECALLED + 3, shortest = 8, longest = 20;
    const double room = (states - 1) * problem->model.unknowns - APF_PROPERTY_COUNT;
    return (int)fmin(fmax(room / problem->tables.view.moments - others, shortest), longest);
}

double apf_group_solver_bytes(const apf_operator *op) {
    const apf_problem *problem = op->problem;
    const double solves = apf_problem_stand_in(problem) ? 2 : problem->spec.groups.count;
    if (!couples(problem))
        return apf_solve_bytes(op);
    return apf_solve_bytes(op) + (solves - 1) * apf_preconditioner_bytes(op) +
           sizeof(double) *
               (2.0 * (double)op->capacity +
                (choose_cycle(problem) + APF_RECALLED + 2.0) * (double)flux_length(problem));
}

apflux_status apf_group_solver_create(apf_group_solver *s, apf_stepper *stepper,
                                      apflux_error *error) {
    const apf_problem *problem = stepper->problem;
    const bool shared = apf_problem_stand_in(problem) != NULL;
    *s = (apf_group_solver){.stepper = stepper,
                            .arrays = {.backend = stepper->backend},
                            .space = apf_solve_space_create(&stepper->op)};
    const int count = shared ? 2 : stepper->operator_count;
    s->solve = APF_NEW(&s->pool, apf_solve, count);
    s->role = APF_NEW(&s->pool, apf_group_role, apf_group_count(stepper));
    if (s->pool.failed)
        return APF_NO_MEMORY(error);
    for (apf_solve *solve = s->solve; s->solve_count < count; s->solve_count++, solve++)
        *solve = (apf_solve){.stepper = stepper,
                             .op = apf_operator_at(stepper, shared ? 0 : s->solve_count),
                             .space = &s->space,
                             .layout = couples(problem) ? &solve->own_layout : &stepper->layout};
    if (!couples(problem))
        return APFLUX_OK;
    s->outer = (apf_gmres){.backend = stepper->backend,
                           .length = flux_length(problem),
                           .capacity = flux_length(problem),
                           .restart = choose_cycle(problem)};
    s->zero = apf_arrays_vector(&s->arrays, stepper->op.capacity);
    s->scratch = apf_arrays_vector(&s->arrays, stepper->op.capacity);
    return apf_backend_status(stepper->backend, error);
}

void apf_group_solver_free(apf_group_solver *s) {
    for (int k = 0; k < s->solve_count; k++)
        apf_solve_free(s->solve + k);
    apf_solve_space_free(&s->space);
    apf_gmres_free(&s->outer);
    apf_arrays_free(&s->arrays);
    apf_pool_free(&s->pool);
}

static bool may_be_nonzero(const apf_formula *formula) {
    return formula &&
           (formula->parser || formula->array || formula->table.count || formula->constant != 0);
}

static bool has_own_data(const apf_stepper *stepper, int group) {
    const apf_problem *problem = apf_problem_of(stepper->problem, group);
    const apf_case *spec = &problem->spec;
    bool has = spec->time.method != APF_STEADY || problem->given[APF_SOURCE] ||
               spec->initial.place || stepper->initial_mass != 0;
    for (int m = 0; m < spec->material_count; m++)
        has |= may_be_nonzero(spec->materials[m].property[APF_SOURCE]);
    for (int b = 0; b < spec->boundary_count; b++)
        has |= may_be_nonzero(spec->boundaries[b].inflow);
    return has && !spec->time.eigenvalue;
}

/* Passes the roles of the groups in one band on to the group that they feed. */
static void inherit(apf_group_solver *s, const apf_collisions *c, apf_band band, int group) {
    apf_group_role *role = s->role + group;
    for (int k = 0, from = band.first; k < band.count; k++, from++)
        if (c->transfer[band.start + (size_t)k] != 0 && s->role[from].live) {
            role->fed = role->live = true;
            role->lagged |= from >= group || s->role[from].lagged;
        }
}

static void find_roles(apf_group_solver *s) {
    const apf_problem *problem = s->stepper->problem;
    const apf_collisions *c = &problem->tables.view;
    const int entries = problem->spec.material_count;
    for (int g = 0; g < c->groups; g++) {
        bool born = s->link != NULL;
        for (int term = 0; c->first_term && term < c->first_term[entries]; term++)
            born |= c->chi[apf_table_row_of(c, term, g)] != 0;
        s->role[g] = (apf_group_role){born, born || has_own_data(s->stepper, g), born, false};
    }
    for (bool changed = problem->spec.has_cross_sections; changed;) {
        changed = false;
        for (int g = 0; g < c->groups; g++) {
            const apf_group_role before = s->role[g];
            for (int k = 0; k < entries * c->degrees; k++)
                inherit(s, c, apf_band_of(c, k / c->degrees, k % c->degrees, g), g);
            changed |= s->role[g].fed != before.fed || s->role[g].lagged != before.lagged;
        }
    }
    s->lags = false;
    for (int g = 0; g < c->groups; g++)
        s->lags |= s->role[g].lagged;
}

void apf_group_solver_begin(apf_group_solver *s, const double *start, double time, double step,
                            const apf_group_link *link) {
    s->link = link;
    s->start = start;
    s->time = time;
    s->step = step;
    s->sweeps = s->space.iterations = 0;
    s->space.outer_residual = 0;
    find_roles(s);
}

apflux_status apf_group_solver_take(apf_group_solver *s, int group, apf_solve **solve,
                                    apflux_error *error) {
    apf_operator *op = apf_group_operator(s->stepper, group);
    if (!s->link) /* whose medium stays as it is, while the matter's estimate changes */
        APF_TRY(apf_operator_update(op, error));
    /* The step of a steady solve only scales its rows. */
    const apf_equations equations =
        s->start ? (apf_equations){.step = s->step * apf_speed_ratio(op), .inertia = 1}
                 : (apf_equations){.step = fmin(op->coefficients.stable_step, 1e20),
                                   .singular = s->role[group].closed};
    *solve = !apf_problem_stand_in(op->problem) ? s->solve + group
                                                : s->solve + !apf_solve_suits(s->solve, equations);
    return apf_solve_prepare(*solve, s->time, equations, error);
}

static apflux_status solve_group(apf_group_solver *s, int group, apf_sweep_kind kind,
                                 const double *flux, double *state, apflux_error *error) {
    apf_backend *b = s->stepper->backend;
    apf_solve *solve = NULL;
    APF_TRY(apf_group_solver_take(s, group, &solve, error));
    apf_operator *op = solve->op;
    if (s->link)
        s->link->feed(s->link->context, op, flux, kind.external);
    else
        apf_group_feed(s->stepper, op, kind.external, 0);
    if (!kind.external)
        apf_forcing_clear_inflow(&op->forcing);
    const double *start =
        kind.external && s->start ? apf_group_state(s->stepper, s->start, group) : s->zero;
    const apflux_status status = apf_solve_run(solve, start, state, kind.accuracy, error);
    if (s->link && status == APFLUX_OK)
        s->link->collect(s->link->context, op, start, state);
    if (!kind.external)
        apf_forcing_send_inflow(&op->forcing);
    return status != APFLUX_OK ? status : apf_backend_status(b, error);
}

apflux_status apf_group_sweep(apf_group_solver *s, apf_sweep_kind kind, const double *flux,
                              double *next, apflux_error *error) {
    apf_stepper *stepper = s->stepper;
    apf_backend *b = stepper->backend;
    if (!s->link) {
        b->ops->combine(b, s->outer.length, apf_shared_flux(stepper), 1, flux, 0, NULL);
        apf_groups_count_births(stepper);
    }
    for (int g = 0; g < apf_group_count(stepper) && !stepper->stopped; g++) {
        const bool solved = kind.external ? s->role[g].live : s->role[g].lagged;
        double *state = kind.states ? apf_group_state(stepper, kind.states, g) : s->scratch;
        if (!solved || !kind.states)
            b->ops->combine(b, stepper->op.length, state, 0, NULL, 0, NULL);
        if (solved)
            APF_TRY(solve_group(s, g, kind, flux, state, error));
        if (!s->link)
            apf_group_coupling_take(&stepper->op.coupling, g, state);
    }
    s->sweeps++;
    stepper->group_sweeps++;
    if (s->link)
        return stepper->stopped ? APFLUX_OK : s->link->finish(s->link->context, next, error);
    if (next)
        b->ops->combine(b, s->outer.length, next, 1, apf_shared_flux(stepper), 0, NULL);
    return APFLUX_OK;
}

apflux_status apf_group_solver_tally(apf_group_solver *s, double *states, double duration,
                                     apflux_error *error) {
    apf_stepper *stepper = s->stepper;
    const bool feeds = apf_case_has_transfers(&stepper->problem->spec);
    if (feeds)
        apf_groups_take_flux(stepper, states);
    for (int g = 0; g < apf_group_count(stepper); g++) {
        if (feeds && !s->role[g].live)
            continue;
        apf_operator *op = apf_group_operator(stepper, g);
        if (feeds) {
            APF_TRY(apf_operator_update(op, error));
            apf_group_feed(stepper, op, 1, duration);
        }
        const double time = duration * apf_speed_ratio(op);
        apf_operator_stage(
            op, apf_tally_stage(apf_group_state(stepper, states, g), s->space.work, time, time));
        stepper->injected += duration * op->forcing.source_rate;
    }
    apf_groups_count_produced(stepper);
    return apf_backend_status(stepper->backend, error);
}

apf_accuracy apf_correction_accuracy(double finest, double gain) {
    const double coarsest = 100 * finest;
    return (apf_accuracy){fmin(finest / fmin(gain, 1), coarsest), 1};
}
