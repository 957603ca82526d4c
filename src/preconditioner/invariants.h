/* A closed void conserves the integral of every moment that its mirrors leave alone, but for what
 * the sources add to p. An implicit solve sees an error in those only through 1 / step, so at long
 * steps it hardly sees it at all. */
#ifndef APF_INVARIANTS_H
#define APF_INVARIANTS_H

#include "preconditioner/preconditioner.h"

typedef struct apf_invariants {
    apf_pool pool;
    bool *conserved; /* for each moment; NULL if this is no closed void */
    double volume;   /* of the whole mesh */
} apf_invariants;

/* Free them even after a failure. */
apflux_status apf_invariants_find(apf_invariants *invariants, apf_coefficients *c,
                                  apflux_error *error);
/* Gives a state those integrals back, by a uniform shift. `lost` is the state before the step, less
 * this one. */
apflux_status apf_invariants_restore(const apf_invariants *invariants, const apf_preconditioner *pc,
                                     const double *lost, double *state, apflux_error *error);
void apf_invariants_free(apf_invariants *invariants);

#endif
