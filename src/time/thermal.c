#include "time/thermal.h"

#include "kernels/matter/loans.h"
#include "time/implicit.h"
#include "time/thermal_groups.h"

#include <stdlib.h>

/* A step is redone if it changes the temperature by this many times what is wanted. The next is
 * within these factors of it. */
static const double too_much = 2, least_factor = 0.1, greatest_factor = 1.5;
/* An implicit stage has settled when the operator's E and the exchange's agree to this share of the
 * greatest. If it does not within so many solves, the step is redone with this share of its length.
 */
static const double settled_gap = 1e-4, unsettled_factor = 0.25;
enum { MOST_SOLVES = 10, MOST_ATTEMPTS = 80 };
/* A semi-implicit step is redone if it is this many times the stable step of its middle. */
static const double unstable = 1.5;

typedef struct apf_thermal {
    apf_arrays arrays;
    apf_heat *start;         /* of the step */
    apf_tallies tallies;     /* as they were then */
    apf_heat *middle;        /* of a semi-implicit step */
    uint32_t middle_version; /* of the medium that was made from that */
    double *unrest;          /* as in apf_heating */
    apf_loan *loan;
    apf_exchange of_loans;
    /* For implicit steps of order 2: what the second stage starts from. */
    apf_heat *restart;
    double *restart_state;
    apf_thermal_groups groups; /* if there are several */
} apf_thermal;

/* One attempt at a step. */
typedef struct {
    apf_stepper *stepper;
    double step;
    double *result; /* the state at its end, once there is one */
    double hottest, debt;
    /* What the step should be multiplied by, for the wanted change. It has failed if that is below
     * 1 / too_much. */
    double factor;
} attempt;

static bool is_implicit(const apf_problem *problem) {
    return problem->spec.time.method == APF_IMPLICIT;
}

static bool has_failed(const attempt *a) {
    return a->stepper->stopped || !(a->factor * too_much >= 1);
}

double apf_thermal_bytes(const apf_operator *op) {
    return op->problem->spec.thermal
               ? (3.0 * sizeof(apf_heat) + sizeof(apf_loan) + 2 * sizeof(double)) *
                         op->problem->grid.cell_count +
                     apf_thermal_groups_bytes(op)
               : 0;
}

apflux_status apf_thermal_create(apf_stepper *stepper, apflux_error *error) {
    apf_backend *b = stepper->backend;
    const apf_problem *problem = stepper->problem;
    const size_t cells = (size_t)problem->grid.cell_count;
    if (!problem->spec.thermal)
        return APFLUX_OK;
    apf_thermal *t = stepper->thermal = calloc(1, sizeof *t);
    if (!t)
        return APF_NO_MEMORY(error);
    t->arrays.backend = b;
    t->start = APF_RESERVE(&t->arrays, apf_heat, cells);
    t->middle = APF_RESERVE(&t->arrays, apf_heat, cells);
    t->tallies = apf_tallies_create(&stepper->op, &t->arrays);
    t->unrest = APF_RESERVE(&t->arrays, double, cells);
    t->loan = APF_RESERVE(&t->arrays, apf_loan, cells);
    t->of_loans = apf_exchange_create(b, &problem->halo, (apf_layout){cells, 2, false});
    if (is_implicit(problem) && problem->spec.time.order == 2) {
        t->restart = APF_RESERVE(&t->arrays, apf_heat, cells);
        t->restart_state = apf_arrays_vector(&t->arrays, stepper->capacity);
    }
    return apf_group_count(stepper) > 1 ? apf_thermal_groups_create(&t->groups, stepper, error)
                                        : apf_backend_status(b, error);
}

/* NULL with one group, or without matter. */
static apf_thermal_groups *groups_of(const apf_stepper *stepper) {
    return stepper->thermal && stepper->thermal->groups.stepper ? &stepper->thermal->groups : NULL;
}

void apf_thermal_take_inflow(apf_stepper *stepper) {
    if (groups_of(stepper))
        apf_thermal_groups_sum(groups_of(stepper));
}

void apf_thermal_free(apf_thermal *thermal) {
    if (!thermal)
        return;
    apf_thermal_groups_free(&thermal->groups);
    apf_exchange_free(&thermal->of_loans);
    apf_arrays_free(&thermal->arrays);
    free(thermal);
}

static apf_heat *heat_of(const apf_stepper *stepper) {
    return stepper->op.coefficients.scheme.matter.heat;
}

