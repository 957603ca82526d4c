// Runs the host compiler's build of a kernel. Threads that meet or shuffle run as coroutines, a
// warp at a time, in a random order. This file has no sanitizers, as it switches stacks.
#include "cuda_runtime.h"

#include <array>
#include <cstring>
#include <sys/mman.h>
#include <ucontext.h>

alignas(16) double shared_memory[device::most_shared_bytes / sizeof(double)];

extern "C" void __asan_poison_memory_region(const volatile void *start, size_t bytes);
extern "C" void __asan_unpoison_memory_region(const volatile void *start, size_t bytes);

namespace {

constexpr unsigned lanes = 32;
using resumption = std::array<void *, 5>; // as __builtin_setjmp() wants it

struct coroutine {
    resumption place;
    bool started;
    unsigned awaited; // the mask of its meeting
    unsigned shuffles;
    double offered[2]; // by turns, as it may reach the next shuffle before the others have read
};

struct scheduler {
    resumption place;
    std::array<coroutine, lanes> lane;
    unsigned current, ready, waiting;
    const std::function<void()> *thread;
};
scheduler warp;

// swapcontext() would make a system call at every switch.
[[noreturn]] __attribute__((noinline)) void jump(resumption &to) {
    __builtin_longjmp(to.data(), 1);
}

__attribute__((noinline)) void suspend() {
    if (!__builtin_setjmp(warp.lane[warp.current].place.data()))
        jump(warp.place);
}

[[noreturn]] void run_threads() {
    for (;;) {
        (*warp.thread)();
        warp.ready &= ~(1U << warp.current);
        suspend();
    }
}

[[noreturn]] __attribute__((noinline)) void start(coroutine &lane) {
    constexpr size_t stack_bytes = 1 << 20;
    static ucontext_t context;
    void *stack =
        mmap(nullptr, stack_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    device::require(stack != MAP_FAILED && getcontext(&context) == 0,
                    "the stand-in can make a stack");
    context.uc_stack = {stack, 0, stack_bytes};
    makecontext(&context, run_threads, 0);
    lane.started = true;
    (void)setcontext(&context);
    device::fail("the stand-in can switch stacks");
}

__attribute__((noinline)) void resume(unsigned lane) {
    warp.current = lane;
    if (__builtin_setjmp(warp.place.data()))
        return;
    if (warp.lane[lane].started)
        jump(warp.lane[lane].place);
    start(warp.lane[lane]);
}

void set_thread(size_t number) {
    threadIdx = dim3(static_cast<unsigned>(number % blockDim.x),
                     static_cast<unsigned>(number / blockDim.x));
}

void run_warp(size_t first, const std::function<void()> &thread) {
    const unsigned order = device::random() % lanes;
    warp.thread = &thread;
    warp.ready = ~0U;
    for (coroutine &lane : warp.lane)
        lane.shuffles = 0;
    while (warp.ready)
        for (unsigned k = 0; k < lanes; k++)
            if (warp.ready >> (k ^ order) & 1) {
                set_thread(first + (k ^ order));
                resume(k ^ order);
            }
    device::require(!warp.waiting, "every lane of a mask comes to its meeting");
    warp.thread = nullptr;
}

} // namespace

namespace device {

void meet(unsigned mask) {
    const unsigned own = 1U << warp.current;
    require(warp.thread && (mask & own), "a thread is in the mask that it meets with");
    warp.lane[warp.current].awaited = mask;
    warp.waiting |= own;
    warp.ready &= ~own;
    if ((warp.waiting & mask) == mask) {
        for (unsigned rest = mask; rest; rest &= rest - 1)
            require(warp.lane[__builtin_ctz(rest)].awaited == mask, "lanes meet with one mask");
        warp.waiting &= ~mask;
        warp.ready |= mask;
    }
    suspend();
}

double shuffle(unsigned mask, double value, unsigned source, unsigned width) {
    coroutine &own = warp.lane[warp.current];
    const unsigned turn = own.shuffles++ % 2, other = warp.current / width * width + source % width;
    require(mask >> other & 1, "a shuffle reads a lane of its mask");
    own.offered[turn] = value;
    meet(mask);
    return warp.lane[other].offered[turn];
}

unsigned lane() {
    return warp.current;
}

void run_grid(const cudaLaunchConfig_t &config, const std::function<void()> &thread) {
    const size_t threads = size_t{config.blockDim.x} * config.blockDim.y,
                 bytes = config.dynamicSmemBytes;
    gridDim = config.gridDim;
    blockDim = config.blockDim;
    __asan_poison_memory_region(shared_memory, sizeof shared_memory);
    __asan_unpoison_memory_region(shared_memory, bytes);
    shuffled(gridDim.x, [&](size_t block) {
        blockIdx.x = static_cast<unsigned>(block);
        std::memset(shared_memory, 0xff, bytes);
        if (blockDim.x > 1)
            shuffled(threads / lanes, [&](size_t k) { run_warp(k * lanes, thread); });
        else // a row of one thread has nobody to meet
            shuffled(threads, [&](size_t k) {
                set_thread(k);
                thread();
            });
    });
    __asan_unpoison_memory_region(shared_memory, sizeof shared_memory);
}

} // namespace device
