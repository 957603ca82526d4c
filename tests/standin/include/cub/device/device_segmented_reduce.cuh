#ifndef STANDIN_DEVICE_SEGMENTED_REDUCE_CUH
#define STANDIN_DEVICE_SEGMENTED_REDUCE_CUH

#include "device_reduce.cuh"

namespace cub {
struct DeviceSegmentedReduce {
    template <typename Offsets>
    static cudaError_t Sum(void *work, size_t &work_bytes, const double *items, double *result,
                           int segments, Offsets begin, Offsets end, cudaStream_t stream) {
        if (!device::call())
            return cudaErrorLaunchFailure;
        if (!work) {
            work_bytes = 1;
            return cudaSuccess;
        }
        device::require(work_bytes >= 1 && device::owns(work, 1),
                        "CUB gets the device memory it asked for");
        device::require(device::owns(result, sizeof *result * segments) &&
                            device::owns(items, sizeof *items * end[segments - 1]),
                        "CUB's segments and results are in device memory");

        device::enqueue(stream, [=] {
            device::log_launch("cub::DeviceSegmentedReduce");
            for (int k = 0; k < segments; k++)
                result[k] =
                    DeviceReduce::tree(items, begin[k], end[k] - begin[k], std::plus<>(), 0.0);
        });
        return cudaSuccess;
    }
};
} // namespace cub

#endif
