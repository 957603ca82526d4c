/* The coefficients of the first-order scheme, a batch to a vector. Gathering them from the scheme's
 * arrays would take a third of a stage, so a patch that needs them keeps this copy, and makes it
 * again when the medium has changed. patches.h says where each batch's part is. */
#ifndef APF_CPU_PACKED_H
#define APF_CPU_PACKED_H

#include "kernels/cpu/stencil.h"

/* One corner of each node of a batch. */
typedef struct apf_packed_corner {
    double shape[4][APF_LANES]; /* as in apf_corner_shape */
    uint32_t cell[APF_LANES];
    uint32_t sums[APF_LANES]; /* where that cell's are, in the corner sums */
} apf_packed_corner;

/* A batch of nodes: as in apf_node_terms. */
typedef struct apf_packed_nodes {
    double solve[4][APF_LANES], speed[APF_LANES], damping[APF_LANES];
    apf_packed_corner corner[];
} apf_packed_nodes;

/* The apf_flux_weights of one side of each cell of a batch. */
typedef struct apf_weight_rows {
    double x[APF_LANES], y[APF_LANES], viscosity[APF_LANES];
} apf_weight_rows;

typedef struct apf_packed_side {
    apf_weight_rows weights;
    size_t across[APF_LANES]; /* where the neighbour is, in a state */
} apf_packed_side;

_Static_assert(sizeof(apf_packed_corner) == sizeof(double) * APF_LANES * APF_CORNER_VECTORS &&
                   sizeof(apf_packed_nodes) == sizeof(double) * APF_LANES * APF_NODE_VECTORS &&
                   sizeof(apf_packed_side) == sizeof(double) * APF_LANES * APF_SIDE_VECTORS,
               "patches.h has the wrong sizes");

static inline apf_packed_nodes *apf_packed_nodes_of(const apf_patch *patch,
                                                    const apf_node_batch *batch) {
    return (apf_packed_nodes *)(patch->plan.packed + batch->packed * APF_LANES);
}

static inline apf_packed_side *apf_packed_sides_of(const apf_patch *patch,
                                                   const apf_cell_batch *batch) {
    return (apf_packed_side *)(patch->plan.packed + batch->packed * APF_LANES);
}

#endif
