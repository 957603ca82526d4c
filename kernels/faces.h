/* Sums over the faces of one cell. */
#ifndef APF_KERNEL_FACES_H
#define APF_KERNEL_FACES_H

#include "kernels/records.h"

APF_KERNEL void apf_sum_corners(const apf_tables *t, int32_t j, double *sum) {
    sum[0] = sum[1] = sum[2] = 0;
    for (int32_t e = t->first_edge[j]; e < t->first_edge[j + 1]; e++)
        for (size_t k = 0; k < 3; k++)
            sum[k] += t->corner_flux[3 * (size_t)e + k];
}

/* The rates of p and u that A'' leaves out of the faces' sum.
 *
 * The second-order flux acts on the whole system, so it moves p and couples it to u. And for S_N
 * the sum is formed with the diagonal matrix of speeds, which has that coupling where A'' has not.
 */
APF_KERNEL void apf_face_coupling(const apf_tables *t, const double *state, int32_t j,
                                  double *rates) {
    double p = 0, divergence = 0, x = 0, y = 0;
    for (int32_t e = t->first_face[j]; t->face_coupling && e < t->first_face[j + 1]; e++) {
        const double *v = state + apf_cell_offset(t->face[e].neighbour, t->width);
        const apf_coupling *c = t->face_coupling + e;
        p += c->viscosity * APF_AT(v, 0);
        divergence += c->x * APF_AT(v, 1) + c->y * APF_AT(v, 2);
        x -= c->x * APF_AT(v, 0);
        y -= c->y * APF_AT(v, 0);
    }
    for (int32_t e = t->first_face[j]; t->directions && e < t->first_face[j + 1]; e++) {
        const double density = state[apf_cell_offset(t->face[e].neighbour, t->width)];
        x += t->face[e].x * density;
        y += t->face[e].y * density;
    }
    rates[0] = p - t->coupling * divergence;
    rates[1] = t->coupling * x;
    rates[2] = t->coupling * y;
}

#endif
