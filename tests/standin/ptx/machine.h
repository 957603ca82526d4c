// The state of one launch of a program.
#ifndef STANDIN_PTX_MACHINE_H
#define STANDIN_PTX_MACHINE_H

#include "ptx.h"
#include "races.h"
#include "traffic.h"

namespace ptx {

struct machine {
    explicit machine(const launch &given) : p(find_program(given.kernel)), call(given) {}

    program &p;
    const launch &call;
    bool measures = is_measuring();
    std::vector<char> local; // of a warp
    race_finder races;
    traffic memory;
    uint64_t warp_instructions = 0, thread_instructions = 0, longest_thread = 0;

    row &operand(const instruction &i, size_t k) const {
        return p.registers[i.operand[k]];
    }
    range shared() const {
        const auto begin = reinterpret_cast<uint64_t>(p.shared.data());
        return {begin, begin + call.shared_bytes};
    }
    // Names the kernel, the thread and the instruction.
    [[noreturn]] void fail(const instruction &i, int lane, const std::string &what) const;
};

// Runs a load, a store or an atomic minimum, and checks it.
void access_memory(machine &m, instruction &i, uint32_t mask);

} // namespace ptx

#endif
