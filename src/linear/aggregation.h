/* Smoothed aggregation: the prolongation from a coarser level, made on the host. */
#ifndef APF_AGGREGATION_H
#define APF_AGGREGATION_H

#include "linear/shares.h"

/* The matrix has a rank's own rows, and columns for its ghosts after theirs. No aggregate spans two
 * ranks, but its smoothed function does. The result's columns are numbered over all the ranks, as
 * `coarse` says. A row with no strong coupling gets no coarse point, so there may be none. */
apflux_status apf_aggregate(apf_csr *prolongation, apf_shares *coarse, const apf_csr *matrix,
                            const apf_halo *halo, apflux_error *error);

#endif
