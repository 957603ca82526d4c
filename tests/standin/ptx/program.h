// One kernel's PTX, decoded.
#ifndef STANDIN_PTX_PROGRAM_H
#define STANDIN_PTX_PROGRAM_H

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

namespace ptx {

constexpr int lanes = 32;
// A register of each lane. The bits beyond its type mean nothing, so each reader widens it.
using row = std::array<uint64_t, lanes>;

struct type {
    char kind; // b, u, s, f, or p for a predicate
    int bits;
};

inline uint64_t widen(uint64_t value, type t) {
    const int spare = 64 - t.bits;
    return t.kind == 's' ? static_cast<uint64_t>(static_cast<int64_t>(value << spare) >> spare)
                         : value << spare >> spare;
}

enum class action { compute, load, store, least, branch, exit, meet, shuffle, unknown };
enum class space { generic, global, shared, local, parameter };

struct range {
    uint64_t begin = 0, end = 0;
    bool holds(uint64_t address, size_t bytes) const {
        return address >= begin && address < end && bytes <= end - address;
    }
};

struct instruction {
    action does = action::unknown;
    std::string text;
    std::vector<std::string> words; // of its opcode
    std::vector<type> types;        // among those
    int guard = -1;                 // a predicate
    bool negated = false;
    // Registers, in the order of the text. Constants and symbols have registers too.
    std::vector<int> operand;
    int address = -1; // the register of a load or a store, which is not among those
    int64_t offset = 0;
    space in = space::generic;
    bool read_only = false;
    size_t target = 0;
    range last_block; // the allocation that it used last
    // For `compute`: sets the results in the lanes of the mask.
    std::function<void(row *registers, uint32_t mask)> compute;

    bool has(const char *word) const;
};

// The registers that a launch sets.
enum { thread_x, thread_y, block_x, columns, rows, blocks, local_depot, special_registers };

struct parameter {
    size_t offset, size;
};

struct program {
    std::string name;
    std::vector<instruction> code;
    std::vector<row> registers;
    std::vector<parameter> parameters;
    size_t local_bytes = 0;
    unsigned most_threads = 1024;
    alignas(16) std::array<char, 4096> arguments;
    alignas(16) std::array<char, 48 << 10> shared;
    std::map<std::string, std::vector<char>> tables; // the module's constants
};

// Finds the kernel that the host has at this address. It is decoded once.
program &find_program(const void *kernel);
// Fills a program from the text of its entry, and that of its module.
void decode(program &p, const std::string &entry, const std::string &module);
// Gives an instruction its `compute`, if its opcode is one of arithmetic that the tool knows.
void choose_arithmetic(instruction &i, const program &p);
[[noreturn]] void fault(const std::string &what);

} // namespace ptx

#endif
