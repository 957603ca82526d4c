/* Steps of radiation together with matter. See "Steps" in docs/thermal.md. */
#ifndef APF_THERMAL_H
#define APF_THERMAL_H

#include "time/stepper.h"

/* After the operators. It does nothing without matter. */
apflux_status apf_thermal_create(apf_stepper *stepper, apflux_error *error);
/* After any group's inflow or source has changed: tells the matter. */
void apf_thermal_take_inflow(apf_stepper *stepper);
/* Takes one step towards `after`, which the schedule has chosen with the stepper's `last_step`. It
 * shortens both as the stable step and the change in temperature ask, and redoes a step that
 * changed too much.
 *
 * The medium is then that of the new state. Only a semi-implicit step of `blended` that ends short
 * of `target` leaves that of its middle, for the next step's first stage. */
apflux_status apf_thermal_step(apf_stepper *stepper, double target, double *after,
                               apflux_error *error);
/* On the back end: the energies of that middle, or NULL if the medium is the present state's. */
double *apf_thermal_middle(const apf_stepper *stepper);
/* For a restart: makes the medium from such energies, which are on the host, and keeps the present
 * ones. */
apflux_status apf_thermal_resume(apf_stepper *stepper, const apf_heat *middle, apflux_error *error);
/* After the state has been set in any other way: tells the medium. */
void apf_thermal_take_state(apf_stepper *stepper);
/* The integral of e, over all the ranks; 0 without matter. */
double apf_thermal_energy(const apf_stepper *stepper);
/* What it will hold on the back end. */
double apf_thermal_bytes(const apf_operator *op);
void apf_thermal_free(struct apf_thermal *thermal);

#endif
