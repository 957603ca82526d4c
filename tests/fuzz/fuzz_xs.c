/* The reader of OpenSn's cross-sections. What it accepts must be fit to use. */
#include "cross_sections/set.h"

#include <math.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void require(bool sound) {
    if (!sound)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    APF_SCRATCH(scratch);
    const char *text = apf_pool_copy_text(&scratch, (const char *)data, size);
    apflux_error error = {0};
    apf_cross_sections set = {0};
    if (!text)
        return 0;
    const apflux_status status = apf_opensn_read(&set, "fuel.xs", text, size, &scratch, &error);
    if (status != APFLUX_OK) {
        require(status == error.status && error.message[0]);
        return 0;
    }
    for (int g = 0; g < set.groups; g++)
        require(set.total[g] >= 0 && isfinite(set.total[g]));
    for (int k = 0; k < set.fission.terms * set.groups; k++)
        require(set.fission.nu_fission[k] >= 0 && isfinite(set.fission.nu_fission[k]) &&
                set.fission.chi[k] >= 0 && isfinite(set.fission.chi[k]));
    for (size_t k = 0; k < set.transfer_count; k++)
        require(set.transfer[k].from < set.groups && set.transfer[k].to < set.groups &&
                isfinite(set.transfer[k].value));
    return 0;
}
