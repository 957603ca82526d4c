// The preconditioner's kernels on the device. Each crew writes only its own cell or value.
#define APF_CREWS
#include "kernels/cuda/grid.cuh"

#include "kernels/solver/correct_cell.h"
#include "kernels/solver/sweep_item.h"

namespace {

template <apf_correction_kind kind>
__global__ void __launch_bounds__(APF_CUDA_BLOCK, 4)
    correct_cells(const __grid_constant__ apf_correction c) {
    const size_t j = apf_crew_index();
    if (j < static_cast<size_t>(c.state.cells))
        apf_correct_cell(&c, kind, c.sweep.rings, static_cast<int32_t>(j));
}

// One level of every azimuth. Each azimuth has threads for `widest` items, and a thread for each
// ring.
__global__ void __launch_bounds__(APF_CUDA_BLOCK)
    sweep_level(const __grid_constant__ apf_sweep_tables s, int32_t level, int32_t widest) {
    const size_t rings = static_cast<size_t>(s.rings), place = apf_crew_index() / rings,
                 azimuth = place / static_cast<size_t>(widest);
    if (azimuth >= static_cast<size_t>(s.azimuths))
        return;
    const int32_t *first = s.first_level + azimuth * static_cast<size_t>(s.levels + 1) + level;
    const int32_t offset = static_cast<int32_t>(place % static_cast<size_t>(widest));
    if (offset < first[1] - first[0])
        apf_sweep_item(&s, first[0] + offset, static_cast<int>(apf_crew_index() % rings), 1);
}

__global__ void __launch_bounds__(APF_CUDA_BLOCK)
    fill_slots(const __grid_constant__ apf_sweep_tables s) {
    const size_t rings = static_cast<size_t>(s.rings), slot = apf_crew_index() / rings;
    if (slot < static_cast<size_t>(s.slots))
        apf_fill_slot(&s, static_cast<int32_t>(slot), static_cast<int>(apf_crew_index() % rings));
}

} // namespace

cudaError_t apf_cuda_correct(cudaStream_t stream, const apf_correction *correction) {
    const apf_correction_kind kind = correction->kind;
    const auto kernel = kind == APF_ADD_LOCAL    ? correct_cells<APF_ADD_LOCAL>
                        : kind == APF_FEED_SWEEP ? correct_cells<APF_FEED_SWEEP>
                        : kind == APF_ADD_SWEPT  ? correct_cells<APF_ADD_SWEPT>
                                                 : correct_cells<APF_ADD_UNIFORM>;
    apf_launch_shape shape = {static_cast<size_t>(correction->state.cells)};
    if (!correction->state.tiled)
        shape.crew = apf_cuda_crew_for(correction->state.width, 4);
    return apf_launch(stream, shape, kernel, *correction);
}

cudaError_t apf_cuda_sweep(cudaStream_t stream, const apf_sweep_tables *tables,
                           const int32_t *widest) {
    const size_t rings = static_cast<size_t>(tables->rings),
                 directions = rings * static_cast<size_t>(tables->azimuths);
    for (int32_t level = 0; level < tables->levels; level++) {
        const cudaError_t status =
            apf_launch(stream, {directions * static_cast<size_t>(widest[level])}, sweep_level,
                       *tables, level, widest[level]);
        if (status != cudaSuccess)
            return status;
    }
    return apf_launch(stream, {rings * static_cast<size_t>(tables->slots)}, fill_slots, *tables);
}
