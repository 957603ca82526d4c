#include "time/thermal_groups.h"

#include "kernels/coefficients/walls.h"
#include "time/fixed_source.h"
#include "time/implicit.h"

/* Each cell's exchange is solved afresh afterwards, so B need only be well within what a stage must
 * settle to. The grey solve only speeds that up. */
static const double least_tolerance = 1e-7, grey_tolerance = 1e-4;

double apf_thermal_groups_bytes(const apf_operator *op) {
    const apf_problem *problem = op->problem;
    const double rows = 4.0 * problem->spec.groups.count + 8;
    if (problem->spec.groups.count == 1)
        return 0;
    return sizeof(double) * rows * (double)apf_grid_padded(&problem->grid) +
           (apf_problem_grey(problem) ? apf_operator_bytes(op) + apf_preconditioner_bytes(op) : 0);
}

apflux_status apf_thermal_groups_create(apf_thermal_groups *t, apf_stepper *stepper,
                                        apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = stepper->problem;
    const size_t groups = (size_t)apf_group_count(stepper), cells = apf_grid_padded(&problem->grid);
    *t = (apf_thermal_groups){.stepper = stepper, .arrays = {.backend = stepper->backend}};
    apf_arrays *arrays = &t->arrays;
    apf_spectral_band *band = APF_NEW(&scratch, apf_spectral_band, groups);
    if (!band)
        return APF_NO_MEMORY(error);
    for (size_t g = 0; g < groups; g++)
        band[g] = problem->spec.groups.group[g].band;
    t->emission.groups =
        (apf_group_heating){.band = apf_arrays_copy(arrays, band, sizeof *band * groups),
                            .rate = apf_arrays_vector(arrays, groups * cells),
                            .offset = apf_arrays_vector(arrays, groups * cells),
                            .slope = apf_arrays_vector(arrays, groups * cells)};
    t->entering = apf_arrays_vector(arrays, APF_INFLOW_PLACES * (size_t)problem->grid.wall_count);
    t->source = apf_arrays_vector(arrays, cells);
    for (int g = 0; g < (int)groups; g++)
        apf_operator_at(stepper, g)->coefficients.scheme.matter.inflow = t->entering;
    apf_thermal_groups_sum(t);
    if (!apf_problem_grey(problem))
        return apf_backend_status(stepper->backend, error);
    t->emission.total = t->total = apf_arrays_vector(arrays, groups * cells);
    t->emission.terms = APF_RESERVE(arrays, apf_grey_terms, cells);
    t->emission.residual = apf_arrays_vector(arrays, cells);
    t->black_body = apf_arrays_vector(arrays, cells);
    apf_operator_plan(&t->grey, apf_problem_grey(problem), stepper->backend);
    APF_TRY(apf_operator_create(&t->grey, &stepper->op, error));
    apf_forcing_clear_inflow(&t->grey.forcing);
    return apf_backend_status(stepper->backend, error);
}

void apf_thermal_groups_free(apf_thermal_groups *t) {
    apf_solve_free(&t->grey_solve);
    apf_operator_free(&t->grey);
    apf_arrays_free(&t->arrays);
}

static size_t all_cells(const apf_thermal_groups *t) {
    return (size_t)t->stepper->problem->grid.cell_count;
}

static apf_items own_cells(const apf_thermal_groups *t) {
    return apf_first(t->stepper->problem->grid.owned);
}

void apf_thermal_groups_sum(apf_thermal_groups *t) {
    apf_backend *b = t->stepper->backend;
    const size_t walls = APF_INFLOW_PLACES * (size_t)t->stepper->problem->grid.wall_count;
    for (int g = 0; g < apf_group_count(t->stepper); g++) {
        const apf_operator *op = apf_operator_at(t->stepper, g);
        b->ops->combine(b, walls, t->entering, 1, op->forcing.inflow, 1, g ? t->entering : NULL);
        b->ops->combine(b, all_cells(t), t->source, 1,
                        op->coefficients.scheme.medium.property[APF_SOURCE], 1,
                        g ? t->source : NULL);
    }
}

