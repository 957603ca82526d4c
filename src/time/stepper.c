#include "time/stepper.h"

#include "base/system.h"
#include "scheme/assembly.h"
#include "scheme/resolution.h"
#include "scheme/surfaces.h"
#include "time/fields.h"
#include "time/implicit.h"

#include <stdio.h>
#include <string.h>

/* The mesh, the grid and the coefficients. */
static double problem_bytes(const apf_problem *problem) {
    return 28.0 * problem->grid.first[problem->grid.cell_count] + 84.0 * problem->grid.cell_count;
}

void apf_stepper_memory(const apf_operator *op, apf_memory *memory) {
    const apf_problem *problem = op->problem;
    const double cells = problem->grid.cell_count, solver = apf_implicit_bytes(op),
                 states = 16 * (double)op->capacity;
    const double resident = apf_operator_bytes(op) + 8 * cells + states + solver;
    /* The nodal coefficients are freed before the states are made, unless the opacity varies. */
    const double building = fmax(140 * cells - (problem->opacity_varies ? 0 : states), 0);
    const double writing =
        cells * (16 + (problem->spec.output.unknowns ? 8.0 * problem->model.unknowns : 0));
    const bool device = op->backend->ops->free_memory != NULL;
    memory->host = problem_bytes(problem) + fmax(building, writing) +
                   (device ? apf_operator_bytes(op) + solver / 4 : resident);
    memory->device = device ? resident + 32 * cells : 0;
}

apflux_status apf_stepper_plan(apf_problem *problem, apf_backend *backend, apf_memory *memory,
                               apflux_error *error) {
    apf_operator op;
    apf_operator_plan(&op, problem, backend);
    if (!op.matrix_free && (problem->spec.limited || problem->spec.positive))
        return APF_FAIL(error, APFLUX_UNAVAILABLE,
                        "%s: scheme.%s is not linear, and the reference back end steps a matrix; "
                        "use cpu or cuda",
                        problem->spec.name, problem->spec.positive ? "positive" : "limiter");
    if (!op.matrix_free && apf_assembly_entries(problem) > INT32_MAX)
        return APF_REFUSE(
            error,
            "%s: the assembled operator would have about %.3g entries (%.3g GB), and the limit is "
            "%d; use fewer cells, a smaller model, or a matrix-free scheme on cpu or cuda",
            problem->spec.name, apf_assembly_entries(problem), 1e-9 * apf_operator_bytes(&op),
            INT32_MAX);
    APF_TRY(apf_implicit_check_size(&op, error));
    apf_stepper_memory(&op, memory);
    const bool device = backend->ops->free_memory != NULL;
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
                         .timeline = &stepper->timeline,
                         .time = stepper->time,
                         .target = target,
                         .stable = stepper->op.stable_step,
                         .written = stepper->initial_mass != 0};
}

static apflux_status build_operator(apf_stepper *stepper, apflux_error *error) {
    APF_TRY(apf_operator_build(&stepper->op, error));
    if (stepper->steps == 0 &&
        (stepper->op.builds == 1 || stepper->stale)) /* it is too slow for every step */
        APF_TRY(apf_resolution_warn_at_start(stepper->problem, stepper->options, error));
    return stepper->warned_of_mesh
               ? APFLUX_OK
               : apf_resolution_warn(stepper->problem, stepper->opacity_time, stepper->options,
                                     &stepper->warned_of_mesh, error);
}

