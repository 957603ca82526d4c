// One stage of the matrix-free operator on the device. Each thread takes one wall, node or cell,
// and writes only what belongs to it, so runs repeat bit for bit.
#include "kernels/cuda/grid.cuh"

#include "kernels/moments.h"
#include "kernels/ordinates.h"
#include "kernels/wall.h"

namespace {

__device__ __forceinline__ double *work_vector(const apf_cuda_plan &plan, int k) {
    const int width = plan.tables.width;
    double *own = plan.work + apf_cell_offset(static_cast<int32_t>(apf_thread_index()),
                                              APF_CUDA_WORK_VECTORS * width);
    return &APF_AT(own, k * width);
}

__device__ __forceinline__ void sum_corners(const apf_cuda_plan &plan, int32_t j, double sum[3]) {
    sum[0] = sum[1] = sum[2] = 0;
    for (int32_t e = plan.tables.first_face[j]; e < plan.tables.first_face[j + 1]; e++)
        for (size_t k = 0; k < 3; k++)
            sum[k] += plan.corner_flux[3 * static_cast<size_t>(e) + k];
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

__global__ void __launch_bounds__(APF_CUDA_BLOCK)
    wall_edge_fluxes(const apf_cuda_plan plan, const apf_stage stage, const apf_ledger ledger) {
    const apf_wall_work work = {work_vector(plan, 0), work_vector(plan, 1), work_vector(plan, 2)};
    for (size_t w = apf_thread_index(); w < static_cast<size_t>(plan.tables.wall_count);
         w += apf_thread_count())
        apf_wall_edge(&plan.tables, &stage, &ledger, static_cast<int32_t>(w), &work);
}

__global__ void __launch_bounds__(APF_CUDA_BLOCK)
    wall_node_forces(const apf_cuda_plan plan, const apf_stage stage, const apf_ledger ledger) {
    if (apf_thread_index() < static_cast<size_t>(plan.tables.wall_node_count))
        apf_wall_node_force(&plan.tables, &stage, &ledger,
                            static_cast<int32_t>(apf_thread_index()));
}

__global__ void __launch_bounds__(APF_CUDA_BLOCK)
    nodal_solves(const apf_cuda_plan plan, const double *state) {
    const apf_tables *t = &plan.tables;
    if (apf_thread_index() >= static_cast<size_t>(t->node_count))
        return;
    const apf_node *node = t->node + apf_thread_index();
    const int32_t first = node->first, last = node[1].first;
    const apf_node_state at = apf_node_solve(t, node, last - first, state);
    for (const apf_corner *corner = t->corner + first; corner < t->corner + last; corner++)
        apf_corner_flux(t, node, &at, corner, state,
                        plan.corner_flux + 3 * static_cast<size_t>(corner->slot));
}

__global__ void __launch_bounds__(APF_CUDA_BLOCK)
    moment_cells(const apf_cuda_plan plan, const apf_stage stage, const apf_ledger ledger) {
    const apf_tables *t = &plan.tables;
    double *x = work_vector(plan, 0), *y = work_vector(plan, 1), *flux = work_vector(plan, 2);
    for (size_t item = apf_thread_index(); item < static_cast<size_t>(t->cell_count);
         item += apf_thread_count()) {
        const auto j = static_cast<int32_t>(item);
        if (t->width > 3) {
            apf_moments_gather(t, stage.in, j, t->width, x, y, flux);
            if (t->upwind)
                apf_upwind_viscosity(t, stage.in, j, work_vector(plan, 3), work_vector(plan, 4),
                                     flux);
            for (int i = 1; i < t->width; i++)
                APF_AT(flux, i) -=
                    apf_sparse_row(&t->along_x, i, x) + apf_sparse_row(&t->along_y, i, y);
        }
        double corners[3];
        sum_corners(plan, j, corners);
        watch(plan, stage, j, apf_moments_update(t, &stage, &ledger, j, t->width, corners, flux));
    }
}

__global__ void __launch_bounds__(APF_CUDA_BLOCK)
    ordinate_cells(const apf_cuda_plan plan, const apf_stage stage, const apf_ledger ledger) {
    const apf_tables *t = &plan.tables;
    for (size_t item = apf_thread_index(); item < static_cast<size_t>(t->cell_count);
         item += apf_thread_count()) {
        const auto j = static_cast<int32_t>(item);
        double corners[3];
        sum_corners(plan, j, corners);
        watch(plan, stage, j,
              apf_ordinates_update(t, &stage, &ledger, j, corners, work_vector(plan, 0),
                                   work_vector(plan, 1), work_vector(plan, 2)));
    }
}

} // namespace

cudaError_t apf_cuda_check_image(void) {
    cudaFuncAttributes attributes;
    return cudaFuncGetAttributes(&attributes, nodal_solves);
}

cudaError_t apf_cuda_stage(cudaStream_t stream, const apf_cuda_plan *plan, const apf_stage *stage,
                           const apf_ledger *ledger) {
    const apf_tables *t = &plan->tables;
    const auto blocks = static_cast<size_t>(plan->blocks);
    cudaError_t status =
        apf_launch(stream, t->wall_count, blocks, wall_edge_fluxes, *plan, *stage, *ledger);
    if (status == cudaSuccess)
        status = apf_launch(stream, t->wall_node_count, apf_any_blocks, wall_node_forces, *plan,
                            *stage, *ledger);
    if (status == cudaSuccess)
        status = apf_launch(stream, t->node_count, apf_any_blocks, nodal_solves, *plan, stage->in);
    if (status == cudaSuccess)
        status = apf_launch(stream, t->cell_count, blocks,
                            t->directions ? ordinate_cells : moment_cells, *plan, *stage, *ledger);
    return status;
}
