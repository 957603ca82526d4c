/* What the public functions share. */
#ifndef APF_API_H
#define APF_API_H

#include "base/system.h"
#include "output/describe.h"
#include "output/doubts.h"

#include <sys/types.h>

struct apflux_case {
    apf_document document;
};

struct apflux_solver {
    apflux_options options;
    apf_team team;
    apf_problem problem;
    apf_backend *backend;
    apf_stepper stepper;
    apf_seconds seconds;
    int outputs; /* written so far, by this run and those that it continues */
    bool restored;
    apf_doubts doubts;
    dev_t checkpoint_device; /* with the next: the checkpoint that this run may replace */
    ino_t checkpoint_inode;
};

/* Starts every public function that can fail: `error` is no longer NULL, and numbers are read and
 * written with a decimal point until the function returns. */
#define APF_ENTER(error)                                                                           \
    apflux_error unheard;                                                                          \
    (error) = (error) ? (error) : &unheard;                                                        \
    (error)->status = APFLUX_OK;                                                                   \
    (error)->message[0] = '\0';                                                                    \
    APF_PLAIN_LOCALE

#define APF_NEED(condition, error)                                                                 \
    APF_TRY((condition) ? APFLUX_OK : APF_REFUSE(error, "%s: an argument is NULL", __func__))

/* Fills a whole struct from the caller's, which may be NULL, or shorter as it was compiled earlier.
 */
apflux_status apf_options_copy(apflux_options *copy, const apflux_options *given,
                               apflux_error *error);
/* Makes the solver's options, problem and back end. Free the solver even after a failure. */
apflux_status apf_solver_prepare(apflux_solver **solver, const apflux_case *config,
                                 const apflux_options *options, apflux_error *error);

/* Ends a public function that the ranks call together. `solver` may be NULL. */
static inline apflux_status apf_leave(apflux_solver *solver, apflux_status status,
                                      apflux_error *error) {
    return solver && solver->team.size ? apf_team_finish(&solver->team, status, error) : status;
}

/* The same for one that gives a report. */
static inline apflux_status apf_leave_report(apflux_solver *solver, apf_section top,
                                             apflux_status status, apflux_report **result,
                                             apflux_error *error) {
    if (status == APFLUX_OK && (!top.report || top.report->failed))
        status = APF_NO_MEMORY(error);
    return apf_report_finish(top, apf_leave(solver, status, error), result, error);
}

/* apflux_solver_create() and apflux_solver_advance(), without apf_leave(). Free the solver even
 * after a failure. */
apflux_status apf_solver_create(apflux_solver **solver, const apflux_case *config,
                                const apflux_options *options, apflux_error *error);
apflux_status apf_solver_advance(apflux_solver *solver, double time, apflux_error *error);

apflux_status apf_check_field_size(const apflux_solver *solver, apflux_field field, size_t count,
                                   apflux_error *error);

/* Writes the folder's checkpoint.h5. One that this run neither wrote nor started from is set aside.
 */
apflux_status apf_run_checkpoint(apflux_solver *solver, const char *directory, apflux_error *error);

#endif
