/* Moves fields between the state on the back end and the host, where they are in the mesh's order.
 */
#ifndef APF_FIELDS_H
#define APF_FIELDS_H

#include "time/groups.h"

/* Each term is summed on its own. */
typedef struct apf_balance {
    double mass, matter, initial, injected, absorbed, leaked;
    double residual; /* of mass + matter = initial + injected - absorbed - leaked, over the largest
                        flow */
} apf_balance;

/* The state crosses in pieces, so that the host never needs a second copy. The last has no cells.
 */
apf_rows apf_first_piece(const apf_stepper *stepper, apf_pool *pool, int kept);
void apf_next_piece(const apf_stepper *stepper, apf_rows *rows);

apflux_status apf_fields_initialise(apf_stepper *stepper, apflux_error *error);
/* Values a cell, or 0 for an unknown field. */
int apf_field_width(const apf_problem *problem, apflux_field field);
/* How a field is made from those of the groups. */
typedef enum { APF_ONCE, APF_FOR_EACH_GROUP, APF_SUMMED } apf_field_grouping;
apf_field_grouping apf_grouping_of(apflux_field field);
/* The values that one group has of it in a cell. */
int apf_group_field_width(const apf_problem *problem, apflux_field field);
/* Where a field of the matter is on the back end: at this `place` among each cell's values. NULL
 * for any other field. */
double *apf_matter_field(const apf_operator *op, apflux_field field, apf_layout *layout,
                         int *place);
/* One group's part of a field. */
apflux_status apf_group_field_read(apf_stepper *stepper, apflux_field field, int group,
                                   double *values, apflux_error *error);
apflux_status apf_field_read(apf_stepper *stepper, apflux_field field, double *values,
                             apflux_error *error);
/* The least and the greatest, over all the ranks, of a value for each of their own cells. */
apflux_status apf_fields_range(const apf_problem *problem, const double *values, double range[2],
                               apflux_error *error);
/* The smallest of the model's own variables. */
apflux_status apf_fields_least_unknown(apf_stepper *stepper, double *least, apflux_error *error);
/* `through_wall`, if not NULL, gets what has leaked through each wall. */
apflux_status apf_fields_balance(apf_stepper *stepper, apf_balance *balance, double *through_wall,
                                 apflux_error *error);

#endif
