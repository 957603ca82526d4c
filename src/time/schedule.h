/* Chooses the steps of a run. See "The default step" in docs/method.md. */
#ifndef APF_SCHEDULE_H
#define APF_SCHEDULE_H

#include "scheme/coefficients.h"
#include "time/timeline.h"

/* A run of equal steps from `start` to `target`, planned for one stable step. */
typedef struct apf_schedule {
    double start, target, step, count, taken, stable;
} apf_schedule;

/* The coefficients of each group, up to date. A steady solve has those of just one. */
typedef struct apf_media {
    const apf_coefficients **of_group;
    int count;
} apf_media;

/* What a step is chosen from. */
typedef struct apf_outlook {
    const apf_problem *problem;
    apf_media media;
    apf_timeline *timeline;
    double time, target; /* now, and that of the next output */
    double stable;
    double edit_time; /* of a host's last write or move */
    bool written;     /* a host has put something into the state */
} apf_outlook;

/* The stable step of all the groups, with their transfers. `limiting`, if not NULL, gets the group
 * that sets it. */
double apf_stable_step(apf_media media, int *limiting);
/* An outlook's `stable`. Implicit steps with matter have a control of their own, and none. */
double apf_schedule_bound(apf_media media);
/* The step that a run takes from there, unless a changing field cuts it short. Refuses a run that
 * would never end. */
apflux_status apf_schedule_usual_step(const apf_outlook *outlook, double *step,
                                      apflux_error *error);
/* The next step, and the time at its end. */
apflux_status apf_schedule_next(apf_schedule *plan, const apf_outlook *outlook, double *step,
                                double *after, apflux_error *error);

#endif
