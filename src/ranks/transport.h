/* The few MPI calls that apflux makes, from mpi.c; or from mpi_absent.c, in a build without MPI.
 * Each returns false if MPI failed, and then `failure` says why. Only team.c and halo.c use them.
 */
#ifndef APF_TRANSPORT_H
#define APF_TRANSPORT_H

#include "ranks/team.h"

typedef struct apf_message {
    int rank;
    bool incoming;
    void *bytes;
    size_t size;
} apf_message;

/* Fills in the ranks. `communicator` points to an MPI_Comm. With one rank, no transport is made. */
apflux_status apf_transport_open(apf_team *team, const void *communicator, apflux_error *error);
void apf_transport_close(apf_team *team);
bool apf_transport_combine(apf_team *team, apf_combination how, double *values, size_t count);
bool apf_transport_share(apf_team *team, int rank, void *bytes, size_t size);
/* Each rank gives one number to each, and gets one from each. */
bool apf_transport_swap(apf_team *team, const uint64_t *given, uint64_t *taken);
/* Starts a message. Up to one each way for each rank may be under way. */
bool apf_transport_post(apf_team *team, apf_message message);
/* Lets the messages advance, or waits for them all. */
bool apf_transport_progress(apf_team *team, bool wait);

#endif
