#include "traffic.h"

#include "ptx.h"

namespace ptx {

void traffic::begin_warp() {
    warp_start.push_back(trace.size());
}

// Adds it if it is not there. It can be there only if some sector with its hash is.
size_t traffic::find_in_request(uint32_t sector) {
    const size_t last = recent[sector * golden >> 24];
    for (size_t k = request_start; last >= request_start && k < trace.size(); k++)
        if (trace[k].sector == sector)
            return k;
    trace.push_back({sector & 0x3fffffff, 0, 0, 0});
    return trace.size() - 1;
}

void traffic::end_request(bool writes) {
    if (trace.size() == request_start)
        return;
    requests++;
    sectors += trace.size() - request_start;
    trace.back().last = 1;
    for (; request_start < trace.size(); request_start++) {
        access &a = trace[request_start];
        a.writes = writes;
        if (a.sector >= uses.size())
            uses.resize(a.sector + a.sector / 2 + 1);
        use &u = uses[a.sector];
        least_bytes += __builtin_popcount(a.bytes & ~u.written & (writes ? ~0U : ~u.read));
        (writes ? u.written : u.read) |= a.bytes;
    }
}

// A sector that is only partly written must be read first.
void traffic::evict(line &l) {
    for (uint32_t k = 0; k < line_sectors; k++)
        if (l.written[k])
            dram_bytes +=
                l.written[k] == ~0U || l.filled >> k & 1 ? sector_bytes : 2 * sector_bytes;
    l = {};
}

traffic::line &traffic::find_line(uint32_t number) {
    constexpr uint64_t count = cache_bytes / (size_t{sector_bytes} * line_sectors * ways);
    sets.resize(count);
    std::vector<line> &set = sets[uint32_t{number * golden} * count >> 32];
    set.resize(ways);
    line *oldest = set.data();
    for (line &l : set) {
        if (l.used && l.number == number)
            return l;
        oldest = l.used < oldest->used ? &l : oldest;
    }
    evict(*oldest);
    oldest->number = number;
    return *oldest;
}

void traffic::play(const access &a) {
    line &l = find_line(a.sector / line_sectors);
    const uint32_t k = a.sector % line_sectors;
    l.used = ++clock;
    if (a.writes) {
        l.written[k] |= a.bytes;
    } else if (!(l.filled >> k & 1) && (a.bytes & ~l.written[k])) {
        l.filled |= 1U << k;
        dram_bytes += sector_bytes;
    }
}

void traffic::end_wave() {
    std::vector<size_t> next = warp_start;
    warp_start.push_back(trace.size());
    for (bool any = true; any;) {
        any = false;
        for (size_t w = 0; w < next.size(); w++)
            for (bool last = false; !last && next[w] < warp_start[w + 1]; any = true) {
                play(trace[next[w]]);
                last = trace[next[w]++].last;
            }
    }
    trace.clear();
    warp_start.clear();
    request_start = 0;
    recent = {};
}

void traffic::end_launch() {
    end_wave();
    for (std::vector<line> &set : sets)
        for (line &l : set)
            evict(l);
}

} // namespace ptx
