// The CUDA language, as far as apflux uses it, for the stand-in.
#ifndef STANDIN_CUDA_RUNTIME_H
#define STANDIN_CUDA_RUNTIME_H

#include "standin.h"

#include <algorithm>
#include <tuple>

#define __global__
#define __device__
#define __host__

#define __grid_constant__
#define __forceinline__ inline
#define __launch_bounds__(...)

struct dim3 {
    dim3(unsigned size = 1) noexcept : x(size) {}
    unsigned x;
};
inline dim3 threadIdx, blockIdx, blockDim, gridDim;

struct cudaLaunchConfig_t {
    dim3 gridDim, blockDim;
    cudaStream_t stream = nullptr;
};

struct cudaFuncAttributes {};

template <typename Kernel> cudaError_t cudaFuncGetAttributes(cudaFuncAttributes *, Kernel) {
    return cudaSuccess;
}

template <typename Value> Value __ldg(const Value *address) {
    return *address;
}

inline unsigned long long atomicMin(unsigned long long *address, unsigned long long value) {
    const unsigned long long old = *address;
    *address = std::min(old, value);
    return old;
}

template <typename... Parameters, typename... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t *launch, void (*kernel)(Parameters...),
                               Arguments &&...given) {
    const cudaLaunchConfig_t config = *launch;
    static_assert((sizeof(Parameters) + ... + 0) <= 4096,
                  "a kernel takes at most 4 KB of arguments");
    device::require(config.gridDim.x >= 1 && config.gridDim.x <= 0x7fffffffU,
                    "a grid has 1 to 2^31 - 1 blocks");
    device::require(config.blockDim.x >= 1 && config.blockDim.x <= 1024,
                    "a block has 1 to 1024 threads");
    (device::inspect(static_cast<const void *>(&given), sizeof(Parameters)), ...);
    if (!device::call())
        return cudaErrorLaunchFailure;
    device::enqueue(config.stream,
                    [config, kernel, arguments = std::tuple<Parameters...>(given...)] {
                        gridDim = config.gridDim;
                        blockDim = config.blockDim;
                        device::shuffled(size_t{gridDim.x} * blockDim.x, [&](size_t thread) {
                            blockIdx.x = static_cast<unsigned>(thread / blockDim.x);
                            threadIdx.x = static_cast<unsigned>(thread % blockDim.x);
                            std::apply(kernel, arguments);
                        });
                    });
    return cudaSuccess;
}

#endif
