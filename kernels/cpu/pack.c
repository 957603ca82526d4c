/* Makes a patch's copy of the first-order coefficients: see packed.h. */
#include "kernels/cpu/batch.h"

static void pack_nodes(const apf_patch *patch, const apf_node_batch *batch, bool moved) {
    const apf_scheme *s = &patch->stencil->scheme;
    const apf_index *vertex = patch->plan.vertex + (batch - patch->plan.node_batch) * APF_LANES;
    apf_packed_nodes *to = apf_packed_nodes_of(patch, batch);
    apf_vector thick = 1 - apf_gather(s->medium.thin, 1, vertex).at[0];
    for (int lane = batch->count; lane < APF_LANES; lane++)
        thick[lane] = 0;
    /* The corners of a node that had the first-order scheme are packed already. */
    const bool lacks_corners =
        moved || apf_any_lane((apf_vector)((apf_bits)thick & (APF_VECTOR(to->speed) == 0)));
    APF_VECTOR(to->speed) = thick * s->constants.nodal_speed;
    if (!apf_any_lane(thick))
        return;
    APF_VECTOR(to->damping) = thick * apf_gather(s->medium.damping, 1, vertex).at[0];
    APF_FETCH_FAR(s->medium.solve, vertex[0] + APF_HORIZON, APF_LANES);
    APF_FETCH_FAR(s->medium.damping, vertex[0] + APF_HORIZON, 1);
    APF_FETCH_FAR(s->medium.thin, vertex[0] + APF_HORIZON, 1);
    apf_fetch_packed(to, sizeof *to);
    const apf_block solve = apf_gather(s->medium.solve, 4, vertex);
    __builtin_memcpy(to->solve, &solve, sizeof solve);
    for (int k = 0; lacks_corners && k < batch->corners; k++) {
        apf_index corner[APF_LANES];
        for (int lane = 0; lane < APF_LANES; lane++) {
            corner[lane] = s->grid.around[s->grid.around_first[vertex[lane]] + k];
            const apf_index cell = s->grid.owner[corner[lane]];
            const bool inside = cell >= patch->begin && cell < patch->end;
            to->corner[k].cell[lane] = (uint32_t)cell;
            to->corner[k].sums[lane] =
                4 * (uint32_t)(inside ? cell - patch->begin : patch->plan.patch_cells);
        }
        const apf_block shape = apf_gather(s->geometry.corner, 4, corner);
        __builtin_memcpy(to->corner[k].shape, &shape, sizeof shape);
    }
}

APF_KERNEL void pack_sides(const apf_patch *patch, apf_index first, int sides) {
    const apf_scheme *s = &patch->stencil->scheme;
    const apf_batch_corners b = apf_corners_of(patch, first, sides);
    const apf_vector scale = (0.5 / s->constants.epsilon) / apf_lanes_at(s->grid.volume + first);
    apf_packed_side *to = apf_packed_sides_of(patch, apf_batch_at(patch, first));
    for (int k = 0; k < b.most; k++) {
        APF_FETCH(s->grid.offset, b.start + APF_NEAR * b.most + k * APF_LANES, APF_LANES);
        APF_FETCH(s->medium.first_order, b.start + APF_NEAR * b.most + k * APF_LANES, APF_LANES);
        apf_fetch_packed(to + k, sizeof *to);
        apf_set_weights(&to[k].weights, apf_measure_side(s, b, k, scale),
                        apf_corner_values(b, s->medium.first_order, 1, k).at[0],
                        apf_first_order_speed(&s->constants));
        for (int lane = 0; lane < APF_LANES; lane++)
            to[k].across[lane] = apf_cell_offset(s->grid.neighbour[apf_lane_corner(b, lane, k)],
                                                 patch->stencil->shape.width);
    }
}

void APF_FOR_TARGET(apf_cpu_pack)(const apf_patch *patch) {
    const apf_scheme *s = &patch->stencil->scheme;
    apf_packed_versions *packed =
        patch->plan.packed_versions + patch->begin / patch->plan.patch_cells;
    if (packed->medium == s->medium.version)
        return;
    const bool moved = packed->geometry != s->geometry.version;
    *packed = (apf_packed_versions){s->geometry.version, s->medium.version};
    for (apf_index first = patch->begin; first < patch->end; first += APF_LANES) {
        const apf_cell_batch *batch = apf_batch_at(patch, first);
        for (apf_index k = batch[0].first_node_batch; k < batch[1].first_node_batch; k++)
            pack_nodes(patch, patch->plan.node_batch + k, moved);
        if (!(apf_batch_traits(patch, first) & APF_FIRST_ORDER))
            continue;
        if (apf_uniform_sides(patch, first) == 4)
            pack_sides(patch, first, 4);
        else
            pack_sides(patch, first, 0);
    }
}
