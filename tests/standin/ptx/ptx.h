// Runs the PTX that nvcc made of a kernel, in place of the host compiler's build of it. See "The
// PTX tool" in docs/architecture.md.
//
//   APFLUX_PTX         a folder of .ptx files. Launches then run from them, and a bad or misaligned
//                      address, a race, or a read-only load of what the launch writes, aborts.
//   APFLUX_PTX_REPORT  a file that gets a line of JSON for each launch, with its counts on a model
//                      of an A100. Races are then not looked for, so that large cases can run.
#ifndef STANDIN_PTX_H
#define STANDIN_PTX_H

#include <cstddef>
#include <string>
#include <vector>

namespace ptx {

// The model.
constexpr int multiprocessors = 108, resident_blocks = 4; // on each
constexpr size_t cache_bytes = size_t{40} << 20;

struct argument {
    const void *bytes;
    size_t size;
};

struct launch {
    const void *kernel;             // the host's
    unsigned blocks, columns, rows; // the last two are the shape of a block
    size_t shared_bytes;
    std::vector<argument> arguments;
};

bool is_wanted();
bool is_measuring();
void run(const launch &call);
// Adds a launch to the report, with the text of any further members.
void report(const std::string &kernel, const std::string &counts);

} // namespace ptx

#endif
