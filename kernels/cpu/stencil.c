/* The loops of a stage on the CPU: over the passes' items, and then over the patches. */
#include "kernels/cpu/runs.h"

#include "kernels/cpu/ahead.h"
#include "kernels/stage/passes.h"

#include <omp.h>

static apf_index first_lost_cell(const apf_patch *patch) {
    const size_t width = (size_t)patch->stencil->shape.width;
    for (size_t i = width * (size_t)patch->begin; i < width * (size_t)patch->end; i++)
        if (!isfinite(patch->stage->out[i]))
            return (apf_index)(i / width);
    return INT32_MAX;
}

static apf_index run_patch(const apf_patch *patch) {
    const apf_stencil *t = patch->stencil;
    const uint8_t *of_cells = t->scheme.medium.traits;
    uint8_t traits = 0;
    for (apf_index cell = patch->begin; cell < patch->end; cell++)
        traits |= of_cells[cell];
    const bool solves_nodes = traits & APF_FIRST_ORDER && !t->work.corner_flux;
    void (*const solve_nodes)(const apf_patch *, apf_index, apf_index) =
        APF_FOR_TARGET(apf_cpu_nodes);
    apf_cpu_profiles *const form_profiles = APF_FOR_TARGET(apf_choose_profiles)(t);
    apf_cpu_cells *const update = t->scheme.ordinates.count ? APF_FOR_TARGET(apf_cpu_ordinates)
                                                            : APF_FOR_TARGET(apf_choose_moments)(t);
    if (traits & APF_FIRST_ORDER)
        APF_FOR_TARGET(apf_cpu_pack)(patch);
    /* Nodes are solved for this many cells at a time, as the code for nodes and that for
     * cells do not fit the instruction cache together. */
    const apf_index stretch = APF_HORIZON / 2;
    bool finite = true;
    for (apf_index first = patch->begin; first < patch->end; first += APF_LANES) {
        apf_fetch_remote(patch, first + 3 * APF_LANES + (solves_nodes ? stretch : 0));
        if (solves_nodes && ((first - patch->begin) & (stretch - 1)) == 0)
            solve_nodes(patch, first, patch->end - first < stretch ? patch->end : first + stretch);
        if (traits & APF_SECOND_ORDER)
            form_profiles(patch, first);
        finite &= update(patch, first);
    }
    return finite ? INT32_MAX : first_lost_cell(patch);
}

apf_index APF_FOR_TARGET(apf_cpu_stage)(const apf_cpu_plan *plan, const apf_stencil *t,
                                        const apf_stage *stage) {
    const apf_patches *patches = &plan->patches;
    const apf_span taken = apf_part_of(stage, patches->inner_count, patches->count);
    apf_index fault = INT32_MAX;
#pragma omp parallel num_threads(plan->threads) reduction(min : fault)
    {
        const unsigned mode = apf_flush_denormals();
        apf_patch patch = {t, stage, *patches, plan->work[omp_get_thread_num()], 0, 0};
        for (int pass = 0; pass < APF_STAGE_PASSES; pass++) {
            const apf_span items = apf_part_of(stage, t->inner[pass], apf_stage_items(t, pass));
            if (items.first == items.end)
                continue;
#pragma omp for schedule(static)
            for (apf_index item = items.first; item < items.end; item++)
                apf_stage_item(pass, t, stage, item, patch.work.rows,
                               apf_cpu_padded(t->shape.width, APF_LANES));
        }
#pragma omp for schedule(guided) nowait
        for (apf_index k = taken.first; k < taken.end; k++) {
            const apf_index left = t->scheme.grid.owned - k * patches->patch_cells;
            patch.begin = k * patches->patch_cells;
            patch.end = patch.begin + (left < patches->patch_cells ? left : patches->patch_cells);
            const apf_index lost = run_patch(&patch);
            fault = lost < fault ? lost : fault;
        }
        apf_restore_mode(mode);
    }
    return fault;
}
