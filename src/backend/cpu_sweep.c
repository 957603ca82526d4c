/* Plans the CPU's matrix-free sweep: its patches, and the widest instructions at hand. */
#include "backend/kinds.h"

#include "kernels/cpu/sweep.h"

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

/* Counts the nodes of each patch in cursor[patch] or, with `list`, writes them from there on. */
static void visit_nodes(const apf_cpu_plan *plan, int32_t *cursor, int32_t *list) {
    const apf_tables *t = plan->tables;
    for (int32_t node = 0; node < t->node_count; node++) {
        int32_t previous = -1; /* a node's corners come in the order of their cells */
        for (int32_t k = t->node[node].first; k < t->node[node + 1].first; k++) {
            const int32_t patch = t->corner[k].cell / plan->patch_cells;
            if (patch == previous)
                continue;
            if (list)
                list[cursor[patch]] = node;
            cursor[patch]++;
            previous = patch;
        }
    }
}

static bool make_plan(apf_sweep *sweep, int threads) {
    const apf_tables *t = &sweep->host.tables;
    apf_pool *pool = &sweep->host.pool;
    apf_cpu_plan *plan = &sweep->plan;
    /* A thread should have some thousands of unknowns to update, and a patch should fit the L2
     * cache. */
    const double worthwhile = fmax(1, (double)t->cell_count * (t->width + 8) / 4000);
    *plan =
        (apf_cpu_plan){.tables = t, .threads = (int)fmin(threads, worthwhile), .patch_cells = 1024};
    while (plan->patch_cells > APF_BATCH &&
           ((plan->patch_cells > 64 && plan->patch_cells * t->width > 20000) ||
            (plan->threads > 1 && t->cell_count / plan->patch_cells < 8 * plan->threads)))
        plan->patch_cells /= 2;
    plan->patch_count = (t->cell_count + plan->patch_cells - 1) / plan->patch_cells;
    plan->work = APF_NEW(pool, double,
                         (size_t)plan->threads *apf_cpu_work_size(t->width, plan->patch_cells));
    int32_t *first = APF_NEW(pool, int32_t, plan->patch_count + 2);
    if (pool->failed)
        return false;
    visit_nodes(plan, first + 2, NULL);
    for (int32_t patch = 0; patch < plan->patch_count; patch++)
        first[patch + 2] += first[patch + 1];
    int32_t *list = APF_NEW(pool, int32_t, first[plan->patch_count + 1]);
    if (list)
        visit_nodes(plan, first + 1, list);
    plan->first_node = first;
    plan->node = list;
    return list != NULL;
}

apf_sweep *apf_cpu_sweep_create(apf_backend *b, apf_host_tables *host) {
    apf_sweep *sweep = malloc(sizeof *sweep);
    if (sweep) {
        const char *name = NULL;
        *sweep = (apf_sweep){.host = *host, .run = choose_instructions(&name)};
        *host = (apf_host_tables){0};
    }
    if (!sweep || !make_plan(sweep, b->threads))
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
