/* The passes of a stage that come before the cells' update. Each works on one item at a time, in
 * any order, and all of one pass must end before the next starts. Include a back end's runs first.
 */
#ifndef APF_KERNEL_STAGE_PASSES_H
#define APF_KERNEL_STAGE_PASSES_H

#include "kernels/stage/positive.h"
#include "kernels/stage/wall.h"

APF_ANYWHERE apf_index apf_stage_items(const apf_stencil *t, int pass) {
    const apf_scheme *s = &t->scheme;
    if (pass == APF_WALL_EDGES)
        return s->grid.wall_count;
    if (!s->medium.has_first_order)
        return 0;
    if (pass == APF_WALL_NODES)
        return t->wall_nodes.count;
    if (pass == APF_NODES)
        return t->work.corner_flux ? s->grid.vertex_count : 0;
    return !s->constants.positive ? 0
           : pass == APF_DONORS   ? s->grid.cell_count
                                  : s->grid.vertex_count;
}

/* Only the first pass uses `work`: see apf_wall_edge(). */
APF_KERNEL void apf_stage_item(int pass, const apf_stencil *t, const apf_stage *stage,
                               apf_index item, double *work, int stride) {
    const apf_reader reader = apf_reader_of(t, stage);
    if (pass == APF_WALL_EDGES) {
        apf_wall_edge(&reader, item, work, stride);
    } else if (pass == APF_WALL_NODES) {
        apf_wall_node_force(t, stage, item);
    } else if (pass == APF_NODES) {
        apf_node_fluxes(t, item, stage->in);
    } else if (pass == APF_DONORS) {
        apf_limit_donor(&reader, item);
    } else if (t->scheme.medium.thin[item] < 1) {
        const double share = apf_limit_node(t, item);
        const apf_index on_wall = t->scheme.adjacency.wall_node[item];
        if (on_wall > 0 && stage->leak_time != 0)
            apf_node_leak(t, stage, on_wall - 1, share);
    }
}

#endif
