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

static inline bool apf_case_needs_tables(const apf_case *spec) {
    return spec->groups.count > 1 || spec->has_cross_sections || spec->has_fission ||
           spec->has_phases;
}

/* For one entry: the groups whose cells are too thick to pass their moments on to other groups. */
typedef struct apf_folding {
    double widest; /* of its cells, which the caller gives */
    int groups;
    double fine_enough; /* the width at which there would be none */
} apf_folding;

/* The tables come as zeros, but for `view.entries`, and stay empty if the case needs none. */
apflux_status apf_collision_tables_create(apf_collision_tables *tables, apf_pool *pool,
                                          const apf_case *spec, apf_folding *folding,
                                          apflux_error *error);
/* R's eigenvalue on the harmonics of a degree, for an entry's phase. */
double apf_entry_relaxation(const apf_case *spec, int entry, int degree);

#endif
