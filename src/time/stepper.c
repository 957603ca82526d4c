#include "time/stepper.h"

#include "assembly/assembly.h"
#include "base/system.h"
#include "resolution/review.h"
#include "scheme/matter.h"
#include "scheme/surfaces.h"
#include "time/fields.h"
#include "time/implicit.h"
#include "time/skins.h"
#include "time/steady.h"
#include "time/thermal.h"

#include <stdio.h>
#include <string.h>

/* The mesh, the grid and the properties, which the host has before a run starts. */
static double problem_bytes(const apf_problem *problem) {
    const double for_a_corner = 44, for_a_cell = 84;
    return for_a_corner * problem->grid.first[problem->grid.cell_count] +
           for_a_cell * problem->grid.cell_count;
}

/* With `positive`, cells read their neighbours' start in the last stage of the midpoint rule. With
 * matter, the step may be redone from there. A material's phase works the fluxes back from it. */
static bool keeps_start(const apf_problem *problem) {
    const apf_case *spec = &problem->spec;
    return spec->positive || ((spec->thermal || apf_problem_scatters_moments(problem)) &&
                              spec->scheme == APF_BLENDED && spec->time.method < APF_IMPLICIT);
}

/* The problem of the first operator. */
static apf_problem *leading_problem(apf_problem *problem) {
    return apf_problem_stand_in(problem) ? apf_problem_stand_in(problem) : problem;
}

static double operators_bytes(const apf_operator *op) {
    apf_operator other = *op;
    double bytes = apf_operator_bytes(op);
    for (int g = 1; !apf_problem_stand_in(op->problem) && g < op->problem->spec.groups.count; g++) {
        other.problem = apf_problem_of(op->problem, g);
        bytes += apf_operator_bytes(&other);
    }
    return bytes;
}

void apf_stepper_memory(const apf_operator *op, apf_memory *memory) {
    const apf_problem *problem = op->problem;
    const apf_grid *grid = &problem->grid;
    const double cells = grid->cell_count, solver = apf_implicit_bytes(op),
                 groups = problem->spec.groups.count, operators = operators_bytes(op),
                 states = (apf_problem_stand_in(problem) ? groups + 1
                                                         : groups * (2 + keeps_start(problem))) *
                          sizeof(double) * (double)op->capacity;
    const double resident = operators + states + solver + apf_thermal_bytes(op);
    const double mesh = (double)sizeof(apf_index) *
                        (grid->first[grid->cell_count] + cells), /* besides its nodes */
        writing = cells * groups *
                  (16 + (problem->spec.output.unknowns ? 8.0 * problem->model.unknowns : 0));
    const bool device = apf_backend_is_device(op->backend);
    /* For a device, the host only lays a solver out, and assembles any matrix. */
    memory->host = writing + (!device           ? mesh + resident
                              : op->matrix_free ? problem_bytes(problem) + solver / 4
                                                : mesh + operators + solver / 4);
    memory->device = device ? resident + 32 * cells : 0;
}

apflux_status apf_stepper_plan(apf_problem *problem, apf_backend *backend, apf_memory *memory,
                               apflux_error *error) {
    apf_operator op;
    apf_operator_plan(&op, leading_problem(problem), backend);
    if (!op.matrix_free && (problem->spec.limited || problem->spec.positive))
        return APF_FAIL(error, APFLUX_UNAVAILABLE,
                        "%s: scheme.%s is not linear, and the reference back end steps a matrix; "
                        "use cpu or cuda",
                        problem->spec.name, problem->spec.positive ? "positive" : "limiter");
    if (!op.matrix_free && apf_assembly_entries(op.problem) > INT32_MAX)
        return APF_REFUSE(
            error,
            "%s: the assembled operator would have about %.3g entries (%.3g GB), and the limit is "
            "%d; use fewer cells, a smaller model, or a matrix-free scheme on cpu or cuda",
            problem->spec.name, apf_assembly_entries(op.problem), 1e-9 * apf_operator_bytes(&op),
            INT32_MAX);
    APF_TRY(apf_implicit_check_size(&op, error));
    apf_stepper_memory(&op, memory);
    const bool device = apf_backend_is_device(backend);
    const int sharing = problem->team->node_size;
    APF_TRY(apf_require_memory(sharing * memory->host,
                               apf_system_memory() + sharing * problem_bytes(problem), "host",
                               problem->spec.name, error));
    const double available = device ? backend->ops->free_memory(backend) : 0;
    APF_TRY(apf_backend_status(backend, error));
    /* No rank takes its memory before all have looked. */
    return apf_team_agree(
        problem->team,
        apf_require_memory(memory->device, available, "device", problem->spec.name, error), error);
}

