/* What a host code changes, or looks at, between advances. Arrays are in the mesh's order. All the
 * work is the back end's. */
#ifndef APF_EDITS_H
#define APF_EDITS_H

#include "time/fields.h"

/* A caller's array. */
typedef struct apf_given {
    const double *values;
    bool on_backend; /* in its memory; otherwise in the host's */
} apf_given;

apflux_status apf_edit_field(apf_stepper *stepper, apflux_field field, apf_given given,
                             apflux_error *error);
/* Cells keep their contents and their properties. A move that is refused changes nothing. */
apflux_status apf_edit_nodes(apf_stepper *stepper, apf_given xy, apflux_error *error);
/* Fills stepper->edits.view[field]. */
apflux_status apf_edit_view(apf_stepper *stepper, apflux_field field, apflux_error *error);

/* Refuses an array that is said to be on a device which cannot read it. */
apflux_status apf_check_given(apf_backend *b, apf_given given, apflux_error *error);

#endif
