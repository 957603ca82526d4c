/* What an output needs of a stepper on a device, on its way to the host while the steps go on. */
#ifndef APF_SNAPSHOT_H
#define APF_SNAPSHOT_H

#include "time/stepper.h"

typedef struct apf_snapshot {
    apf_backend *device, *host;
    /* Stands for the stepper as it was, to read the density, the flux and the balance from. */
    apf_stepper frozen;
} apf_snapshot;

/* False on the host, where the steps wait for the host anyway, as they do between ranks, and where
 * outputs hold all the unknowns. */
bool apf_snapshot_helps(const apf_stepper *stepper);
apflux_status apf_snapshot_begin(apf_snapshot *snapshot, const apf_stepper *stepper,
                                 apflux_error *error);
/* Waits for the copy, but not for the steps. */
apflux_status apf_snapshot_end(apf_snapshot *snapshot, apflux_error *error);
void apf_snapshot_free(apf_snapshot *snapshot);

#endif
