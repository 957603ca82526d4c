/* Runs the passes that give a medium with matter its opacities. Without matter, these do nothing.
 */
#ifndef APF_SCHEME_MATTER_H
#define APF_SCHEME_MATTER_H

#include "scheme/coefficients.h"

/* The temperatures and the cells' opacities, before surfaces are marked. */
apflux_status apf_matter_update_cells(apf_coefficients *c, apflux_error *error);
/* The opacities at the nodes and the cells' surroundings, after that. */
apflux_status apf_matter_update_nodes(apf_coefficients *c, apflux_error *error);
/* Hands the laws and the factors of the opacities that the host has evaluated to the back end. */
void apf_matter_send(apf_coefficients *c);
/* Warns of each table that the temperature has left, once. */
void apf_matter_warn(apf_coefficients *c, const apflux_options *options);

#endif