/* Takes up a stage, and any new opacities. Tells whether there were any. */
static bool begin_stage(apf_thermal_groups *t, const apf_heating *h, double sink_time) {
    apf_backend *b = t->stepper->backend;
    apf_group_heating *groups = &t->emission.groups;
    groups->heating = *h;
    groups->sink_time = sink_time;
    if (t->revision == apf_stepper_revision(t->stepper))
        return false;
    t->revision = apf_stepper_revision(t->stepper);
    for (int g = 0; g < apf_group_count(t->stepper); g++) {
        const apf_scheme *s = &apf_operator_at(t->stepper, g)->coefficients.scheme;
        const apf_constants *k = &s->constants;
        const size_t row = apf_group_place(groups, g, 0);
        const double *absorption = s->medium.property[APF_ABSORPTION];
        b->ops->combine(b, all_cells(t), groups->rate + row, k->absorption_rate, absorption, 0,
                        NULL);
        if (t->total) /* the diffusion model's D takes both opacities alike */
            b->ops->combine(b, all_cells(t), t->total + row, k->collision_rate,
                            s->medium.property[APF_SCATTERING],
                            k->diffusion ? k->collision_rate : k->absorption_rate, absorption);
    }
    return true;
}

/* Leaves the source of p with this share of the case's own, and no emission. */
static void remove_emission(const apf_thermal_groups *t, const apf_operator *op, double weight) {
    const apf_medium *medium = &op->coefficients.scheme.medium;
    op->backend->ops->combine(op->backend, all_cells(t), medium->density_source, weight,
                              medium->property[APF_SOURCE], 0, NULL);
}

/* A new medium's matter takes nothing from p, so the stage leaves what the exchange starts from. */
apf_findings apf_thermal_groups_stage(apf_thermal_groups *t, const apf_heating *h,
                                      apf_stage stage) {
    apf_stepper *stepper = t->stepper;
    (void)begin_stage(t, h, -1);
    t->emission.groups.before = stage.base;
    for (int g = 0; g < apf_group_count(stepper); g++)
        remove_emission(t, apf_operator_at(stepper, g), 1);
    apf_groups_stage(stepper, stage);
    apf_groups_take_flux(stepper, stage.out);
    const apf_findings found =
        APF_FIND(stepper->backend, apf_heat_groups, &t->emission.groups, own_cells(t));
    APF_EACH(stepper->backend, apf_settle_groups, &t->emission.groups, own_cells(t));
    return found;
}

static apf_emission *emission_for(apf_thermal_groups *t, const apf_operator *op) {
    const apf_medium *medium = &op->coefficients.scheme.medium;
    apf_emission *e = &t->emission;
    e->group = op->problem->tables.view.group;
    e->scattering = medium->property[APF_SCATTERING];
    e->absorption = medium->property[APF_ABSORPTION];
    e->source = medium->property[APF_SOURCE];
    e->density_source = medium->density_source;
    return e;
}

static void emit(void *context, apf_operator *op, const double *black_body, bool external) {
    apf_thermal_groups *t = context;
    t->emission.external = external;
    t->emission.black_body = black_body;
    APF_EACH(op->backend, apf_emit_into_group, emission_for(t, op), own_cells(t));
}

static void collect(void *context, apf_operator *op, const double *start, double *solved) {
    apf_thermal_groups *t = context;
    apf_emission *e = emission_for(t, op);
    e->start = start;
    e->solved = solved;
    e->brought = t->solver->space.work;
    remove_emission(t, op, e->external);
    apf_operator_stage(op, apf_transport_stage(solved, t->solver->space.work, t->solver->step));
    APF_EACH(op->backend, apf_collect_group, e, own_cells(t));
}

