// Loads and stores: their bounds and alignment, and what the race finder and the cache are told.
#include "machine.h"
#include "standin.h"

#include <cstring>

namespace ptx {
namespace {

enum class region { device, shared, unwatched };

range range_of(const void *start, size_t bytes) {
    return {reinterpret_cast<uint64_t>(start), reinterpret_cast<uint64_t>(start) + bytes};
}

char *pointer_to(uint64_t address) {
    char *pointer = nullptr;
    std::memcpy(static_cast<void *>(&pointer), &address, sizeof pointer);
    return pointer;
}

region locate(const machine &m, instruction &i, int lane, uint64_t address, size_t bytes) {
    const auto may_be = [&](space s) { return i.in == s || i.in == space::generic; };
    const bool loads = i.does == action::load;
    if (address & (bytes - 1))
        m.fail(i, lane, "a misaligned address");
    if (i.last_block.holds(address, bytes))
        return region::device;
    if (may_be(space::shared) && m.shared().holds(address, bytes))
        return region::shared;
    const parameter &last = m.p.parameters.back();
    if ((may_be(space::parameter) && loads &&
         range_of(m.p.arguments.data(), last.offset + last.size).holds(address, bytes)) ||
        (may_be(space::local) &&
         range_of(pointer_to(m.p.registers[local_depot][lane]), m.p.local_bytes)
             .holds(address, bytes)))
        return region::unwatched;
    if (may_be(space::global)) {
        const device::block block = device::block_at(pointer_to(address));
        i.last_block = range_of(block.start, block.bytes);
        if (i.last_block.holds(address, bytes))
            return region::device;
        if (device::is_mapped(pointer_to(address)))
            return region::unwatched;
        for (const auto &table : m.p.tables)
            if (loads && range_of(table.second.data(), table.second.size()).holds(address, bytes))
                return region::unwatched;
    }
    m.fail(i, lane, "an address out of bounds");
}

// memcpy() would go through the sanitizer.
template <typename Number> void move_as(bool loads, char *place, uint64_t &value) {
    if (loads)
        value = *reinterpret_cast<Number *>(place);
    else
        *reinterpret_cast<Number *>(place) = static_cast<Number>(value);
}

void move_value(bool loads, type t, char *place, uint64_t &value) {
    if (t.bits == 64)
        move_as<uint64_t>(loads, place, value);
    else if (t.bits == 32)
        move_as<uint32_t>(loads, place, value);
    else if (t.bits == 16)
        move_as<uint16_t>(loads, place, value);
    else
        move_as<uint8_t>(loads, place, value);
    if (loads)
        value = widen(value, t);
}

// Those that load the same parameter as the first lane does, and can take it from there.
uint32_t lanes_that_copy(const machine &m, const instruction &i, uint32_t mask) {
    const row &address = m.p.registers[i.address];
    uint32_t same = 0;
    for (int lane = 0; i.in == space::parameter && lane < lanes; lane++)
        same |= uint32_t{address[lane] == address[__builtin_ctz(mask)]} << lane;
    return same & mask & (mask - 1);
}

void take_least(const machine &m, const instruction &i, int lane, char *place) {
    uint64_t &kept = *reinterpret_cast<uint64_t *>(place);
    const uint64_t offered = m.operand(i, 1)[lane];
    m.operand(i, 0)[lane] = kept;
    kept = std::min(kept, offered);
}

} // namespace

void access_memory(machine &m, instruction &i, uint32_t mask) {
    const uint32_t copying = lanes_that_copy(m, i, mask);
    const int first = __builtin_ctz(mask);
    mask &= ~copying;
    const type t = i.types[0];
    const bool loads = i.does == action::load, atomic = i.does == action::least;
    const size_t size = static_cast<size_t>(t.bits) / 8, count = atomic ? 1 : i.operand.size(),
                 bytes = size * count;
    const auto start = reinterpret_cast<uint64_t>(device::memory_start());
    for (; mask; mask &= mask - 1) {
        const int lane = __builtin_ctz(mask);
        uint64_t address = m.p.registers[i.address][lane] + static_cast<uint64_t>(i.offset);
        if (i.in == space::shared)
            address = m.shared().begin + static_cast<uint32_t>(address);
        const region where = locate(m, i, lane, address, bytes);
        if (m.measures && where == region::device)
            m.memory.touch(address - start, bytes);
        if (!m.measures && where != region::unwatched && !atomic) {
            const char *wrong = loads ? m.races.read(lane, address, bytes, i.read_only)
                                      : m.races.write(lane, address, bytes);
            if (wrong)
                m.fail(i, lane, wrong);
        }
        if (atomic)
            take_least(m, i, lane, pointer_to(address));
        for (size_t k = 0; !atomic && k < count; k++)
            move_value(loads, t, pointer_to(address + k * size), m.operand(i, k)[lane]);
    }
    for (size_t k = 0; copying && k < count; k++) {
        row &value = m.operand(i, k);
        const uint64_t loaded = value[first];
        for (int lane = 0; lane < lanes; lane++)
            value[lane] = copying >> lane & 1 ? loaded : value[lane];
    }
    m.memory.end_request(!loads);
}

} // namespace ptx
