// One stage of the matrix-free operator on the device. Each thread takes one wall, node or cell,
// and writes only what belongs to it, so runs repeat bit for bit.
#include "kernels/cuda/ordinates.cuh"

#include "kernels/batch_moments.h"
#include "kernels/batch_nodes.h"
#include "kernels/batch_small.h"
#include "kernels/extras.h"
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

// One kernel for each pass: slopes, walls, and the nodal solves and limits of `positive`.
template <int pass>
__global__ void __launch_bounds__(APF_CUDA_BLOCK, 2)
    run_pass(const __grid_constant__ apf_cuda_plan plan, const __grid_constant__ apf_stage stage,
             const __grid_constant__ apf_ledger ledger, apf_span items) {
    double *work[3] = {};
    for (int k = 0; k < 3 && needs_work(pass); k++)
        work[k] = work_vector(plan, k);
    for (size_t item = items.first + apf_thread_index(); item < static_cast<size_t>(items.end);
         item += apf_thread_count())
        apf_pass_item(pass, &plan.tables, &stage, &ledger, static_cast<int32_t>(item), work[0],
                      work[1], work[2]);
}

__global__ void __launch_bounds__(APF_CUDA_BLOCK)
    solve_nodes(const __grid_constant__ apf_cuda_plan plan, const double *state, apf_span batches) {
    const apf_tables *t = &plan.tables;
    const size_t batch = batches.first + apf_thread_index() / APF_LANES;
    if (batch < static_cast<size_t>(batches.end))
        apf_solve_nodes(t, t->packed.node + batch, state, t->corner_flux);
}

// The kernels that update cells. The first four are the hot ones: they have no extras, and no
// division or square root in any loop. They leave batches with upwinded edges to the last two.
enum cell_kernel { THREE_MOMENTS, TEN_MOMENTS, MOMENTS, ORDINATES, ANY_MOMENTS, ANY_ORDINATES };

// The second bound is the blocks that should fit on a multiprocessor: as many as can without
// spills.
template <cell_kernel kind>
__global__ void __launch_bounds__(APF_CUDA_BLOCK, kind >= ANY_MOMENTS     ? 2
                                                  : kind == THREE_MOMENTS ? 7
                                                                          : 4)
    update_cells(const __grid_constant__ apf_cuda_plan plan,
                 const __grid_constant__ apf_stage stage, const __grid_constant__ apf_ledger ledger,
                 apf_span cells) {
    const apf_tables *t = &plan.tables;
    double *work = work_vector(plan, 1);
    for (size_t item = cells.first + apf_thread_index(); item < static_cast<size_t>(cells.end);
         item += apf_thread_count()) {
        const auto j = static_cast<int32_t>(item);
        const bool upwinded = apf_is_upwinded(t, j);
        if (kind < ANY_MOMENTS ? upwinded : !upwinded && !apf_all_general(t))
            continue;
        double *extra = nullptr, corners[3];
        if (kind >= ANY_MOMENTS && (upwinded || t->first_edge))
            apf_extra_fluxes(t, &stage, j, extra = work_vector(plan, 0), work);
        apf_sum_corners(t, j, corners);
        const apf_cells c =
            apf_open_cells(t, j, {corners[0], corners[1], corners[2]}, extra, nullptr);
        if constexpr (kind == ORDINATES || kind == ANY_ORDINATES)
            watch(plan, stage, j, apf_update_ordinates(t, &stage, &ledger, &c));
        else if constexpr (kind == TEN_MOMENTS)
            watch(plan, stage, j, apf_update_p3(t, &stage, &ledger, &c));
        else if (kind == THREE_MOMENTS || (kind == ANY_MOMENTS && t->width == 3))
            watch(plan, stage, j, apf_update_p1(t, &stage, &ledger, &c));
        else
            watch(plan, stage, j,
                  apf_update_moments(t, &stage, &ledger, &c, kind == MOMENTS || !t->relaxation,
                                     work));
        if (kind == ANY_ORDINATES && t->positive)
            apf_limit_directions(t, stage.out + apf_cell_offset(j, t->width));
    }
}

cudaError_t launch_cells(cudaStream_t stream, const apf_cuda_plan &plan, const apf_stage &stage,
                         const apf_ledger &ledger) {
    const apf_tables &t = plan.tables;
    const auto blocks = static_cast<size_t>(plan.blocks); // that have work vectors
    const apf_span cells =
        apf_part_of(&stage, t.packed.inner_patches * t.packed.patch_cells, t.owned);
    cudaError_t status = cudaSuccess;
    if (!apf_all_general(&t)) {
        const auto hot = t.directions    ? update_cells<ORDINATES>
                         : t.width == 3  ? update_cells<THREE_MOMENTS>
                         : t.width == 10 ? update_cells<TEN_MOMENTS>
                                         : update_cells<MOMENTS>;
        status = apf_launch(stream, cells.end - cells.first,
                            hot == update_cells<MOMENTS> ? blocks : apf_any_blocks, hot, plan,
                            stage, ledger, cells);
        if (status != cudaSuccess || !t.upwinded)
            return status;
    }
    return apf_launch(stream, cells.end - cells.first, blocks,
                      t.directions ? update_cells<ANY_ORDINATES> : update_cells<ANY_MOMENTS>, plan,
                      stage, ledger, cells);
}

template <int pass>
cudaError_t launch_from(cudaStream_t stream, const apf_cuda_plan &plan, const apf_stage &stage,
                        const apf_ledger &ledger) {
    const auto blocks = static_cast<size_t>(plan.blocks);
    if constexpr (pass == APF_PASS_COUNT) {
        const apf_packed &packed = plan.tables.packed;
        const apf_span batches =
            apf_part_of(&stage, packed.inner_node_batches, packed.node_batch_count);
        const cudaError_t status =
            apf_launch(stream, static_cast<size_t>(batches.end - batches.first) * APF_LANES,
                       apf_any_blocks, solve_nodes, plan, stage.in, batches);
        return status == cudaSuccess ? launch_cells(stream, plan, stage, ledger) : status;
    } else {
        const apf_span items =
            apf_part_of(&stage, plan.tables.inner[pass], apf_pass_items(&plan.tables, pass));
        const cudaError_t status =
            apf_launch(stream, items.end - items.first, needs_work(pass) ? blocks : apf_any_blocks,
                       run_pass<pass>, plan, stage, ledger, items);
        return status == cudaSuccess ? launch_from<pass + 1>(stream, plan, stage, ledger) : status;
    }
}

} // namespace

cudaError_t apf_cuda_check_image(void) {
    cudaFuncAttributes attributes;
    return cudaFuncGetAttributes(&attributes, solve_nodes);
}

cudaError_t apf_cuda_stage(cudaStream_t stream, const apf_cuda_plan *plan, const apf_stage *stage,
                           const apf_ledger *ledger) {
    return launch_from<0>(stream, *plan, *stage, *ledger);
}