/* out = a x + b y */
static void combine_heat(const apf_stepper *stepper, apf_heat *out, double a, const apf_heat *x,
                         double b, const apf_heat *y) {
    stepper->backend->ops->combine(stepper->backend,
                                   APF_HEAT_WIDTH * (size_t)stepper->problem->grid.cell_count,
                                   (double *)out, a, (const double *)x, b, (const double *)y);
}

/* The least T^4 that the case could cool anything to, through any group. */
static double least_cooling(const apf_stepper *stepper) {
    const apf_case *spec = &stepper->problem->spec;
    double least = INFINITY;
    for (int g = 0; g < stepper->media.count; g++)
        least = fmin(least, stepper->media.of_group[g]->cooling);
    for (int b = 0; spec->groups.count > 1 && b < spec->boundary_count; b++)
        if (spec->boundaries[b].inflow && !spec->boundaries[b].inflow->radiates)
            least = 0; /* its spectrum may lack the frequencies that the matter emits */
    return least;
}

static apf_heating heating_of(const apf_stepper *stepper, const apf_heat *start, double step,
                              double *state) {
    const apf_operator *op = &stepper->op;
    const apf_scheme *s = &op->coefficients.scheme;
    const bool holds_directions = op->layout.width != stepper->problem->model.unknowns;
    apf_heating h = {.scheme = *s,
                     .start = start,
                     .step = step,
                     .state = state,
                     .state_stride = stepper->stride,
                     .layout = op->layout,
                     .directions = holds_directions ? s->ordinates : (apf_ordinates){0},
                     .absorbed = op->tallies.absorbed,
                     .coldest =
                         apf_fourth_root(fmin(stepper->control.coldest, least_cooling(stepper))),
                     .unrest = stepper->thermal->unrest,
                     .loan = stepper->thermal->loan};
    if (groups_of(stepper))
        h.scheme.medium.property[APF_SOURCE] = groups_of(stepper)->source;
    return h;
}

static apf_items own_cells(const apf_stepper *stepper) {
    return apf_first(stepper->problem->grid.owned);
}

void apf_thermal_take_state(apf_stepper *stepper) {
    if (!heat_of(stepper))
        return;
    const apf_heating h = heating_of(stepper, NULL, 0, stepper->state);
    APF_EACH(stepper->backend, apf_take_radiation, &h, own_cells(stepper));
    apf_stepper_outdate_media(stepper);
    stepper->stale = true;
}

double apf_thermal_energy(const apf_stepper *stepper) {
    return !heat_of(stepper)
               ? 0
               : apf_backend_dot(stepper->backend,
                                 (apf_layout){stepper->op.layout.cells, APF_HEAT_WIDTH, false},
                                 &heat_of(stepper)->matter, apf_operator_volume(&stepper->op));
}

/* Makes the medium for the present energies, with the case's fields at a time. */
static apflux_status renew_medium(apf_stepper *stepper, double time, apflux_error *error) {
    apf_stepper_outdate_media(stepper);
    return apf_stepper_follow(stepper, time, error);
}

static apflux_status renew_for_middle(apf_stepper *stepper, apflux_error *error) {
    APF_TRY(renew_medium(stepper, stepper->control.middle, error));
    combine_heat(stepper, stepper->thermal->middle, 1, heat_of(stepper), 0, NULL);
    stepper->thermal->middle_version = stepper->op.medium_version;
    return APFLUX_OK;
}

double *apf_thermal_middle(const apf_stepper *stepper) {
    const apf_thermal *t = stepper->thermal;
    return t && t->middle_version == stepper->op.medium_version && !stepper->stale
               ? (double *)t->middle
               : NULL;
}

apflux_status apf_thermal_resume(apf_stepper *stepper, const apf_heat *middle,
                                 apflux_error *error) {
    APF_TRY(apf_stepper_refresh(stepper, error));
    combine_heat(stepper, stepper->thermal->start, 1, heat_of(stepper), 0, NULL);
    stepper->backend->ops->send(stepper->backend, heat_of(stepper), middle,
                                sizeof *middle * (size_t)stepper->problem->grid.cell_count);
    APF_TRY(renew_for_middle(stepper, error));
    combine_heat(stepper, heat_of(stepper), 1, stepper->thermal->start, 0, NULL);
    return apf_backend_status(stepper->backend, error);
}

