/* The work space and the fault record of the stages on a device. */
#include "backend/cuda.h"

#include <stdlib.h>

struct apf_stage_plan {
    apf_cuda_plan cuda;
    void *alarm; /* the host's address of cuda.alarm */
};

apf_stage_plan *apf_cuda_plan_create(apf_backend *b, const apf_scheme *host,
                                     apf_state_shape shape) {
    enum { RESIDENT_BLOCKS = 3 }; /* on each multiprocessor */
    apf_stage_plan *plan = calloc(1, sizeof *plan);
    if (!plan) {
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for the device's plan");
        return NULL;
    }
    const size_t plain = apf_cuda_work_bytes(shape, APF_MOMENT_WORK, apf_cuda_crew(shape, false)),
                 heavy = apf_cuda_work_bytes(shape, APF_CUDA_MOST_WORK, apf_cuda_crew(shape, true)),
                 bytes = plain > heavy ? plain : heavy;
    if (bytes > APF_CUDA_SHARED_BYTES && !apf_is_small_model(shape)) {
        plan->cuda.blocks =
            (int)fmin(host->grid.cell_count, RESIDENT_BLOCKS * apf_as_cuda(b)->multiprocessors);
        plan->cuda.work = apf_cuda_allocate(b, NULL, bytes * (size_t)plan->cuda.blocks);
    }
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
    cudaStream_t stream = apf_as_cuda(b)->stream;
    if (apf_is_small_model(stencil->shape))
        (void)APF_CUDA(b, apf_cuda_tiled_stage(stream, &plan->cuda, stencil, stage));
    else
        (void)APF_CUDA(b, apf_cuda_wide_stage(stream, &plan->cuda, stencil, stage));
}

bool apf_cuda_stage_fault(apf_backend *b, apf_stage_plan *plan, apf_fault *fault) {
    unsigned long long word = 0;
    if (apf_backend_failed(b) || !*(volatile int *)plan->alarm ||
        !apf_cuda_fetch(b, &word, plan->cuda.fault, sizeof word))
        return false;
    *fault = (apf_fault){(uint32_t)(word >> 32), (apf_index)(word & 0x7fffffff)};
    return true;
}