static apf_outlook outlook_of(apf_stepper *stepper, double target) {
    return (apf_outlook){.problem = stepper->problem,
                         .media = stepper->media,
                         .timeline = &stepper->timeline,
                         .time = stepper->time,
                         .target = target,
                         .stable = apf_schedule_bound(stepper->media),
                         .edit_time = stepper->edit_time,
                         .written = stepper->initial_mass != 0};
}

apflux_status apf_stepper_fetch(apf_stepper *stepper, apflux_error *error) {
    for (int k = 0; k < stepper->operator_count; k++)
        APF_TRY(
            apf_coefficients_fetch(&apf_operator_at(stepper, k)->coefficients, APF_INPUTS, error));
    return APFLUX_OK;
}

uint32_t apf_stepper_revision(const apf_stepper *stepper) {
    uint32_t sum = stepper->op.revision;
    for (int k = 1; k < stepper->operator_count; k++)
        sum += stepper->other_operators[k - 1].revision;
    return sum;
}

void apf_stepper_outdate_media(apf_stepper *stepper) {
    for (int k = 0; k < stepper->operator_count; k++)
        apf_operator_at(stepper, k)->coefficients.changed = true;
}

/* Warns if the mesh is too coarse for any group. */
static apflux_status review_mesh(apf_stepper *stepper, bool at_start, apflux_error *error) {
    apf_review review = apf_review_begin(stepper->options);
    apf_operator *op = NULL;
    for (int g = 0; g < apf_group_count(stepper); g++) {
        APF_TRY(apf_group_take(stepper, g, &op, error));
        APF_TRY(apf_review_group(&review, &op->coefficients, at_start, error));
    }
    if (stepper->warned_of_mesh || review.coarsest < 0)
        return APFLUX_OK;
    stepper->warned_of_mesh = true;
    APF_TRY(apf_group_take(stepper, review.coarsest, &op, error));
    return apf_review_warn(&review, &op->coefficients, stepper->opacity_time, error);
}

/* Takes up any change in the coefficients. */
static apflux_status update_operators(apf_stepper *stepper, apflux_error *error) {
    const bool first = stepper->op.medium_version == 0;
    const uint32_t before = apf_stepper_revision(stepper);
    for (int k = 0; k < stepper->operator_count; k++)
        APF_TRY(apf_operator_update(apf_operator_at(stepper, k), error));
    if (apf_stepper_revision(stepper) == before)
        return APFLUX_OK;
    for (int k = 0; k < stepper->operator_count; k++)
        apf_matter_warn(&apf_operator_at(stepper, k)->coefficients, stepper->options);
    const bool at_start = stepper->steps == 0 && (first || stepper->stale);
    return at_start || !stepper->warned_of_mesh ? review_mesh(stepper, at_start, error) : APFLUX_OK;
}

static apflux_status create_operators(apf_stepper *stepper, apflux_error *error) {
    apf_problem *problem = stepper->problem;
    const int count = apf_problem_stand_in(problem) ? 1 : problem->spec.groups.count;
    stepper->other_operators = APF_NEW(&stepper->pool, apf_operator, count - 1);
    stepper->media.of_group = APF_NEW(&stepper->pool, const apf_coefficients *, count);
    if (stepper->pool.failed)
        return APF_NO_MEMORY(error);
    for (int k = 0; k < count; k++) {
        apf_operator *op = apf_operator_at(stepper, k);
        stepper->operator_count = stepper->media.count = k + 1;
        stepper->media.of_group[k] = &op->coefficients;
        apf_operator_plan(op, k ? apf_problem_of(problem, k) : leading_problem(problem),
                          stepper->backend);
        APF_TRY(apf_operator_create(op, k ? &stepper->op : NULL, error));
    }
    const apf_operator *op = &stepper->op;
    stepper->stride = (op->capacity + APF_PADDING - 1) / APF_PADDING * APF_PADDING;
    const size_t others = stepper->stride * (size_t)(apf_group_count(stepper) - 1);
    stepper->length = others + op->length;
    stepper->capacity = others + op->capacity;
    return apf_thermal_create(stepper, error);
}

