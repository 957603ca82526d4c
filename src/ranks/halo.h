/* Which items of a list, such as cells, a rank holds copies of, and which of its own the others do.
 */
#ifndef APF_HALO_H
#define APF_HALO_H

#include "base/csr.h"
#include "ranks/team.h"

/* The items that cross one way, by rank: item[first[r]] to item[first[r + 1] - 1]. */
typedef struct apf_crossing {
    apf_index *first, *item;
    apf_index count;
} apf_crossing;

typedef struct apf_halo {
    apf_pool pool;
    apf_team *team;
    apf_crossing out, in;
} apf_halo;

typedef struct apf_copy {
    apf_index item, rank; /* its place here, and its owner */
    apf_index name;       /* by which the owner knows it */
} apf_copy;

/* Leaves the names that the others have asked for in `out.item`. The caller turns them into its own
 * items. Free the halo even after a failure. */
apflux_status apf_halo_create(apf_halo *halo, apf_team *team, const apf_copy *copy, apf_index count,
                              apflux_error *error);
void apf_halo_free(apf_halo *halo);

/* Brings the copies in a list of values on the host up to date. */
apflux_status apf_halo_update(const apf_halo *halo, double *values, apflux_error *error);
/* Makes `whole`, with a row for each of `items`. `own` has those of the rank's own items, which
 * start at `first`. The others are those of the copies. */
apflux_status apf_halo_extend(const apf_halo *halo, const apf_csr *own, apf_index first,
                              apf_index items, apf_csr *whole, apflux_error *error);

/* Starts to send `width` values for each outgoing item from `buffer`, and to receive those of the
 * incoming ones after them. This is no meeting: since the last, nothing may have let a rank return.
 * A failure is left in the team. */
void apf_halo_post(const apf_halo *halo, double *buffer, int width);
void apf_halo_wait(const apf_halo *halo);

#endif
