/* Keeps the tables of the matrix-free operator on the device, and launches its stages. */
#include "backend/cuda.h"

#include <stdlib.h>
#include <string.h>

struct apf_sweep {
    apf_cuda_plan plan;
    void *part[APF_MAX_TABLE_PARTS];
    void *alarm; /* the host's address of plan.alarm */
};

static void upload_tables(apf_backend *b, apf_sweep *sweep, const apf_host_tables *host) {
    sweep->plan.tables = host->tables;
    for (int k = 0; k < host->part_count; k++) {
        char *member = (char *)&sweep->plan.tables + host->part[k].offset;
        const void *array = NULL;
        memcpy((void *)&array, member, sizeof array);
        sweep->part[k] = apf_cuda_allocate(b, array, host->part[k].bytes);
        if (!array) /* scratch */
            (void)APF_CUDA(
                b, cudaMemsetAsync(sweep->part[k], 0, host->part[k].bytes, apf_as_cuda(b)->stream));
        memcpy(member, (const void *)&sweep->part[k], sizeof array);
    }
}

apf_sweep *apf_cuda_sweep_create(apf_backend *b, apf_host_tables *host) {
    apf_sweep *sweep = calloc(1, sizeof *sweep);
    if (!sweep) {
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for the device's tables");
        apf_tables_free(host);
        return NULL;
    }
    const apf_tables *t = &host->tables;
    apf_cuda_plan *plan = &sweep->plan;
    upload_tables(b, sweep, host);

    /* Enough blocks to fill the device, unless their work vectors would pass the size of the state.
     */
    const int needed = (t->cell_count + APF_CUDA_BLOCK - 1) / APF_CUDA_BLOCK;
    const int processors = apf_as_cuda(b)->multiprocessors;
    plan->blocks = (int)fmin(
        needed, fmax(processors, fmin(6 * processors, (double)needed / APF_CUDA_WORK_VECTORS)));
    plan->work = apf_cuda_allocate(
        b, NULL, sizeof(double) * APF_CUDA_WORK_VECTORS * t->width * APF_CUDA_BLOCK * plan->blocks);

    const unsigned long long none = ~0ULL;
    void *mapped = NULL;
    plan->fault = apf_cuda_allocate(b, &none, sizeof none);
    if (APF_CUDA(b, cudaHostAlloc(&sweep->alarm, sizeof(int), cudaHostAllocMapped)))
        *(int *)sweep->alarm = 0;
    (void)APF_CUDA(b, cudaHostGetDevicePointer(&mapped, sweep->alarm, 0));
    plan->alarm = mapped;
    apf_tables_free(host);
    return sweep;
}

void apf_cuda_sweep_free(apf_backend *b, apf_sweep *sweep) {
    if (!sweep)
        return;
    b->ops->wait(b);
    for (size_t k = 0; k < APF_COUNT(sweep->part); k++)
        apf_cuda_release(b, sweep->part[k]);

    apf_cuda_release(b, sweep->plan.work);
    apf_cuda_release(b, sweep->plan.fault);
    if (sweep->alarm)
        (void)apf_cuda_check(b, cudaFreeHost(sweep->alarm), "cudaFreeHost");
    free(sweep);
}

void apf_cuda_sweep_stage(apf_backend *b, apf_sweep *sweep, const apf_stage *stage,
                          const apf_ledger *ledger) {
    (void)APF_CUDA(b, apf_cuda_stage(apf_as_cuda(b)->stream, &sweep->plan, stage, ledger));
}

bool apf_cuda_sweep_fault(apf_backend *b, apf_sweep *sweep, apf_fault *fault) {
    unsigned long long word = 0;
    if (apf_backend_failed(b) || !*(volatile int *)sweep->alarm ||
        !apf_cuda_fetch(b, &word, sweep->plan.fault, sizeof word))
        return false;
    *fault = (apf_fault){(uint32_t)(word >> 32), (apf_index)(word & 0x7fffffff)};
    return true;
}