static void allocate_states(apf_stepper *stepper) {
    apf_backend *b = stepper->backend;
    const apf_operator *op = &stepper->op;
    const apf_problem *problem = stepper->problem;
    stepper->state = b->ops->allocate(b, stepper->capacity);
    stepper->next =
        b->ops->allocate(b, apf_problem_stand_in(problem) ? op->capacity : stepper->capacity);
    if (keeps_start(problem))
        stepper->spare = b->ops->allocate(b, stepper->capacity);
    if (apf_case_has_transfers(&problem->spec))
        stepper->produced = b->ops->allocate(b, apf_grid_padded(&problem->grid));
}

apflux_status apf_stepper_create(apf_stepper *stepper, apf_problem *problem, apf_backend *backend,
                                 const apflux_options *options, apflux_error *error) {
    *stepper = (apf_stepper){.problem = problem,
                             .backend = backend,
                             .options = options,
                             .k_effective = 1,
                             .edits = {.arrays = {.backend = backend}}};
    apf_operator *op = &stepper->op;
    apf_memory memory;
    APF_TRY(apf_stepper_plan(problem, backend, &memory, error));
    APF_TRY(create_operators(stepper, error));
    if (!op->matrix_free) { /* surfaces, which are known only now, can make its matrix far larger */
        APF_TRY(apf_coefficients_update(&op->coefficients, error));
        APF_TRY(apf_coefficients_fetch(&op->coefficients, APF_MARKS, error));
        APF_TRY(apf_stepper_plan(problem, backend, &memory, error));
    }
    APF_TRY(update_operators(stepper, error));
    const apf_outlook outlook = outlook_of(stepper, 0);
    APF_TRY(apf_schedule_usual_step(&outlook, &stepper->last_step, error));
    allocate_states(stepper);
    APF_TRY(apf_backend_status(backend, error));
    APF_TRY(apf_fields_initialise(stepper, error));
    stepper->initial_mass = apf_groups_mass(stepper, stepper->state);
    stepper->initial_matter = apf_thermal_energy(stepper);
    return apf_backend_status(backend, error);
}

void apf_stepper_free(apf_stepper *stepper) {
    apf_backend *b = stepper->backend;
    if (!b)
        return;
    apf_thermal_free(stepper->thermal);
    apf_implicit_free(stepper->implicit);
    apf_timeline_free(&stepper->timeline);
    while (stepper->operator_count > 0)
        apf_operator_free(apf_operator_at(stepper, --stepper->operator_count));
    double *const vectors[] = {stepper->state, stepper->next, stepper->spare, stepper->produced};
    for (size_t k = 0; k < APF_COUNT(vectors); k++)
        b->ops->release(b, vectors[k]);
    apf_arrays_free(&stepper->edits.arrays);
    apf_pool_free(&stepper->pool);
}

static apflux_status check_state(apf_stepper *stepper, apflux_error *error) {
    const apf_problem *problem = stepper->problem;
    apf_fault fault;
    bool faulty = false;
    for (int k = 0; k < stepper->operator_count && !faulty; k++)
        faulty = apf_operator_fault(apf_operator_at(stepper, k), &fault);
    if (!faulty)
        return apf_backend_status(stepper->backend, error);
    const double stable = apf_stable_step(stepper->media, NULL);
    const uint32_t late = (uint32_t)stepper->steps - fault.serial;
    char cell[128], remedy[256] =
                        "check the sizes of the sources, the inflow and the initial data, and the "
                        "mesh near that cell; or set a smaller time.step";
    APF_TRY(apf_stepper_fetch(stepper, error));
    apf_mesh_name_cell(&problem->mesh, problem->grid.input[fault.cell], cell, sizeof cell);
    if (stepper->last_step > 1.001 * stable)
        (void)snprintf(remedy, sizeof remedy,
                       "the step %.3g is above the stable step %.3g: lower it, or leave out "
                       "time.step and time.steps",
                       stepper->last_step, stable);
    else if (problem->spec.has_fission)
        (void)snprintf(remedy, sizeof remedy,
                       "a supercritical system grows without bound: find its k with time.method: "
                       "eigenvalue");
    return APF_FAIL(error, APFLUX_FAILED,
                    "%s: the state stopped being finite at step %lld (t = %g), in %s; %s",
                    problem->spec.name, stepper->steps - late,
                    stepper->time - late * stepper->last_step, cell, remedy);
}

