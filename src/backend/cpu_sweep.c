/* Runs the CPU's matrix-free sweep, with the widest instructions at hand. */
#include "backend/kinds.h"

#include "backend/cpu_plan.h"

#include <stdlib.h>

struct apf_sweep {
    apf_host_tables host;
    apf_cpu_plan plan;
    apf_cpu_sweep *run;
    bool faulty;
    apf_fault fault;
};

static apf_cpu_sweep *choose_instructions(const char **name) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512dq")) {
        *name = "AVX-512";
        return apf_cpu_sweep_avx512;
    }
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        *name = "AVX2";
        return apf_cpu_sweep_avx2;
    }
#endif
    *name = "baseline instructions";
    return apf_cpu_sweep_baseline;
}

const char *apf_cpu_instructions(void) {
    const char *name = NULL;
    (void)choose_instructions(&name);
    return name;
}

apf_sweep *apf_cpu_sweep_create(apf_backend *b, apf_host_tables *host) {
    apf_sweep *sweep = malloc(sizeof *sweep);
    if (sweep) {
        const char *name = NULL;
        *sweep = (apf_sweep){.host = *host, .run = choose_instructions(&name)};
        *host = (apf_host_tables){0};
    }
    if (!sweep || !apf_cpu_plan_create(&sweep->plan, &sweep->host, b->threads))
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
