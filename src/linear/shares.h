/* Points that are numbered over all the ranks, one rank's after another's, and the matrices on
 * them. */
#ifndef APF_SHARES_H
#define APF_SHARES_H

#include "ranks/halo.h"

typedef struct apf_shares {
    apf_pool pool;
    apf_team *team;
    apf_index *first; /* for each rank, and the end */
    apf_index own, whole;
    /* The others' points that this rank's matrices reach, in order. Locally they follow its own. */
    apf_index *ghost;
    size_t ghost_count, ghost_capacity;
} apf_shares;

/* Free them even after a failure. */
apflux_status apf_shares_create(apf_shares *shares, apf_team *team, apf_index own,
                                apflux_error *error);
void apf_shares_free(apf_shares *shares);
/* Adds the ghosts among a matrix's columns. That changes the local numbers. */
apflux_status apf_shares_reach(apf_shares *shares, const apf_csr *matrix, apflux_error *error);
/* Turns a matrix's columns into local numbers, or back. */
apflux_status apf_shares_renumber(const apf_shares *shares, apf_csr *matrix, bool to_local,
                                  apflux_error *error);
/* The halo of the ghosts, in local numbers. Or, with `everything`, of all the others' points, in
 * the numbers of the whole. */
apflux_status apf_shares_halo(const apf_shares *shares, bool everything, apf_halo *halo,
                              apflux_error *error);

#endif
