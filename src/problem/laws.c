#include "problem/laws.h"

#include <string.h>

/* Formulas are sampled over this many octaves on either side of T = 1, and at first this often in
 * each. */
enum { OCTAVES = 66, SAMPLES_AN_OCTAVE = 32 };
/* A law that needs more pieces, as one that oscillates would, ends there. */
enum { MOST_PIECES = 200000 };
/* Relative: the error of a piece, the least width of one, and the error of joining two. */
static const double tolerance = 1e-6, narrowest = 1e-9, round_off = 1e-12;
/* Values beyond these count as zero, and as not finite. */
static const double least_value = 1e-250, greatest_value = 1e250;

/* A growing list of pieces, of which the last `law.count` are those of the law in hand. */
typedef struct {
    apf_pool *pool;
    apf_power_piece *piece;
    size_t capacity;
    apf_law law;
} builder;

/* What is sampled: a formula; or else the integral of a law, which has these sums at its pieces. */
typedef struct {
    apf_formula *formula;
    apf_laws integrand;
    const double *sum;
} function;

static double integrate_piece(const apf_power_piece *piece, double to) {
    const double order = piece->exponent + 1, span = log(to / piece->from);
    return piece->value * piece->from * (order == 0 ? span : expm1(order * span) / order);
}

/* NaN where the function has no valid value. */
static double sample(const function *f, double temperature) {
    const apf_power_piece *piece =
        f->formula ? NULL : apf_find_piece(&f->integrand, 0, temperature, false);
    const double value =
        piece ? f->sum[piece - f->integrand.piece] + integrate_piece(piece, temperature)
              : apf_formula_at_temperature(f->formula, temperature);
    return !(value >= 0 && value < greatest_value) ? NAN : value < least_value ? 0 : value;
}

static bool agree(double a, double b, double share) {
    return isnan(a) ? isnan(b) : fabs(a - b) <= share * a;
}

static void add_piece(builder *b, apf_power_piece piece) {
    if (APF_GROW(b->pool, b->piece, b->capacity, (size_t)(b->law.first + b->law.count) + 1))
        b->piece[b->law.first + b->law.count++] = piece;
}

/* Adds the power law through two points, or lets the last piece reach the second. */
static void connect(builder *b, double from, double value, double to, double end) {
    const apf_power_piece *last = b->law.count ? b->piece + b->law.first + b->law.count - 1 : NULL;
    if (last && agree(value, apf_piece_value(last, from), round_off) &&
        agree(end, apf_piece_value(last, to), round_off))
        return;
    const double exponent = value > 0 && end > 0 ? log(end / value) / log(to / from) : 0,
                 usual = round(2 * exponent) / 2;
    add_piece(
        b, (apf_power_piece){from, value, fabs(exponent - usual) < round_off ? usual : exponent});
}

static void refine(builder *b, const function *f, double from, double value, double to,
                   double end) {
    if (b->law.count >= MOST_PIECES || b->pool->failed)
        return;
    const double middle = sqrt(from * to), there = sample(f, middle);
    const bool followed = agree(there, sqrt(value) * sqrt(end), tolerance) &&
                          isnan(value) == isnan(end) && (value > 0) == (end > 0);
    if (followed || to < from * (1 + narrowest)) {
        connect(b, from, value, to, end);
        b->law.high = to;
        return;
    }
    refine(b, f, from, value, middle, there);
    refine(b, f, middle, there, to, end);
}

static void tabulate(builder *b, const function *f) {
    double from = exp2(-OCTAVES), value = sample(f, from);
    for (int k = 1; k <= 2 * OCTAVES * SAMPLES_AN_OCTAVE; k++) {
        const double to = exp2((double)k / SAMPLES_AN_OCTAVE - OCTAVES), end = sample(f, to);
        refine(b, f, from, value, to, end);
        from = to;
        value = end;
    }
}

/* Beyond a table, an energy goes on as its end pieces do, and anything else keeps its end values.
 */
static void copy_table(builder *b, const apf_law_spec *spec) {
    const apf_table_row *first = spec->table.row, *last = first + spec->table.count - 1;
    const bool held = spec->kind != APF_ENERGY_LAW;
    if (held)
        add_piece(b, (apf_power_piece){fmin(exp2(-OCTAVES), first->at / 2), first->value, 0});
    for (const apf_table_row *row = first; row < last; row++)
        connect(b, row->at, row->value, row[1].at, row[1].value);
    if (held)
        add_piece(b, (apf_power_piece){last->at, last->value, 0});
}

static void follow_spec(builder *b, const apf_law_spec *spec) {
    if (spec->table.count)
        copy_table(b, spec);
    else if (spec->formula)
        tabulate(b, &(function){.formula = spec->formula});
    else /* a heat capacity that is all in its factor */
        add_piece(b, (apf_power_piece){exp2(-OCTAVES), 1, 0});
}

/* Pieces with no valid value add nothing. The first reaches down to T = 0, if it can. */
static void integrate_capacity(builder *b, const apf_law_spec *spec) {
    APF_SCRATCH(scratch);
    builder capacity = {.pool = &scratch, .law = b->law};
    capacity.law.first = 0;
    follow_spec(&capacity, spec);
    const apf_power_piece *piece = capacity.piece;
    double *sum = APF_NEW(&scratch, double, capacity.law.count);
    b->pool->failed |= scratch.failed;
    if (scratch.failed || !piece)
        return;
    sum[0] = piece->exponent > -1 ? fmax(piece->value * piece->from / (piece->exponent + 1), 0)
                                  : (double)NAN;
    for (apf_index k = 1; k < capacity.law.count; k++)
        sum[k] = sum[k - 1] + fmax(integrate_piece(piece + k - 1, piece[k].from), 0);
    tabulate(b, &(function){.integrand = {&capacity.law, piece}, .sum = sum});
    b->law.high = fmin(b->law.high, capacity.law.high);
}