/* The ghosts' energies, which a new medium also brings up to date. */
static void share_heat(const apf_stepper *stepper) {
    apf_exchange_run(&stepper->op.coefficients.of_heat, (double *)heat_of(stepper), NULL, NULL);
}

/* Gives the operator the emission, linearised about the present energies. */
static apflux_status linearise(apf_stepper *stepper, const apf_heating *h, apflux_error *error) {
    APF_EACH(stepper->backend, apf_linearise_emission, h,
             apf_first(stepper->problem->grid.cell_count));
    return apf_operator_take_emission(&stepper->op, error);
}

/* Takes what an exchange has found. Tells whether the operator's E was already the exchange's. */
static bool note_exchange(attempt *a, const apf_heating *h, apf_findings found) {
    a->hottest = fmax(found.greatest[APF_FOUND_NEW_HOTTEST], a->stepper->op.coefficients.hottest);
    a->debt = found.greatest[APF_FOUND_DEBT];
    a->result = h->state;
    return found.greatest[APF_FOUND_GAP] <= settled_gap * found.greatest[APF_FOUND_RADIATION];
}

/* Sets the factor from the change since the start of the step, of which `share` has passed. */
static void judge(attempt *a, double share) {
    apf_stepper *stepper = a->stepper;
    apf_heating h = heating_of(stepper, stepper->thermal->start, share * a->step, NULL);
    h.hottest = a->hottest;
    const double change = APF_FIND(stepper->backend, apf_measure_change, &h, own_cells(stepper))
                              .greatest[APF_FOUND_CHANGE];
    a->factor = stepper->problem->spec.time.temperature_change / change;
    if (has_failed(a))
        a->factor *= share;
}

static apflux_status take_stage(attempt *a, apf_stage stage, apflux_error *error) {
    apf_stepper *stepper = a->stepper;
    apf_heating h = heating_of(stepper, stepper->thermal->start, stage.step, stage.out);
    h.second_order = stage.lead > 0;
    if (groups_of(stepper)) {
        (void)note_exchange(a, &h, apf_thermal_groups_stage(groups_of(stepper), &h, stage));
    } else {
        APF_TRY(linearise(stepper, &h, error));
        apf_operator_stage(&stepper->op, stage);
        (void)note_exchange(
            a, &h, APF_FIND(stepper->backend, apf_heat_and_settle, &h, own_cells(stepper)));
    }
    judge(a, stage.step / a->step);
    return APFLUX_OK;
}

/* No stage writes the stepper's state, which a failed attempt must leave as it was. */
static apflux_status try_semi_implicit(attempt *a, apflux_error *error) {
    apf_stepper *stepper = a->stepper;
    const bool midpoint = stepper->problem->spec.scheme == APF_BLENDED;
    const double middle = stepper->time + a->step / 2;
    const apf_stage euler = apf_euler_stage(APF_SEMI_IMPLICIT, stepper->state, stepper->next,
                                            midpoint ? a->step / 2 : a->step);
    APF_TRY(apf_stepper_follow(stepper, middle, error));
    APF_TRY(take_stage(a, midpoint ? euler : apf_tallied(euler), error));
    if (midpoint && !has_failed(a)) {
        stepper->control.middle = middle;
        APF_TRY(renew_for_middle(stepper, error));
        const double stable = apf_stable_step(stepper->media, NULL);
        if (a->step > unstable * stable)
            a->factor = fmin(stable / a->step, 0.9 / too_much); /* which is a failure */
        else
            APF_TRY(
                take_stage(a,
                           apf_tallied(apf_midpoint_stage(APF_SEMI_IMPLICIT, stepper->state,
                                                          stepper->next, stepper->spare, a->step)),
                           error));
    }
    if (!has_failed(a))
        stepper->injected += a->step * apf_groups_source_rate(stepper);
    return APFLUX_OK;
}

/* One step of Newton's method. */
static apflux_status solve_linearised(apf_stepper *stepper, const apf_heating *h,
                                      const double *start, double time, apf_findings *found,
                                      apflux_error *error) {
    if (groups_of(stepper))
        return apf_thermal_groups_solve(groups_of(stepper), h, start, time, found, error);
    APF_TRY(linearise(stepper, h, error));
    APF_TRY(apf_implicit_solve(stepper, start, time, h->step, error));
    if (!stepper->stopped)
        *found = APF_FIND(stepper->backend, apf_heat_matter, h, own_cells(stepper));
    return APFLUX_OK;
}

