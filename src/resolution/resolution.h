/* Tells the user of cells that are too coarse for what happens in them. */
#ifndef APF_RESOLUTION_H
#define APF_RESOLUTION_H

#include "scheme/coefficients.h"

/* The most attenuation lengths across any cell in which the density can fall too steeply to be
 * followed; or 0. Only a few numbers come from the back end. */
double apf_resolution_excess(apf_coefficients *c);
/* Warns of such cells, for each material. `time` is that of the opacities. */
apflux_status apf_resolution_warn(apf_coefficients *c, double time, const apflux_options *options,
                                  apflux_error *error);

/* Warns of an inflow that does not get through its first cell, and of the three cases below. */
apflux_status apf_resolution_warn_at_start(apf_coefficients *c, const apflux_options *options,
                                           apflux_error *error);
/* Beams that cross thin cells, and fall on a scatterer whose surface is not resolved. */
apflux_status apf_beam_targets_warn(const apf_problem *problem, const apflux_options *options,
                                    apflux_error *error);
/* Thin rods in r-z, in cells far wider than they are. */
apflux_status apf_rods_warn(const apf_problem *problem, const apflux_options *options,
                            apflux_error *error);
/* Thin channels through thick scatterers that are too few cells wide. */
apflux_status apf_channels_warn(const apf_problem *problem, const apflux_options *options,
                                apflux_error *error);

#endif
