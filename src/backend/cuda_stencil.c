/* Keeps the tables of the matrix-free operator on the device, and launches its stages. */
#include "backend/cuda.h"

#include <stdlib.h>
#include <string.h>

struct apf_stencil {
    apf_cuda_plan plan;
    void *part[APF_MAX_TABLE_PARTS];
    void *alarm; /* the host's address of plan.alarm */
};

static void upload_tables(apf_backend *b, apf_stencil *stencil, const apf_host_tables *host) {
    stencil->plan.tables = host->tables;
    for (int k = 0; k < host->part_count; k++) {
        char *member = (char *)&stencil->plan.tables + host->part[k].offset;
        const void *array = NULL;
        memcpy((void *)&array, member, sizeof array);
        stencil->part[k] = apf_cuda_allocate(b, array, host->part[k].bytes);
        if (!array) /* scratch */
            (void)APF_CUDA(b, cudaMemsetAsync(stencil->part[k], 0, host->part[k].bytes,
                                              apf_as_cuda(b)->stream));
        memcpy(member, (const void *)&stencil->part[k], sizeof array);
    }
}

apf_stencil *apf_cuda_stencil_create(apf_backend *b, apf_host_tables *host) {
    apf_stencil *stencil = calloc(1, sizeof *stencil);
    if (!stencil) {
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for the device's tables");
        apf_tables_free(host);
        return NULL;
    }
    const apf_tables *t = &host->tables;
    apf_cuda_plan *plan = &stencil->plan;
    upload_tables(b, stencil, host);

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
    if (APF_CUDA(b, cudaHostAlloc(&stencil->alarm, sizeof(int), cudaHostAllocMapped)))
        *(int *)stencil->alarm = 0;
    (void)APF_CUDA(b, cudaHostGetDevicePointer(&mapped, stencil->alarm, 0));
    plan->alarm = mapped;
    apf_tables_free(host);
    return stencil;
}

void apf_cuda_stencil_free(apf_backend *b, apf_stencil *stencil) {
    if (!stencil)
        return;
    b->ops->wait(b);
    for (size_t k = 0; k < APF_COUNT(stencil->part); k++)
        apf_cuda_release(b, stencil->part[k]);

    apf_cuda_release(b, stencil->plan.work);
    apf_cuda_release(b, stencil->plan.fault);
    if (stencil->alarm)
        (void)apf_cuda_check(b, cudaFreeHost(stencil->alarm), "cudaFreeHost");
    free(stencil);
}

void apf_cuda_stencil_stage(apf_backend *b, apf_stencil *stencil, const apf_stage *stage,
                            const apf_ledger *ledger) {
    (void)APF_CUDA(b, apf_cuda_stage(apf_as_cuda(b)->stream, &stencil->plan, stage, ledger));
}

bool apf_cuda_stencil_fault(apf_backend *b, apf_stencil *stencil, apf_fault *fault) {
    unsigned long long word = 0;
    if (apf_backend_failed(b) || !*(volatile int *)stencil->alarm ||
        !apf_cuda_fetch(b, &word, stencil->plan.fault, sizeof word))
        return false;
    *fault = (apf_fault){(uint32_t)(word >> 32), (apf_index)(word & 0x7fffffff)};
    return true;
}
