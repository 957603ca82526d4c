// The CUDA language, as far as apflux uses it, for the stand-in.
#ifndef STANDIN_CUDA_RUNTIME_H
#define STANDIN_CUDA_RUNTIME_H

#include "../ptx/ptx.h"
#include "standin.h"

#include <algorithm>
#include <tuple>

#define __global__
#define __device__
#define __host__

#define __shared__
#define __grid_constant__
#define __forceinline__ inline
#define __launch_bounds__(...)

struct dim3 {
    dim3(unsigned columns = 1, unsigned rows = 1) noexcept : x(columns), y(rows) {}
    unsigned x, y;
};
inline dim3 threadIdx, blockIdx, blockDim, gridDim;

struct cudaLaunchConfig_t {
    dim3 gridDim, blockDim;
    size_t dynamicSmemBytes = 0;
    cudaStream_t stream = nullptr;
};

// From warps.cpp.
namespace device {
constexpr size_t most_shared_bytes = 48 << 10;
void run_grid(const cudaLaunchConfig_t &config, const std::function<void()> &thread);
unsigned lane();
void meet(unsigned mask);
double shuffle(unsigned mask, double value, unsigned source, unsigned width);
} // namespace device

inline void __syncwarp(unsigned mask) {
    device::meet(mask);
}

inline double __shfl_sync(unsigned mask, double value, int source, int width) {
    return device::shuffle(mask, value, source, width);
}

inline double __shfl_xor_sync(unsigned mask, double value, int distance, int width) {
    return device::shuffle(mask, value, device::lane() ^ distance, width);
}

struct cudaFuncAttributes {};

template <typename Kernel> cudaError_t cudaFuncGetAttributes(cudaFuncAttributes *, Kernel) {
    return standin()->capability ? cudaErrorNoKernelImageForDevice : cudaSuccess;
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
    const unsigned threads = config.blockDim.x * config.blockDim.y;
    device::require(threads >= 1 && threads <= 1024 && threads % 32 == 0,
                    "a block has whole warps, and at most 1024 threads");
    device::require(config.dynamicSmemBytes <= device::most_shared_bytes,
                    "a block has at most 48 KB of shared memory");
    (device::inspect(static_cast<const void *>(&given), sizeof(Parameters)), ...);
    if (!device::call())
        return cudaErrorLaunchFailure;
    const auto run = [config, kernel](const Parameters &...arguments) {
        if (ptx::is_wanted())
            ptx::run({reinterpret_cast<const void *>(kernel),
                      config.gridDim.x,
                      config.blockDim.x,
                      config.blockDim.y,
                      config.dynamicSmemBytes,
                      {{static_cast<const void *>(&arguments), sizeof(Parameters)}...}});
        else
            device::run_grid(config, [&] { kernel(arguments...); });
    };

    device::enqueue(config.stream, [run, arguments = std::tuple<Parameters...>(given...)] {
        std::apply(run, arguments);
    });
    return cudaSuccess;
}

#endif
