/* The diffusive part at the nodes that a batch of cells needs, a batch of nodes at a time. */
#include "kernels/cpu/lanes.h"

#include "kernels/cpu/stencil.h"
#include "kernels/stage/diffusive.h"

enum { KEPT_CORNERS = 6 };

APF_KERNEL apf_corner_terms read_corner(const apf_patch *patch, const apf_index *rows) {
    const apf_block shape = apf_gather(patch->stencil->scheme.geometry.corner, 4, rows),
                    v = apf_gather(patch->stage->in, patch->stencil->shape.width, rows + APF_LANES);
    return apf_corner_terms_of(shape.at, (apf_head){v.at[0], v.at[1], v.at[2]});
}

/* Adds a corner's fluxes to the sums of its cell. */
APF_KERNEL void deposit(const apf_patch *patch, const apf_index *cells, apf_head flux) {
    const uint32_t begin = (uint32_t)patch->begin, outside = (uint32_t)patch->end - begin;
    double *sums = patch->work.corner_sums;
    apf_places p;
    APF_UNROLL
    for (int lane = 0; lane < APF_LANES; lane++) {
        const uint32_t place = (uint32_t)cells[lane] - begin;
        p.at[lane] =
            sums + 4 * (size_t)(place < outside ? place : (uint32_t)patch->plan.patch_cells);
    }
    apf_write_places(p, (apf_block){{flux.p, flux.x, flux.y, flux.y}}, true);
}

/* `thick` is 1 - theta_r. A caller that knows the number of corners, up to KEPT_CORNERS, may `keep`
 * what the first loop reads in registers for the second. */
APF_KERNEL void solve_nodes(const apf_patch *patch, const apf_node_batch *batch, apf_vector thick,
                            int corners, bool keep) {
    const apf_scheme *s = &patch->stencil->scheme;
    const apf_index *vertex = patch->plan.node_rows + batch->rows, *rows = vertex + APF_LANES;
    apf_node_state at = {0};
    for (int lane = 0; batch->on_wall && lane < APF_LANES; lane++) {
        const apf_index k = s->adjacency.wall_node[vertex[lane]];
        at.x[lane] = patch->stencil->work.wall_force[k > 0 ? k : 0].x;
        at.y[lane] = patch->stencil->work.wall_force[k > 0 ? k : 0].y;
    }
    apf_corner_terms corner[KEPT_CORNERS];
    APF_UNROLL
    for (int k = 0; k < corners; k++) {
        corner[keep ? k : 0] = read_corner(patch, rows + 2 * k * APF_LANES);
        apf_node_add(&at, &corner[keep ? k : 0]);
    }
    const apf_block solve = apf_gather(s->medium.solve, 4, vertex);
    const apf_node_terms node = {{solve.at[0], solve.at[1], solve.at[2], solve.at[3]},
                                 thick * s->constants.nodal_speed,
                                 thick * apf_gather(s->medium.damping, 1, vertex).at[0],
                                 1.0 / corners};
    apf_node_finish(&at, &node);
    APF_UNROLL
    for (int k = 0; k < corners; k++) {
        if (!keep)
            corner[0] = read_corner(patch, rows + 2 * k * APF_LANES);
        deposit(patch, rows + (2 * k + 1) * APF_LANES,
                apf_flux_at_corner(&at, &node, &corner[keep ? k : 0]));
    }
}

void APF_FOR_TARGET(apf_cpu_nodes)(const apf_patch *given, apf_index first) {
    /* From its end backwards, this has 1 for each lane that is used and 0 for the others. */
    static const double used[2 * 8] = {1, 1, 1, 1, 1, 1, 1, 1};
    const apf_patch patch = *given; /* a copy, which no store can change */
    const apf_scheme *s = &patch.stencil->scheme;
    const apf_cell_batch *cells = apf_batch_at(&patch, first);
    for (apf_index k = cells[0].first_node_batch; k < cells[1].first_node_batch; k++) {
        const apf_node_batch *batch = patch.plan.node_batch + k;
        apf_vector thick = apf_lanes_at(used + 8 - batch->count);
        if (apf_is_blended(s))
            thick *= 1 - apf_gather(s->medium.thin, 1, patch.plan.node_rows + batch->rows).at[0];
        if (!apf_any_lane(thick))
            continue;
        /* The inner nodes of quadrangles and of triangles get loops of known length. */
        if (batch->corners == 4)
            solve_nodes(&patch, batch, thick, 4, true);
        else if (batch->corners == 6)
            solve_nodes(&patch, batch, thick, 6, true);
        else
            solve_nodes(&patch, batch, thick, batch->corners, false);
    }
}
