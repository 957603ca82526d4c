/* The content of the reports. */
#ifndef APF_DESCRIBE_H
#define APF_DESCRIBE_H

#include "output/report.h"
#include "time/fields.h"

typedef struct apf_seconds {
    double setup, stepping, output;
} apf_seconds;

apflux_status apf_describe_mesh(apf_section out, const apf_mesh *mesh, apf_team *team,
                                apflux_error *error);
/* What `apflux check` prints. Evaluates everything that a run would at its start, and gives its
 * warnings. */
apflux_status apf_describe_problem(apf_section out, apf_problem *problem, apf_backend *backend,
                                   const apflux_options *options, apflux_error *error);
/* summary.json */
apflux_status apf_describe_run(apf_section out, apf_stepper *stepper, const apf_seconds *seconds,
                               apflux_error *error);

#endif
