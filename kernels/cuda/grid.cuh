// Launching a kernel with a crew of threads for each item: see kernels/crew.h. Most crews are one
// thread.
#ifndef APF_CUDA_GRID_CUH
#define APF_CUDA_GRID_CUH

#include <cuda_runtime.h>

#include "kernels/crew.h"
#include "kernels/cuda/launch.h"

APF_KERNEL size_t apf_crew_index() {
    return size_t{blockIdx.x} * blockDim.y + threadIdx.y;
}

APF_KERNEL size_t apf_crew_count() {
    return size_t{gridDim.x} * blockDim.y;
}

struct apf_launch_shape {
    size_t items;
    size_t most_blocks = 0x7fffffff; // a kernel that is given fewer must stride over its items
    unsigned crew = 1;
    size_t shared_bytes = 0; // for each block
};

template <typename... Parameters, typename... Arguments>
static cudaError_t apf_launch(cudaStream_t stream, apf_launch_shape shape,
                              void (*kernel)(Parameters...), Arguments... arguments) {
    if (shape.items == 0)
        return cudaSuccess;
    const unsigned crews = APF_CUDA_BLOCK / shape.crew;
    const size_t blocks = (shape.items + crews - 1) / crews;
    cudaLaunchConfig_t config = {};
    config.gridDim =
        dim3(static_cast<unsigned>(blocks < shape.most_blocks ? blocks : shape.most_blocks));
    config.blockDim = dim3(shape.crew, crews);
    config.dynamicSmemBytes = shape.shared_bytes;
    config.stream = stream;
    return cudaLaunchKernelEx(&config, kernel, arguments...);
}

#endif
