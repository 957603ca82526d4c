#include "races.h"

namespace ptx {

void race_finder::begin_warp() {
    warp++;
}

void race_finder::meet(uint32_t mask) {
    time++;
    for (uint32_t a = mask; a; a &= a - 1)
        for (uint32_t b = mask; b; b &= b - 1)
            last_met[__builtin_ctz(a)][__builtin_ctz(b)] = time;
}

void race_finder::forget(range memory) {
    for (uint64_t address = memory.begin; address < memory.end; address += page)
        pages.erase(address / page);
    pages.erase(memory.end / page);
}

// An aligned access stays within its page.
race_finder::history *race_finder::history_of(uint64_t address) {
    return &pages[address / page][address % page];
}

uint32_t race_finder::unordered(const accesses &earlier, int lane) const {
    if (earlier.warp != warp)
        return earlier.lanes;
    uint32_t left = 0;
    for (uint32_t rest = earlier.lanes & ~(1U << lane); rest; rest &= rest - 1)
        if (last_met[lane][__builtin_ctz(rest)] <= earlier.time)
            left |= 1U << __builtin_ctz(rest);
    return left;
}

const char *race_finder::read(int lane, uint64_t address, size_t bytes, bool read_only) {
    history *first = history_of(address);
    for (history *h = first; h < first + bytes; h++) {
        if (read_only && h->written.warp)
            return "a read-only load of what the launch has written";
        if (unordered(h->written, lane))
            return "a race: it reads what another thread writes";
        h->read_only |= read_only;
        if (h->read.warp && h->read.warp != warp)
            h->read.warp = several_warps;
        else if (h->read.time == time && h->read.warp)
            h->read.lanes |= 1U << lane;
        else
            h->read = {warp, unordered(h->read, lane) | 1U << lane, time};
    }
    return nullptr;
}

const char *race_finder::write(int lane, uint64_t address, size_t bytes) {
    history *first = history_of(address);
    for (history *h = first; h < first + bytes; h++) {
        if (h->read_only)
            return "a write to what the launch has read with a read-only load";
        if (unordered(h->written, lane) || unordered(h->read, lane))
            return "a race: it writes what another thread reads or writes";
        *h = {{warp, 1U << lane, time}, {}, false};
    }
    return nullptr;
}

} // namespace ptx