static apflux_status settle(apf_stepper *stepper, const apf_heating *h, double duration,
                            apflux_error *error) {
    if (groups_of(stepper)) {
        apf_thermal_groups_settle(groups_of(stepper), duration);
        return APFLUX_OK;
    }
    APF_TRY(apf_implicit_tally(stepper, duration, error));
    APF_EACH(stepper->backend, apf_settle_radiation, h, own_cells(stepper));
    return APFLUX_OK;
}

/* One stage of backward Euler with the medium as it is, by Newton's method on the emission. The
 * tallies count it for `duration`. */
static apflux_status solve_stage(attempt *a, const double *start, const apf_heat *start_heat,
                                 double time, double step, double duration, apflux_error *error) {
    apf_stepper *stepper = a->stepper;
    APF_TRY(apf_stepper_follow_forcing(stepper, time, error));
    for (int g = 0; g < apf_group_count(stepper); g++) /* surfaces stay, even if a source's move */
        apf_operator_at(stepper, g)->coefficients.changed = false;
    const apf_heating h = heating_of(stepper, start_heat, step, stepper->next);
    for (int k = 0; k < MOST_SOLVES; k++) {
        apf_findings found = apf_no_findings();
        APF_TRY(solve_linearised(stepper, &h, start, time, &found, error));
        if (stepper->stopped)
            return APFLUX_OK;
        if (note_exchange(a, &h, found))
            return settle(stepper, &h, duration, error);
        share_heat(stepper);
    }
    a->factor = unsettled_factor;
    return APFLUX_OK;
}

/* The two stages of implicit.c, with the opacities of the step's middle. */
static apflux_status solve_two_stages(attempt *a, apflux_error *error) {
    apf_stepper *stepper = a->stepper;
    const apf_thermal *t = stepper->thermal;
    const double gamma = APF_SDIRK_GAMMA, lead = (1 - gamma) / gamma, step = gamma * a->step;
    APF_TRY(renew_medium(stepper, stepper->time + a->step / 2, error));
    APF_TRY(solve_stage(a, stepper->state, t->start, stepper->time + step, step, a->step - step,
                        error));
    if (has_failed(a))
        return APFLUX_OK;
    share_heat(stepper);
    stepper->backend->ops->combine(stepper->backend, stepper->length, t->restart_state, 1 - lead,
                                   stepper->state, lead, stepper->next);
    combine_heat(stepper, t->restart, 1 - lead, t->start, lead, heat_of(stepper));
    return solve_stage(a, t->restart_state, t->restart, stepper->time + a->step, step, step, error);
}

/* At order 2, half a step of order 1 first finds the middle. */
static apflux_status try_implicit(attempt *a, apflux_error *error) {
    apf_stepper *stepper = a->stepper;
    const apf_problem *problem = stepper->problem;
    const bool second_order = problem->spec.time.order == 2;
    const double step = second_order ? a->step / 2 : a->step, time = stepper->time + step;
    /* In a step that is longer than the run so far, the walls' skins grow from next to nothing. */
    if (problem->forcing_varies || problem->opacity_varies || step > stepper->time)
        APF_TRY(renew_medium(stepper, time, error));
    stepper->backend->ops->combine(stepper->backend, stepper->length, stepper->next, 1,
                                   stepper->state, 0, NULL);
    APF_TRY(solve_stage(a, stepper->state, stepper->thermal->start, time, step,
                        second_order ? 0 : step, error));
    if (second_order && !has_failed(a))
        judge(a, 0.5);
    if (second_order && !has_failed(a))
        APF_TRY(solve_two_stages(a, error));
    if (!has_failed(a))
        judge(a, 1);
    return APFLUX_OK;
}

static void lend_energy(apf_stepper *stepper) {
    const apf_heating h = heating_of(stepper, NULL, 0, NULL);
    share_heat(stepper);
    APF_EACH(stepper->backend, apf_ask_loan, &h, own_cells(stepper));
    apf_exchange_run(&stepper->thermal->of_loans, &h.loan->share, NULL, NULL);
    APF_EACH(stepper->backend, apf_grant_loans, &h, own_cells(stepper));
}

