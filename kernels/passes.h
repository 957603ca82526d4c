/* The passes of a stage that come before the cells' update. Each works on one item at a time, in
 * any order, and all of one pass must end before the next starts. */
#ifndef APF_KERNEL_PASSES_H
#define APF_KERNEL_PASSES_H

#include "kernels/positive.h"
#include "kernels/wall.h"

/* Host code. Without `positive`, the nodes are solved in batches, and not in a pass of these. */
static inline int32_t apf_pass_items(const apf_tables *t, int pass) {
    switch (pass) {
    case APF_SLOPES:
        return t->edge ? t->cell_count : 0;
    case APF_WALL_EDGES:
        return t->wall_count;
    case APF_WALL_NODES:
        return t->wall_node_count;
    case APF_DONORS:
        return t->positive ? t->cell_count : 0;
    default:
        return t->positive ? t->node_count : 0;
    }
}

static inline apf_span apf_part_of(const apf_stage *s, int32_t inner, int32_t all) {
    const int32_t middle = inner < all ? inner : all;
    const apf_span span = {s->part == APF_OUTER ? middle : 0, s->part == APF_INNER ? middle : all};
    return span;
}

/* Only the first two passes use the three work vectors. */
APF_KERNEL void apf_pass_item(int pass, const apf_tables *t, const apf_stage *s,
                              const apf_ledger *ledger, int32_t item, double *first, double *second,
                              double *third) {
    if (pass == APF_SLOPES) {
        apf_cell_slopes(t, s, item, first, second, third);
        if (t->positive)
            apf_limit_edges(t, s, ledger, item, first);
    } else if (pass == APF_WALL_EDGES) {
        const apf_wall_work work = {first, second, third, NULL, NULL, NULL, 0};
        apf_wall_edge(t, s, ledger, item, work);
    } else if (pass == APF_WALL_NODES) {
        apf_wall_node_force(t, s, ledger, item);
    } else if (pass == APF_NODES) {
        apf_node_fluxes(t, item, s->in);
    } else if (pass == APF_DONORS) {
        apf_limit_donor(t, s, item);
    } else {
        const double share = apf_limit_node(t, item);
        if (t->node[item].force && s->leak_time != 0)
            apf_node_leak(t, s, ledger, t->node[item].force - 1, share);
    }
}

#endif
