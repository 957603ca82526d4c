/* The ranks that solve one problem together. A zeroed team with a size of 1 is a lone process, for
 * which nothing here communicates.
 *
 * How a failure ends every rank: each function here starts with the same small reduction, a
 * meeting, to which a rank brings its status. A rank that fails just returns, up to the public
 * function, which ends with a meeting too. So whatever the others call next, they learn of the
 * failure and return as well. From then on the team communicates no more, until apf_team_finish().
 */
#ifndef APF_TEAM_H
#define APF_TEAM_H

#include "base/pool.h"

typedef struct apf_team {
    int rank, size;
    int node_rank, node_size; /* among the ranks that share this machine's memory */
    bool takes_device_memory; /* whether MPI can send from a GPU */
    struct apf_transport *transport;
    apflux_error failure; /* that all the ranks know of */
} apf_team;

typedef enum { APF_SUM, APF_LEAST, APF_GREATEST } apf_combination;

typedef struct apf_payload {
    void *bytes;
    size_t size;
} apf_payload;

/* `communicator` is NULL for a lone process. Close the team even after a failure. */
apflux_status apf_team_open(apf_team *team, const void *communicator, apflux_error *error);
void apf_team_close(apf_team *team);

/* A meeting. If any rank's status is a failure, all get the error of the first such rank. */
apflux_status apf_team_agree(apf_team *team, apflux_status status, apflux_error *error);
/* The meeting that ends a public function. The team can then be used again. */
apflux_status apf_team_finish(apf_team *team, apflux_status status, apflux_error *error);

/* Replaces each value by its sum, least or greatest over the ranks. */
apflux_status apf_team_combine(apf_team *team, apf_combination how, double *values, size_t count,
                               apflux_error *error);
/* Whether any rank's flag is set. */
apflux_status apf_team_any(apf_team *team, bool *flag, apflux_error *error);
/* Widens each range, a pair of a least and a greatest value, to hold those of all the ranks. */
apflux_status apf_team_widen(apf_team *team, double *ranges, size_t count, apflux_error *error);
/* Gives all the ranks the bytes of the first whose `claims` is set. One must be. */
apflux_status apf_team_share(apf_team *team, bool claims, void *bytes, size_t size,
                             apflux_error *error);
/* Sends `given[r]` to each rank r. `taken` gets what each has sent here, in memory from `pool`. */
apflux_status apf_team_deliver(apf_team *team, const apf_payload *given, apf_pool *pool,
                               apf_payload **taken, apflux_error *error);
/* The same, for at most one payload from each rank. */
apflux_status apf_team_send(apf_team *team, int rank, apf_payload given, apf_pool *pool,
                            apf_payload **taken, apflux_error *error);

/* Rank 0 writes the files that there is one of. */
static inline bool apf_team_leads(const apf_team *team) {
    return team->rank == 0;
}

#endif
