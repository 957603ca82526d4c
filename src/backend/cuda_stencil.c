/* The work space and the fault record of the stages on a device. */
#include "backend/cuda.h"

#include <stdlib.h>

struct apf_stage_plan {
    apf_cuda_plan cuda;
    void *alarm; /* the host's address of cuda.alarm */
};

apf_stage_plan *apf_cuda_plan_create(apf_backend *b, const apf_scheme *host,
                                     apf_state_shape shape) {
    enum { FILLING_BLOCKS = 6 }; /* on each multiprocessor */
    apf_stage_plan *plan = calloc(1, sizeof *plan);
    if (!plan) {
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for the device's plan");
        return NULL;
    }
    /* Enough blocks to fill the device, unless their work vectors would pass the size of the state.
     */
    const int needed = (host->grid.cell_count + APF_CUDA_BLOCK - 1) / APF_CUDA_BLOCK;
    const int processors = apf_as_cuda(b)->multiprocessors;
    plan->cuda.blocks =
        (int)fmin(needed, fmax(processors, fmin(FILLING_BLOCKS * processors,
                                                (double)needed / APF_CUDA_WORK_VECTORS)));
    plan->cuda.work = apf_cuda_allocate(b, NULL,
                                        sizeof(double) * APF_CUDA_WORK_VECTORS * shape.width *
                                            APF_CUDA_BLOCK * plan->cuda.blocks);

    const unsigned long long none = ~0ULL;
    void *mapped = NULL;
    plan->cuda.fault = apf_cuda_allocate(b, &none, sizeof none);
    if (APF_CUDA(b, cudaHostAlloc(&plan->alarm, sizeof(int), cudaHostAllocMapped)))
        *(int *)plan->alarm = 0;
    (void)APF_CUDA(b, cudaHostGetDevicePointer(&mapped, plan->alarm, 0));
    plan->cuda.alarm = mapped;
    return plan;
}

void apf_cuda_plan_free(apf_backend *b, apf_stage_plan *plan) {
    if (!plan)
        return;
    apf_cuda_settle(b);
    apf_cuda_release(b, plan->cuda.work);
    apf_cuda_release(b, plan->cuda.fault);
    if (plan->alarm)
        (void)apf_cuda_check(b, cudaFreeHost(plan->alarm), "cudaFreeHost");
    free(plan);
}

void apf_cuda_run_stage(apf_backend *b, apf_stage_plan *plan, const apf_stencil *stencil,
                        const apf_stage *stage) {
    (void)APF_CUDA(b, apf_cuda_stage(apf_as_cuda(b)->stream, &plan->cuda, stencil, stage));
}

bool apf_cuda_stage_fault(apf_backend *b, apf_stage_plan *plan, apf_fault *fault) {
    unsigned long long word = 0;
    if (apf_backend_failed(b) || !*(volatile int *)plan->alarm ||
        !apf_cuda_fetch(b, &word, plan->cuda.fault, sizeof word))
        return false;
    *fault = (apf_fault){(uint32_t)(word >> 32), (apf_index)(word & 0x7fffffff)};
    return true;
}
