// Launching a kernel with one thread for each item.
#ifndef APF_CUDA_GRID_CUH
#define APF_CUDA_GRID_CUH

#include <cuda_runtime.h>

#include "kernels/cuda/launch.h"

APF_KERNEL size_t apf_thread_index() {
    return size_t{blockIdx.x} * blockDim.x + threadIdx.x;
}

APF_KERNEL size_t apf_thread_count() {
    return size_t{gridDim.x} * blockDim.x;
}

constexpr size_t apf_any_blocks = 0x7fffffff;

// A kernel that is given fewer than `apf_any_blocks` must stride over its items.
template <typename... Parameters, typename... Arguments>
static cudaError_t apf_launch(cudaStream_t stream, size_t items, size_t most_blocks,
                              void (*kernel)(Parameters...), Arguments... arguments) {
    if (items == 0)
        return cudaSuccess;
    const size_t blocks = (items + APF_CUDA_BLOCK - 1) / APF_CUDA_BLOCK;
    cudaLaunchConfig_t config = {};
    config.gridDim = dim3(static_cast<unsigned>(blocks < most_blocks ? blocks : most_blocks));
    config.blockDim = dim3(APF_CUDA_BLOCK);
    config.stream = stream;
    return cudaLaunchKernelEx(&config, kernel, arguments...);
}

#endif
