/* Runs the CPU's matrix-free stencil, with the widest instructions at hand. */
#include "backend/kinds.h"

#include "kernels/cpu/stencil.h"

#include <stdlib.h>
#include <string.h>

struct apf_stencil {
    apf_host_tables host;
    apf_cpu_plan plan;
    apf_cpu_stencil *run;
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

static bool make_plan(apf_stencil *stencil, const apf_backend *b) {
    const apf_tables *t = &stencil->host.tables;
    /* A thread should have some thousands of unknowns to update. */
    const int threads =
        (int)fmin(b->threads, fmax(1, (double)t->cell_count * (t->width + 8) / 4000));
    stencil->plan = (apf_cpu_plan){
        t, threads, APF_NEW(&stencil->host.pool, double, (size_t)threads *apf_cpu_work_size(t))};
    stencil->run = APF_FOR_LANES(b, apf_cpu_stencil);
    return apf_tables_allocate_scratch(&stencil->host);
}

apf_stencil *apf_cpu_stencil_create(apf_backend *b, apf_host_tables *host) {
    apf_stencil *stencil = malloc(sizeof *stencil);
    if (stencil) {
        *stencil = (apf_stencil){.host = *host};
        *host = (apf_host_tables){0};
    }
    if (!stencil || !make_plan(stencil, b))
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for the CPU's patches");
    apf_tables_free(host);
    return stencil;
}

void apf_cpu_stencil_free(apf_backend *b, apf_stencil *stencil) {
    (void)b;
    if (stencil)
        apf_tables_free(&stencil->host);
    free(stencil);
}

void apf_cpu_stencil_stage(apf_backend *b, apf_stencil *stencil, const apf_stage *stage,
                           const apf_ledger *ledger) {
    if (apf_backend_failed(b))
        return;
    const int32_t cell = stencil->run(&stencil->plan, stage, ledger);
    if (cell != INT32_MAX && stage->serial && !stencil->faulty) {
        stencil->faulty = true;
        stencil->fault = (apf_fault){stage->serial, cell};
    }
}

bool apf_cpu_stencil_fault(apf_backend *b, apf_stencil *stencil, apf_fault *fault) {
    if (apf_backend_failed(b))
        return false;
    *fault = stencil->fault;
    return stencil->faulty;
}
