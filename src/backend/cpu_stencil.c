/* Runs the CPU's matrix-free stencil, with the widest instructions at hand. */
#include "backend/kinds.h"

#include "backend/cpu_patches.h"
#include "kernels/cpu/stencil.h"

#include <stdlib.h>
#include <string.h>

struct apf_stage_plan {
    apf_pool pool;
    apf_cpu_plan cpu;
    bool faulty;
    apf_fault fault;
};

apflux_status apf_cpu_choose_instructions(int *lanes, const char **name, apflux_error *error) {
    const char *limit = getenv("APFLUX_INSTRUCTIONS");
    const int most = !limit || !*limit || strcmp(limit, "avx512") == 0 ? 8
                     : strcmp(limit, "avx2") == 0                      ? 4
                     : strcmp(limit, "baseline") == 0                  ? 2
                                                                       : 0;
    if (!most)
        return APF_REFUSE(error, "APFLUX_INSTRUCTIONS is '%s'; expected avx512, avx2 or baseline",
                          limit);
    *lanes = 2;
#ifdef __x86_64__
    if (most >= 4 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        *lanes = 4;
    if (most == 8 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512dq"))
        *lanes = 8;
#endif
    *name = *lanes == 8 ? "AVX-512" : *lanes == 4 ? "AVX2" : "baseline instructions";
    return APFLUX_OK;
}

static bool make_work(apf_stage_plan *plan, apf_state_shape shape) {
    const apf_patches *patches = &plan->cpu.patches;
    const size_t lanes = (size_t)patches->lanes,
                 row = (size_t)apf_cpu_padded(shape.width, patches->lanes),
                 sizes[] = {4 * ((size_t)patches->patch_cells + 1), patches->slot_values,
                            3 * lanes * row, 3 * lanes * (size_t)patches->most_sides,
                            4 * lanes * row};
    enum { LINE = 8, PAGE = 512 }; /* in doubles */
    size_t start[APF_COUNT(sizes) + 1] = {0};
    for (size_t k = 0; k < APF_COUNT(sizes); k++)
        start[k + 1] = (start[k] + sizes[k] + APF_OVERRUN) / LINE * LINE;
    apf_cpu_work *work = APF_NEW(&plan->pool, apf_cpu_work, plan->cpu.threads);
    for (int thread = 0; work && thread < plan->cpu.threads; thread++) {
        /* With a page to spare, so that no prefetch crosses to another thread's. */
        double *own = APF_NEW(&plan->pool, double, start[APF_COUNT(sizes)] + PAGE);
        if (own)
            work[thread] =
                (apf_cpu_work){own, own + start[1], own + start[2], own + start[3], own + start[4]};
    }
    plan->cpu.work = work;
    return !plan->pool.failed;
}

apf_stage_plan *apf_cpu_plan_create(apf_backend *b, const apf_scheme *host, apf_state_shape shape) {
    const double worth_a_thread = 4000; /* unknowns, with a cell's own work counted as eight */
    apf_stage_plan *plan = calloc(1, sizeof *plan);
    if (plan)
        plan->cpu.threads = (int)fmin(b->threads, fmax(1, (double)host->grid.cell_count *
                                                              (shape.width + 8) / worth_a_thread));
    if (!plan || !apf_patches_create(&plan->cpu.patches, &plan->pool, host, shape, b->lanes) ||
        !make_work(plan, shape))
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for the CPU's patches");
    return plan;
}

void apf_cpu_plan_free(apf_backend *b, apf_stage_plan *plan) {
    (void)b;
    if (plan)
        apf_pool_free(&plan->pool);
    free(plan);
}

void apf_cpu_run_stage(apf_backend *b, apf_stage_plan *plan, const apf_stencil *stencil,
                       const apf_stage *stage) {
    if (apf_backend_failed(b))
        return;
    const apf_index cell = APF_FOR_LANES(b, apf_cpu_stage)(&plan->cpu, stencil, stage);
    if (cell != INT32_MAX && stage->serial && !plan->faulty) {
        plan->faulty = true;
        plan->fault = (apf_fault){stage->serial, cell};
    }
}

bool apf_cpu_stage_fault(apf_backend *b, apf_stage_plan *plan, apf_fault *fault) {
    if (apf_backend_failed(b))
        return false;
    *fault = plan->fault;
    return plan->faulty;
}
