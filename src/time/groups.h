/* A stepper's energy groups: their operators, their states, and what they give each other. */
#ifndef APF_TIME_GROUPS_H
#define APF_TIME_GROUPS_H

#include "time/stepper.h"

static inline int apf_group_count(const apf_stepper *stepper) {
    return stepper->problem->spec.groups.count;
}

/* There is one for each group; or for a steady solve, one for them all. */
static inline apf_operator *apf_operator_at(apf_stepper *stepper, int k) {
    return k ? stepper->other_operators + k - 1 : &stepper->op;
}

static inline double apf_speed_ratio(const apf_operator *op) {
    return op->problem->tables.view.speed_ratio;
}

/* A group's part of a vector that holds the states of all. */
static inline double *apf_group_state(const apf_stepper *stepper, const double *states, int group) {
    return (double *)states + (size_t)group * stepper->stride;
}

/* The operator with a group's fields, which may still need its update. */
apf_operator *apf_group_operator(apf_stepper *stepper, int group);
/* The same, up to date. */
apflux_status apf_group_take(apf_stepper *stepper, int group, apf_operator **op,
                             apflux_error *error);

/* Of the states of all the groups, over all the ranks. */
double apf_groups_mass(const apf_stepper *stepper, const double *states);
/* The integral of the case's sources. */
double apf_groups_source_rate(apf_stepper *stepper);

/* Fills the flux that the groups share, and its births, from their states. */
void apf_groups_take_flux(apf_stepper *stepper, const double *states);
void apf_groups_count_births(apf_stepper *stepper);
/* Gives a group's operator its source from those. The tallies count that for a time. */
void apf_group_feed(apf_stepper *stepper, apf_operator *op, double own_weight, double tally_time);
/* Takes a stage of every group, as they feed each other. Its vectors hold all their states, and its
 * times are real. */
void apf_groups_stage(apf_stepper *stepper, apf_stage stage);
/* Adds what fission has produced since the last call to what has been injected. */
void apf_groups_count_produced(apf_stepper *stepper);

#endif
