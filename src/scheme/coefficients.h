/* The scheme of kernels/coefficients/scheme.h on a back end. Its topology goes there once. Its
 * geometry and its medium are made there by kernels, whenever nodes have moved or properties have
 * changed, and only a few numbers come back to the host.
 *
 * All the ranks make each call together. */
#ifndef APF_COEFFICIENTS_H
#define APF_COEFFICIENTS_H

#include "backend/arrays.h"
#include "backend/exchange.h"
#include "kernels/coefficients/surfaces.h"
#include "problem/problem.h"

/* The groups of arrays that the host's view can be behind in. */
enum {
    APF_OUTLINES = 1,   /* the nodes, and the cells' areas, centroids and corners */
    APF_PROPERTIES = 2, /* the opacities and the source */
    APF_MARKS = 4,      /* of surfaces */
    APF_DERIVED = 8,    /* the rest of the geometry and of the medium */
    APF_INPUTS = APF_OUTLINES | APF_PROPERTIES,
    APF_EVERYTHING = APF_INPUTS | APF_MARKS | APF_DERIVED
};

typedef struct apf_coefficients {
    apf_problem *problem;
    apf_backend *backend;
    apf_arrays arrays;
    apf_scheme scheme;    /* with the back end's arrays */
    apf_pool mirrors;     /* the host's copies of a device's arrays, and what it makes for them */
    apf_scheme bare_view; /* the problem's, as it was without these */
    unsigned behind;      /* the groups in which the problem's view is */

    /* Work space: for finding surfaces, and during a move. */
    apf_spread *spread;
    double *cell_work[2];
    apf_exchange of_cells, of_spreads, of_heat, of_surroundings;

    /* Whoever changes the back end's outlines or properties sets these. */
    bool moved, changed;

    /* Over all the ranks. The step is the explicit one if that is the case's method, and otherwise
     * the semi-implicit one. It is infinite if nothing limits it. */
    double stable_step;
    double least_absorption, most_absorption; /* that no matter gives back */
    double explicit_rate, growth;             /* as apf_split_absorption() finds them; or 0 */
    /* With matter: the greatest T^4, and a table that has been left, as apf_heat_cell() finds it.
     */
    double hottest, beyond_table;
    double coldest, cooling; /* the least T^4, and that which the case could cool anything to */
} apf_coefficients;

/* Sets the arrays up; apf_coefficients_update() then fills them. What is common to the groups is
 * borrowed from the `lender`, unless that is NULL. They must not move. Free them even after a
 * failure. */
apflux_status apf_coefficients_create(apf_coefficients *c, apf_problem *problem,
                                      apf_backend *backend, const apf_coefficients *lender,
                                      apflux_error *error);
void apf_coefficients_free(apf_coefficients *c);
/* What their arrays will take on a device; or on the host, with those that the problem has. */
double apf_coefficients_bytes(const apf_problem *problem, bool device);
/* Roughly the share of the cells that have the first-order scheme. */
double apf_first_order_share(const apf_problem *problem);

/* Makes whatever is out of date. */
apflux_status apf_coefficients_update(apf_coefficients *c, apflux_error *error);
/* Brings the problem's view up to date in these groups. On the host that costs nothing. This call
 * is each rank's own. */
apflux_status apf_coefficients_fetch(apf_coefficients *c, unsigned groups, apflux_error *error);
/* Notes that kernels have written to the back end's arrays in these groups. */
static inline void apf_coefficients_touch(apf_coefficients *c, unsigned groups) {
    c->behind |= apf_backend_is_device(c->backend) ? groups : 0;
}
/* Hands a property that the host has evaluated to the back end. */
void apf_coefficients_send(apf_coefficients *c, apf_property k);
/* The same for the cells' entries. */
void apf_coefficients_send_entries(apf_coefficients *c);
/* For the stand-in of apf_problem_stand_in(): takes on a group's properties and walls. */
void apf_coefficients_take_group(apf_coefficients *c, int group);

/* The rank's own cell that sets the stable step, or -1. Only for a back end on the host. */
apf_index apf_coefficients_limiting_cell(const apf_coefficients *c);

#endif
