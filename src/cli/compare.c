/* The command compare. */
#include "cli.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    double *values[2]; /* the density, and all the unknowns */
    size_t count[2];
    double seconds, tolerance;
} outcome;

static void free_outcome(outcome *result) {
    free(result->values[0]);
    free(result->values[1]);
    *result = (outcome){0};
}

static apflux_status collect(apflux_solver *solver, outcome *result, apflux_error *error) {
    result->count[0] = apflux_solver_cells(solver);
    result->count[1] = result->count[0] * apflux_solver_unknowns(solver);
    result->values[0] = calloc(result->count[0], sizeof(double));
    result->values[1] = calloc(result->count[1], sizeof(double));
    if (!result->values[0] || !result->values[1])
        *error = (apflux_error){APFLUX_NO_MEMORY, "out of memory for the fields to compare"};
    for (int k = 0; k < 2 && cli_agree(error) == APFLUX_OK; k++)
        (void)apflux_solver_read(solver, k ? APFLUX_UNKNOWNS : APFLUX_DENSITY, result->values[k],
                                 result->count[k], error);
    apflux_report *summary = NULL;
    if (error->status == APFLUX_OK && apflux_solver_summary(solver, &summary, error) == APFLUX_OK) {
        result->seconds = apflux_report_number(summary, "seconds.stepping");
        result->tolerance = fmax(1e-10, 100 * apflux_report_number(summary, "solver.tolerance"));
    }
    apflux_report_free(summary);
    return error->status;
}

static apflux_status solve(const cli_arguments *arguments, const apflux_case *config,
                           const char *backend, outcome *result, apflux_error *error) {
    cli_console console;
    apflux_options options = cli_options(arguments, &console);
    options.backend = backend;
    console.notes = false;
    char directory[4200];
    (void)snprintf(directory, sizeof directory, "%.4096s/%s",
                   arguments->output ? arguments->output : "", backend);
    apflux_solver *solver = NULL;
    if (apflux_solver_create(config, &options, &solver, error) == APFLUX_OK &&
        apflux_solver_run(solver, arguments->output ? directory : NULL, error) == APFLUX_OK)
        (void)collect(solver, result, error);
    cli_console_reset(&console);
    apflux_solver_free(solver);
    if (error->status != APFLUX_OK)
        free_outcome(result);
    return error->status;
}

/* The largest difference, over the largest value. */
static double difference(const outcome *a, const outcome *b, int field) {
    double gap = 0, size = 0;
    for (size_t i = 0; i < a->count[field] && i < b->count[field]; i++) {
        gap = fmax(gap, fabs(a->values[field][i] - b->values[field][i]));
        size = fmax(size, fabs(a->values[field][i]));
    }
    gap = cli_greatest(gap);
    size = cli_greatest(size);
    return gap > 0 ? gap / size : 0;
}

int cli_compare(const cli_arguments *arguments) {
    static const char *const names[] = {"reference", "cpu", "cuda"};
    apflux_error error = {0};
    apflux_case *config = NULL;
    outcome reference = {0}; /* the first that runs */
    double worst = 0;
    int ran = 0;
    if (cli_load_case(arguments, &config, &error) == APFLUX_OK)
        cli_print("%-10s %10s %10s %9s\n", "back end", "density", "unknowns", "seconds");
    for (size_t k = 0; k < sizeof names / sizeof *names && error.status == APFLUX_OK; k++) {
        outcome result = {0};
        if (solve(arguments, config, names[k], ran ? &result : &reference, &error) ==
            APFLUX_UNAVAILABLE) {
            cli_print("%-10s skipped, as %s\n", names[k], error.message);
            error.status = APFLUX_OK;
        } else if (error.status == APFLUX_OK && ran++ == 0) {
            cli_print("%-10s %10s %10s %9.3g\n", names[k], "-", "-", reference.seconds);
        } else if (error.status == APFLUX_OK) {
            const double density = difference(&reference, &result, 0),
                         unknowns = difference(&reference, &result, 1);
            cli_print("%-10s %10.2e %10.2e %9.3g\n", names[k], density, unknowns, result.seconds);
            worst = fmax(worst, fmax(density, unknowns));
        }
        free_outcome(&result);
    }
    const double tolerance = arguments->tolerance < 0 ? reference.tolerance : arguments->tolerance;
    free_outcome(&reference);
    apflux_case_free(config);
    if (error.status != APFLUX_OK)
        return cli_outcome(&error);
    if (ran < 2)
        return cli_complain(
            CLI_BAD_INPUT,
            "%s: only one back end can run this case here, so there is nothing to compare",
            arguments->file);
    if (worst > tolerance)
        return cli_complain(CLI_FAILED,
                            "the back ends differ by %.2e, which is above the tolerance of %g",
                            worst, tolerance);
    cli_print("the back ends agree to %.2e, within the tolerance of %g\n", worst, tolerance);
    return CLI_OK;
}
