#ifndef STANDIN_DEVICE_REDUCE_CUH
#define STANDIN_DEVICE_REDUCE_CUH

#include "standin.h"

#include <cstring>

namespace cub {
struct DeviceReduce {
    template <typename Items, typename Operation, typename Value>
    static cudaError_t Reduce(void *work, size_t &work_bytes, Items items, Value *result,
                              size_t count, Operation operation, Value start, cudaStream_t stream) {
        const size_t needed = 256 + count / 64;
        if (!device::call())
            return cudaErrorLaunchFailure;
        if (!work) {
            work_bytes = needed;
            return cudaSuccess;
        }
        device::require(work_bytes >= needed && device::owns(work, needed),
                        "CUB gets the device memory it asked for");
        device::require(device::owns(result, sizeof *result), "CUB's result is in device memory");
        device::inspect(&items, sizeof(decltype(items)));

        device::enqueue(stream, [=] {
            device::log_launch("cub::DeviceReduce");
            std::memset(work, 0xff, needed);
            *result = operation(start, tree(items, 0, count, operation, start));
        });
        return cudaSuccess;
    }

    // Like the real one, it repeats from run to run, but does not go from left to right.
    template <typename Items, typename Operation, typename Value>
    static Value tree(const Items &items, size_t first, size_t count, Operation operation,
                      Value empty) {
        if (count <= 1)
            return count ? items[first] : empty;
        return operation(tree(items, first + count / 2, count - count / 2, operation, empty),
                         tree(items, first, count / 2, operation, empty));
    }
};
} // namespace cub

#endif
