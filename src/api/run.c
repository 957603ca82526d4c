/* A whole run: from output time to output time, and then the final files. */
#include "api/api.h"

#include "output/files.h"

#include <errno.h>
#include <math.h>
#include <string.h>

/* The first output time after `time`. */
static double next_output(const apf_case *spec, double time) {
    const double every = spec->output.every;
    const double next = every > 0 ? (floor(time / every + 1e-9) + 1) * every : spec->time.end;
    return next > spec->time.end - 1e-9 * every ? spec->time.end : next;
}

/* If this run fails, the final files of an earlier one must not pass for its results. */
static apflux_status prepare_folder(const char *directory, apflux_error *error) {
    static const char *const names[] = {"summary.json", "final.csv", "density.png", "solution.pvd",
                                        "history.csv"};
    APF_SCRATCH(scratch);
    APF_TRY(apf_directory_create(directory, error));
    for (size_t k = 0; k < APF_COUNT(names); k++) {
        const char *path = apf_pool_format(&scratch, "%s/%s", directory, names[k]);
        if (!path)
            return APF_NO_MEMORY(error);
        if (remove(path) != 0 && errno != ENOENT)
            return APF_FAIL(error, APFLUX_WRITE_FAILED, "%s: cannot replace: %s", path,
                            strerror(errno));
    }
    return APFLUX_OK;
}

static apflux_status write_outputs(apflux_solver *solver, const char *directory, int number,
                                   bool last, apflux_error *error) {
    const double start = apf_system_seconds();
    const bool *format = solver->problem.spec.output.format;
    APF_TRY(apf_write_history(&solver->stepper, directory, number == 0, error));
    if (format[APF_VTU])
        APF_TRY(apf_write_frame(&solver->stepper, directory, number, error));
    if (last && format[APF_CSV])
        APF_TRY(apf_write_final(&solver->stepper, directory, error));
    if (last && format[APF_PNG])
        APF_TRY(apf_write_picture(&solver->stepper, directory, error));
    solver->seconds.output += apf_system_seconds() - start;
    return APFLUX_OK;
}

static void free_report(apflux_report **report) {
    apflux_report_free(*report);
}

static apflux_status write_summary(apflux_solver *solver, const char *directory,
                                   apflux_error *error) {
    APF_WRITER(out);
    apflux_report *summary APF_SCOPED(free_report) = NULL;
    APF_TRY(apflux_solver_summary(solver, &summary, error));
    const char *json = apflux_report_json(summary);
    if (!json)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_writer_open(&out, directory, "summary.json", error));
    apf_print(&out, "%s\n", json);
    return apf_writer_close(&out, error);
}

apflux_status apflux_solver_run(apflux_solver *solver, const char *directory, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver, error);
    const apf_case *spec = &solver->problem.spec;
    if (directory && solver->stepper.failure.status == APFLUX_OK)
        APF_TRY(prepare_folder(directory, error));
    /* A steady run has one output, after its solve. For the others this only refuses a failed
     * solver. */
    APF_TRY(apflux_solver_advance(
        solver, fmax(solver->stepper.time, spec->time.method == APF_STEADY ? spec->time.end : 0),
        error));
    for (int number = 0;; number++) {
        const bool last = solver->stepper.time >= spec->time.end;
        if (directory)
            APF_TRY(write_outputs(solver, directory, number, last, error));
        if (last)
            return directory ? write_summary(solver, directory, error) : APFLUX_OK;
        APF_TRY(apflux_solver_advance(solver, next_output(spec, solver->stepper.time), error));
    }
}