apflux_status apf_stepper_create(apf_stepper *stepper, apf_problem *problem, apf_backend *backend,
                                 const apflux_options *options, apflux_error *error) {
    *stepper = (apf_stepper){.problem = problem, .backend = backend, .options = options};
    apf_memory memory;
    APF_TRY(apf_stepper_plan(problem, backend, &memory, error));
    apf_operator_plan(&stepper->op, problem, backend);
    APF_TRY(build_operator(stepper, error));
    const apf_outlook outlook = outlook_of(stepper, 0);
    APF_TRY(apf_schedule_usual_step(&outlook, &stepper->last_step, error));
    stepper->state = backend->ops->allocate(backend, stepper->op.capacity);
    stepper->next = backend->ops->allocate(backend, stepper->op.capacity);
    stepper->area = backend->ops->allocate(backend, (size_t)problem->grid.cell_count);
    apf_upload(backend, stepper->area, problem->grid.area, problem->grid.cell_count);
    APF_TRY(apf_fields_initialise(stepper, error));
    stepper->initial_mass =
        apf_backend_dot(backend, stepper->op.layout, stepper->state, stepper->area);
    return apf_backend_status(backend, error);
}

void apf_stepper_free(apf_stepper *stepper) {
    apf_backend *b = stepper->backend;
    if (!b)
        return;
    apf_implicit_free(stepper->implicit);
    apf_timeline_free(&stepper->timeline);
    apf_operator_free(&stepper->op);
    b->ops->release(b, stepper->state);
    b->ops->release(b, stepper->next);
    b->ops->release(b, stepper->area);
    for (size_t k = 0; k < APF_COUNT(stepper->view); k++)
        b->ops->release(b, stepper->view[k]);
}

static apflux_status check_state(apf_stepper *stepper, apflux_error *error) {
    const apf_problem *problem = stepper->problem;
    apf_fault fault;
    if (!apf_operator_fault(&stepper->op, &fault))
        return apf_backend_status(stepper->backend, error);
    const uint32_t late = (uint32_t)stepper->steps - fault.serial;
    char cell[128], remedy[256] =
                        "check the sizes of the sources, the inflow and the initial data, and the "
                        "mesh near that cell; or set a smaller time.step";
    apf_mesh_name_cell(&problem->mesh, problem->grid.input[fault.cell], cell, sizeof cell);
    if (stepper->last_step > 1.001 * stepper->op.stable_step)
        (void)snprintf(remedy, sizeof remedy,
                       "the step %.3g is above the stable step %.3g: lower it, or leave out "
                       "time.step and time.steps",
                       stepper->last_step, stepper->op.stable_step);
    return APF_FAIL(error, APFLUX_FAILED,
                    "%s: the state stopped being finite at step %lld (t = %g), in %s; %s",
                    problem->spec.name, stepper->steps - late,
                    stepper->time - late * stepper->last_step, cell, remedy);
}

apflux_status apf_stepper_refresh(apf_stepper *stepper, apflux_error *error) {
    if (!stepper->stale)
        return APFLUX_OK;
    APF_TRY(build_operator(stepper, error));
    apf_operator_load_forcing(&stepper->op);
    stepper->stale = false;
    stepper->unsolved = true;
    return APFLUX_OK;
}

/* The old operator holds the record of any fault so far. */
static apflux_status rebuild_between_stages(apf_stepper *stepper, apflux_error *error) {
    stepper->backend->ops->wait(stepper->backend);
    APF_TRY(check_state(stepper, error));
    return build_operator(stepper, error);
}

/* Evaluates the opacities at `time`, and builds the operator again if they have changed. */
static apflux_status follow_opacity(apf_stepper *stepper, double time, apflux_error *error) {
    apf_problem *problem = stepper->problem;
    if (!problem->opacity_varies || time == stepper->opacity_time)
        return APFLUX_OK;
    APF_SCRATCH(scratch);
    const size_t cells = (size_t)problem->grid.cell_count;
    double *before = APF_NEW(&scratch, double, 2 * cells);
    if (!before)
        return APF_NO_MEMORY(error);
    memcpy(before, problem->property[APF_SCATTERING], sizeof(double) * cells);
    memcpy(before + cells, problem->property[APF_ABSORPTION], sizeof(double) * cells);
    APF_TRY(apf_problem_update_opacity(problem, time, error));
    stepper->opacity_time = time;
    bool changed = false;
    for (size_t j = 0; j < cells && !changed; j++)
        changed = before[j] != problem->property[APF_SCATTERING][j] ||
                  before[cells + j] != problem->property[APF_ABSORPTION][j];
    APF_TRY(apf_team_any(problem->team, &changed, error));
    return changed ? rebuild_between_stages(stepper, error) : APFLUX_OK;
}

