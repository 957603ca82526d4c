#include "output/describe.h"

#include "backend/kinds.h"
#include "resolution/review.h"
#include "scheme/matter.h"

static void describe_general_limit(apf_section out, const apf_limit *limit) {
    if (limit->obstacle) {
        apf_report_string(out, "H1_fails", limit->obstacle);
        return;
    }
    apf_report_string(out, "equation",
                      "dV/dt = (K1 V_xx / lambda1 + K2 V_yy / lambda2) / scattering");
    apf_report_count(out, "unknowns", limit->size);
    for (int axis = 0; axis < 2; axis++) {
        apf_report_number(out, axis ? "lambda2" : "lambda1", limit->rate[axis]);
        const apf_section rows = apf_report_list(out, axis ? "K2" : "K1");
        for (int i = 0; i < limit->size; i++) {
            const apf_section row = apf_report_list(rows, NULL);
            for (int k = 0; k < limit->size; k++)
                apf_report_number(row, NULL, limit->gamma[axis][i] * limit->gamma[axis][k] + 0.0);
        }
    }
}

static void describe_model(apf_section out, const apf_problem *problem) {
    const apf_model *model = &problem->model;
    apf_report_string(out, "name", model->name);
    apf_report_count(out, "unknowns", model->unknowns);
    apf_report_number(out, "epsilon", problem->spec.epsilon);
    if (problem->spec.speed > 0)
        apf_report_number(out, "speed", problem->spec.speed);
    apf_report_number(out, "top_speed", model->top_speed);
    if (model->obstacle)
        apf_report_string(out, "H2_fails", model->obstacle);
    else {
        apf_report_number(out, "diffusive_speed", model->coupling);
        apf_report_number(out, "non_diffusive_speed", model->edge_speed);
    }
    const apf_section limit = apf_report_section(out, "diffusion_limit");
    if (model->obstacle) {
        describe_general_limit(limit, &model->limit);
        return;
    }
    apf_report_string(limit, "equation", "d(rho)/dt = div(D grad rho) - absorption rho + source");
    apf_report_number(limit, "D_times_scattering", model->coupling * model->coupling / model->rate);
}

/* The ranges are over the groups too. */
static apflux_status describe_materials(apf_section out, const apf_problem *first,
                                        apflux_error *error) {
    double range[APF_PROPERTY_COUNT + 1][2];
    for (int k = 0; k <= APF_PROPERTY_COUNT; k++) {
        range[k][0] = INFINITY;
        range[k][1] = -INFINITY;
        for (int g = 0; g < first->spec.groups.count; g++) {
            const apf_problem *problem = apf_problem_of(first, g);
            for (apf_index cell = 0; cell < problem->grid.owned; cell++) {
                const double value = k < APF_PROPERTY_COUNT
                                         ? apf_problem_property(problem, (apf_property)k, cell)
                                         : apf_grid_size(&problem->grid, cell) *
                                               (apf_collision(&problem->scheme, cell) +
                                                apf_absorption(&problem->scheme, cell)) *
                                               problem->spec.epsilon;
                range[k][0] = fmin(range[k][0], value);
                range[k][1] = fmax(range[k][1], value);
            }
        }
    }
    APF_TRY(apf_team_widen(first->team, range[0], APF_COUNT(range), error));
    for (int k = 0; k <= APF_PROPERTY_COUNT; k++)
        apf_report_numbers(
            out, k < APF_PROPERTY_COUNT ? apf_property_names[k] : "cell_optical_thickness",
            range[k], 2);
    return APFLUX_OK;
}

static void describe_groups(apf_section out, const apf_problem *problem) {
    const apf_case *spec = &problem->spec;
    apf_report_count(out, "count", spec->groups.count);
    apf_report_count(out, "transfer_degree",
                     problem->tables.view.degrees ? problem->tables.view.degrees - 1 : 0);
    apf_report_count(out, "stored_transfers", (long long)problem->tables.transfer_count);
    double speed[] = {INFINITY, 0};
    for (int g = 0; g < spec->groups.count; g++) {
        speed[0] = fmin(speed[0], spec->speed * spec->groups.group[g].speed_ratio);
        speed[1] = fmax(speed[1], spec->speed * spec->groups.group[g].speed_ratio);
    }
    if (spec->speed > 0)
        apf_report_numbers(out, "speed", speed, 2);
}

/* Each figure is that of the rank with the most. */
static apflux_status describe_ranks(apf_section out, const apf_problem *problem,
                                    apflux_error *error) {
    static const char *const names[] = {"cells", "ghosts", "cells_sent", "neighbours"};
    const apf_halo *halo = &problem->halo;
    double most[] = {problem->grid.owned, halo->in.count, halo->out.count, 0};
    for (int r = 0; r < problem->team->size; r++)
        most[3] += halo->in.first[r + 1] > halo->in.first[r];
    APF_TRY(apf_team_combine(problem->team, APF_GREATEST, most, APF_COUNT(most), error));
    apf_report_count(out, "count", problem->team->size);
    for (size_t k = 0; k < APF_COUNT(most); k++)
        apf_report_count(out, names[k], (long long)most[k]);
    return APFLUX_OK;
}

