/* Makes the case's tables and formulas in T into the pieces of kernels/matter/laws.h.
 *
 * A formula is sampled until power laws follow it to one part in a million. So a power law is one
 * piece, and exact. A heat capacity is integrated from T = 0, and the law is that energy. */
#ifndef APF_LAWS_H
#define APF_LAWS_H

#include "case/case.h"
#include "kernels/matter/laws.h"

/* Material m has the laws from APF_LAW_KINDS m on. `pieces` gets the number of those of all. */
apflux_status apf_laws_create(apf_laws *laws, size_t *pieces, apf_pool *pool, const apf_case *spec,
                              apflux_error *error);
/* Says why a law has no valid value at a temperature. */
apflux_status apf_law_refuse(const apf_laws *laws, const apf_case *spec, int law,
                             double temperature, apflux_error *error);
/* Says that a temperature is beyond a law's table. */
void apf_law_warn(const apf_laws *laws, const apf_case *spec, int law, double temperature,
                  const apflux_options *options);

#endif
