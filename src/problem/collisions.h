/* Makes the case's cross-sections, fission and phases into the tables of
 * kernels/groups/collisions.h, and finds the entries that each cell has them from. */
#ifndef APF_PROBLEM_COLLISIONS_H
#define APF_PROBLEM_COLLISIONS_H

#include "case/case.h"
#include "kernels/groups/collisions.h"

typedef struct apf_collision_tables {
    apf_collisions view;                     /* with the host's arrays, and no work space */
    size_t transfer_count;                   /* in view.transfer */
    int most_terms;                          /* of fission, in one entry */
    const double *opacity[APF_OPACITY_LAWS]; /* for each entry and group: the operator's own */
} apf_collision_tables;

/* Whether the groups are fed by each other, or by their own fission, or at least need sources of
 * their own. With matter, they meet only in that. */
static inline bool apf_case_has_transfers(const apf_case *spec) {
    return !spec->thermal &&
           (spec->groups.count > 1 || spec->has_cross_sections || spec->has_fission);
}

/* Leaves them empty if the case needs none. `view.entries` is left to the caller. */
apflux_status apf_collision_tables_create(apf_collision_tables *tables, apf_pool *pool,
                                          const apf_case *spec, apflux_error *error);
/* R's eigenvalue on the harmonics of a degree, for an entry's phase. */
double apf_entry_relaxation(const apf_case *spec, int entry, int degree);

#endif