static apflux_status describe_time(apf_section out, apf_media media, apflux_error *error) {
    const apf_problem *problem = media.of_group[0]->problem->first;
    int group = 0;
    const double stable = apf_stable_step(media, &group);
    const apf_index limiting = apf_coefficients_limiting_cell(media.of_group[group]);
    double step = 0;
    const apf_case *spec = &problem->spec;
    apf_timeline timeline APF_SCOPED(apf_timeline_free) = {0};
    const apf_outlook outlook = {.problem = problem,
                                 .media = media,
                                 .timeline = &timeline,
                                 .target = spec->output.every > 0
                                               ? fmin(spec->output.every, spec->time.end)
                                               : spec->time.end,
                                 .stable = apf_schedule_bound(media)};
    APF_TRY(apf_schedule_usual_step(&outlook, &step, error));
    char cell[APF_CELL_NAME];
    APF_TRY(apf_problem_name_cell(problem, limiting < 0 ? -1 : problem->grid.input[limiting], cell,
                                  error));
    apf_report_string(out, "method", apf_method_names[spec->time.method + spec->time.eigenvalue]);
    if (problem->spec.time.method == APF_STEADY)
        return APFLUX_OK;
    apf_report_number(out, "end", problem->spec.time.end);
    apf_report_number(out, "stable_step", stable);
    apf_report_string(out, "limited_by", cell);
    if (spec->thermal) /* its steps follow the temperature */
        return APFLUX_OK;
    apf_report_number(out, "step", step);
    apf_report_count(out, "steps", (long long)ceil(problem->spec.time.end / step * (1 - 1e-12)));
    return APFLUX_OK;
}

static apflux_status check_formulas(apf_problem *problem, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_initial initial;
    APF_TRY(apf_initial_prepare(&initial, problem, error));
    double *own = APF_NEW(&scratch, double, problem->model.unknowns);
    if (!own)
        return APF_NO_MEMORY(error);
    for (apf_index cell = 0; cell < problem->grid.owned; cell++)
        APF_TRY(apf_initial_cell(&initial, cell, own, error));
    return APFLUX_OK;
}

/* The coefficients that a run would have, made on the host whatever it would take. */
typedef struct {
    apf_pool pool;
    apf_backend *host;
    apf_coefficients *coefficients;
    apf_media media;
} trial;

static void free_trial(trial *t) {
    while (t->media.count > 0)
        apf_coefficients_free(t->coefficients + --t->media.count);
    apf_backend_close(t->host);
    apf_pool_free(&t->pool);
}

static apflux_status make_trial(trial *t, apf_problem *problem, apflux_error *error) {
    apf_problem *stand_in = apf_problem_stand_in(problem);
    const int count = stand_in ? 1 : problem->spec.groups.count;
    t->coefficients = APF_NEW(&t->pool, apf_coefficients, count);
    t->media.of_group = APF_NEW(&t->pool, const apf_coefficients *, count);
    if (t->pool.failed)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_reference_open(&t->host, error));
    t->host->team = problem->team;
    t->host->threads = problem->threads;
    for (int k = 0; k < count; k++) {
        apf_coefficients *c = t->coefficients + k;
        t->media.of_group[t->media.count++] = c;
        APF_TRY(apf_coefficients_create(c, stand_in ? stand_in : apf_problem_of(problem, k),
                                        t->host, k ? t->coefficients : NULL, error));
        APF_TRY(apf_coefficients_update(c, error));
    }
    return APFLUX_OK;
}

static apflux_status take_group(trial *t, int group, apf_coefficients **c, apflux_error *error) {
    *c = t->coefficients + group % t->media.count;
    if (apf_problem_stand_in((*c)->problem))
        apf_coefficients_take_group(*c, group);
    return apf_coefficients_update(*c, error);
}

static apflux_status give_warnings(trial *t, const apflux_options *options, apflux_error *error) {
    apf_review review = apf_review_begin(options);
    apf_coefficients *c = t->coefficients;
    for (int g = 0; g < c->problem->spec.groups.count; g++) {
        APF_TRY(take_group(t, g, &c, error));
        apf_matter_warn(c, options);
        APF_TRY(apf_review_group(&review, c, true, error));
    }
    if (review.coarsest < 0)
        return APFLUX_OK;
    APF_TRY(take_group(t, review.coarsest, &c, error));
    return apf_review_warn(&review, c, 0, error);
}

apflux_status apf_describe_problem(apf_section out, apf_problem *problem, apf_backend *backend,
                                   const apflux_options *options, apflux_error *error) {
    apf_memory memory;
    APF_TRY(apf_stepper_plan(problem, backend, &memory, error));
    for (int g = 0; g < problem->spec.groups.count; g++)
        APF_TRY(check_formulas(apf_problem_of(problem, g), error));
    trial t APF_SCOPED(free_trial) = {0};
    APF_TRY(make_trial(&t, problem, error));
    APF_TRY(apf_stepper_plan(problem, backend, &memory, error)); /* now that surfaces are known */
    apf_report_string(out, "geometry", problem->spec.model.revolved ? "rz" : "xy");
    describe_model(apf_report_section(out, "model"), problem);
    if (problem->spec.groups.named)
        describe_groups(apf_report_section(out, "groups"), problem);
    APF_TRY(
        apf_describe_mesh(apf_report_section(out, "mesh"), &problem->mesh, problem->team, error));
    APF_TRY(describe_materials(apf_report_section(out, "materials"), problem, error));
    const apf_section scheme = apf_report_section(out, "scheme");
    apf_report_string(scheme, "kind", apf_scheme_names[problem->spec.scheme]);
    apf_report_string(scheme, "flux", apf_flux_names[problem->spec.flux]);
    APF_TRY(describe_time(apf_report_section(out, "time"), t.media, error));
    apf_report_string(out, "backend", backend->ops->name);
    if (problem->team->size > 1)
        APF_TRY(describe_ranks(apf_report_section(out, "ranks"), problem, error));
    const apf_section needed = apf_report_section(out, "memory");
    apf_report_number(needed, "host_megabytes", 1e-6 * memory.host);
    if (memory.device > 0)
        apf_report_number(needed, "device_megabytes", 1e-6 * memory.device);
    return give_warnings(&t, options, error);
}
