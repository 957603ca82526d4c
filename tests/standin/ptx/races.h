// Finds accesses of one launch that nothing puts in order. Only a meeting within a warp does that.
#ifndef STANDIN_PTX_RACES_H
#define STANDIN_PTX_RACES_H

#include "program.h"

#include <unordered_map>

namespace ptx {

class race_finder {
  public:
    // Warps run one after another.
    void begin_warp();
    void meet(uint32_t mask);
    // Another block has this memory from now on.
    void forget(range memory);
    // These return what is wrong, or null.
    const char *read(int lane, uint64_t address, size_t bytes, bool read_only);
    const char *write(int lane, uint64_t address, size_t bytes);

  private:
    // The accesses to a byte that a later one must follow.
    struct accesses {
        uint32_t warp = 0, lanes = 0, time = 0; // warp 0 is none
    };
    struct history {
        accesses written, read;
        bool read_only = false;
    };
    static constexpr uint32_t several_warps = ~0U;
    static constexpr uint64_t page = 256;

    history *history_of(uint64_t address);
    // Those of the accesses' lanes that this one has not met since.
    uint32_t unordered(const accesses &earlier, int lane) const;

    std::unordered_map<uint64_t, std::array<history, page>> pages;
    uint32_t warp = 0, time = 0;
    std::array<std::array<uint32_t, lanes>, lanes> last_met = {};
};

} // namespace ptx

#endif
