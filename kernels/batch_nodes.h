/* The diffusive part at a batch of nodes. Include a back end's lanes first. */
#ifndef APF_KERNEL_BATCH_NODES_H
#define APF_KERNEL_BATCH_NODES_H

#include "kernels/diffusive.h"

enum { APF_KEPT_CORNERS = 6 };

APF_KERNEL apf_corner_reals apf_read_corner(const apf_real *rows, int fit) {
    const apf_real x = APF_AT(rows, 0), y = APF_AT(rows, 1), zero = {0};
    const int next = 2 + APF_STORES_ROOTS;
    const apf_corner_reals corner = {
        x,
        y,
        APF_STORES_ROOTS ? APF_AT(rows, 2) : apf_root(x * x + y * y),
        {fit > 0 ? APF_AT(rows, next) : zero, fit > 1 ? APF_AT(rows, next + 1) : zero}};
    return corner;
}

APF_KERNEL apf_head apf_gather_head(const double *state, int width, const int32_t *cells) {
    const apf_block block = apf_gather(apf_places_of(state, width, cells), 0, 3);
    const apf_head head = {block.at[0], block.at[1], block.at[2]};
    return head;
}

/* A caller that knows the number of corners, up to APF_KEPT_CORNERS, may `keep` what the first loop
 * reads in registers for the second. `fluxes` is where apf_deposit() puts them. */
APF_KERNEL void apf_solve_nodes_with(const apf_tables *t, const apf_node_batch *batch,
                                     const double *state, double *fluxes, int corners, int fit,
                                     bool keep) {
    const apf_real *rows = apf_rows_at(t->packed.stream + batch->offset), zero = {0};
    const apf_real thin = t->blended ? APF_AT(rows, 4) : zero;
    const int first = 4 + t->blended + (fit == APF_PLANE_FIT), stride = 2 + APF_STORES_ROOTS + fit;
    const apf_node_reals node = {
        {APF_AT(rows, 0), APF_AT(rows, 1), APF_AT(rows, 2), APF_AT(rows, 3)},
        fit == APF_PLANE_FIT ? APF_AT(rows, first - 1) : zero,
        fit == APF_PLANE_FIT ? zero + apf_reciprocal(corners) : zero,
        (1 - thin) * t->nodal_speed,
        thin * t->nodal_speed};
    const int32_t *cells =
        apf_indices_at(t->packed.stream + batch->offset, first + corners * stride);
    const int32_t *targets = cells + (corners + batch->forced) * APF_LANES;
    apf_node_state at = {zero, zero, zero, {zero, zero}};
    if (batch->forced) {
        const apf_block force =
            apf_gather(apf_places_of(t->wall_force, 2, cells + corners * APF_LANES), 0, 2);
        at.x = force.at[0];
        at.y = force.at[1];
    }
    apf_head head[APF_KEPT_CORNERS];
    apf_corner_reals corner[APF_KEPT_CORNERS];
    APF_UNROLL
    for (int k = 0; k < corners; k++) {
        const int kept = keep ? k : 0;
        apf_read_ahead(&APF_AT(rows, k * stride), stride);
        head[kept] = apf_gather_head(state, t->width, cells + k * APF_LANES);
        corner[kept] = apf_read_corner(&APF_AT(rows, first + k * stride), fit);
        apf_node_add(&at, &corner[kept], head[kept], fit);
    }
    apf_node_finish(&at, &node);
    APF_UNROLL
    for (int k = 0; k < corners; k++) {
        const int kept = keep ? k : 0;
        apf_read_ahead(&APF_AT(rows, corners * stride + 2 * k), 2);
        if (!keep) {
            head[0] = apf_gather_head(state, t->width, cells + k * APF_LANES);
            corner[0] = apf_read_corner(&APF_AT(rows, first + k * stride), fit);
        }
        apf_deposit(fluxes, targets, k,
                    apf_corner_flux(&at, &node, &corner[kept], head[kept], fit));
    }
}

/* The inner nodes of quadrangles and of triangles get loops of known length. */
APF_KERNEL void apf_solve_nodes(const apf_tables *t, const apf_node_batch *batch,
                                const double *state, double *fluxes) {
    if (batch->corners == 4 && batch->fit == APF_PATTERN_FIT)
        apf_solve_nodes_with(t, batch, state, fluxes, 4, APF_PATTERN_FIT, true);
    else if (batch->corners == 6 && batch->fit == APF_PLANE_FIT && APF_KEEPS_SIX)
        apf_solve_nodes_with(t, batch, state, fluxes, 6, APF_PLANE_FIT, true);
    else
        apf_solve_nodes_with(t, batch, state, fluxes, batch->corners, batch->fit, false);
}

#endif
