// A model of what one launch moves to and from an A100's DRAM.
//
// Warps that are resident together take turns, a request each, at one write-back cache of 16 ways,
// whose lines are four sectors of 32 bytes. It starts empty and is flushed at the end, as it would
// be on a large mesh. The first-level caches and the time that anything takes are left out.
#ifndef STANDIN_PTX_TRAFFIC_H
#define STANDIN_PTX_TRAFFIC_H

#include "program.h"

namespace ptx {

class traffic {
  public:
    uint64_t requests = 0, sectors = 0, dram_bytes = 0;
    uint64_t least_bytes = 0; // to read each value that is needed once, and write each once

    void begin_warp();
    // One lane's part of the next request, at a distance from the start of the device's memory.
    void touch(uint64_t offset, size_t bytes) {
        const auto sector = static_cast<uint32_t>(offset / sector_bytes);
        size_t &place = recent[sector * golden >> 24];
        if (place < request_start || place >= trace.size() || trace[place].sector != sector)
            place = find_in_request(sector);
        trace[place].bytes |= ((1U << bytes) - 1) << offset % sector_bytes;
    }
    void end_request(bool writes);
    // Plays the requests of the warps so far.
    void end_wave();
    void end_launch();

  private:
    static constexpr uint32_t sector_bytes = 32, line_sectors = 4, ways = 16;
    static constexpr uint32_t golden = 2654435761U; // Knuth's multiplier, for hashing

    struct access {
        uint32_t sector : 30, writes : 1, last : 1; // of its request
        uint32_t bytes;                             // a bit for each
    };
    struct line {
        uint64_t used = 0;               // 0 if it is empty
        uint32_t number = 0, filled = 0; // the second has a bit for each sector
        std::array<uint32_t, line_sectors> written = {};
    };
    struct use {
        uint32_t read = 0, written = 0;
    };

    size_t find_in_request(uint32_t sector);
    line &find_line(uint32_t number);
    void evict(line &l);
    void play(const access &a);

    std::vector<access> trace;
    std::vector<size_t> warp_start;
    size_t request_start = 0;
    std::array<size_t, 256> recent = {}; // by a sector's hash: where in the trace it last was
    std::vector<std::vector<line>> sets;
    std::vector<use> uses; // for each sector
    uint64_t clock = 0;
};

} // namespace ptx

#endif
