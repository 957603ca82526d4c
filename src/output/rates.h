/* The flux and the reaction rates of each group, integrated over each region. */
#ifndef APF_RATES_H
#define APF_RATES_H

#include "output/files.h"

enum { APF_TRACKED, APF_ABSORBING, APF_FISSIONING, APF_PRODUCING, APF_RATE_KINDS };

typedef struct apf_rates {
    apf_pool pool;
    /* The whole mesh comes first. Then come its regions; or if it has none, the entries of
     * `materials` that have a `where`, each with the cells that it is the last to hold. */
    int regions, groups;
    const char **name;
    double *volume;
    double (*rate)[APF_RATE_KINDS]; /* for each region, and each group in it */
} apf_rates;

/* Over all the ranks. Free them even after a failure. */
apflux_status apf_rates_find(apf_rates *rates, apf_stepper *stepper, apflux_error *error);
void apf_rates_free(apf_rates *rates);
/* Only the first rank calls these two. */
apflux_status apf_write_rates(const apf_rates *rates, const char *directory, apflux_error *error);
apflux_status apf_write_spectrum(const apf_rates *rates, const apf_case *spec,
                                 const char *directory, apflux_error *error);

#endif
