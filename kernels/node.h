/* The diffusive part at one node, for open walls and for `positive`. */
#ifndef APF_KERNEL_NODE_H
#define APF_KERNEL_NODE_H

#include "kernels/diffusive.h"

APF_KERNEL apf_head apf_head_of(const apf_tables *t, const double *state, int32_t cell) {
    const double *v = state + apf_cell_offset(cell, t->width);
    const apf_head head = {APF_AT(v, 0), APF_AT(v, 1), APF_AT(v, 2)};
    return head;
}

APF_KERNEL apf_node_state apf_node_solve(const apf_tables *t, const apf_node *node,
                                         const double *state) {
    const double *force = t->wall_force + apf_cell_offset(node->force, 2);
    apf_node_state at = {APF_AT(force, 0), APF_AT(force, 1), 0, {0, 0}};
    for (int32_t k = node->first; k < node[1].first; k++)
        apf_node_add(&at, &t->corner[k].values, apf_head_of(t, state, t->corner[k].cell),
                     APF_PLANE_FIT);
    apf_node_finish(&at, &node->values);
    return at;
}

/* Fills corner_flux around node r. */
APF_KERNEL void apf_node_fluxes(const apf_tables *t, int32_t r, const double *state) {
    const apf_node *node = t->node + r;
    const apf_node_state at = apf_node_solve(t, node, state);
    for (const apf_corner *corner = t->corner + node->first; corner < t->corner + node[1].first;
         corner++) {
        const apf_head flux = apf_corner_flux(&at, &node->values, &corner->values,
                                              apf_head_of(t, state, corner->cell), APF_PLANE_FIT);
        double *out = apf_slot_flux(t, corner->slot);
        APF_AT(out, 0) = flux.p;
        APF_AT(out, 1) = flux.x;
        APF_AT(out, 2) = flux.y;
    }
}

/* Tallies `share` of what the nodal flux takes out through the open walls at wall node k. */
APF_KERNEL void apf_node_leak(const apf_tables *t, const apf_stage *s, const apf_ledger *ledger,
                              int32_t k, double share) {
    const apf_node *node = t->node + t->wall_node[k].node;
    const apf_node_state at = apf_node_solve(t, node, s->in);
    for (int32_t e = t->wall_node[k].first; e < t->wall_node[k + 1].first; e++) {
        const apf_wall *wall = t->wall + t->wall_end[e] / 2;
        ledger->leaked[t->wall_end[e]] += share * s->leak_time * node->values.speed *
                                          wall->half_length * (wall->x * at.x + wall->y * at.y);
    }
}

#endif
