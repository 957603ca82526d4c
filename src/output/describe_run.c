#include "output/describe.h"

#include "output/files.h"

static apflux_status describe_error(apf_section out, const apf_stepper *stepper,
                                    const double *density, apflux_error *error) {
    enum { GAP, SIZE }; /* the error, and the exact density */
    APF_SCRATCH(scratch);
    const apf_grid *grid = &stepper->problem->grid;
    double(*value)[2] = apf_pool_allocate(&scratch, (size_t)grid->owned, sizeof *value);
    if (!value)
        return APF_NO_MEMORY(error);
    double most[2] = {0}, sums[4] = {0}, *l1 = sums, *l2 = sums + 2;
    for (apf_index cell = 0; cell < grid->owned; cell++) {
        APF_TRY(apf_formula_evaluate(stepper->problem->spec.exact, grid->centroid[cell],
                                     stepper->time, &value[cell][SIZE], error));
        value[cell][GAP] = density[grid->input[cell]] - value[cell][SIZE];
        for (int k = GAP; k <= SIZE; k++)
            most[k] = fmax(most[k], fabs(value[cell][k]));
    }
    APF_TRY(apf_team_combine(stepper->problem->team, APF_GREATEST, most, 2, error));
    /* Each is summed in units of its greatest value, or the squares could underflow. */
    for (apf_index cell = 0; cell < grid->owned; cell++)
        for (int k = GAP; k <= SIZE; k++) {
            const double share = most[k] > 0 ? fabs(value[cell][k]) / most[k] : 0;
            l1[k] += grid->volume[cell] * share;
            l2[k] += grid->volume[cell] * share * share;
        }
    APF_TRY(apf_team_combine(stepper->problem->team, APF_SUM, sums, 4, error));
    if (most[SIZE] == 0) /* the errors are then absolute */
        most[SIZE] = l1[SIZE] = l2[SIZE] = 1;
    const double greatest = most[GAP] / most[SIZE];
    apf_report_number(out, "l1", greatest * l1[GAP] / l1[SIZE]);
    apf_report_number(out, "l2", greatest * sqrt(l2[GAP] / l2[SIZE]));
    apf_report_number(out, "linf", greatest);
    return APFLUX_OK;
}

static apflux_status describe_currents(apf_section out, apf_stepper *stepper, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_groups *boundaries = &stepper->problem->mesh.boundaries;
    double *currents = NULL;
    APF_TRY(apf_fetch_currents(stepper, &scratch, &currents, error));
    for (size_t way = 0; way < 2; way++) {
        const apf_section section = apf_report_section(out, way ? "outgoing" : "incoming");
        for (size_t g = 0; g < boundaries->count; g++)
            apf_report_number(section, boundaries->group[g].name, currents[2 * g + way]);
    }
    return APFLUX_OK;
}

static apflux_status describe_matter(apf_section out, apf_stepper *stepper, double energy,
                                     apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = stepper->problem;
    double *temperature = NULL, range[] = {INFINITY, -INFINITY};
    APF_TRY(apf_fetch_field(stepper, APFLUX_TEMPERATURE, &scratch, &temperature, error));
    for (apf_index cell = 0; cell < problem->grid.owned; cell++)
        if (apf_has_matter(&problem->matter, cell)) {
            range[0] = fmin(range[0], temperature[problem->grid.input[cell]]);
            range[1] = fmax(range[1], temperature[problem->grid.input[cell]]);
        }
    APF_TRY(apf_team_widen(problem->team, range, 1, error));
    apf_report_number(out, "matter_energy", energy);
    apf_report_number(out, "temperature_min", range[0]);
    apf_report_number(out, "temperature_max", range[1]);
    apf_report_count(out, "rejected_steps", (long long)stepper->control.rejected);
    return APFLUX_OK;
}

