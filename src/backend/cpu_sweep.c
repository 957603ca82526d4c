/* Runs the CPU's matrix-free sweep, with the widest instructions at hand. */
#include "backend/kinds.h"

#include "kernels/cpu/sweep.h"

#include <stdlib.h>
#include <string.h>

struct apf_sweep {
    apf_host_tables host;
    apf_cpu_plan plan;
    apf_cpu_sweep *run;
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

static bool make_plan(apf_sweep *sweep, const apf_backend *b) {
    const apf_tables *t = &sweep->host.tables;
    /* A thread should have some thousands of unknowns to update. */
    const int threads =
        (int)fmin(b->threads, fmax(1, (double)t->cell_count * (t->width + 8) / 4000));
    sweep->plan = (apf_cpu_plan){
        t, threads, APF_NEW(&sweep->host.pool, double, (size_t)threads *apf_cpu_work_size(t))};
    sweep->run = apf_cpu_sweep_baseline;
#ifdef __x86_64__
    if (b->lanes > 2)
        sweep->run = b->lanes == 8 ? apf_cpu_sweep_avx512 : apf_cpu_sweep_avx2;
#endif
    return apf_tables_allocate_scratch(&sweep->host);
}

apf_sweep *apf_cpu_sweep_create(apf_backend *b, apf_host_tables *host) {
    apf_sweep *sweep = malloc(sizeof *sweep);
    if (sweep) {
        *sweep = (apf_sweep){.host = *host};
        *host = (apf_host_tables){0};
    }
    if (!sweep || !make_plan(sweep, b))
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for the CPU's patches");
    apf_tables_free(host);
    return sweep;
}

void apf_cpu_sweep_free(apf_backend *b, apf_sweep *sweep) {
    (void)b;
    if (sweep)
        apf_tables_free(&sweep->host);
    free(sweep);
}

void apf_cpu_sweep_stage(apf_backend *b, apf_sweep *sweep, const apf_stage *stage,
                         const apf_ledger *ledger) {
    if (apf_backend_failed(b))
        return;
    const int32_t cell = sweep->run(&sweep->plan, stage, ledger);
    if (cell != INT32_MAX && stage->serial && !sweep->faulty) {
        sweep->faulty = true;
        sweep->fault = (apf_fault){stage->serial, cell};
    }
}

bool apf_cpu_sweep_fault(apf_backend *b, apf_sweep *sweep, apf_fault *fault) {
    if (apf_backend_failed(b))
        return false;
    *fault = sweep->fault;
    return sweep->faulty;
}
