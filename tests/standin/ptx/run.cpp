// Runs a launch, a warp at a time. Lanes that have parted run in the order of their places in the
// code, and so join again where their paths do.
#include "machine.h"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <fstream>

namespace ptx {
namespace {

// Lanes at one instruction.
struct path {
    size_t at;
    uint32_t mask;
    bool waits; // for other lanes to come to a meeting there
};

class warp {
  public:
    explicit warp(machine &state) : m(state) {}

    void run() {
        for (paths = {{0, ~0U, false}}; !paths.empty();) {
            const auto first = std::min_element(paths.begin(), paths.end(), [](path a, path b) {
                return std::pair(a.waits, a.at) < std::pair(b.waits, b.at);
            });
            if (first->waits)
                m.fail(m.p.code[first->at], __builtin_ctz(first->mask),
                       "a lane of the mask never comes");
            const path next = *first;
            paths.erase(first);
            follow(next);
        }
        for (const uint64_t count : executed) {
            m.thread_instructions += count;
            m.longest_thread = std::max(m.longest_thread, count);
        }
    }

  private:
    void add(path p) {
        for (path &other : paths)
            if (p.mask && other.at == p.at) {
                other = {p.at, other.mask | p.mask, false};
                return;
            }
        if (p.mask)
            paths.push_back(p);
    }

    uint32_t guarded(const instruction &i, uint32_t mask) const {
        if (i.guard < 0)
            return mask;
        uint32_t holds = 0;
        for (int lane = 0; lane < lanes; lane++)
            holds |= static_cast<uint32_t>(m.p.registers[i.guard][lane] & 1) << lane;
        return mask & (i.negated ? ~holds : holds);
    }

    // Its operands are the result and perhaps a predicate; the value, the lane, the segment's bits
    // and its last lane together, and the mask.
    void shuffle(const instruction &i, uint32_t mask) {
        const size_t a = i.operand.size() - 4;
        const row offered = m.operand(i, a);
        for (; mask; mask &= mask - 1) {
            const int lane = __builtin_ctz(mask);
            const uint64_t b = m.operand(i, a + 1)[lane] & 31, c = m.operand(i, a + 2)[lane],
                           segment = c >> 8 & 31, least = lane & segment,
                           source = i.has("bfly") ? lane ^ b : least | (b & ~segment);
            if (!(i.has("bfly") || i.has("idx")) || source > (least | (c & 31 & ~segment)) ||
                !(m.operand(i, a + 3)[lane] >> source & 1))
                m.fail(i, lane,
                       "a shuffle from outside its segment or its mask, or of an unknown kind");
            m.operand(i, 0)[lane] = offered[source];
            if (a > 1)
                m.operand(i, 1)[lane] = 1;
        }
    }

    // Returns the lanes whose meetings are complete.
    uint32_t meet(const instruction &i, uint32_t present) {
        const row &masks = m.operand(i, i.operand.size() - 1);
        uint32_t met = 0;
        for (uint32_t rest = present; rest;) {
            const int lane = __builtin_ctz(rest);
            const auto mask = static_cast<uint32_t>(masks[lane]);
            if (!(mask >> lane & 1))
                m.fail(i, lane, "a thread is not in its own mask");
            for (int other = 0; other < lanes; other++)
                if ((mask & present) >> other & 1 && static_cast<uint32_t>(masks[other]) != mask)
                    m.fail(i, other, "lanes meet with different masks");
            rest &= ~mask;
            met |= (mask & present) == mask ? mask : 0;
            if ((mask & present) == mask && i.does == action::meet && !m.measures)
                m.races.meet(mask);
        }
        if (i.does == action::shuffle)
            shuffle(i, met);
        return met;
    }

    // Returns the lanes that go on to the next instruction.
    uint32_t execute(size_t at, uint32_t mask) {
        instruction &i = m.p.code[at];
        const uint32_t taking = guarded(i, mask);
        if (!taking)
            return mask;
        if (i.does == action::compute) {
            i.compute(m.p.registers.data(), taking);
        } else if (i.does == action::branch || i.does == action::exit) {
            add({i.target, i.does == action::branch ? taking : 0, false});
            return mask & ~taking;
        } else if (i.does == action::meet || i.does == action::shuffle) {
            const uint32_t waiting = taking & ~meet(i, taking);
            if (waiting)
                paths.push_back({at, waiting, true});
            return mask & ~waiting;
        } else if (i.does == action::unknown) {
            m.fail(i, __builtin_ctz(taking), "the tool does not know this instruction");
        } else {
            access_memory(m, i, taking);
        }
        return mask;
    }

