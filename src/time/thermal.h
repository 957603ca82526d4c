/* Steps of radiation together with matter. See "Steps" in docs/thermal.md. */
#ifndef APF_THERMAL_H
#define APF_THERMAL_H

#include "time/stepper.h"

/* Takes one step towards `after`, which the schedule has chosen with the stepper's `last_step`. It
 * shortens both as the stable step and the change in temperature ask, and redoes a step that
 * changed too much. The medium is then that of the new state. */
apflux_status apf_thermal_step(apf_stepper *stepper, double *after, apflux_error *error);
/* After the state has been set in any other way: tells the medium. */
void apf_thermal_take_state(apf_stepper *stepper);
/* The integral of e, over all the ranks; 0 without matter. */
double apf_thermal_energy(const apf_stepper *stepper);
/* What it will hold on the back end. */
double apf_thermal_bytes(const apf_operator *op);
void apf_thermal_free(struct apf_thermal *thermal);

#endif
