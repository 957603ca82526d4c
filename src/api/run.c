/* A whole run: from output time to output time, and then the final files. */
#include "api/api.h"

#include "output/rates.h"
#include "output/samples.h"
#include "time/snapshot.h"

#include <errno.h>
#include <math.h>
#include <string.h>

/* The first multiple of `every` after `time`, or the end. */
static double next_multiple(double every, double time, double end) {
    const double next = every > 0 ? (floor(time / every + 1e-9) + 1) * every : end;
    return next > end - 1e-9 * every ? end : next;
}

static apflux_status remove_result(const char *directory, const char *name, apflux_error *error) {
    char path[4400];
    (void)snprintf(path, sizeof path, "%s/%s", directory, name);
    if (remove(path) != 0 && errno != ENOENT)
        return APF_FAIL(error, APFLUX_WRITE_FAILED, "%s: cannot replace: %s", path,
                        strerror(errno));
    return APFLUX_OK;
}

/* If this run fails, the final files of an earlier one must not pass for its results. A series that
 * is continued loses what came after the checkpoint. */
static apflux_status prepare_folder(const apflux_solver *solver, const char *directory,
                                    apflux_error *error) {
    static const char *const final[] = {"summary.json",
                                        "final.csv",
                                        "density.png",
                                        "temperature.png",
                                        "radiation_temperature.png",
                                        "fission_rate.png",
                                        "production_rate.png",
                                        "rates.csv",
                                        "spectrum.png"},
                             *const series[] = {"solution.pvd", "history.csv", "probes.csv",
                                                "currents.csv"};
    const apf_output_spec *spec = &solver->problem.spec.output;
    if (!apf_team_leads(&solver->team))
        return APFLUX_OK;
    APF_TRY(apf_directory_create(directory, error));
    for (size_t k = 0; k < APF_COUNT(final); k++)
        APF_TRY(remove_result(directory, final[k], error));
    for (size_t k = 0; k < APF_COUNT(series) + (size_t)spec->line_count; k++) {
        char line[128];
        if (k >= APF_COUNT(series))
            apf_line_file_name(&spec->lines[k - APF_COUNT(series)], line, sizeof line);
        const char *name = k < APF_COUNT(series) ? series[k] : line;
        APF_TRY(solver->outputs ? apf_rewind_series(directory, name, solver->stepper.time, error)
                                : remove_result(directory, name, error));
    }
    return APFLUX_OK;
}

typedef struct {
    apflux_solver *solver;
    const char *directory;
    apf_samples samples;
    double saved; /* the clock at the last checkpoint */
    /* An output that is put off until the device is busy again, and how writing it went. */
    apf_snapshot snapshot;
    apflux_error late;
} run;

static void free_run(run *r) {
    r->solver->stepper.meanwhile = NULL;
    r->solver->stepper.deadline = 0;
    apf_samples_free(&r->samples);
    apf_snapshot_free(&r->snapshot);
}

static apflux_status write_outputs(run *r, apf_stepper *stepper, apflux_error *error) {
    const double start = apf_system_seconds();
    APF_TRY(apf_write_history(stepper, r->directory, error));
    if (stepper->problem->spec.output.currents)
        APF_TRY(apf_write_currents(stepper, r->directory, error));
    APF_TRY(apf_samples_write(&r->samples, stepper, r->directory, error));
    if (stepper->problem->spec.output.format[APF_VTU])
        APF_TRY(apf_write_frame(stepper, r->directory, r->solver->outputs, error));
    APF_TRY(apf_doubts_raise(&r->solver->doubts, stepper, error));
    r->solver->outputs++;
    r->solver->seconds.output += apf_system_seconds() - start;
    return APFLUX_OK;
}

static void write_snapshot(void *context) {
    run *r = context;
    if (apf_snapshot_end(&r->snapshot, &r->late) != APFLUX_OK ||
        write_outputs(r, &r->snapshot.frozen, &r->late) != APFLUX_OK)
        r->solver->stepper.deadline = 1e-9; /* long past */
}

/* `last` tells that a checkpoint or the end comes next, which must find the output written. */
static apflux_status start_outputs(run *r, bool last, apflux_error *error) {
    apf_stepper *stepper = &r->solver->stepper;
    if (last || !apf_snapshot_helps(stepper))
        return write_outputs(r, stepper, error);
    APF_TRY(apf_snapshot_begin(&r->snapshot, stepper, error));
    stepper->meanwhile = write_snapshot;
    stepper->context = r;
    return APFLUX_OK;
}

static void free_report(apflux_report **report) {
    apflux_report_free(*report);
}

static apflux_status write_rates(apflux_solver *solver, const char *directory,
                                 apflux_error *error) {
    const apf_case *spec = &solver->problem.spec;
    apf_rates rates APF_SCOPED(apf_rates_free) = {0};
    APF_TRY(apf_rates_find(&rates, &solver->stepper, error));
    if (!apf_team_leads(&solver->team))
        return APFLUX_OK;
    APF_TRY(apf_write_rates(&rates, directory, error));
    return spec->output.format[APF_PNG] && spec->groups.count > 1
               ? apf_write_spectrum(&rates, spec, directory, error)
               : APFLUX_OK;
}

