/* Smoothed aggregation: the prolongation from a coarser level, made on the host. */
#ifndef APF_AGGREGATION_H
#define APF_AGGREGATION_H

#include "base/csr.h"

/* A row with no strong coupling gets no coarse point, so the result may have no columns. */
apflux_status apf_aggregate(apf_csr *prolongation, const apf_csr *matrix, apflux_error *error);

/* An estimate, from above, of the spectral radius of the matrix with each row divided by its
 * diagonal. */
apflux_status apf_jacobi_radius(const apf_csr *matrix, double *radius, apflux_error *error);

#endif
