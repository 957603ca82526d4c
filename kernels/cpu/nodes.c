/* The nodes of one patch. */
#include "kernels/cpu/lanes.h"

#include "kernels/batch_nodes.h"

void APF_FOR_TARGET(apf_cpu_nodes)(const apf_tables *tables, const double *state, int32_t patch,
                                   double *sums) {
    const apf_tables t = *tables; /* a copy, which no store can change */
    __builtin_memset(sums, 0, sizeof(double) * apf_cpu_sums_size(&t));
    for (int32_t k = t.packed.first_node[patch]; k < t.packed.first_node[patch + 1]; k++) {
        __builtin_prefetch(t.packed.node + k + 16);
        apf_solve_nodes(&t, t.packed.node + k, state, sums);
    }
}
