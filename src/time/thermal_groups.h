/* The parts of a step with matter that differ when there are several groups. */
#ifndef APF_THERMAL_GROUPS_H
#define APF_THERMAL_GROUPS_H

#include "kernels/matter/emission.h"
#include "time/group_sweep.h"

typedef struct apf_thermal_groups {
    apf_stepper *stepper;
    apf_arrays arrays;
    apf_emission emission; /* with its arrays, and the stage in hand */
    double *entering;      /* the inflow of all the groups together, and their source */
    double *source;
    double *total;     /* emission.total */
    uint32_t revision; /* of the operators, that the rates are from */

    /* For implicit steps. */
    apf_operator grey;
    apf_solve grey_solve;
    uint32_t grey_geometry; /* the first operator's version, that it has taken up */
    apf_group_solver *solver;
    double *black_body;
} apf_thermal_groups;

/* It must not move. Free it even after a failure. */
apflux_status apf_thermal_groups_create(apf_thermal_groups *t, apf_stepper *stepper,
                                        apflux_error *error);
void apf_thermal_groups_free(apf_thermal_groups *t);
/* What it will hold on the back end. */
double apf_thermal_groups_bytes(const apf_operator *op);
/* Sums the groups' inflow and sources, after they have changed. */
void apf_thermal_groups_sum(apf_thermal_groups *t);

/* These two give what the exchange has found. A semi-implicit stage is then complete. */
apf_findings apf_thermal_groups_stage(apf_thermal_groups *t, const apf_heating *h, apf_stage stage);
/* A stage of backward Euler from `start`, with the emission linearised about the present energies.
 * The heating's state comes as the first guess. */
apflux_status apf_thermal_groups_solve(apf_thermal_groups *t, const apf_heating *h,
                                       const double *start, double time, apf_findings *found,
                                       apflux_error *error);
/* Completes that, once it has settled. The tallies count it for `duration`. */
void apf_thermal_groups_settle(apf_thermal_groups *t, double duration);

#endif
