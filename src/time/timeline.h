/* When, and how fast, the case's fields change. A step samples them once, so one that is chosen for
 * stability alone can pass over a whole pulse. The formulas are scanned ahead of the run, at a few
 * points and many times. */
#ifndef APF_TIMELINE_H
#define APF_TIMELINE_H

#include "problem/problem.h"

/* Changes are relative to a field's size, and summed from time 0. */
typedef struct apf_instant {
    double time;
    double gradual; /* without the jumps */
    double whole;
    double next_jump; /* the first at or after this instant, as the time just before it */
} apf_instant;

typedef struct apf_timeline {
    apf_pool pool;
    double horizon;      /* the scan's end */
    double longest_step; /* that follows a field which travels from cell to cell */
    apf_instant *instant;
    size_t count, capacity; /* none, if no field changes */
} apf_timeline;

/* Scans at least as far as `time`, unless that is done. The result is the same on every rank. */
apflux_status apf_timeline_reach(apf_timeline *line, const apf_problem *problem, double time,
                                 apflux_error *error);
/* How far a step from `time` may go, if it must not pass a jump nor change a field by more than
 * `change`. Steps end just after a jump. Those that sample the fields at their end also stop just
 * `before` it. */
double apf_timeline_limit(const apf_timeline *line, double time, double change, bool before);
/* The last time by which the fields had all but reached what they are at `time`; or 0. */
double apf_timeline_last_change(const apf_timeline *line, double time);
/* The first time by which they differ thoroughly from that; or infinity. */
double apf_timeline_next_change(const apf_timeline *line, double time);
void apf_timeline_free(apf_timeline *line);

#endif