static apflux_status write_final(apflux_solver *solver, const char *directory,
                                 apflux_error *error) {
    const double start = apf_system_seconds();
    if (solver->problem.spec.output.format[APF_CSV])
        APF_TRY(apf_write_final(&solver->stepper, directory, error));
    if (solver->problem.spec.output.format[APF_PNG])
        APF_TRY(apf_write_pictures(&solver->stepper, directory, error));
    if (solver->problem.spec.groups.named || apf_case_has_transfers(&solver->problem.spec))
        APF_TRY(write_rates(solver, directory, error));
    solver->seconds.output += apf_system_seconds() - start;
    APF_WRITER(out);
    apflux_report *summary APF_SCOPED(free_report) = NULL;
    const apf_section top = apf_report_begin();
    APF_TRY(apf_report_finish(top, apf_describe_run(top, &solver->stepper, &solver->seconds, error),
                              &summary, error));
    if (!apf_team_leads(&solver->team))
        return APFLUX_OK;
    const char *json = apflux_report_json(summary);
    if (!json)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_writer_open(&out, directory, "summary.json", error));
    apf_print(&out, "%s\n", json);
    return apf_writer_close(&out, error);
}

/* `status` is that of an advance. */
static apflux_status save_if_stopped(apflux_solver *solver, const char *directory,
                                     apflux_status status, apflux_error *error) {
    if (!directory || !solver->stepper.stopped || solver->stepper.failure.status != APFLUX_OK)
        return status;
    const apflux_error cause = *error;
    APF_TRY(apf_team_agree(&solver->team, apf_run_checkpoint(solver, directory, error), error));
    return APF_FAIL(error, APFLUX_FAILED, "%s; go on with --restart %s/checkpoint.h5",
                    cause.message, directory);
}

/* Advances to the next output or checkpoint, or until the clock asks for a checkpoint, and writes.
 */
static apflux_status run_stretch(run *r, apflux_error *error) {
    apflux_solver *solver = r->solver;
    const char *directory = r->directory;
    const apf_case *spec = &solver->problem.spec;
    apf_stepper *stepper = &solver->stepper;
    const double output = next_multiple(spec->output.every, stepper->time, spec->time.end);
    double checkpoint = next_multiple(spec->checkpoint.every, stepper->time, spec->time.end);
    checkpoint = fabs(checkpoint - output) <= 1e-9 * spec->checkpoint.every ? output : checkpoint;
    stepper->deadline =
        directory && spec->checkpoint.seconds > 0 ? r->saved + spec->checkpoint.seconds : 0;
    const apflux_status status = apf_solver_advance(solver, fmin(output, checkpoint), error);
    if (stepper->meanwhile) /* the advance failed early */
        write_snapshot(r);
    if (r->late.status != APFLUX_OK)
        return (*error = r->late).status;
    bool due = stepper->deadline > 0 && apf_system_seconds() > stepper->deadline;
    stepper->deadline = 0;
    if (status != APFLUX_OK || !directory)
        return save_if_stopped(solver, directory, status, error);
    APF_TRY(apf_team_any(&solver->team, &due, error));
    const bool ended = stepper->time >= spec->time.end,
               saves = spec->checkpoint.wanted && !ended && (due || stepper->time == checkpoint);
    if (stepper->time == output)
        APF_TRY(start_outputs(r, ended || saves, error));
    if (saves) {
        APF_TRY(apf_run_checkpoint(solver, directory, error));
        r->saved = apf_system_seconds();
    }
    return APFLUX_OK;
}

static apflux_status run_to_end(apflux_solver *solver, const char *directory, apflux_error *error) {
    const apf_case *spec = &solver->problem.spec;
    apf_stepper *stepper = &solver->stepper;
    run r APF_SCOPED(free_run) = {.solver = solver, .directory = directory};
    if (solver->restored && stepper->time > spec->time.end)
        return APF_REFUSE(error, "%s: time.end is %g, and the checkpoint is at t = %g already",
                          spec->name, spec->time.end, stepper->time);
    APF_TRY(apf_stepper_fetch(stepper, error));
    APF_TRY(apf_samples_locate(&r.samples, &solver->problem, error));
    if (directory && stepper->failure.status == APFLUX_OK)
        APF_TRY(prepare_folder(solver, directory, error));
    /* A steady run has one output, after its solve. For the others this only refuses a failed
     * solver. */
    const long long steps = stepper->steps;
    const double first = fmax(stepper->time, spec->time.method == APF_STEADY ? spec->time.end : 0);
    APF_TRY(save_if_stopped(solver, directory, apf_solver_advance(solver, first, error), error));
    bool unstarted =
        directory && apf_team_leads(&solver->team) && !apf_result_exists(directory, "history.csv");
    APF_TRY(apf_team_any(&solver->team, &unstarted, error));
    if (directory && (solver->outputs == 0 || stepper->steps > steps || unstarted)) {
        /* In a new folder, a continued run starts with its first state, under the number before its
         * next. */
        solver->outputs -= solver->outputs > 0 && stepper->steps == steps;
        APF_TRY(start_outputs(&r, stepper->time >= spec->time.end, error));
    }
    for (r.saved = apf_system_seconds(); stepper->time < spec->time.end;)
        APF_TRY(run_stretch(&r, error));
    if (directory && spec->checkpoint.wanted)
        APF_TRY(apf_run_checkpoint(solver, directory, error));
    return directory ? write_final(solver, directory, error)
                     : apf_doubts_raise(&solver->doubts, stepper, error);
}

apflux_status apflux_solver_run(apflux_solver *solver, const char *directory, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver, error);
    return apf_leave(solver, run_to_end(solver, directory, error), error);
}