    // Until the lanes part, or reach others.
    void follow(path p) {
        size_t end = m.p.code.size(), at = p.at;
        for (const path &other : paths)
            end = other.at > at ? std::min(end, other.at) : end;
        uint32_t going = p.mask;
        while (going == p.mask && at < end)
            going = execute(at++, p.mask);
        m.warp_instructions += at - p.at;
        for (int lane = 0; lane < lanes; lane++)
            executed[lane] += p.mask >> lane & 1 ? at - p.at : 0;
        add({at, going, false});
    }

    machine &m;
    std::vector<path> paths;
    row executed = {};
};

void run_block(machine &m, unsigned block) {
    std::vector<row> &r = m.p.registers;
    const size_t depot = (m.p.local_bytes + 15) / 16 * 16;
    m.local.resize(lanes * depot);
    std::memset(m.p.shared.data(), 0xff, m.call.shared_bytes);
    m.races.forget(m.shared());
    r[block_x].fill(block);
    for (unsigned first = 0; first < m.call.columns * m.call.rows; first += lanes) {
        for (unsigned lane = 0; lane < lanes; lane++) {
            r[thread_x][lane] = (first + lane) % m.call.columns;
            r[thread_y][lane] = (first + lane) / m.call.columns;
            r[local_depot][lane] = reinterpret_cast<uint64_t>(m.local.data()) + lane * depot;
        }
        m.races.begin_warp();
        m.memory.begin_warp();
        warp(m).run();
    }
}

void pass_arguments(program &p, const launch &call) {
    if (call.arguments.size() != p.parameters.size() || call.columns * call.rows > p.most_threads)
        fault(p.name + " has other parameters than the host's, or takes fewer threads");
    for (size_t k = 0; k < p.parameters.size(); k++) {
        if (call.arguments[k].size != p.parameters[k].size)
            fault(p.name + " has a parameter of another size than the host's");
        std::memcpy(p.arguments.data() + p.parameters[k].offset, call.arguments[k].bytes,
                    p.parameters[k].size);
    }
    p.registers[columns].fill(call.columns);
    p.registers[rows].fill(call.rows);
    p.registers[blocks].fill(call.blocks);
    for (instruction &i : p.code)
        i.last_block = {};
}

} // namespace

void machine::fail(const instruction &i, int lane, const std::string &what) const {
    const auto of = [&](int special) { return std::to_string(p.registers[special][lane]); };
    fault(what + ", in " + p.name + ", block " + of(block_x) + ", thread (" + of(thread_x) + ", " +
          of(thread_y) + "): " + i.text);
}

bool is_measuring() {
    return std::getenv("APFLUX_PTX_REPORT") != nullptr;
}

void report(const std::string &kernel, const std::string &counts) {
    const char *path = std::getenv("APFLUX_PTX_REPORT");
    if (path && !(std::ofstream(path, std::ios::app)
                  << R"({"kernel": ")" << kernel << '"' << counts << "}\n"
                  << std::flush))
        fault(std::string("cannot write to ") + path);
}

void run(const launch &call) {
    machine m(call);
    pass_arguments(m.p, call);
    for (unsigned block = 0; block < call.blocks; block++) {
        run_block(m, block);
        if ((block + 1) % (multiprocessors * resident_blocks) == 0)
            m.memory.end_wave();
    }
    m.memory.end_launch();
    std::string counts;
    for (const auto &[key, value] : {std::pair("warp_instructions", m.warp_instructions),
                                     {"thread_instructions", m.thread_instructions},
                                     {"longest_thread", m.longest_thread},
                                     {"requests", m.memory.requests},
                                     {"sectors", m.memory.sectors},
                                     {"dram_bytes", m.memory.dram_bytes},
                                     {"least_bytes", m.memory.least_bytes}})
        counts += ", \"" + std::string(key) + "\": " + std::to_string(value);
    report(m.p.name, counts);
}

} // namespace ptx
