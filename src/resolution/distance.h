/* How far the cells lie from some edges, in mean free paths or in attenuation lengths. */
#ifndef APF_DISTANCE_H
#define APF_DISTANCE_H

#include "problem/problem.h"

typedef struct apf_distance_rule {
    /* The depth of an edge's cell behind it. */
    double (*depth)(const apf_scheme *scheme, apf_index edge);
    /* Whether distances start at this edge. */
    bool (*starts)(const apf_problem *problem, apf_index edge, const void *context);
    const void *context;
    double limit; /* a greater distance is given as infinite */
} apf_distance_rule;

/* Gives every cell, ghosts too, the shortest distance to its middle, from cell to cell across
 * edges. It does not depend on the number of ranks. */
apflux_status apf_distance_find(const apf_problem *problem, const apf_distance_rule *rule,
                                double *distance, apflux_error *error);

#endif
