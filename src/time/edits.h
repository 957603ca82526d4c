/* What a host code changes, or looks at, between advances. Arrays are in the mesh's order. */
#ifndef APF_EDITS_H
#define APF_EDITS_H

#include "time/fields.h"

apflux_status apf_edit_field(apf_stepper *stepper, apflux_field field, const double *values,
                             apflux_error *error);
apflux_status apf_edit_nodes(apf_stepper *stepper, const double *xy, apflux_error *error);
/* Fills stepper->view[field]. */
apflux_status apf_edit_view(apf_stepper *stepper, apflux_field field, apflux_error *error);

#endif
