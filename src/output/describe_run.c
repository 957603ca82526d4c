#include "output/describe.h"

static apflux_status describe_error(apf_section out, const apf_stepper *stepper,
                                    const double *density, apflux_error *error) {
    const apf_grid *grid = &stepper->problem->grid;
    double gap[3] = {0}, size[3] = {0};
    for (apf_index cell = 0; cell < grid->cell_count; cell++) {
        double exact = 0;
        APF_TRY(apf_formula_evaluate(stepper->problem->spec.exact, grid->centroid[cell],
                                     stepper->time, &exact, error));
        const double difference = fabs(density[grid->input[cell]] - exact), area = grid->area[cell];
        gap[0] += area * difference;
        gap[1] += area * difference * difference;
        gap[2] = fmax(gap[2], difference);
        size[0] += area * fabs(exact);
        size[1] += area * exact * exact;
        size[2] = fmax(size[2], fabs(exact));
    }
    /* Against an exact density of zero, the errors are absolute. */
    const bool relative = size[1] > 0;
    apf_report_number(out, "l1", gap[0] / (relative ? size[0] : 1));
    apf_report_number(out, "l2", sqrt(gap[1] / (relative ? size[1] : 1)));
    apf_report_number(out, "linf", gap[2] / (relative ? size[2] : 1));
    return APFLUX_OK;
}

apflux_status apf_describe_run(apf_section out, apf_stepper *stepper, const apf_seconds *seconds,
                               apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = stepper->problem;
    const apf_grid *grid = &problem->grid;
    double *density = APF_NEW(&scratch, double, grid->cell_count);
    if (!density)
        return APF_NO_MEMORY(error);
    apf_balance balance;
    APF_TRY(apf_field_read(stepper, APFLUX_DENSITY, density, error));
    APF_TRY(apf_fields_balance(stepper, &balance, NULL, error));
    double least = INFINITY, most = -INFINITY;
    long double absorption = 0;
    for (apf_index cell = 0; cell < grid->cell_count; cell++) {
        const double value = density[grid->input[cell]];
        least = fmin(least, value);
        most = fmax(most, value);
        absorption += grid->area[cell] * problem->property[APF_ABSORPTION][cell] * value;
    }
    apf_report_string(out, "version", apflux_version());
    apf_report_string(out, "backend", stepper->backend->ops->name);
    apf_report_count(out, "ranks", 1);
    apf_report_count(out, "threads", stepper->backend->threads);
    apf_report_string(out, "model", problem->model.name);
    apf_report_string(out, "scheme", apf_scheme_names[problem->spec.scheme]);
    apf_report_count(out, "cells", grid->cell_count);
    apf_report_count(out, "unknowns", problem->model.unknowns);
    apf_report_count(out, "steps", stepper->steps);
    apf_report_number(out, "time", stepper->time);
    apf_report_number(out, "mass", balance.mass);
    apf_report_number(out, "absorption_rate", (double)absorption);
    apf_report_number(out, "density_min", least);
    apf_report_number(out, "density_max", most);
    if (problem->model.ordinates.count) {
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
    apf_report_number(section, "setup", seconds->setup);
    apf_report_number(section, "stepping", seconds->stepping);
    apf_report_number(section, "output", seconds->output);
    return APFLUX_OK;
}
