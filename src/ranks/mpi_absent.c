/* No team of several ranks can be opened, so only the first function is ever called. */
#include "ranks/partition.h"
#include "ranks/transport.h"

#pragma GCC diagnostic ignored "-Wunused-parameter"
// NOLINTBEGIN(misc-unused-parameters)

apflux_status apf_transport_open(apf_team *team, const void *communicator, apflux_error *error) {
    return APF_FAIL(
        error, APFLUX_UNAVAILABLE,
        "this apflux was built without MPI and METIS, and cannot share a case among ranks");
}

void apf_transport_close(apf_team *team) {}

bool apf_transport_combine(apf_team *team, apf_combination how, double *values, size_t count) {
    return false;
}

bool apf_transport_share(apf_team *team, int rank, void *bytes, size_t size) {
    return false;
}

bool apf_transport_swap(apf_team *team, const uint64_t *given, uint64_t *taken) {
    return false;
}

bool apf_transport_post(apf_team *team, apf_message message) {
    return false;
}

bool apf_transport_progress(apf_team *team, bool wait) {
    return false;
}

apflux_status apf_partition_graph(const apf_grid *grid, int parts, apf_index *part,
                                  apflux_error *error) {
    return apf_transport_open(NULL, NULL, error);
}

// NOLINTEND(misc-unused-parameters)
