/* The public functions on checkpoints, and a run's own. */
#include "api/api.h"

#include "output/checkpoint.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

static void own_checkpoint(apflux_solver *solver, const char *path) {
    struct stat file = {0};
    (void)stat(path, &file);
    solver->checkpoint_device = file.st_dev;
    solver->checkpoint_inode = file.st_ino;
}

apflux_status apflux_solver_save(apflux_solver *solver, const char *path, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver && path, error);
    return apf_leave(
        solver,
        solver->stepper.failure.status != APFLUX_OK
            ? APF_FAIL(error, APFLUX_FAILED, "%s: a solver that has failed is not saved", path)
            : apf_checkpoint_save(&solver->stepper, solver->outputs, path, error),
        error);
}

apflux_status apflux_solver_restore(apflux_solver *solver, const char *path, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(solver && path, error);
    APF_TRY(apf_leave(solver, apf_checkpoint_load(&solver->stepper, &solver->outputs, path, error),
                      error));
    solver->restored = true;
    own_checkpoint(solver, path);
    apf_tell(&solver->options, APFLUX_NOTE, "going on from step %lld, t = %g, of %s",
             solver->stepper.steps, solver->stepper.time, path);
    return APFLUX_OK;
}

apflux_status apf_run_checkpoint(apflux_solver *solver, const char *directory,
                                 apflux_error *error) {
    char path[4200], aside[4200];
    struct stat file;
    (void)snprintf(path, sizeof path, "%.4096s/checkpoint.h5", directory);
    if (apf_team_leads(&solver->team) && stat(path, &file) == 0 &&
        (file.st_dev != solver->checkpoint_device || file.st_ino != solver->checkpoint_inode)) {
        for (int number = 1; number == 1 || stat(aside, &file) == 0; number++)
            (void)snprintf(aside, sizeof aside, "%.4096s/checkpoint-earlier-%d.h5", directory,
                           number);
        if (rename(path, aside) != 0)
            return APF_FAIL(error, APFLUX_WRITE_FAILED,
                            "%s: cannot set an earlier run's checkpoint aside: %s", path,
                            strerror(errno));
        apf_tell(&solver->options, APFLUX_WARNING, "an earlier run's checkpoint is kept as %s",
                 aside);
    }
    const double start = apf_system_seconds();
    APF_TRY(apf_checkpoint_save(&solver->stepper, solver->outputs, path, error));
    solver->seconds.output += apf_system_seconds() - start;
    own_checkpoint(solver, path);
    return APFLUX_OK;
}
