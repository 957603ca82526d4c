/* The nodes of one patch. */
#include "kernels/cpu/lanes.h"

#include <string.h>

APF_KERNEL apf_head gather(const apf_corner_group *corner, const double *state, size_t width) {
    return apf_head_lanes(apf_transpose(APF_CONST_QUAD(state + width * (size_t)corner->cell[0]), APF_CONST_QUAD(state + width * (size_t)corner->cell[1]),
                                        APF_CONST_QUAD(state + width * (size_t)corner->cell[2]), APF_CONST_QUAD(state + width * (size_t)corner->cell[3])));
}

void APF_FOR_TARGET(apf_cpu_nodes)(const apf_cpu_plan *plan, const double *state, int32_t patch, double *sums) {
    enum { KEPT = 8 };
    const size_t width = (size_t)plan->tables->width;
    const apf_corner_group *corner = plan->corner + plan->patch[patch].first_corner;
    const apf_node_group *last = plan->node + plan->patch[patch + 1].first_node;
    memset(sums, 0, 4 * sizeof(double) * ((size_t)plan->patch_cells + 1));
    for (const apf_node_group *node = plan->node + plan->patch[patch].first_node; node < last; node++) {
        const int count = node->corners;
        apf_node_state at = {0};
        apf_head kept[KEPT];
        if (node->forced) {
            const double *force = plan->tables->wall_force;
            const size_t a = 2 * (size_t)node->force[0], b = 2 * (size_t)node->force[1], c = 2 * (size_t)node->force[2], d = 2 * (size_t)node->force[3];
            at.x = (apf_quad){force[a], force[b], force[c], force[d]};
            at.y = (apf_quad){force[a + 1], force[b + 1], force[c + 1], force[d + 1]};
        }
        for (int k = 0; k < count; k++) {
            const apf_head head = kept[(unsigned)k % KEPT] = gather(corner + k, state, width);
            apf_node_add(&at, &corner[k].values, head);
        }
        apf_node_finish(&at, &node->values);
        for (int k = 0; k < count; k++, corner++) {
            const apf_head head = count <= KEPT ? kept[k] : gather(corner, state, width);
            const apf_square flux = apf_head_rows(apf_corner_flux(&at, &node->values, &corner->values, head));
            const int32_t to[] = {corner->sum[0], corner->sum[1], corner->sum[2], corner->sum[3]};
            APF_UNROLL
            for (int lane = 0; lane < 4; lane++)
                APF_QUAD(sums + to[lane]) += flux.row[lane];
        }
    }
}
