#include "backend/kinds.h"

apflux_status apf_cuda_select(int turn, apflux_error *error) {
    (void)turn;
    return APF_FAIL(error, APFLUX_UNAVAILABLE,
                    "CUDA cannot run: this apflux was built without the CUDA toolkit");
}

apflux_status apf_cuda_open(const apf_team *team, apf_backend **backend, apflux_error *error) {
    *backend = NULL;
    return apf_cuda_select(team->node_rank, error);
}