static bool rises(const apf_power_piece *piece) {
    return piece->value > 0 && piece->exponent > 0;
}

/* Keeps the first run of pieces that rise, so that the law has an inverse. If there is none, no
 * temperature is valid. An energy flattens where it stops rising, so the law goes on linearly
 * beyond the run: a step can then get there, and be told that it has. */
static void keep_rising(builder *b) {
    apf_power_piece *piece = b->piece + b->law.first;
    apf_index first = 0, end = 0;
    while (first < b->law.count && !rises(piece + first))
        first++;
    for (end = first; end < b->law.count && rises(piece + end);)
        end++;
    if (first == end) {
        *piece = (apf_power_piece){1, 1, 1};
        b->law.low = INFINITY;
        b->law.count = 1;
        return;
    }
    /* An energy that underflows at low temperatures is zero there to all purposes. */
    const bool underflows = piece[first].value < 1e10 * least_value;
    b->law.low = first > 0 && !underflows ? piece[first].from : 0;
    b->law.high = end < b->law.count ? piece[end].from : b->law.high;
    if (b->law.low > 0) {
        first--;
        piece[first] = (apf_power_piece){b->law.low / 2, piece[first + 1].value / 2, 1};
    }
    if (end < b->law.count) {
        piece[end] =
            (apf_power_piece){b->law.high, apf_piece_value(piece + end - 1, b->law.high), 1};
        end++;
    }
    b->law.count = end - first;
    memmove(piece, piece + first, sizeof *piece * (size_t)b->law.count);
}

static const apf_law_spec *spec_of(const apf_case *spec, int law) {
    return spec->materials[law / APF_LAW_KINDS].law + law % APF_LAW_KINDS;
}

apflux_status apf_laws_create(apf_laws *laws, size_t *pieces, apf_pool *pool, const apf_case *spec,
                              apflux_error *error) {
    const int count = APF_LAW_KINDS * spec->material_count;
    apf_law *law = APF_NEW(pool, apf_law, count);
    builder b = {.pool = pool};
    for (int k = 0; k < count && !pool->failed; k++) {
        const apf_law_spec *given = spec_of(spec, k);
        const apf_table *table = &given->table;
        b.law = (apf_law){.first = b.law.first + b.law.count,
                          .high = INFINITY,
                          .table_low = table->count ? table->row->at : 0,
                          .table_high =
                              table->count ? table->row[table->count - 1].at : (double)INFINITY};
        if (b.law.first > INT32_MAX / 2)
            return APF_REFUSE(error, "%s: the laws in T have too many pieces", spec->name);
        if (given->place && given->kind == APF_CAPACITY_LAW)
            integrate_capacity(&b, given);
        else if (given->place)
            follow_spec(&b, given);
        if (given->place && given->kind != APF_OPACITY_LAW && !pool->failed)
            keep_rising(&b);
        law[k] = b.law;
    }
    *laws = (apf_laws){law, b.piece};
    *pieces = (size_t)b.law.first + (size_t)b.law.count;
    return pool->failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}

apflux_status apf_law_refuse(const apf_laws *laws, const apf_case *spec, int law,
                             double temperature, apflux_error *error) {
    const apf_law_spec *given = spec_of(spec, law);
    const apf_law *range = laws->law + law;
    if (temperature > range->high && (range->high >= exp2(OCTAVES) || range->count >= MOST_PIECES))
        return APF_REFUSE(error, "%s: this can be followed up to T = %g, and T reaches %g",
                          given->place, range->high, temperature);
    if (given->kind == APF_OPACITY_LAW) {
        const double value = given->formula
                                 ? apf_formula_at_temperature(given->formula, temperature)
                                 : apf_law_value(laws, law, temperature);
        return APF_REFUSE(error, "%s: the opacity is %s (%g) at T = %g", given->place,
                          !isfinite(value) ? "not finite"
                          : value < 0      ? "negative"
                                           : "above the limit of 1e60, with its factor",
                          value, temperature);
    }
    /* The energy is known only where it rises, so the fault is shown just beyond that. */
    const double at = temperature > range->high ? range->high * (1 + 1e-3) : temperature;
    return APF_REFUSE(error,
                      "%s: the energy must be positive and rise with T, from 0 at T = 0. It is not "
                      "so at T = %g, where this gives %g",
                      given->place, at,
                      given->formula ? apf_formula_at_temperature(given->formula, at)
                                     : apf_law_value(laws, law, at));
}

void apf_law_warn(const apf_laws *laws, const apf_case *spec, int law, double temperature,
                  const apflux_options *options) {
    const apf_law_spec *given = spec_of(spec, law);
    apf_tell(options, APFLUX_WARNING,
             "%s: T reaches %g, and the table %s goes from %g to %g. Beyond it, %s", given->place,
             temperature, given->table.path, laws->law[law].table_low, laws->law[law].table_high,
             given->kind == APF_ENERGY_LAW ? "the energy goes on as a power of T"
                                           : "the value at its end is kept");
}
