/* What the passes and the rarer options add to one cell's update. */
#ifndef APF_KERNEL_EXTRAS_H
#define APF_KERNEL_EXTRAS_H

#include "kernels/positive.h"

enum { APF_EXTRA_WORK = 4 };

APF_KERNEL void apf_sum_corners(const apf_tables *t, int32_t j, double *sum) {
    sum[0] = sum[1] = sum[2] = 0;
    for (int32_t slot = apf_first_slot(t, j); slot < apf_end_slot(t, j); slot += (int32_t)APF_TILE)
        for (int k = 0; k < 3; k++)
            sum[k] += APF_AT(apf_slot_flux(t, slot), k);
}

/* The edge fluxes that are no fixed sum of neighbours: the upwind viscosities, and those from
 * stored slopes. `extra` is laid out as the cell's state. For S_N, its p and u get what the
 * directions' fluxes do not give them. `work` has APF_EXTRA_WORK work vectors in a row. */
APF_KERNEL void apf_extra_fluxes(const apf_tables *t, const apf_stage *s, int32_t j, double *extra,
                                 double *work) {
    const int n = t->width;
    double *flux = &APF_AT(extra, apf_first_value(t)), *jump = &APF_AT(work, n),
           *x = &APF_AT(work, 2 * n), *y = &APF_AT(work, 3 * n);
    double rates[3] = {0, 0, 0};
    for (int i = 0; i < n; i++)
        APF_AT(extra, i) = 0;
    if (t->upwind_edge)
        apf_upwind_viscosity(t, s->in, j, jump, work, flux);
    if (t->upwinded)
        rates[0] = apf_upwinded_fluxes(t, s->in, j, jump, work, flux);
    if (t->edge && t->directions) {
        apf_slope_flux_ordinates(t, s, j, flux, rates);
    } else if (t->edge) {
        for (int i = 0; i < n; i++)
            APF_AT(x, i) = APF_AT(y, i) = 0;
        apf_slope_flux_moments(t, s, j, x, y, flux, jump, work, rates);
        for (int i = 1; i < n; i++)
            APF_AT(flux, i) -=
                apf_sparse_row(&t->along_x, i, x) + apf_sparse_row(&t->along_y, i, y);
    }
    if (t->edge) /* the wall pass left the flux of p through each wall in its slot */
        for (int32_t e = t->first_edge[j]; e < t->first_edge[j + 1]; e++)
            if (t->edge[e].twin < 0)
                rates[0] += s->in[apf_cell_offset(t->wall_slot - 1 - t->edge[e].twin, n)];
    APF_AT(extra, 0) = rates[0];
    APF_AT(extra, 1) += rates[1];
    APF_AT(extra, 2) += rates[2];
}

#endif