static apflux_status follow_forcing(apf_stepper *stepper, double time, apflux_error *error) {
    if (!stepper->problem->forcing_varies)
        return APFLUX_OK;
    APF_TRY(apf_problem_update_forcing(stepper->problem, time, error));
    apf_operator_load_forcing(&stepper->op);
    bool changed = false; /* where the source steps */
    if (stepper->problem->source_varies)
        APF_TRY(apf_surfaces_find(stepper->problem, &changed, error));
    return changed ? rebuild_between_stages(stepper, error) : APFLUX_OK;
}

apflux_status apf_stepper_resume(apf_stepper *stepper, apflux_error *error) {
    apf_problem *problem = stepper->problem;
    const apf_time_spec *time = &problem->spec.time;
    stepper->last_step = fmin(time->step > 0 ? time->step : stepper->schedule.step, stepper->time);
    stepper->stale |= problem->opacity_varies || problem->forcing_varies;
    if (problem->opacity_varies)
        APF_TRY(apf_problem_update_opacity(problem, stepper->opacity_time, error));
    if (problem->forcing_varies)
        APF_TRY(apf_problem_update_forcing(
            problem, stepper->time - (time->method < APF_IMPLICIT ? stepper->last_step / 2 : 0),
            error));
    return APFLUX_OK;
}

apflux_status apf_stepper_follow(apf_stepper *stepper, double time, apflux_error *error) {
    APF_TRY(follow_opacity(stepper, time, error));
    return follow_forcing(stepper, time, error);
}

static apflux_status take_step(apf_stepper *stepper, double step, apflux_error *error) {
    if (stepper->problem->spec.time.method == APF_IMPLICIT)
        return apf_implicit_step(stepper, step, error);
    const bool explicit = stepper->problem->spec.time.method == APF_EXPLICIT,
               second = stepper->problem->spec.scheme == APF_BLENDED;
    APF_TRY(
        (second ? apf_stepper_follow : follow_forcing)(stepper, stepper->time + step / 2, error));
    double *old = stepper->state;
    apf_stage stage = {.in = old,
                       .out = stepper->next,
                       .in_weight = 1,
                       .step = second ? step / 2 : step,
                       .forcing = 1,
                       .serial = (uint32_t)stepper->steps + 1};
    *(explicit ? &stage.stiff : &stage.implicit) = stage.step;
    if (second) {
        /* A midpoint rule: Euler to the middle, then the whole step with the fluxes found there. */
        apf_operator_stage(&stepper->op, stage);
        stage = (apf_stage){.base = old,
                            .in = stepper->next,
                            .out = old,
                            .base_weight = 1,
                            .step = step,
                            .lead = explicit ? 0 : step / 2,
                            .forcing = 1,
                            .serial = stage.serial};
        *(explicit ? &stage.stiff : &stage.implicit) = step;
    }
    stage.leak_time = step;
    stage.absorb_time = explicit ? step : 0;
    stage.absorb_implicit = !explicit;
    apf_operator_stage(&stepper->op, stage);
    stepper->state = stage.out;
    stepper->next = stage.in;
    stepper->injected += step * stepper->op.source_rate;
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
        !stepper->warned_of_step) {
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
    stepper->stopped = false;
    APF_TRY(apf_stepper_refresh(stepper, error));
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
        APF_TRY(take_step(stepper, stepper->last_step, error));
        if (stepper->stopped) { /* within a solve, and the step has been undone */
            stepper->schedule = before;
            break;
        }
        stepper->time = after;
        stepper->steps++;
        APF_TRY(check_state(stepper, error));
        if (!stepper->implicit) /* which follows the opacities itself */
            APF_TRY(follow_opacity(stepper, after, error));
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
