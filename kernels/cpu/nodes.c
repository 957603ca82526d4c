/* The diffusive part at the nodes that some cells need, a batch of nodes at a time. */
#include "kernels/cpu/lanes.h"

#include "kernels/cpu/ahead.h"
#include "kernels/stage/diffusive.h"

enum { KEPT_CORNERS = 6 };

/* What the loop reads, where no store can change it. */
typedef struct {
    const double *state;
    int width;
    double *sums;
} node_work;

APF_KERNEL apf_corner_terms read_corner(const node_work *w, const apf_packed_corner *corner) {
    const apf_block v = apf_gather(w->state, w->width, (const apf_index *)corner->cell);
    return apf_corner_terms_of((const apf_vector *)corner->shape,
                               (apf_head){v.at[0], v.at[1], v.at[2]});
}

/* Adds a corner's fluxes to the sums of its cell. */
APF_KERNEL void deposit(const node_work *w, const apf_packed_corner *corner, apf_head flux) {
    apf_places p;
    APF_UNROLL
    for (int lane = 0; lane < APF_LANES; lane++)
        p.at[lane] = w->sums + corner->sums[lane];
    apf_write_places(p, (apf_block){{flux.p, flux.x, flux.y, flux.y}}, true);
}

/* A caller that knows the number of corners, up to KEPT_CORNERS, may `keep` what the first loop
 * reads in registers for the second. */
APF_KERNEL void solve_nodes(const node_work *w, const apf_packed_nodes *packed, apf_node_state at,
                            int corners, bool keep) {
    apf_corner_terms corner[KEPT_CORNERS];
    APF_UNROLL
    for (int k = 0; k < corners; k++) {
        apf_fetch_packed(packed->corner + k, sizeof *packed->corner);
        corner[keep ? k : 0] = read_corner(w, packed->corner + k);
        apf_node_add(&at, &corner[keep ? k : 0]);
    }
    const apf_vector *solve = (const apf_vector *)packed->solve;
    const apf_node_terms node = {{solve[0], solve[1], solve[2], solve[3]},
                                 apf_lanes_at(packed->speed),
                                 apf_lanes_at(packed->damping),
                                 1.0 / corners};
    apf_node_finish(&at, &node);
    apf_fetch_packed(packed, sizeof *packed);
    APF_UNROLL
    for (int k = 0; k < corners; k++) {
        if (!keep)
            corner[0] = read_corner(w, packed->corner + k);
        deposit(w, packed->corner + k, apf_flux_at_corner(&at, &node, &corner[keep ? k : 0]));
    }
}

/* The sums start with the right side of Marshak's condition. */
static apf_node_state start_at_walls(const apf_patch *patch, const apf_index *vertex) {
    apf_node_state at = {0};
    for (int lane = 0; lane < APF_LANES; lane++) {
        const apf_index k = patch->stencil->scheme.adjacency.wall_node[vertex[lane]];
        at.x[lane] = patch->stencil->work.wall_force[k > 0 ? k : 0].x;
        at.y[lane] = patch->stencil->work.wall_force[k > 0 ? k : 0].y;
    }
    return at;
}

void APF_FOR_TARGET(apf_cpu_nodes)(const apf_patch *patch, apf_index first, apf_index end) {
    const node_work w = {patch->stage->in, patch->stencil->shape.width, patch->work.corner_sums};
    const apf_node_state zero = {0};
    const apf_index last = apf_batch_at(patch, end + APF_LANES - 1)->first_node_batch;
    for (apf_index k = apf_batch_at(patch, first)->first_node_batch; k < last; k++) {
        const apf_node_batch *batch = patch->plan.node_batch + k;
        const apf_packed_nodes *packed = apf_packed_nodes_of(patch, batch);
        if (!apf_any_lane(apf_lanes_at(packed->speed)))
            continue;
        /* The inner nodes of quadrangles and of triangles get loops of known length. */
        if (batch->on_wall)
            solve_nodes(&w, packed,
                        start_at_walls(patch, patch->plan.vertex + (size_t)k * APF_LANES),
                        batch->corners, false);
        else if (batch->corners == 4)
            solve_nodes(&w, packed, zero, 4, true);
        else if (batch->corners == 6)
            solve_nodes(&w, packed, zero, 6, true);
        else
            solve_nodes(&w, packed, zero, batch->corners, false);
    }
}
