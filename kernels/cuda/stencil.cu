// One stage of the matrix-free operator on the device. Each thread takes one wall, node or cell,
// and writes only what belongs to it, so runs repeat bit for bit.
#include "kernels/cuda/ordinates.cuh"

#include "kernels/stage/moments.h"
#include "kernels/stage/passes.h"
#include "kernels/stage/small_models.h"

namespace {

__device__ __forceinline__ double *work_vector(const apf_cuda_plan &plan, int width, int k) {
    double *own = plan.work + apf_cell_offset(static_cast<apf_index>(apf_thread_index()),
                                              APF_CUDA_WORK_VECTORS * width);
    return &APF_AT(own, k * width);
}

// The only atomic operation: it runs only when the state is lost, and a minimum has no order.
__device__ __forceinline__ void watch(const apf_cuda_plan &plan, const apf_stage &stage,
                                      apf_index j, double sum) {
    if (fabs(sum) <= DBL_MAX || stage.serial == 0)
        return;
    atomicMin(plan.fault,
              static_cast<unsigned long long>(stage.serial) << 32 | static_cast<unsigned>(j));
    *plan.alarm = 1;
}

// One kernel for each pass.
template <int pass>
__global__ void __launch_bounds__(APF_CUDA_BLOCK, 2)
    run_pass(const __grid_constant__ apf_cuda_plan plan, const __grid_constant__ apf_stencil t,
             const __grid_constant__ apf_stage stage, apf_span items) {
    double *work = pass == APF_WALL_EDGES ? work_vector(plan, t.shape.width, 0) : nullptr;
    for (size_t item = items.first + apf_thread_index(); item < static_cast<size_t>(items.end);
         item += apf_thread_count())
        apf_stage_item(pass, &t, &stage, static_cast<apf_index>(item), work, t.shape.width);
}

// The kernels that update cells are compiled for a kind of model, and for a kind of scheme. Those
// for the plain schemes leave the cells of a moment model near surfaces to the general one.
enum model_kind { THREE_MOMENTS, TEN_MOMENTS, MOMENTS, ORDINATES };
enum scheme_kind { FIRST_ORDER, BLENDED, GENERAL };

APF_ANYWHERE bool is_general_everywhere(const apf_stencil &t) {
    return t.scheme.constants.flux == APF_UPWIND || apf_limits_slopes(&t.scheme) ||
           !(t.scheme.ordinates.count || t.moments.uniform);
}

template <model_kind model, scheme_kind scheme>
__device__ __forceinline__ double update_cell(const apf_cuda_plan &plan, const apf_reader *r,
                                              apf_cells *c) {
    const apf_stencil *t = r->stencil;
    const int width = r->shape.width;
    double *work = work_vector(plan, width, 0), *rates = work_vector(plan, width, APF_MOMENT_WORK);
    const bool upwind = t->scheme.constants.flux == APF_UPWIND;
    if (scheme == GENERAL && (model == ORDINATES ? upwind && c->traits & APF_FIRST_ORDER
                                                 : upwind || c->traits & APF_SHARP)) {
        if constexpr (model == ORDINATES)
            apf_upwind_directions(t, r->stage->in, c->first, work, &APF_AT(work, width), rates);
        else
            apf_find_upwinding(r, c, work, &APF_AT(work, width), rates);
        c->upwinding = rates;
    }
    if constexpr (model == ORDINATES)
        return apf_update_ordinates(r, c);
    else if constexpr (model == TEN_MOMENTS)
        return apf_update_p3(r, c);
    else if constexpr (model == THREE_MOMENTS)
        return apf_update_p1(r, c);
    else
        return apf_update_moments(r, c, scheme != GENERAL || t->moments.uniform, work);
}

// The second bound is the blocks that should fit on a multiprocessor: as many as can without
// spills.
template <model_kind model, scheme_kind scheme>
__global__ void __launch_bounds__(APF_CUDA_BLOCK, scheme != FIRST_ORDER    ? 2
                                                  : model == THREE_MOMENTS ? 7
                                                                           : 3)
    update_cells(const __grid_constant__ apf_cuda_plan plan, const __grid_constant__ apf_stencil t,
                 const __grid_constant__ apf_stage stage, apf_span cells) {
    constexpr int width = model == THREE_MOMENTS ? APF_P1_WIDTH : APF_P3_WIDTH;
    const apf_reader r = {&t, &stage, model < MOMENTS ? apf_state_shape{width, 0, width} : t.shape,
                          scheme == GENERAL ? apf_is_blended(&t.scheme) : scheme == BLENDED,
                          scheme == GENERAL && apf_limits_slopes(&t.scheme)};
    for (size_t item = cells.first + apf_thread_index(); item < static_cast<size_t>(cells.end);
         item += apf_thread_count()) {
        const auto j = static_cast<apf_index>(item);
        const bool sharp = model != ORDINATES && t.scheme.medium.traits[j] & APF_SHARP;
        if (scheme == GENERAL ? !sharp && !is_general_everywhere(t) : sharp)
            continue;
        apf_cells c;
        apf_open_cell(&r, j, &c);
        watch(plan, stage, j, update_cell<model, scheme>(plan, &r, &c));
    }
}

template <scheme_kind scheme>
cudaError_t launch_cells(cudaStream_t stream, const apf_cuda_plan &plan, const apf_stencil &t,
                         const apf_stage &stage) {
    constexpr model_kind ten = scheme == GENERAL ? MOMENTS : TEN_MOMENTS;
    const auto kernel = t.scheme.ordinates.count        ? update_cells<ORDINATES, scheme>
                        : t.shape.width == APF_P1_WIDTH ? update_cells<THREE_MOMENTS, scheme>
                        : t.shape.width == APF_P3_WIDTH ? update_cells<ten, scheme>
                                                        : update_cells<MOMENTS, scheme>;
    const bool needs_work = scheme == GENERAL || kernel == update_cells<MOMENTS, scheme>;
    const apf_grid &grid = t.scheme.grid;
    const apf_span cells = apf_part_of(
        &stage, grid.beyond[APF_ORDERED_RINGS] / APF_DEVICE_TILE * APF_DEVICE_TILE, grid.owned);
    return apf_launch(stream, cells.end - cells.first,
                      needs_work ? static_cast<size_t>(plan.blocks) : apf_any_blocks, kernel, plan,
                      t, stage, cells);
}

template <int pass>
cudaError_t launch_from(cudaStream_t stream, const apf_cuda_plan &plan, const apf_stencil &t,
                        const apf_stage &stage) {
    if constexpr (pass < APF_STAGE_PASSES) {
        const apf_span items = apf_part_of(&stage, t.inner[pass], apf_stage_items(&t, pass));
        const cudaError_t status =
            apf_launch(stream, items.end - items.first,
                       pass == APF_WALL_EDGES ? static_cast<size_t>(plan.blocks) : apf_any_blocks,
                       run_pass<pass>, plan, t, stage, items);
        return status == cudaSuccess ? launch_from<pass + 1>(stream, plan, t, stage) : status;
    } else {
        if (is_general_everywhere(t))
            return launch_cells<GENERAL>(stream, plan, t, stage);
        if (!apf_is_blended(&t.scheme))
            return launch_cells<FIRST_ORDER>(stream, plan, t, stage);
        const cudaError_t status = launch_cells<BLENDED>(stream, plan, t, stage);
        return status == cudaSuccess && t.scheme.medium.has_surfaces && !t.scheme.ordinates.count
                   ? launch_cells<GENERAL>(stream, plan, t, stage)
                   : status;
    }
}

} // namespace

cudaError_t apf_cuda_check_image(void) {
    cudaFuncAttributes attributes;
    return cudaFuncGetAttributes(&attributes, run_pass<APF_NODES>);
}

cudaError_t apf_cuda_stage(cudaStream_t stream, const apf_cuda_plan *plan,
                           const apf_stencil *stencil, const apf_stage *stage) {
    return launch_from<0>(stream, *plan, *stencil, *stage);
}
