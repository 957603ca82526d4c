/* Looks at the groups one after another, and warns of the one for which the mesh is coarsest. Each
 * warning comes once, and names its group. */
#ifndef APF_REVIEW_H
#define APF_REVIEW_H

#include "resolution/resolution.h"

typedef struct apf_review {
    const apflux_options *options;
    int group, groups; /* the first is the one in hand */
    int first_told;    /* the group of the first warning at the start, or -1 */
    int coarsest;      /* the group to give to apf_review_warn(), or -1 */
    double depth;      /* of its cells, in attenuation lengths */
} apf_review;

static inline apf_review apf_review_begin(const apflux_options *options) {
    return (apf_review){.options = options, .first_told = -1, .coarsest = -1};
}

/* `at_start` adds the warnings that are too slow to look for at every step. */
apflux_status apf_review_group(apf_review *review, apf_coefficients *c, bool at_start,
                               apflux_error *error);
/* `time` is that of the opacities. */
apflux_status apf_review_warn(apf_review *review, apf_coefficients *c, double time,
                              apflux_error *error);

#endif
