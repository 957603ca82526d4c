#include "ptx/ptx.h"
#include "standin.h"

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <map>
#include <numeric>
#include <sanitizer/asan_interface.h>
#include <set>
#include <sys/mman.h>

extern "C" int __sanitizer_get_ownership(const volatile void *memory);

extern "C" __attribute__((weak)) int MPI_Initialized(int *started);

struct CUstream_st {
    std::deque<std::function<void()>> queue;
    size_t given = 0; // in all, with the work that is done
};

struct CUevent_st {
    cudaStream_t stream = nullptr;
    size_t given = 0;
};

namespace {

constexpr int devices = 2;
constexpr size_t arena_size = size_t{64} << 30, guard = 256, longest_queue = 48;
// Every wait opens and closes all the memory, which is far quicker in huge pages.
constexpr size_t page = size_t{2} << 20;

char *map_arena() {
    void *memory = mmap(nullptr, arena_size + page, PROT_NONE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    device::require(memory != MAP_FAILED, "the stand-in can map its memory");
    (void)madvise(memory, arena_size + page, MADV_HUGEPAGE); // small ones will do
    return static_cast<char *>(memory) + (page - reinterpret_cast<uintptr_t>(memory) % page);
}

// Device memory is one range of addresses, which is open only while device work runs. Addresses are
// not reused until all memory has been freed.
struct machine {
    char *arena = map_arena();
    size_t top = guard;
    std::map<const char *, size_t> blocks;
    std::set<const void *> mapped;
    std::set<cudaStream_t> streams;
    uint64_t random = 1;
    int current = 0;
    bool chosen_early = false; // before MPI started
};

machine &gpu() {
    static machine only;
    return only;
}

// An MPI that takes device pointers can reach the memory at any time.
void open_memory(bool open) {
    open = open || std::getenv("APFLUX_MPI_DEVICE");
    device::require(mprotect(gpu().arena, (gpu().top + page - 1) / page * page,
                             open ? PROT_READ | PROT_WRITE : PROT_NONE) == 0,
                    "the stand-in can protect its memory");
}

// Runs a stream's work up to a point, and no further.
void run_until(cudaStream_t stream, size_t given) {
    while (stream->given - stream->queue.size() < given) {
        const auto work = std::move(stream->queue.front());
        stream->queue.pop_front();
        work();
    }
}

void drain(cudaStream_t stream) {
    if (stream->queue.empty())
        return;
    open_memory(true);
    run_until(stream, stream->given);
    open_memory(false);
}

// cudaFree() and cudaFreeHost() may or may not wait for work that uses the memory.
bool is_idle() {
    return std::all_of(gpu().streams.begin(), gpu().streams.end(),
                       [](cudaStream_t stream) { return stream->queue.empty(); });
}

bool in_arena(const void *memory) {
    return memory >= gpu().arena && memory < gpu().arena + arena_size;
}

} // namespace

standin_state *standin(void) {
    static standin_state state = [] {
        standin_state initial = {};
        const char *megabytes = std::getenv("APFLUX_STANDIN_MEGABYTES");
        initial.capacity = (megabytes ? std::strtoul(megabytes, nullptr, 10) : 4096) << 20;
        const char *failing = std::getenv("APFLUX_STANDIN_FAILING_CALL");
        initial.failing_call = failing ? std::strtol(failing, nullptr, 10) : 0;
        return initial;
    }();
    return &state;
}

namespace device {

void fail(const char *contract) {
    (void)std::fprintf(stderr, "CUDA stand-in: broken contract: %s\n", contract);
    std::abort();
}

bool call() {
    return ++standin()->calls != standin()->failing_call;
}

bool owns(const void *memory, size_t bytes) {
    const block found = block_at(memory);
    return found.start && static_cast<const char *>(memory) + bytes <= found.start + found.bytes;
}

block block_at(const void *memory) {
    auto found = gpu().blocks.upper_bound(static_cast<const char *>(memory));
    if (found == gpu().blocks.begin())
        return {nullptr, 0};
    --found;
    return {found->first, found->second};
}

const char *memory_start() {
    return gpu().arena;
}

bool is_mapped(const void *memory) {
    return gpu().mapped.count(memory) != 0;
}

void log_launch(const char *name) {
    ptx::report(name, "");
}

unsigned random() {
    gpu().random = gpu().random * 6364136223846793005U + 1442695040888963407U;
    return static_cast<unsigned>(gpu().random >> 33);
}

void enqueue(cudaStream_t stream, std::function<void()> work) {
    require(gpu().streams.count(stream) == 1, "work goes to a live stream, not the default one");
    stream->queue.push_back(std::move(work));
    stream->given++;
    if (stream->queue.size() >= longest_queue)
        drain(stream);
}

void inspect(const void *argument, size_t bytes) {
    for (size_t at = 0; at + sizeof(void *) <= bytes; at += sizeof(void *)) {
        const void *word = nullptr;
        std::memcpy(static_cast<void *>(&word), static_cast<const char *>(argument) + at,
                    sizeof word);
        require(!word || in_arena(word) || gpu().mapped.count(word) ||
                    !__sanitizer_get_ownership(word),
                "a kernel is given no pointer to the host's heap");
    }
}

void shuffled(size_t count, const std::function<void(size_t)> &visit) {
    size_t stride = random() % count + 1, at = random() % count;
    while (std::gcd(stride, count) != 1)
        stride++;
    for (size_t k = 0; k < count; k++, at = (at + stride) % count)
        visit(at);
}

} // namespace device

cudaError_t cudaGetDeviceCount(int *count) {
    if (standin()->absence == cudaSuccess)
        *count = devices;
    return standin()->absence;
}

cudaError_t cudaGetDevice(int *device) {
    *device = gpu().current;
    return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
    device::require(device >= 0 && device < devices, "the device exists");
    gpu().chosen_early &= gpu().current == device;
    gpu().current = device;
    int started = 0;
    gpu().chosen_early |= MPI_Initialized && MPI_Initialized(&started) == 0 && !started;
    return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp *properties, int device) {
    *properties = {"", ptx::is_measuring() ? ptx::multiprocessors : 1, standin()->capability / 10,
                   standin()->capability % 10};
    (void)std::snprintf(properties->name, sizeof properties->name, "host stand-in for GPU %d%s",
                        device, gpu().chosen_early ? ", chosen before MPI started" : "");
    return cudaSuccess;
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes *attributes, const void *memory) {
    *attributes = {cudaMemoryTypeUnregistered, -2, nullptr};
    if (device::owns(memory, 1))
        *attributes = {cudaMemoryTypeDevice, gpu().current, const_cast<void *>(memory)};
    return device::call() ? cudaSuccess : cudaErrorLaunchFailure;
}

cudaError_t cudaGetLastError(void) {
    return cudaSuccess;
}

const char *cudaGetErrorString(cudaError_t status) {
    return status == cudaErrorMemoryAllocation ? "out of memory"
           : status == cudaErrorNoDevice       ? "no CUDA-capable device is detected"
                                               : "unspecified launch failure";
}

cudaError_t cudaMemGetInfo(size_t *available, size_t *total) {
    *total = standin()->capacity;
    *available = *total - standin()->allocated;
    return device::call() ? cudaSuccess : cudaErrorLaunchFailure;
}

cudaError_t cudaMalloc(void **memory, size_t bytes) {
    machine &m = gpu();
    const size_t padded = (bytes + 2 * guard - 1) / guard * guard;
    device::require(m.arena != MAP_FAILED, "the stand-in can reserve its addresses");
    if (!device::call() || bytes > standin()->capacity - standin()->allocated ||
        m.top + padded > arena_size)
        return cudaErrorMemoryAllocation;
    char *start = m.arena + m.top;
    m.top += padded;
    ASAN_POISON_MEMORY_REGION(start - guard, padded + guard);
    ASAN_UNPOISON_MEMORY_REGION(start, bytes);
    open_memory(true);
    std::memset(start, 0xff, bytes);
    open_memory(false);
    m.blocks[start] = bytes;
    standin()->allocated += bytes;
    standin()->allocations++;
    standin()->live_objects++;
    *memory = start;
    return cudaSuccess;
}

cudaError_t cudaFree(void *memory) {
    machine &m = gpu();
    device::require(is_idle(), "device memory is freed only when no work is in flight");
    const auto block = m.blocks.find(static_cast<const char *>(memory));
    device::require(block != m.blocks.end(), "cudaFree gets what cudaMalloc gave, once");
    ASAN_POISON_MEMORY_REGION(memory, block->second);
    standin()->allocated -= block->second;
    standin()->live_objects--;
    m.blocks.erase(block);
    if (m.blocks.empty())
        m.top = guard;
    return cudaSuccess;
}

cudaError_t cudaHostAlloc(void **memory, size_t bytes, unsigned flags) {
    void *block = device::call() ? std::malloc(bytes) : nullptr;
    if (!block)
        return cudaErrorMemoryAllocation;
    *memory = std::memset(block, 0xff, bytes);

    standin()->allocations++;
    if (flags & cudaHostAllocMapped)
        gpu().mapped.insert(block);
    standin()->live_objects++;
    return cudaSuccess;
}

cudaError_t cudaHostGetDevicePointer(void **device, void *host, unsigned flags) {
    device::require(flags == 0 && gpu().mapped.count(host),
                    "only mapped memory has a device pointer");
    *device = host;
    return device::call() ? cudaSuccess : cudaErrorLaunchFailure;
}

cudaError_t cudaFreeHost(void *memory) {
    device::require(is_idle(), "pinned memory is freed only when no work is in flight");
    gpu().mapped.erase(memory);
    std::free(memory);
    standin()->live_objects--;
    return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
    const bool up = kind == cudaMemcpyHostToDevice;
    device::require(device::owns(up ? to : from, bytes) && !in_arena(up ? from : to),
                    "a copy runs the way that it says");
    if (!device::call())
        return cudaErrorLaunchFailure;
    (up ? standin()->bytes_to_device : standin()->bytes_to_host) += bytes;
    device::enqueue(stream, [=] { std::memcpy(to, from, bytes); });
    return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void *memory, int value, size_t bytes, cudaStream_t stream) {
    device::require(device::owns(memory, bytes), "cudaMemsetAsync stays in one allocation");
    if (!device::call())
        return cudaErrorLaunchFailure;
    device::enqueue(stream, [=] { std::memset(memory, value, bytes); });
    return cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned) {
    if (!device::call())
        return cudaErrorMemoryAllocation;
    *stream = *gpu().streams.insert(new CUstream_st).first;
    standin()->live_objects++;
    return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
    device::require(gpu().streams.count(stream) == 1, "the stream is live");
    standin()->waits++;
    drain(stream);
    for (cudaStream_t other : gpu().streams)
        if (!other->queue.empty()) {
            standin()->overlapped_waits++;
            break;
        }
    return device::call() ? cudaSuccess : cudaErrorLaunchFailure;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
    device::require(gpu().streams.erase(stream) == 1, "the stream is live");
    drain(stream);
    delete stream;
    standin()->live_objects--;
    return cudaSuccess;
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned) {
    if (!device::call())
        return cudaErrorMemoryAllocation;
    *event = new CUevent_st;
    standin()->live_objects++;
    return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
    device::require(gpu().streams.count(stream) == 1, "the stream is live");
    *event = {stream, stream->given};
    return device::call() ? cudaSuccess : cudaErrorLaunchFailure;
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned flags) {
    device::require(flags == 0 && event->stream, "the event has been recorded");
    if (!device::call())
        return cudaErrorLaunchFailure;
    device::enqueue(stream, [point = *event] { run_until(point.stream, point.given); });
    return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
    delete event;
    standin()->live_objects--;
    return cudaSuccess;
}