static apflux_status find_absorption(apf_stepper *stepper, double *rate, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_grid *grid = &stepper->problem->grid;
    double *density = APF_NEW(&scratch, double, grid->owned);
    if (!density)
        return APF_NO_MEMORY(error);
    long double sum = 0;
    for (int g = 0; g < apf_group_count(stepper); g++) {
        const apf_problem *problem = apf_problem_of(stepper->problem, g);
        APF_TRY(apf_group_field_read(stepper, APFLUX_DENSITY, g, density, error));
        for (apf_index cell = 0; cell < grid->owned; cell++)
            sum += grid->volume[cell] * apf_problem_net_absorption(problem, cell) *
                   density[grid->input[cell]];
    }
    *rate = (double)sum;
    return apf_team_combine(stepper->problem->team, APF_SUM, rate, 1, error);
}

apflux_status apf_describe_run(apf_section out, apf_stepper *stepper, const apf_seconds *seconds,
                               apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = stepper->problem;
    const apf_grid *grid = &problem->grid;
    double *density = APF_NEW(&scratch, double, grid->owned);
    if (!density)
        return APF_NO_MEMORY(error);
    apf_balance balance;
    APF_TRY(problem->spec.thermal ? apf_stepper_fetch(stepper, error) : APFLUX_OK);
    APF_TRY(apf_field_read(stepper, APFLUX_DENSITY, density, error));
    APF_TRY(apf_fields_balance(stepper, &balance, NULL, error));
    double range[2], absorption = 0, times[] = {seconds->setup, seconds->stepping, seconds->output};
    APF_TRY(apf_fields_range(problem, density, range, error));
    APF_TRY(find_absorption(stepper, &absorption, error));
    APF_TRY(apf_team_combine(problem->team, APF_GREATEST, times, 3, error));
    apf_report_string(out, "version", apflux_version());
    apf_report_string(out, "backend", stepper->backend->ops->name);
    apf_report_count(out, "ranks", problem->team->size);
    apf_report_count(out, "threads", stepper->backend->threads);
    apf_report_string(out, "model", problem->model.name);
    apf_report_string(out, "scheme", apf_scheme_names[problem->spec.scheme]);
    if (grid->radius)
        apf_report_string(out, "geometry", "rz");
    apf_report_count(out, "cells", apf_mesh_whole_cells(grid->mesh));
    apf_report_count(out, "unknowns", problem->model.unknowns);
    if (problem->spec.groups.named)
        apf_report_count(out, "groups", problem->spec.groups.count);
    if (problem->spec.time.eigenvalue && stepper->steps > 0)
        apf_report_number(out, "k_effective", stepper->k_effective);
    apf_report_count(out, "steps", stepper->steps);
    apf_report_number(out, "time", stepper->time);
    apf_report_number(out, "mass", balance.mass);
    apf_report_number(out, "absorption_rate", absorption);
    apf_report_number(out, "density_min", range[0]);
    apf_report_number(out, "density_max", range[1]);
    if (problem->spec.thermal)
        APF_TRY(describe_matter(out, stepper, balance.matter, error));
    if (problem->model.ordinates.count) {
        double least = 0;
        APF_TRY(apf_fields_least_unknown(stepper, &least, error));
        apf_report_number(out, "angular_min", least);
    }
    apf_section section = apf_report_section(out, "balance");
    apf_report_number(section, "initial", balance.initial);
    apf_report_number(section, "injected", balance.injected);
    apf_report_number(section, "absorbed", balance.absorbed);
    apf_report_number(section, "leaked", balance.leaked);
    apf_report_number(section, "residual", balance.residual);
    if (stepper->failure.status == APFLUX_OK)
        APF_TRY(describe_currents(out, stepper, error));
    if (problem->spec.exact)
        APF_TRY(describe_error(apf_report_section(out, "error"), stepper, density, error));
    if (problem->spec.time.method >= APF_IMPLICIT) {
        section = apf_report_section(out, "solver");
        apf_report_count(section, "iterations", stepper->iterations);
        apf_report_count(section, "max_iterations", stepper->most_iterations);
        if (apf_case_has_transfers(&problem->spec) || problem->spec.groups.count > 1)
            apf_report_count(section, "group_sweeps", stepper->group_sweeps);
        apf_report_number(section, "tolerance", problem->spec.time.tolerance);
    }
    section = apf_report_section(out, "seconds");
    apf_report_number(section, "setup", times[0]);
    apf_report_number(section, "stepping", times[1]);
    apf_report_number(section, "output", times[2]);
    return APFLUX_OK;
}
