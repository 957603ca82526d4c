#include "kernels/cpu/stencil.h"

#include "kernels/passes.h"

#include <omp.h>

int32_t APF_FOR_TARGET(apf_cpu_stencil)(const apf_cpu_plan *plan, const apf_stage *stage,
                                        const apf_ledger *ledger) {
    const apf_tables *t = plan->tables;
    const size_t padded = apf_cpu_padded(t->width);
    const apf_span patches = apf_part_of(stage, t->packed.inner_patches, t->packed.patch_count);
    int32_t fault = INT32_MAX;
#pragma omp parallel num_threads(plan->threads) reduction(min : fault)
    {
        const unsigned mode = apf_flush_denormals();
        double *sums = plan->work + (size_t)omp_get_thread_num() * apf_cpu_work_size(t);
        double *work = sums + apf_cpu_sums_size(t);
        for (int pass = 0; pass < APF_PASS_COUNT; pass++) {
            const apf_span items = apf_part_of(stage, t->inner[pass], apf_pass_items(t, pass));
            if (items.first == items.end)
                continue;
#pragma omp for schedule(static)
            for (int32_t item = items.first; item < items.end; item++)
                apf_pass_item(pass, t, stage, ledger, item, work, work + padded, work + 2 * padded);
        }
#pragma omp for schedule(guided) nowait
        for (int32_t patch = patches.first; patch < patches.end; patch++) {
            APF_FOR_TARGET(apf_cpu_nodes)(t, stage->in, patch, sums);
            const int32_t found =
                APF_FOR_TARGET(apf_cpu_cells)(t, stage, ledger, patch, sums, work);
            fault = found < fault ? found : fault;
        }
        apf_restore_mode(mode);
    }
    return fault;
}
