/* The commands run, check and mesh. */
#include "cli.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

apflux_status cli_apply_settings(const cli_arguments *arguments, apflux_case *config,
                                 apflux_error *error) {
    apflux_status status = APFLUX_OK;
    for (int k = 0; k < arguments->setting_count && status == APFLUX_OK; k++) {
        char *equals = strchr(arguments->settings[k], '=');
        *equals = '\0';
        status = apflux_case_set(config, arguments->settings[k], equals + 1, error);
        *equals = '=';
    }
    return status;
}

apflux_status cli_load_case(const cli_arguments *arguments, apflux_case **config,
                            apflux_error *error) {
    if (apflux_case_read(arguments->file, config, error) == APFLUX_OK)
        (void)cli_apply_settings(arguments, *config, error);
    return cli_agree(error);
}

static void print_summary(const apflux_report *summary, const char *directory) {
    cli_print("%s, %s: %.0f cells, %.0f steps to t = %g in %.3g s\n",
              apflux_report_string(summary, "model"), apflux_report_string(summary, "scheme"),
              apflux_report_number(summary, "cells"), apflux_report_number(summary, "steps"),
              apflux_report_number(summary, "time"),
              apflux_report_number(summary, "seconds.stepping"));
    cli_print("mass %.6g, absorption rate %.6g, balance residual %.1e\n",
              apflux_report_number(summary, "mass"),
              apflux_report_number(summary, "absorption_rate"),
              apflux_report_number(summary, "balance.residual"));
    if (!isnan(apflux_report_number(summary, "k_effective")))
        cli_print("k = %.7f\n", apflux_report_number(summary, "k_effective"));
    if (!isnan(apflux_report_number(summary, "error.l2")))
        cli_print("relative L2 error %.4g\n", apflux_report_number(summary, "error.l2"));
    if (!isnan(apflux_report_number(summary, "solver.iterations")))
        cli_print("%.0f iterations, at most %.0f in one solve\n",
                  apflux_report_number(summary, "solver.iterations"),
                  apflux_report_number(summary, "solver.max_iterations"));
    cli_print("results in %s\n", directory);
}

int cli_run(const cli_arguments *arguments) {
    const char *slash = strrchr(arguments->file, '/'), *name = slash ? slash + 1 : arguments->file;
    const char *dot = strrchr(name, '.');
    char usual[512];
    (void)snprintf(usual, sizeof usual, "results/%.*s",
                   (int)(dot && dot > name ? (size_t)(dot - name) : strlen(name)), name);
    const char *directory = arguments->output ? arguments->output : usual;

    cli_console console;
    const apflux_options options = cli_options(arguments, &console);
    apflux_error error = {0};
    apflux_case *config = NULL;
    apflux_solver *solver = NULL;
    apflux_report *summary = NULL;
    const bool ready = cli_load_case(arguments, &config, &error) == APFLUX_OK &&
                       apflux_solver_create(config, &options, &solver, &error) == APFLUX_OK &&
                       (!arguments->restart ||
                        apflux_solver_restore(solver, arguments->restart, &error) == APFLUX_OK);
    cli_catch_signals();
    const bool solved = ready && apflux_solver_run(solver, directory, &error) == APFLUX_OK;
    cli_console_reset(&console);
    if (solved && (arguments->json || !arguments->quiet) &&
        apflux_solver_summary(solver, &summary, &error) == APFLUX_OK) {
        if (arguments->json)
            (void)cli_print_report(summary, true, &error);
        else
            print_summary(summary, directory);
    }
    apflux_report_free(summary);
    apflux_solver_free(solver);
    apflux_case_free(config);
    return cli_outcome(&error);
}

int cli_check(const cli_arguments *arguments) {
    cli_console console;
    const apflux_options options = cli_options(arguments, &console);
    apflux_error error = {0};
    apflux_case *config = NULL;
    apflux_report *report = NULL;
    if (cli_load_case(arguments, &config, &error) == APFLUX_OK &&
        apflux_case_check(config, &options, &report, &error) == APFLUX_OK)
        (void)cli_print_report(report, arguments->json, &error);
    apflux_report_free(report);
    apflux_case_free(config);
    return cli_outcome(&error);
}

int cli_mesh(const cli_arguments *arguments) {
    cli_console console;
    const apflux_options options = cli_options(arguments, &console);
    apflux_error error = {0};
    apflux_report *report = NULL;
    if (apflux_mesh_describe(arguments->file, &options, &report, &error) == APFLUX_OK)
        (void)cli_print_report(report, arguments->json, &error);
    apflux_report_free(report);
    return cli_outcome(&error);
}
