// One stage of the matrix-free operator on the device. Each thread takes one wall, node or cell,
// and writes only what belongs to it, so runs repeat bit for bit.
#include "kernels/cuda/grid.cuh"

#include "kernels/cuda/cell.cuh"
#include "kernels/passes.h"

namespace {

__device__ __forceinline__ double *work_vector(const apf_cuda_plan &plan, int k) {
    const int width = plan.tables.width;
    double *own = plan.work + apf_cell_offset(static_cast<int32_t>(apf_thread_index()),
                                              APF_CUDA_WORK_VECTORS * width);
    return &APF_AT(own, k * width);
}

// The only atomic operation: it runs only when the state is lost, and a minimum has no order.
__device__ __forceinline__ void watch(const apf_cuda_plan &plan, const apf_stage &stage, int32_t j,
                                      double sum) {
    if (fabs(sum) <= 1.7e308 || stage.serial == 0)
        return;
    atomicMin(plan.fault,
              static_cast<unsigned long long>(stage.serial) << 32 | static_cast<unsigned>(j));
    *plan.alarm = 1;
}

constexpr __host__ __device__ bool needs_work(int pass) {
    return pass == APF_SLOPES || pass == APF_WALL_EDGES;
}

// One kernel for each pass: slopes, walls, nodal solves with their corner fluxes, and limits.
template <int pass>
__global__ void __launch_bounds__(APF_CUDA_BLOCK)
    run_pass(const __grid_constant__ apf_cuda_plan plan, const __grid_constant__ apf_stage stage,
             const __grid_constant__ apf_ledger ledger, size_t items) {
    double *work[3] = {};
    for (int k = 0; k < 3 && needs_work(pass); k++)
        work[k] = work_vector(plan, k);
    for (size_t item = apf_thread_index(); item < items; item += apf_thread_count())
        apf_pass_item(pass, &plan.tables, &stage, &ledger, static_cast<int32_t>(item), work[0],
                      work[1], work[2]);
}

// Edge fluxes, and the update.
template <bool directions>
__global__ void __launch_bounds__(APF_CUDA_BLOCK)
    update_cells(const __grid_constant__ apf_cuda_plan plan,
                 const __grid_constant__ apf_stage stage,
                 const __grid_constant__ apf_ledger ledger) {
    const apf_cell_work work = {work_vector(plan, 0), work_vector(plan, 1), work_vector(plan, 2),
                                work_vector(plan, 3), work_vector(plan, 4)};
    for (size_t item = apf_thread_index(); item < static_cast<size_t>(plan.tables.cell_count);
         item += apf_thread_count()) {
        const auto j = static_cast<int32_t>(item);
        watch(plan, stage, j, apf_cell_update<directions>(&plan.tables, &stage, &ledger, j, work));
    }
}

template <int pass>
cudaError_t launch_from(cudaStream_t stream, const apf_cuda_plan &plan, const apf_stage &stage,
                        const apf_ledger &ledger) {
    const auto blocks = static_cast<size_t>(plan.blocks);
    if constexpr (pass == APF_PASS_COUNT) {
        return apf_launch(stream, plan.tables.cell_count, blocks,
                          plan.tables.directions ? update_cells<true> : update_cells<false>, plan,
                          stage, ledger);
    } else {
        const auto items = static_cast<size_t>(apf_pass_items(&plan.tables, pass));
        const cudaError_t status =
            apf_launch(stream, items, needs_work(pass) ? blocks : apf_any_blocks, run_pass<pass>,
                       plan, stage, ledger, items);
        return status == cudaSuccess ? launch_from<pass + 1>(stream, plan, stage, ledger) : status;
    }
}

} // namespace

cudaError_t apf_cuda_check_image(void) {
    cudaFuncAttributes attributes;
    return cudaFuncGetAttributes(&attributes, run_pass<APF_NODES>);
}

cudaError_t apf_cuda_stage(cudaStream_t stream, const apf_cuda_plan *plan, const apf_stage *stage,
                           const apf_ledger *ledger) {
    return launch_from<0>(stream, *plan, *stage, *ledger);
}
