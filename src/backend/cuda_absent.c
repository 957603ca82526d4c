#include "backend/kinds.h"

apflux_status apf_cuda_open(const apf_team *team, apf_backend **backend, apflux_error *error) {
    (void)team;
    *backend = NULL;
    return APF_FAIL(error, APFLUX_UNAVAILABLE,
                    "CUDA cannot run: this apflux was built without the CUDA toolkit");
}