apflux_status apf_stepper_refresh(apf_stepper *stepper, apflux_error *error) {
    if (!stepper->stale)
        return APFLUX_OK;
    for (int k = 0; k < stepper->operator_count; k++) {
        apf_operator *op = apf_operator_at(stepper, k);
        apf_coefficients *c = &op->coefficients;
        if (stepper->source_stale) {
            apf_forcing_renew(&op->forcing);
            c->changed = c->changed || c->moved ||
                         apf_source_steps_changed(c, apf_first(c->scheme.grid.owned));
        }
        c->scheme.matter.time = stepper->time;
    }
    apf_thermal_take_inflow(stepper);
    APF_TRY(update_operators(stepper, error));
    stepper->stale = stepper->source_stale = false;
    stepper->unsolved = true;
    return APFLUX_OK;
}

/* Evaluates a group's opacities at `time`, and hands those that have changed to the back end. */
static apflux_status evaluate_group(apf_coefficients *c, double time, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_problem *problem = c->problem;
    const size_t bytes = sizeof(double) * (size_t)problem->grid.cell_count;
    void *before[APF_PROPERTY_COUNT] = {0};
    for (int k = 0; k < APF_PROPERTY_COUNT; k++)
        if (k != APF_SOURCE && (before[k] = apf_pool_reserve(&scratch, bytes, 1)))
            memcpy(before[k], problem->property[k], bytes);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_coefficients_fetch(c, APF_OUTLINES, error));
    APF_TRY(apf_problem_update_opacity(problem, time, error));
    for (int k = 0; k < APF_PROPERTY_COUNT; k++)
        if (before[k] && memcmp(before[k], problem->property[k], bytes) != 0) {
            apf_coefficients_send(c, (apf_property)k);
            c->changed = true;
        }
    apf_matter_send(c);
    if (problem->tables.view.entries) { /* which may have moved, with the same opacities */
        apf_coefficients_send_entries(c);
        c->changed |= problem->spec.has_cross_sections || problem->spec.has_fission;
    }
    return apf_team_any(problem->team, &c->changed, error);
}

/* With a stand-in, the host holds the groups' fields, and the operator takes them from there. */
static apflux_status evaluate_on_host(apf_stepper *stepper, double time, apflux_error *error) {
    const apf_problem *first = stepper->problem;
    if (!first->opacity_varies && !first->forcing_varies)
        return APFLUX_OK;
    APF_TRY(apf_coefficients_fetch(&stepper->op.coefficients, APF_OUTLINES, error));
    for (int g = 0; g < apf_group_count(stepper); g++) {
        apf_problem *problem = apf_problem_of(first, g);
        if (first->opacity_varies)
            APF_TRY(apf_problem_update_opacity(problem, time, error));
        if (first->source_varies)
            APF_TRY(apf_problem_update_source(problem, time, error));
        APF_TRY(apf_problem_update_inflow(problem, time, error));
    }
    apf_coefficients_send_entries(&stepper->op.coefficients);
    apf_operator_take_group(&stepper->op, stepper->group_in_hand);
    return APFLUX_OK;
}

static apflux_status evaluate_opacity(apf_stepper *stepper, double time, apflux_error *error) {
    stepper->opacity_time = time;
    if (apf_problem_stand_in(stepper->problem))
        return evaluate_on_host(stepper, time, error);
    for (int k = 0; k < stepper->operator_count; k++)
        APF_TRY(evaluate_group(&apf_operator_at(stepper, k)->coefficients, time, error));
    return APFLUX_OK;
}

