/* The command bench. */
#include "cli.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    const char *name, *model;
    int unknowns;
    const char *mesh, *scheme, *time, *epsilon;
    const char *option; /* of the scheme; or `thermal` */
} workload;

#define P(order) "P" #order, "{kind: pn, order: " #order "}", ((order) + 1) * ((order) + 2) / 2
#define S(order) "S" #order, "{kind: sn, order: " #order "}", (order) * (order)
static const char first[] = "nodal-stabilised", second[] = "blended", semi[] = "semi-implicit",
                  quadrangles[] = "random", triangles[] = "random-triangles",
                  shuffled[] = "shuffled-gmsh", thin[] = "1", thick[] = "1e-6",
                  thermal[] = "thermal";
static const workload workloads[] = {{P(1), quadrangles, first, semi, thin, ""},
                                     {P(3), quadrangles, first, semi, thin, ""},
                                     {P(7), quadrangles, first, semi, thin, ""},
                                     {P(15), quadrangles, first, semi, thin, ""},
                                     {S(4), quadrangles, first, semi, thin, ""},
                                     {S(8), quadrangles, first, semi, thin, ""},
                                     {S(16), quadrangles, first, semi, thin, ""},
                                     {P(3), triangles, first, semi, thin, ""},
                                     {S(8), triangles, first, semi, thin, ""},
                                     {P(3), shuffled, first, semi, thin, ""},
                                     {S(8), shuffled, first, semi, thin, ""},
                                     {P(3), quadrangles, second, semi, thin, ""},
                                     {P(7), quadrangles, second, semi, thin, ""},
                                     {S(8), quadrangles, second, semi, thin, ""},
                                     {P(3), triangles, second, semi, thin, ""},
                                     {P(3), quadrangles, first, "implicit", thick, ""},
                                     {S(4), quadrangles, first, "implicit", thick, ""},
                                     {P(3), quadrangles, second, semi, thick, ""},
                                     {P(3), quadrangles, second, semi, thin, "limiter: true"},
                                     {S(8), quadrangles, second, semi, thin, "positive: true"},
                                     {S(8), quadrangles, second, semi, thin, "flux: upwind"},
                                     {P(3), quadrangles, second, semi, thin, thermal},
                                     {P(3), quadrangles, second, semi, thick, thermal},
                                     {P(7), quadrangles, second, semi, thick, thermal},
                                     {S(8), quadrangles, second, semi, thick, thermal}};

/* The state is some hundreds of megabytes, far beyond any cache. Nothing in it is zero. `file` gets
 * the name of a mesh file, if one is written. */
static apflux_status make_case(const cli_arguments *arguments, const workload *w, char *file,
                               size_t size, apflux_case **config, apflux_error *error) {
    const bool implicit = w->time != semi;
    const double cells =
        fmin(3e7 / w->unknowns, 2e6) / (implicit ? 8 : 1) / (strstr(w->mesh, "triangles") ? 2 : 1);
    char yaml[1024], mesh[600];
    (void)snprintf(mesh, sizeof mesh, "kind: %s, cells: %.0f", w->mesh, sqrt(cells));
    if (w->mesh == shuffled) {
        if (cli_write_shuffled_mesh((int)lround(sqrt(cells)), file, size, error) != APFLUX_OK)
            return error->status;
        (void)snprintf(mesh, sizeof mesh, "file: '%s'", file);
    }
    /* Matter has the same mean free paths in a cell as the scatterer. */
    char medium[256] = "materials: [{scattering: 1}], initial: {density: 2 + sin(9 * x) * y}";
    if (w->option == thermal)
        (void)snprintf(medium, sizeof medium,
                       "materials: [{absorption: 1 / (%s^2 * T^3), heat_capacity: 1}], "
                       "initial: {temperature: 1 + 0.2 * sin(9 * x) * y}",
                       w->epsilon);
    const char *option = w->option == thermal ? "" : w->option;
    (void)snprintf(
        yaml, sizeof yaml,
        "{model: %s, epsilon: %s, mesh: {%s}, %s, scheme: {kind: %s%s%s}, time: {end: 1, "
        "method: %s%s}}",
        w->model, w->epsilon, mesh, medium, w->scheme, *option ? ", " : "", option, w->time,
        implicit ? ", step: 0.01, tolerance: 1e-8" : "");
    return apflux_case_parse(yaml, config, error) == APFLUX_OK
               ? cli_apply_settings(arguments, *config, error)
               : error->status;
}

typedef struct {
    const cli_arguments *arguments;
    int rows;
    double cpu_seconds;
} table;

