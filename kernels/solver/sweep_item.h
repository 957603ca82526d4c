/* The transport sweep's work on one item. */
#ifndef APF_KERNEL_SWEEP_ITEM_H
#define APF_KERNEL_SWEEP_ITEM_H

#include "kernels/solver/correction.h"

/* The most rings that are solved side by side. */
enum { APF_RING_RUN = 4 };

/* Solves `count` rings from `ring` on. The lower levels must be done. */
APF_KERNEL void apf_sweep_item(const apf_sweep_tables *s, int32_t item, int ring, int count) {
    const size_t rings = (size_t)s->rings, at = (size_t)item * rings + (size_t)ring;
    double inflow[APF_RING_RUN] = {0};
    for (int32_t k = s->first_link[item]; k < s->first_link[item + 1]; k++) {
        const apf_link link = s->link[k];
        const double *upstream = s->value + (size_t)link.from * rings + ring;
        APF_SIMD
        for (int r = 0; r < count; r++)
            inflow[r] += (double)link.weight * upstream[r];
    }
    const apf_sweep_row row = s->row[item];
    const double *radius = s->radius + ring;
    APF_SIMD
    for (int r = 0; r < count; r++)
        s->value[at + (size_t)r] = (s->source[at + (size_t)r] + radius[r] * inflow[r]) /
                                   ((double)row.removal + radius[r] * (double)row.outflow);
}

/* After a pass, keeps an item's value for the next. */
APF_KERNEL void apf_fill_slot(const apf_sweep_tables *s, int32_t slot, int ring) {
    const size_t rings = (size_t)s->rings, items = (size_t)s->cells * (size_t)s->azimuths;
    if (s->lagged[slot] >= 0)
        s->value[(items + (size_t)slot) * rings + (size_t)ring] =
            s->value[(size_t)s->lagged[slot] * rings + (size_t)ring];
}

#endif
