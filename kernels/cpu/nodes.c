/* The nodes of one patch. */
#include "kernels/cpu/lanes.h"

#include <string.h>

enum { KEPT = 6 };

APF_KERNEL apf_head gather(const apf_corner_group *corner, const double *state, size_t width) {
    return apf_load_heads(
        state + width * (size_t)corner->cell[0], state + width * (size_t)corner->cell[1],
        state + width * (size_t)corner->cell[2], state + width * (size_t)corner->cell[3]);
}

/* A caller that knows `count`, up to KEPT, gets the cells' values kept between the two loops. */
APF_KERNEL void solve_group(const apf_node_group *node, const apf_corner_group *corner, int count,
                            bool keep, const double *state, size_t width, const double *force,
                            double *sums) {
    apf_node_state at = {0};
    apf_head kept[KEPT];
    if (node->forced) {
        const apf_columns start = apf_load_columns(
            force + 2 * (size_t)node->force[0], force + 2 * (size_t)node->force[1],
            force + 2 * (size_t)node->force[2], force + 2 * (size_t)node->force[3]);
        at.x = start.first;
        at.y = start.second;
    }
    APF_UNROLL
    for (int k = 0; k < count; k++) {
        kept[keep ? k : 0] = gather(corner + k, state, width);
        apf_node_add(&at, &corner[k].values, kept[keep ? k : 0]);
    }
    apf_node_finish(&at, &node->values);
    APF_UNROLL
    for (int k = 0; k < count; k++) {
        const apf_head flux = apf_corner_flux(&at, &node->values, &corner[k].values,
                                              keep ? kept[k] : gather(corner + k, state, width));
        double *a = sums + corner[k].sum[0], *b = sums + corner[k].sum[1],
               *c = sums + corner[k].sum[2], *d = sums + corner[k].sum[3];
        apf_store_columns(a, b, c, d, flux.p, flux.x, true);
        apf_store_columns(a + 2, b + 2, c + 2, d + 2, flux.y, flux.y, true);
    }
}

void APF_FOR_TARGET(apf_cpu_nodes)(const apf_cpu_plan *plan, const double *state, int32_t patch,
                                   double *sums) {
    const size_t width = (size_t)plan->tables->width;
    const double *force = plan->tables->wall_force;
    const apf_corner_group *corner = plan->corner + plan->patch[patch].first_corner;
    const apf_node_group *last = plan->node + plan->patch[patch + 1].first_node;
    memset(sums, 0, 4 * sizeof(double) * ((size_t)plan->patch_cells + 1));
    for (const apf_node_group *node = plan->node + plan->patch[patch].first_node; node < last;
         corner += node++->corners) {
        for (size_t line = 0; line < 4 * sizeof *corner; line += 64)
            __builtin_prefetch((const char *)corner + 2048 + line);
        if (node->corners == 4)
            solve_group(node, corner, 4, true, state, width, force, sums);
        else if (node->corners == 6)
            solve_group(node, corner, 6, true, state, width, force, sums);
        else
            solve_group(node, corner, node->corners, false, state, width, force, sums);
    }
}
