#include "output/describe.h"

static apflux_status describe_error(apf_section out, const apf_stepper *stepper,
                                    const double *density, apflux_error *error) {
    const apf_grid *grid = &stepper->problem->grid;
    double sums[4] = {0}, most[2] = {0}, *gap = sums, *size = sums + 2;
    for (apf_index cell = 0; cell < grid->owned; cell++) {
        double exact = 0;
        APF_TRY(apf_formula_evaluate(stepper->problem->spec.exact, grid->centroid[cell],
                                     stepper->time, &exact, error));
        const double difference = fabs(density[grid->input[cell]] - exact), area = grid->area[cell];
        gap[0] += area * difference;
        gap[1] += area * difference * difference;
        most[0] = fmax(most[0], difference);
        size[0] += area * fabs(exact);
        size[1] += area * exact * exact;
        most[1] = fmax(most[1], fabs(exact));
    }
    APF_TRY(apf_team_combine(stepper->problem->team, APF_SUM, sums, 4, error));
    APF_TRY(apf_team_combine(stepper->problem->team, APF_GREATEST, most, 2, error));
    /* Against an exact density of zero, the errors are absolute. */
    const bool relative = size[1] > 0;
    apf_report_number(out, "l1", gap[0] / (relative ? size[0] : 1));
    apf_report_number(out, "l2", sqrt(gap[1] / (relative ? size[1] : 1)));
    apf_report_number(out, "linf", most[0] / (relative ? most[1] : 1));
    return APFLUX_OK;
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
    APF_TRY(apf_field_read(stepper, APFLUX_DENSITY, density, error));
    APF_TRY(apf_fields_balance(stepper, &balance, NULL, error));
    long double own = 0;
    for (apf_index cell = 0; cell < grid->owned; cell++)
        own +=
            grid->area[cell] * apf_problem_absorption(problem, cell) * density[grid->input[cell]];
    double range[2], absorption = (double)own,
                     times[] = {seconds->setup, seconds->stepping, seconds->output};
    APF_TRY(apf_fields_range(problem, density, range, error));
    APF_TRY(apf_team_combine(problem->team, APF_SUM, &absorption, 1, error));
    APF_TRY(apf_team_combine(problem->team, APF_GREATEST, times, 3, error));
    apf_report_string(out, "version", apflux_version());
    apf_report_string(out, "backend", stepper->backend->ops->name);
    apf_report_count(out, "ranks", problem->team->size);
    apf_report_count(out, "threads", stepper->backend->threads);
    apf_report_string(out, "model", problem->model.name);
    apf_report_string(out, "scheme", apf_scheme_names[problem->spec.scheme]);
    apf_report_count(out, "cells", apf_mesh_whole_cells(grid->mesh));
    apf_report_count(out, "unknowns", problem->model.unknowns);
    apf_report_count(out, "steps", stepper->steps);
    apf_report_number(out, "time", stepper->time);
    apf_report_number(out, "mass", balance.mass);
    apf_report_number(out, "absorption_rate", absorption);
    apf_report_number(out, "density_min", range[0]);
    apf_report_number(out, "density_max", range[1]);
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
    if (problem->spec.exact)
        APF_TRY(describe_error(apf_report_section(out, "error"), stepper, density, error));
    if (problem->spec.time.method >= APF_IMPLICIT) {
        section = apf_report_section(out, "solver");
        apf_report_count(section, "iterations", stepper->iterations);
        apf_report_count(section, "max_iterations", stepper->most_iterations);
        apf_report_number(section, "tolerance", problem->spec.time.tolerance);
    }
    section = apf_report_section(out, "seconds");
    apf_report_number(section, "setup", times[0]);
    apf_report_number(section, "stepping", times[1]);
    apf_report_number(section, "output", times[2]);
    return APFLUX_OK;
}
