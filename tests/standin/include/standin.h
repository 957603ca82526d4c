/* A stand-in for a CUDA device, so that the back end's own sources run where there is no GPU.
 *
 * - Work is queued on its stream, and runs only when the host waits or the queue is long. A result
 *   read without waiting is therefore stale.
 * - A copy reads its source only when it runs, and freeing memory waits for nothing.
 * - A launch is a loop over the blocks and their threads, in shuffled order: see warps.cpp. Or it
 * runs the real PTX: see ptx/ptx.h.
 * - Device memory starts as NaN, has guard zones, faults when host code touches it, and runs out.
 * - A call that breaks a documented contract of the runtime, cuSPARSE or CUB aborts.
 *
 * It says nothing about speed. */
#ifndef STANDIN_H
#define STANDIN_H

#include "cuda_runtime_api.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct standin_state {
    /* Set by tests. */
    size_t capacity;
    long failing_call;   /* the call with this number fails, unless it is 0 */
    cudaError_t absence; /* what cudaGetDeviceCount() returns */
    int capability;      /* unless 0: that of a card for which the build has no code */
    int lacks_cusparse;
    /* Read by tests. */
    long calls, waits, live_objects;

    long products;         /* of cuSPARSE */
    long allocations;      /* of device memory and of pinned memory */
    long overlapped_waits; /* those that left work on another stream */
    size_t allocated, bytes_to_host, bytes_to_device;
} standin_state;

standin_state *standin(void);

#ifdef __cplusplus
}

#include <functional>

namespace device {
[[noreturn]] void fail(const char *contract);
inline void require(bool condition, const char *contract) {
    if (!condition)
        fail(contract);
}
/* Counts a call. False if it is the one that must fail. */
bool call();
/* Whether the range lies in one live allocation. */
bool owns(const void *memory, size_t bytes);
struct block {
    const char *start;
    size_t bytes;
};
/* The last live allocation that starts at or before this, or an empty one. */
block block_at(const void *memory);
const char *memory_start();
/* Whether it is host memory that a kernel may use. */
bool is_mapped(const void *memory);
/* Notes a library's launch in the PTX tool's report. */
void log_launch(const char *name);
unsigned random();
void enqueue(cudaStream_t stream, std::function<void()> work);
/* Checks that no word of a kernel's argument is the start of a block on the host's heap. */
void inspect(const void *argument, size_t bytes);
/* Calls `visit` once for each number below `count`, in shuffled order. */
void shuffled(size_t count, const std::function<void(size_t)> &visit);
} // namespace device
#endif

#endif