static apflux_status print_row(table *t, const workload *w, apflux_report *report,
                               apflux_error *error) {
    const char *backend = apflux_report_string(report, "backend");
    const double seconds = apflux_report_number(report, "step_seconds");
    const double speedup = strcmp(backend, "cuda") == 0 ? t->cpu_seconds / seconds : NAN;
    t->cpu_seconds = strcmp(backend, "cpu") == 0 ? seconds : NAN;
    char gain[32] = "-";
    if (!isnan(speedup))
        (void)snprintf(gain, sizeof gain, "%.3g", speedup);
    if (t->arguments->json) {
        cli_print(
            "%s{\"model\": \"%s\", \"mesh\": \"%s\", \"scheme\": \"%s\", \"method\": \"%s\", "
            "\"epsilon\": \"%s\", \"option\": \"%s\", \"speedup_over_cpu\": %s, \"measured\":\n",
            t->rows++ ? "," : "", w->name, w->mesh, w->scheme, w->time, w->epsilon, w->option,
            isnan(speedup) ? "null" : gain);
        (void)cli_print_report(report, true, error);
        cli_print("}");
        return error->status;
    }
    char option[64];
    (void)snprintf(option, sizeof option, "%s", w->option);
    if (!isnan(apflux_report_number(report, "step_over_linear")))
        (void)snprintf(option, sizeof option, "%s: %.2f linear steps", thermal,
                       apflux_report_number(report, "step_over_linear"));
    if (t->rows++ == 0)
        cli_print("%-9s %-5s %-16s %-16s %-13s %9s %9s %9s %9s %10s %8s %12s %10s %7s  %s\n",
                  "back end", "model", "mesh", "scheme", "method", "cells", "updates/s",
                  "copy GB/s", "step/copy", "bytes/cell", "GPU/CPU", "opacity/step", "nodes/step",
                  "epsilon", "option");
    cli_print(
        "%-9s %-5s %-16s %-16s %-13s %9.0f %9.2e %9.1f %9.2f %10.0f %8s %12.2f %10.2f %7s  %s\n",
        backend, w->name, w->mesh, w->scheme, w->time, apflux_report_number(report, "cells"),
        apflux_report_number(report, "updates_per_second"),
        1e-9 * apflux_report_number(report, "copy_bytes_per_second"),
        apflux_report_number(report, "step_over_copy"),
        apflux_report_number(report, "bytes_per_cell"), gain,
        apflux_report_number(report, "new_opacities_over_step"),
        apflux_report_number(report, "moved_nodes_over_step"), w->epsilon, option);
    return APFLUX_OK;
}

static apflux_status measure(table *t, const workload *w, const apflux_case *config,
                             apflux_error *error) {
    static const char *const usual[] = {"cpu", "cuda"};
    const char *asked = t->arguments->backend;
    t->cpu_seconds = NAN;
    for (int k = 0; k < (asked ? 1 : 2) && error->status == APFLUX_OK; k++) {
        cli_console console;
        apflux_options options = cli_options(t->arguments, &console);
        options.backend = asked ? asked : usual[k];
        options.progress = NULL;
        options.solving = NULL;
        console.notes = t->rows == 0;
        apflux_report *report = NULL;
        if ((asked || cli_greatest(apflux_backend_probe(usual[k], NULL)) == APFLUX_OK) &&
            apflux_case_bench(config, &options, &report, error) == APFLUX_OK)
            (void)print_row(t, w, report, error);
        apflux_report_free(report);
    }
    return error->status;
}

int cli_bench(const cli_arguments *arguments) {
    static const workload own = {"-", NULL, 0, "-", "-", "-", "-", "-"};
    table t = {.arguments = arguments};
    apflux_error error = {0};
    if (!arguments->file && cli_communicator())
        return cli_complain(CLI_BAD_INPUT, "with several ranks, bench needs a case");
    cli_print("%s", arguments->json ? "[" : "");
    for (size_t k = 0; k < (arguments->file ? 1 : sizeof workloads / sizeof *workloads) &&
                       error.status == APFLUX_OK;
         k++) {
        apflux_case *config = NULL;
        char file[512] = "";
        if ((arguments->file ? cli_load_case(arguments, &config, &error)
                             : make_case(arguments, &workloads[k], file, sizeof file, &config,
                                         &error)) == APFLUX_OK)
            (void)measure(&t, arguments->file ? &own : &workloads[k], config, &error);
        apflux_case_free(config);
        if (*file)
            (void)remove(file);
    }
    cli_print("%s", arguments->json ? "]\n" : "");
    return cli_outcome(&error);
}
