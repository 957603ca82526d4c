/* What enters and what leaves through each wall. */
#ifndef APF_CURRENTS_H
#define APF_CURRENTS_H

#include "time/fields.h"

/* The partial currents at the present time, over the length of each of the rank's own walls. On an
 * open wall their difference is the scheme's own flux. On a closed one they are equal, and taken
 * from the cell behind it. */
apflux_status apf_wall_currents(apf_stepper *stepper, double *incoming, double *outgoing,
                                apflux_error *error);

#endif
