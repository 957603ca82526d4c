// The kernels of one stage of the matrix-free operator, for either layout of the state. Each crew
// takes one wall, node or cell, and writes only what belongs to it, so runs repeat bit for bit.
//
// The file that includes this chooses the layout, and names a namespace for it in APF_LAYOUT.
#ifndef APF_CUDA_STENCIL_CUH
#define APF_CUDA_STENCIL_CUH

#include "kernels/cuda/moments.cuh"
#include "kernels/cuda/ordinates.cuh"

#include "kernels/stage/passes.h"
#include "kernels/stage/small_models.h"

extern __shared__ double shared_memory[];

namespace APF_LAYOUT {

// What each launch of a stage is given.
struct stage_call {
    cudaStream_t stream;
    const apf_cuda_plan &plan;
    const apf_stencil &stencil;
    const apf_stage &stage;
};

// The crew's work vectors, each as long as a cell's state.
APF_KERNEL double *work_space(const apf_cuda_plan &plan, int vectors, int width) {
    return plan.work ? plan.work + apf_cell_offset(static_cast<apf_index>(apf_crew_index()),
                                                   vectors * width)
                     : shared_memory +
                           apf_cell_offset(static_cast<apf_index>(threadIdx.y), vectors * width);
}

template <typename Kernel>
cudaError_t launch(const stage_call &call, Kernel kernel, apf_span items, unsigned crew,
                   int vectors) {
    apf_launch_shape shape = {static_cast<size_t>(items.end - items.first)};
    shape.crew = crew;
    if (!call.plan.work)
        shape.shared_bytes = apf_cuda_work_bytes(call.stencil.shape, vectors, crew);
    else if (vectors)
        shape.most_blocks = static_cast<size_t>(call.plan.blocks);
    return apf_launch(call.stream, shape, kernel, call.plan, call.stencil, call.stage, items);
}

// The only atomic operation: it runs only when the state is lost, and a minimum has no order.
APF_KERNEL void watch(const apf_cuda_plan &plan, const apf_stage &stage, apf_index j, double sum) {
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
    double *work =
        pass == APF_WALL_EDGES ? work_space(plan, APF_WALL_WORK, t.shape.width) : nullptr;
    for (size_t item = items.first + apf_crew_index(); item < static_cast<size_t>(items.end);
         item += apf_crew_count())
        apf_stage_item(pass, &t, &stage, static_cast<apf_index>(item), work, t.shape.width);
}

// The kernels that update cells are compiled for a kind of model, and for a kind of scheme. Those
// for the plain schemes leave the cells of a moment model near surfaces to the general one.
enum model_kind { THREE_MOMENTS, TEN_MOMENTS, MOMENTS, ORDINATES };
enum scheme_kind { FIRST_ORDER, BLENDED, GENERAL };

template <model_kind model, scheme_kind scheme>
constexpr int work_vectors = scheme == GENERAL    ? APF_CUDA_WORK_VECTORS
                             : model == MOMENTS   ? APF_MOMENT_WORK
                             : model == ORDINATES ? 1
                                                  : 0;

APF_ANYWHERE bool is_general_everywhere(const apf_stencil &t) {
    return t.scheme.constants.flux == APF_UPWIND || apf_limits_slopes(&t.scheme) ||
           !(t.scheme.ordinates.count || t.moments.uniform);
}

template <model_kind model, scheme_kind scheme>
APF_KERNEL double update_cell(const apf_cuda_plan &plan, const apf_reader *r, apf_cells *c) {
    const apf_stencil *t = r->stencil;
    const int width = r->shape.width;
    double *work = work_space(plan, work_vectors<model, scheme>, width);
    const bool upwind = t->scheme.constants.flux == APF_UPWIND;
    if (scheme == GENERAL && (model == ORDINATES ? upwind && c->traits & APF_FIRST_ORDER
                                                 : upwind || c->traits & APF_SHARP)) {
        double *rates = &APF_AT(work, APF_MOMENT_WORK * width);
        if constexpr (model == ORDINATES)
            apf_upwind_directions(t, r->stage->in, c->first, work, &APF_AT(work, width), rates);
        else
            apf_find_upwinding(r, c, work, &APF_AT(work, width), rates);
        c->upwinding = rates;
    }
    if constexpr (model == ORDINATES)
        return apf_update_ordinates(r, c, work);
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
    const apf_reader r = {&t, &stage, APF_TILE > 1 ? apf_state_shape{width, 0, width} : t.shape,
                          scheme == GENERAL ? apf_is_blended(&t.scheme) : scheme == BLENDED,
                          scheme == GENERAL && apf_limits_slopes(&t.scheme)};
    for (size_t item = cells.first + apf_crew_index(); item < static_cast<size_t>(cells.end);
         item += apf_crew_count()) {
        const auto j = static_cast<apf_index>(item);
        const bool sharp = model != ORDINATES && t.scheme.medium.traits[j] & APF_SHARP;
        if (scheme == GENERAL ? !sharp && !is_general_everywhere(t) : sharp)
            continue;
        apf_cells c;
        apf_open_cell(&r, j, &c);
        watch(plan, stage, j, update_cell<model, scheme>(plan, &r, &c));
    }
}

template <model_kind model, scheme_kind scheme> cudaError_t launch_cells(const stage_call &call) {
    constexpr model_kind kind = model == TEN_MOMENTS && scheme == GENERAL ? MOMENTS : model;
    const apf_grid &grid = call.stencil.scheme.grid;
    return launch(call, update_cells<kind, scheme>,
                  apf_part_of(&call.stage,
                              grid.beyond[APF_ORDERED_RINGS] / APF_DEVICE_TILE * APF_DEVICE_TILE,
                              grid.owned),
                  apf_cuda_crew(call.stencil.shape, scheme == GENERAL), work_vectors<kind, scheme>);
}

// The passes from `pass` on. Only S_N has those of `positive`, and it is never in tiles.
template <int pass = 0> cudaError_t launch_passes(const stage_call &call) {
    if constexpr (pass < (APF_TILE > 1 ? APF_DONORS : APF_STAGE_PASSES)) {
        const apf_stencil &t = call.stencil;
        const bool shared = pass == APF_WALL_EDGES || pass == APF_DONORS;
        const cudaError_t status = launch(
            call, run_pass<pass>,
            apf_part_of(&call.stage, t.inner[pass], apf_stage_items(&t, pass)),
            shared ? apf_cuda_crew(t.shape, true) : 1, pass == APF_WALL_EDGES ? APF_WALL_WORK : 0);
        return status == cudaSuccess ? launch_passes<pass + 1>(call) : status;
    }
    return cudaSuccess;
}

template <model_kind model> cudaError_t launch_stage(const stage_call &call) {
    const apf_stencil &t = call.stencil;
    cudaError_t status = launch_passes(call);
    if (status != cudaSuccess)
        return status;
    if (is_general_everywhere(t))
        return launch_cells<model, GENERAL>(call);
    if (!apf_is_blended(&t.scheme))
        return launch_cells<model, FIRST_ORDER>(call);
    status = launch_cells<model, BLENDED>(call);
    return status == cudaSuccess && t.scheme.medium.has_surfaces && model != ORDINATES
               ? launch_cells<model, GENERAL>(call)
               : status;
}

} // namespace APF_LAYOUT

#endif