/* Names the cell that was furthest from what the last attempt wanted. */
static apflux_status give_up(apf_stepper *stepper, double step, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = stepper->problem;
    double *unrest = APF_NEW(&scratch, double, problem->grid.owned);
    if (!unrest)
        return APF_NO_MEMORY(error);
    apf_download(stepper->backend, stepper->thermal->unrest, unrest, (size_t)problem->grid.owned);
    APF_TRY(apf_stepper_fetch(stepper, error));
    apf_index worst = 0;
    for (apf_index cell = 1; cell < problem->grid.owned; cell++)
        worst = unrest[cell] > unrest[worst] ? cell : worst;
    double most = unrest[worst];
    APF_TRY(apf_team_combine(problem->team, APF_GREATEST, &most, 1, error));
    char name[APF_CELL_NAME];
    APF_TRY(apf_problem_name_cell(problem, unrest[worst] == most ? problem->grid.input[worst] : -1,
                                  name, error));
    return APF_FAIL(error, APFLUX_FAILED,
                    "%s: step %lld (from t = %g) cannot converge: the temperature changes too fast "
                    "in %s, even in a step of %.3g; check that cell's heat capacity, opacity and "
                    "source, let a drive rise more slowly or earlier, or raise "
                    "time.temperature_change",
                    problem->spec.name, stepper->steps + 1, stepper->time, name, step);
}

/* Cuts the way to `after` into equal steps that the control allows, and gives the first. */
static double choose_step(apf_stepper *stepper, double planned, double *after) {
    const double stable = apf_stable_step(stepper->media, NULL);
    apf_step_control *control = &stepper->control;
    if (control->step == 0)
        control->step = stepper->problem->spec.time.step > 0 ? planned : fmin(stable, planned);
    const double longest =
                     is_implicit(stepper->problem) ? control->step : fmin(control->step, stable),
                 count = ceil(planned / longest * (1 - 1e-9));
    if (count <= 1)
        return planned;
    stepper->schedule = (apf_schedule){0};
    *after = stepper->time + planned / count;
    return planned / count;
}

static void accept(const attempt *a) {
    apf_stepper *stepper = a->stepper;
    double **result = a->result == stepper->next ? &stepper->next : &stepper->spare;
    *result = stepper->state;
    stepper->state = a->result;
    stepper->last_step = a->step;
    stepper->control.step =
        fmin(fmax(stepper->control.step, greatest_factor * a->step), a->factor * a->step);
    stepper->control.coldest = fmin(stepper->control.coldest, least_cooling(stepper));
    if (a->debt > 0)
        lend_energy(stepper);
}

/* Whether the initial radiation is as warm as its energy says. Moments may hide colder directions,
 * and a sum over the groups colder frequencies. */
static bool starts_black(const apf_case *spec) {
    return !spec->initial.unknowns &&
           (spec->groups.count == 1 || (!spec->initial.density && !spec->initial.has_point));
}

apflux_status apf_thermal_step(apf_stepper *stepper, double target, double *after,
                               apflux_error *error) {
    apf_thermal *t = stepper->thermal;
    const double planned = stepper->last_step, planned_end = *after;
    const long double injected = stepper->injected;
    if (stepper->time == stepper->edit_time) /* the data start here */
        stepper->control.coldest =
            !starts_black(&stepper->problem->spec) ? 0 : stepper->op.coefficients.coldest;
    combine_heat(stepper, t->start, 1, heat_of(stepper), 0, NULL);
    apf_tallies_copy(&stepper->op, t->tallies, stepper->op.tallies);
    for (int attempts = 0; !stepper->stopped; attempts++) {
        *after = planned_end;
        attempt a = {.stepper = stepper, .step = choose_step(stepper, planned, after), .factor = 1};
        if (*after <= stepper->time || attempts == MOST_ATTEMPTS)
            return give_up(stepper, a.step, error);
        APF_TRY(is_implicit(stepper->problem) ? try_implicit(&a, error)
                                              : try_semi_implicit(&a, error));
        APF_TRY(apf_backend_status(stepper->backend, error));
        if (!has_failed(&a)) {
            accept(&a);
            if (*after >= target || !apf_thermal_middle(stepper))
                return renew_medium(stepper, *after, error);
            share_heat(stepper);
            return APFLUX_OK;
        }
        combine_heat(stepper, heat_of(stepper), 1, t->start, 0, NULL);
        apf_tallies_copy(&stepper->op, stepper->op.tallies, t->tallies);
        stepper->injected = injected;
        APF_TRY(renew_medium(stepper, stepper->time, error));
        if (!stepper->stopped) {
            stepper->control.step = a.step * fmax(a.factor, least_factor);
            stepper->control.rejected++;
        }
    }
    return APFLUX_OK;
}
