/* The case's fields that vary in time, each seen at a few points where it varies most. */
#ifndef APF_SIGNALS_H
#define APF_SIGNALS_H

#include "problem/problem.h"

enum { APF_PROBES = 8 };

typedef struct apf_signal {
    apf_formula *value, *where; /* `where` may be NULL */
    apf_vec probe[APF_PROBES];
    int probe_count;
} apf_signal;

typedef struct apf_signals {
    apf_pool pool;
    apf_signal *signal;
    int count;
    /* Times at which something may happen: the numbers in the formulas, and those between them. No
     * even sampling would find a short pulse. */
    double *hint;
    int hint_count;
    double shortest; /* the least number in a formula that switches periodically, or infinity */
} apf_signals;

/* Every rank gets the same. Free them even after a failure. */
apflux_status apf_signals_create(apf_signals *signals, const apf_problem *problem, double horizon,
                                 apflux_error *error);
/* Gives APF_PROBES values for each signal. One that is not finite counts as 0: it is the run's to
 * refuse, if it comes to that time. */
void apf_signals_sample(const apf_signals *signals, double time, double *values);
void apf_signals_free(apf_signals *signals);

#endif
