// A kernel for each pass of kernels/pass_list.h. This file is compiled without fused
// multiply-adds, as the host's loops over the same passes are. So the thresholds in them, such as
// those of surfaces and of stencils, fall the same way on every back end.
#include "kernels/cuda/grid.cuh"

#include "kernels/pass_functions.h"

namespace {

APF_KERNEL apf_index item_at(const apf_items &items, size_t k) {
    return items.list ? items.list[k] : static_cast<apf_index>(k);
}

template <typename Arguments, void (*function)(const Arguments *, apf_index)>
__global__ void __launch_bounds__(APF_CUDA_BLOCK, 1)
    run_each(const __grid_constant__ Arguments arguments, const apf_items items) {
    const size_t k = items.first + apf_crew_index();
    if (k < static_cast<size_t>(items.end))
        function(&arguments, item_at(items, k));
}

// Each thread strides over the items, and leaves its own findings for CUB to join.
template <typename Arguments, void (*function)(const Arguments *, apf_index, apf_findings *)>
__global__ void __launch_bounds__(APF_CUDA_BLOCK, 1)
    run_finding(const __grid_constant__ Arguments arguments, const apf_items items,
                apf_findings *partial) {
    apf_findings found = apf_no_findings();
    for (size_t k = items.first + apf_crew_index(); k < static_cast<size_t>(items.end);
         k += apf_crew_count())
        function(&arguments, item_at(items, k), &found);
    partial[apf_crew_index()] = found;
}

} // namespace

cudaError_t apf_cuda_run_pass(cudaStream_t stream, apf_pass pass, const void *arguments,
                              apf_items items, apf_findings *partial, size_t blocks) {
    const auto count = static_cast<size_t>(items.end - items.first);
#define LAUNCH_EACH(function, type)                                                                \
    case APF_PASS_##function:                                                                      \
        return apf_launch(stream, {count}, run_each<type, function>,                               \
                          *static_cast<const type *>(arguments), items);
#define LAUNCH_FINDING(function, type)                                                             \
    case APF_PASS_##function:                                                                      \
        return apf_launch(stream, {count, blocks}, run_finding<type, function>,                    \
                          *static_cast<const type *>(arguments), items, partial);
    switch (pass) { APF_PASSES(LAUNCH_EACH, LAUNCH_FINDING) }
    return cudaSuccess;
}
