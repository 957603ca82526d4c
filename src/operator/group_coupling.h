/* What one group's operator takes from the other groups, and from its materials' phases: the passes
 * of kernels/groups/, for either form of the operator. */
#ifndef APF_GROUP_COUPLING_H
#define APF_GROUP_COUPLING_H

#include "kernels/groups/anisotropy.h"
#include "scheme/coefficients.h"

typedef struct apf_group_coupling {
    apf_coefficients *coefficients;
    apf_arrays arrays;
    apf_harmonics harmonics;
} apf_group_coupling;

/* Whether stages need apf_group_coupling_scatter(), and so must keep their base. */
static inline bool apf_problem_scatters_moments(const apf_problem *problem) {
    return problem->model.has_flux &&
           (problem->tables.view.moments > 1 ||
            (problem->tables.view.top_degree > 0 && problem->model.unknowns > 3));
}

/* Free its arrays even after a failure. */
apflux_status apf_group_coupling_create(apf_group_coupling *coupling, apf_coefficients *c,
                                        apf_layout layout, apflux_error *error);
/* Puts any group's state into the flux that all the groups share. */
void apf_group_coupling_take(const apf_group_coupling *coupling, int group, const double *state);
/* What apf_feed_group() needs, for the case's source and with no tallies. */
apf_feeding apf_group_coupling_feeding(const apf_group_coupling *coupling);
/* Completes a stage. */
void apf_group_coupling_scatter(const apf_group_coupling *coupling, const apf_stage *stage);

#endif