apflux_status apf_stepper_follow_forcing(apf_stepper *stepper, double time, apflux_error *error) {
    if (apf_problem_stand_in(stepper->problem))
        return evaluate_on_host(stepper, time, error);
    for (int k = 0; k < stepper->operator_count; k++)
        APF_TRY(apf_forcing_follow(&apf_operator_at(stepper, k)->forcing, time, error));
    apf_thermal_take_inflow(stepper);
    return APFLUX_OK;
}

/* Brings the operators' opacities to one time, and their sources and inflow to another. */
static apflux_status follow(apf_stepper *stepper, double opacity_time, double forcing_time,
                            apflux_error *error) {
    for (int k = 0; k < stepper->operator_count; k++)
        apf_operator_at(stepper, k)->coefficients.scheme.matter.time = opacity_time;
    if (stepper->problem->opacity_varies && opacity_time != stepper->opacity_time)
        APF_TRY(evaluate_opacity(stepper, opacity_time, error));
    APF_TRY(apf_stepper_follow_forcing(stepper, forcing_time, error));
    return update_operators(stepper, error);
}

apflux_status apf_stepper_follow(apf_stepper *stepper, double time, apflux_error *error) {
    return follow(stepper, time, time, error);
}

/* After an explicit or semi-implicit step, for the next one's length. */
static apflux_status follow_opacity(apf_stepper *stepper, apflux_error *error) {
    if (!stepper->problem->opacity_varies)
        return APFLUX_OK;
    APF_TRY(evaluate_opacity(stepper, stepper->time, error));
    return update_operators(stepper, error);
}

apflux_status apf_stepper_resume(apf_stepper *stepper, apflux_error *error) {
    const apf_problem *problem = stepper->problem;
    const apf_time_spec *time = &problem->spec.time;
    stepper->last_step = fmin(time->step > 0 ? time->step : stepper->schedule.step, stepper->time);
    stepper->layout.step = 0;
    apf_implicit_forget_layouts(stepper);
    apf_timeline_free(&stepper->timeline); /* how far it has scanned would change the steps */

    stepper->stale |= problem->opacity_varies || problem->forcing_varies;
    if (problem->opacity_varies)
        APF_TRY(evaluate_opacity(stepper, stepper->opacity_time, error));
    apf_thermal_take_state(stepper);
    const bool at_middle = time->method < APF_IMPLICIT && !problem->spec.thermal;
    return apf_stepper_follow_forcing(
        stepper, stepper->time - (at_middle ? stepper->last_step / 2 : 0), error);
}

static void swap(double **a, double **b) {
    double *first = *a;
    *a = *b;
    *b = first;
}

static apflux_status take_step(apf_stepper *stepper, double step, apflux_error *error) {
    const apf_time_method method = stepper->problem->spec.time.method;
    if (method == APF_IMPLICIT)
        return apf_implicit_step(stepper, step, error);
    const bool midpoint = stepper->problem->spec.scheme == APF_BLENDED;
    const double middle = stepper->time + step / 2;
    APF_TRY(follow(stepper, midpoint ? middle : stepper->opacity_time, middle, error));
    apf_stage stage =
        apf_euler_stage(method, stepper->state, stepper->next, midpoint ? step / 2 : step);
    const uint32_t serial = stage.serial = (uint32_t)stepper->steps + 1;
    if (midpoint) {
        apf_groups_stage(stepper, stage);
        stage = apf_midpoint_stage(method, stepper->state, stepper->next,
                                   stepper->spare ? stepper->spare : stepper->state, step);
        stage.serial = serial;
    }
    apf_groups_stage(stepper, apf_tallied(stage));
    if (stage.out != stepper->state)
        swap(&stepper->state, midpoint ? &stepper->spare : &stepper->next);
    stepper->injected += step * apf_groups_source_rate(stepper);
    return APFLUX_OK;
}