static apflux_status correct(void *context, double *next, apflux_error *error) {
    apf_thermal_groups *t = context;
    apf_backend *b = t->stepper->backend;
    apf_group_solver *s = t->solver;
    apf_emission *e = emission_for(t, &t->grey);
    e->next = next;
    e->solved = s->scratch;
    APF_EACH(b, apf_emit_residual, e, own_cells(t));
    b->ops->combine(b, t->grey.length, s->scratch, 0, NULL, 0, NULL);
    APF_TRY(apf_solve_run(&t->grey_solve, s->zero, s->scratch, (apf_accuracy){grey_tolerance, 1},
                          error));
    APF_EACH(b, apf_absorb_grey, e, own_cells(t));
    return APFLUX_OK;
}

/* Here the operators absorb in full, and get all the emission as their source. */
static apflux_status absorb_in_full(apf_thermal_groups *t, apflux_error *error) {
    for (int g = 0; g < apf_group_count(t->stepper); g++) {
        apf_operator *op = apf_operator_at(t->stepper, g);
        const apf_medium *medium = &op->coefficients.scheme.medium;
        op->backend->ops->combine(op->backend, all_cells(t), medium->density_absorption, 1,
                                  medium->property[APF_ABSORPTION], 0, NULL);
        APF_TRY(apf_operator_take_emission(op, error));
    }
    t->revision = apf_stepper_revision(t->stepper);
    return APFLUX_OK;
}

static apflux_status prepare_grey(apf_thermal_groups *t, double time, double step,
                                  apflux_error *error) {
    apf_coefficients *c = &t->grey.coefficients;
    const uint32_t geometry = t->stepper->op.coefficients.scheme.geometry.version;
    apf_emission *e = emission_for(t, &t->grey);
    e->next = t->black_body;
    APF_EACH(c->backend, apf_collapse_groups, e, apf_first(c->scheme.grid.cell_count));
    c->moved |= geometry != t->grey_geometry;
    c->changed = true;
    t->grey_geometry = geometry;
    apf_coefficients_touch(c, APF_PROPERTIES | (c->moved ? APF_OUTLINES : 0));
    APF_TRY(apf_operator_update(&t->grey, error));
    if (!t->grey_solve.op)
        t->grey_solve = (apf_solve){.stepper = t->stepper,
                                    .op = &t->grey,
                                    .space = &t->solver->space,
                                    .layout = &t->grey_solve.own_layout};
    if (t->solver->solve->own_layout.step == 0) /* they have been forgotten, for a checkpoint */
        t->grey_solve.own_layout.step = 0;
    return apf_solve_prepare(&t->grey_solve, time, (apf_equations){.step = step, .inertia = 1},
                             error);
}

apflux_status apf_thermal_groups_solve(apf_thermal_groups *t, const apf_heating *h,
                                       const double *start, double time, apf_findings *found,
                                       apflux_error *error) {
    apf_stepper *stepper = t->stepper;
    const apf_group_link link = {t, emit, collect, correct};
    APF_TRY(apf_implicit_solver(stepper, &t->solver, error));
    if (begin_stage(t, h, 0))
        APF_TRY(absorb_in_full(t, error));
    APF_TRY(prepare_grey(t, time, h->step, error));
    apf_group_solver_begin(t->solver, start, time, h->step, &link);
    APF_TRY(apf_fixed_source_settle(t->solver, h->state, t->black_body,
                                    fmax(stepper->problem->spec.time.tolerance, least_tolerance),
                                    error));
    if (!stepper->stopped)
        *found = APF_FIND(stepper->backend, apf_heat_groups, &t->emission.groups, own_cells(t));
    return apf_backend_status(stepper->backend, error);
}

void apf_thermal_groups_settle(apf_thermal_groups *t, double duration) {
    apf_stepper *stepper = t->stepper;
    for (int g = 0; duration > 0 && g < apf_group_count(stepper); g++)
        apf_operator_stage(
            apf_operator_at(stepper, g),
            apf_tally_stage(apf_group_state(stepper, t->emission.groups.heating.state, g),
                            t->solver->space.work, duration, 0));
    stepper->injected += duration * apf_groups_source_rate(stepper);
    t->emission.groups.sink_time = duration;
    APF_EACH(stepper->backend, apf_settle_groups, &t->emission.groups, own_cells(t));
}
