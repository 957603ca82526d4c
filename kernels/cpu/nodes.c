/* The nodes of one patch. */
#include "kernels/cpu/lanes.h"

#include "kernels/batch_nodes.h"

#include <string.h>

void APF_FOR_TARGET(apf_cpu_nodes)(const apf_tables *tables, const double *state, int32_t patch,
                                   double *sums) {
    const apf_tables t = *tables; /* a copy, which no store can change */
    const apf_node_batch *last = t.packed.node + t.packed.first_node[patch + 1] - 1;
    const int64_t end = t.packed.cell[patch * (t.packed.patch_cells / APF_LANES)].offset;
    memset(sums, 0, 4 * sizeof(double) * ((size_t)t.packed.patch_cells + 1));
    for (const apf_node_batch *batch = t.packed.node + t.packed.first_node[patch]; batch <= last; batch++) {
        apf_read_ahead(&t, batch->offset, batch < last ? batch[1].offset : end);
        apf_solve_nodes(&t, batch, state, sums);
    }
}
