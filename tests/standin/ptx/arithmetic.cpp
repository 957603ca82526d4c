// The instructions that work on registers alone, after NVIDIA's "Parallel Thread Execution ISA".
// Those that a card only approximates are exact here.
#include "program.h"

#include <cmath>
#include <cstring>

namespace ptx {
namespace {

using word = uint64_t;

template <typename To, typename From> To bits_as(From value) {
    To result = 0;
    std::memcpy(&result, &value, sizeof result < sizeof value ? sizeof result : sizeof value);
    return result;
}

double real(word value, type t) {
    return t.bits == 32 ? bits_as<float>(value) : bits_as<double>(value);
}

word from_real(double value, type t) {
    return t.bits == 32 ? bits_as<word>(static_cast<float>(value)) : bits_as<word>(value);
}

// Operand `result` becomes f of the three after `skipped`. Lanes outside the mask are computed too.
template <typename Function>
void define(instruction &i, Function f, size_t result = 0, size_t skipped = 1) {
    const auto source = [&](size_t k) {
        return i.operand[std::min(skipped + k, i.operand.size() - 1)];
    };
    i.does = action::compute;
    i.compute = [f, d = i.operand[result], a = source(0), b = source(1),
                 c = source(2)](row *r, uint32_t mask) {
        row value;
        for (int lane = 0; lane < lanes; lane++)
            value[lane] = f(r[a][lane], r[b][lane], r[c][lane]);
        for (uint64_t lane = 0; lane < lanes; lane++)
            r[d][lane] = uint64_t{mask} >> lane & 1 ? value[lane] : r[d][lane];
    };
}

// These stand for an `if` on the opcode's first word, which defines it by a formula in a, b and c.
#define WORDS(name, formula)                                                                       \
    if (i.words[0] == (name))                                                                      \
    return define(i,                                                                               \
                  [=]([[maybe_unused]] word a, [[maybe_unused]] word b,                            \
                      [[maybe_unused]] word c) -> word { return formula; })
#define REALS(name, formula)                                                                       \
    if (i.words[0] == (name))                                                                      \
    return define(i, [=](word x, word y, word z) {                                                 \
        [[maybe_unused]] const double a = real(x, t), b = real(y, t), c = real(z, t);              \
        return from_real(formula, t);                                                              \
    })

double add_towards_zero(double a, double b) {
    const double sum = a + b, part = sum - a, error = (a - (sum - part)) + (b - part);
    return error != 0 && (error < 0) != (sum < 0) && std::isfinite(sum) ? std::nextafter(sum, 0)
                                                                        : sum;
}

void define_real(instruction &i, type t) {
    if (i.has("rz"))
        REALS("add", add_towards_zero(a, b));
    if (i.has("rz") || i.has("rm") || i.has("rp") || i.has("sat"))
        return;
    REALS("add", a + b);
    REALS("sub", a - b);
    REALS("mul", a * b);
    REALS("div", a / b);
    REALS("fma", std::fma(a, b, c));
    REALS("neg", -a);
    REALS("abs", std::fabs(a));
    REALS("min", std::fmin(a, b));
    REALS("max", std::fmax(a, b));
    REALS("rcp", 1 / a);
    REALS("sqrt", std::sqrt(a));
    REALS("rsqrt", 1 / std::sqrt(a));
    REALS("ex2", std::exp2(a));
    REALS("copysign", std::copysign(b, a));
}

bool is_less(word a, word b, type t) {
    const word flip = word{t.kind == 's'} << 63;
    return (widen(a, t) ^ flip) < (widen(b, t) ^ flip);
}

word divide(word a, word b, type t) {
    a = widen(a, t);
    b = widen(b, t);
    if (b == 0 || (t.kind == 's' && b == ~word{0}))
        return -a;
    return t.kind == 's' ? static_cast<word>(static_cast<int64_t>(a) / static_cast<int64_t>(b))
                         : a / b;
}

word high_product(word a, word b, type t) {
    __extension__ using wide = unsigned __int128;
    const auto extend = [&](word v) {
        return t.kind == 's' ? static_cast<wide>(static_cast<int64_t>(widen(v, t)))
                             : wide{widen(v, t)};
    };
    return static_cast<word>(extend(a) * extend(b) >> t.bits);
}

word shift_right(word a, word count, type t) {
    const auto n = static_cast<uint32_t>(count);
    return t.kind == 's' ? static_cast<word>(static_cast<int64_t>(widen(a, t)) >> std::min(n, 63U))
           : n < 64      ? widen(a, t) >> n
                         : 0;
}

void define_integer(instruction &i, type t) {
    if (i.has("cc") || i.has("sat"))
        return;
    if (i.has("hi")) {
        WORDS("mul", high_product(a, b, t));
        return;
    }
    WORDS("add", a + b);
    WORDS("sub", a - b);
    WORDS("mul", widen(a, t) * widen(b, t));
    WORDS("mad", widen(a, t) * widen(b, t) + c);
    WORDS("div", divide(a, b, t));
    WORDS("rem", a - b * divide(a, b, t));
    WORDS("neg", -a);
    WORDS("abs", is_less(a, 0, t) ? -a : a);
    WORDS("min", is_less(a, b, t) ? a : b);
    WORDS("max", is_less(a, b, t) ? b : a);
    WORDS("and", a & b);
    WORDS("or", a | b);
    WORDS("xor", a ^ b);
    WORDS("not", ~a);
    WORDS("shl", static_cast<uint32_t>(b) < 64 ? a << static_cast<uint32_t>(b) : 0);
    WORDS("shr", shift_right(a, b, t));
}

// Each comparison is the set of the four outcomes in which it holds.
void define_comparison(instruction &i, type t) {
    enum : word { less = 1, equal = 2, greater = 4, unordered = 8 };
    static const std::map<std::string, word> sets = {
        {"lt", less},           {"le", less | equal},    {"eq", equal},
        {"ne", less | greater}, {"ge", greater | equal}, {"gt", greater}};
    const auto known = sets.find(i.words[1].substr(0, 2));
    if (known == sets.end() || i.operand.size() != 3)
        return;
    const word set = known->second | (i.words[1].size() > 2 ? word{unordered} : 0);
    if (t.kind != 'f')
        WORDS("setp", (set & (is_less(a, b, t) ? less : is_less(b, a, t) ? greater : equal)) != 0);
    WORDS("setp", (set & (real(a, t) < real(b, t)    ? less
                          : real(a, t) > real(b, t)  ? greater
                          : real(a, t) == real(b, t) ? equal
                                                     : unordered)) != 0);
}

// Out of range, it saturates.
word to_integer(double whole, type t) {
    const bool is_signed = t.kind == 's';
    const double end = std::ldexp(1, t.bits - is_signed), least = is_signed ? -end : 0;
    if (whole >= end)
        return ~word{0} >> (64 - t.bits + is_signed);
    return std::isnan(whole) ? 0
           : whole < 0       ? static_cast<word>(static_cast<int64_t>(std::fmax(whole, least)))
                             : static_cast<word>(whole);
}

void define_conversion(instruction &i, type to, type from) {
    using rounding = double (*)(double);
    const rounding round = i.has("rni")   ? rounding{std::nearbyint}
                           : i.has("rzi") ? rounding{std::trunc}
                           : i.has("rmi") ? rounding{std::floor}
                           : i.has("rpi") ? rounding{std::ceil}
                                          : [](double value) { return value; };
    if (from.kind != 'f' && to.kind != 'f')
        WORDS("cvt", widen(widen(a, from), to));
    if (from.kind != 'f')
        WORDS("cvt",
              from_real(from.kind == 's' ? static_cast<double>(static_cast<int64_t>(widen(a, from)))
                                         : static_cast<double>(widen(a, from)),
                        to));
    WORDS("cvt", to.kind == 'f' ? from_real(round(real(a, from)), to)
                                : to_integer(round(real(a, from)), to));
}

// "mov d, {low, high}" packs two halves, and "mov {low, high}, a" parts them.
void define_halves(instruction &i, type t) {
    const type half = {'u', t.bits / 2};
    if (i.text.find('{') > i.text.find(','))
        WORDS("mov", widen(a, half) | b << half.bits);
    define(
        i, [](word a, word, word) { return a; }, 0, 2);
    const auto low = i.compute;
    define(
        i, [=](word a, word, word) { return a >> half.bits; }, 1, 2);
    i.compute = [low, high = i.compute](row *r, uint32_t mask) {
        low(r, mask);
        high(r, mask);
    };
}

// nvcc gives the field's place and length as constants.
void define_insertion(instruction &i, const program &p) {
    const word place = p.registers[i.operand[3]][0], length = p.registers[i.operand[4]][0];
    if (length == 0 || place + length > 64)
        return;
    const word field = ~word{0} >> (64 - length) << place;
    WORDS("bfi", (a << place & field) | (b & ~field));
}

} // namespace

void choose_arithmetic(instruction &i, const program &p) {
    if (i.types.empty() || i.operand.size() < 2)
        return;
    const type t = i.types[0];
    const std::string &name = i.words[0];
    // Addresses are the host's, but for those in shared memory, which count from its start.
    const word window = i.in == space::shared ? reinterpret_cast<word>(p.shared.data()) : 0,
               shift = i.has("to") ? -window : window;
    WORDS("cvta", a + shift);
    WORDS("selp", c & 1 ? a : b);
    if (i.operand.size() == 2)
        WORDS("mov", a);
    if (name == "mov" && i.operand.size() == 3)
        define_halves(i, t);
    else if (name == "bfi")
        define_insertion(i, p);
    else if (name == "setp")
        define_comparison(i, t);
    else if (name == "cvt")
        define_conversion(i, t, i.types[1]);
    else if (t.kind == 'f')
        define_real(i, t);
    else
        define_integer(i, t);
}

} // namespace ptx