/* Sets the next step, and gives the time at its end. */
static apflux_status plan_step(apf_stepper *stepper, double target, double *after,
                               apflux_error *error) {
    const apf_case *spec = &stepper->problem->spec;
    const apf_outlook outlook = outlook_of(stepper, target);
    APF_TRY(apf_schedule_next(&stepper->schedule, &outlook, &stepper->last_step, after, error));
    if (*after <= stepper->time)
        return APF_FAIL(error, APFLUX_FAILED,
                        "%s: the step %.3g is too small to advance from t = %g", spec->name,
                        stepper->last_step, stepper->time);
    if (stepper->last_step > 1.001 * outlook.stable && spec->time.method != APF_IMPLICIT &&
        !spec->thermal && !stepper->warned_of_step) {
        apf_tell(stepper->options, APFLUX_WARNING,
                 "%s: the step %.3g is above the stable step %.3g; the run may blow up", spec->name,
                 stepper->last_step, outlook.stable);
        stepper->warned_of_step = true;
    }
    return APFLUX_OK;
}

static void use_the_wait(apf_stepper *stepper) {
    if (stepper->meanwhile)
        stepper->meanwhile(stepper->context);
    stepper->meanwhile = NULL;
}

static apflux_status advance(apf_stepper *stepper, double target, double end, apflux_error *error) {
    const apflux_options *options = stepper->options;
    const bool thermal = stepper->problem->spec.thermal;
    stepper->stopped = false;
    APF_TRY(apf_stepper_refresh(stepper, error));
    if (apf_problem_varies_with_nodes(stepper->problem)) /* the timeline probes such formulas */
        APF_TRY(apf_coefficients_fetch(&stepper->op.coefficients, APF_OUTLINES, error));
    if (stepper->problem->spec.time.method == APF_STEADY &&
        (stepper->steps == 0 || stepper->time < target || stepper->unsolved)) {
        APF_TRY(apf_steady_solve(stepper, target, error));
        if (stepper->stopped) { /* the state is only a first guess, as it was before any solve */
            stepper->steps = 0;
            return APFLUX_OK;
        }
        stepper->time = target;
        stepper->steps++;
        stepper->unsolved = false;
    }

    /* A stream holds about a thousand launches before the host has to wait. */
    const long long queued = stepper->steps + 120;
    while (stepper->time < target) {
        double after = 0;
        const apf_schedule before = stepper->schedule;
        APF_TRY(plan_step(stepper, target, &after, error));
        APF_TRY(thermal ? apf_thermal_step(stepper, target, &after, error)
                        : take_step(stepper, stepper->last_step, error));
        if (stepper->stopped) { /* within a solve, and the step has been undone */
            stepper->schedule = before;
            break;
        }
        stepper->time = after;
        stepper->steps++;
        APF_TRY(check_state(stepper, error));
        if (thermal)
            apf_skins_watch(stepper);
        if (!stepper->implicit && !thermal) /* which follow the opacities themselves */
            APF_TRY(follow_opacity(stepper, error));
        if (stepper->steps == queued)
            use_the_wait(stepper);
        double ends[] = {options->progress &&
                             options->progress(options->context, stepper->steps, after, end),
                         stepper->deadline > 0 && apf_system_seconds() > stepper->deadline};
        APF_TRY(apf_team_combine(stepper->problem->team, APF_GREATEST, ends, 2, error));
        stepper->stopped = ends[0] > 0 && after < target; /* or it will be asked again */
        if (stepper->stopped || ends[1] > 0)
            break;
    }
    use_the_wait(stepper);
    apf_groups_count_produced(stepper);
    stepper->backend->ops->wait(stepper->backend);
    return apf_team_agree(stepper->problem->team, check_state(stepper, error), error);
}

apflux_status apf_stepper_advance(apf_stepper *stepper, double target, double end,
                                  apflux_error *error) {
    if (stepper->failure.status != APFLUX_OK ||
        advance(stepper, target, end, &stepper->failure) != APFLUX_OK) {
        *error = stepper->failure;
        return error->status;
    }
    if (stepper->stopped)
        return APF_FAIL(error, APFLUX_FAILED, "%s: stopped on request at step %lld (t = %g)",
                        stepper->problem->spec.name, stepper->steps, stepper->time);
    return APFLUX_OK;
}
