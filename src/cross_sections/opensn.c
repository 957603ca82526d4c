/* OpenSn's .xs text: counts, and then blocks from NAME_BEGIN to NAME_END. Between blocks, any other
 * line is a comment. Its groups count from 0, and so do the messages here. */
#include "cross_sections/set.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_PRECURSORS = 1024, MOST_WORDS = 6 };

/* The blocks before YIELDS have a value for each group. */
/* clang-format off */
typedef enum {
    TOTAL, ABSORPTION, FISSION, NU_FISSION, NU, NU_PROMPT, NU_DELAYED, BETA, CHI, CHI_PROMPT,
    SPEED, INVERSE_SPEED, YIELDS, DECAYS, EDGES, CHI_DELAYED, PRODUCTION, TRANSFERS, BLOCKS
} block;
static const char *const block_names[BLOCKS] = {
    "SIGMA_T", "SIGMA_A", "SIGMA_F", "NU_SIGMA_F", "NU", "NU_PROMPT", "NU_DELAYED", "BETA", "CHI",
    "CHI_PROMPT", "VELOCITY", "INV_VELOCITY", "PRECURSOR_FRACTIONAL_YIELDS",
    "PRECURSOR_DECAY_CONSTANTS", "GROUP_STRUCTURE", "CHI_DELAYED", "PRODUCTION_MATRIX",
    "TRANSFER_MOMENTS"};
/* clang-format on */

typedef struct {
    apf_transfer transfer;
    int line;
} listed_transfer;

typedef struct {
    const char *path;
    apflux_error *error;
    apf_pool scratch;
    char *at; /* the next line, in a copy of the text; NULL after the last */
    int line, words;
    const char *word[MOST_WORDS];

    int groups, moments, precursors;
    double *values[BLOCKS]; /* NULL for a block that is absent. They start as NaN. */
    listed_transfer *transfer;
    size_t transfer_count, transfer_capacity;
} reader;

static void free_reader(reader *r) {
    apf_pool_free(&r->scratch);
}

static void complain(const reader *r, const char *format, ...) APF_PRINTF(2, 3);
static void complain(const reader *r, const char *format, ...) {
    char cause[512];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    apf_error_set(r->error, APFLUX_BAD_INPUT, "%s:%d: %s", r->path, r->line, cause);
}
#define REFUSE(r, ...) (complain(r, __VA_ARGS__), APFLUX_BAD_INPUT)

/* Splits the next line that has any words, up to a '#'. False at the end of the file. */
static bool next_line(reader *r) {
    for (r->words = 0; r->words == 0 && r->at && *r->at;) {
        char *start = r->at, *end = start + strcspn(start, "\r\n"), *rest = NULL;
        r->at = *end ? end + 1 + (end[0] == '\r' && end[1] == '\n') : NULL;
        r->line++;
        *end = '\0';
        start[strcspn(start, "#")] = '\0';
        for (const char *word = strtok_r(start, " \t", &rest); word && r->words < MOST_WORDS;
             word = strtok_r(NULL, " \t", &rest))
            r->word[r->words++] = word;
    }
    return r->words > 0;
}

static apflux_status read_number(const reader *r, int k, bool is_signed, double *value) {
    const double greatest = 1e60;
    char *end = NULL;
    *value = strtod(r->word[k], &end);
    if (*end || !(fabs(*value) <= greatest))
        return REFUSE(r, "'%.40s' is not a number, or is above 1e60", r->word[k]);
    return is_signed || *value >= 0 ? APFLUX_OK : REFUSE(r, "%.40s is negative", r->word[k]);
}

static apflux_status read_index(const reader *r, int k, const char *what, int count, int *index) {
    char *end = NULL;
    const long value = strtol(r->word[k], &end, 10);
    if (*end || value < 0 || value >= count)
        return REFUSE(r, "expected %s from 0 to %d, and found '%.40s'", what, count - 1,
                      r->word[k]);
    *index = (int)value;
    return APFLUX_OK;
}

static apflux_status expect_words(const reader *r, int count, const char *form) {
    if (r->words == count)
        return APFLUX_OK;
    return REFUSE(r, "expected '%s'%s", form, r->at ? "" : "; the file may be truncated");
}

static apflux_status store_value(const reader *r, int k, double *place) {
    return isnan(*place) ? read_number(r, k, false, place) : REFUSE(r, "this entry is given twice");
}

static bool starts_with(const reader *r, const char *keyword) {
    return strcmp(r->word[0], keyword) == 0;
}

static apflux_status read_transfer(reader *r) {
    static const char form[] = "M_GFROM_GTO_VAL moment from to value";
    listed_transfer entry = {.line = r->line};
    if (!starts_with(r, "M_GFROM_GTO_VAL") && !starts_with(r, "M_GPRIME_G_VAL"))
        r->words = 0;
    APF_TRY(expect_words(r, 5, form));
    APF_TRY(read_index(r, 1, "a moment", r->moments, &entry.transfer.degree));
    APF_TRY(read_index(r, 2, "a group", r->groups, &entry.transfer.from));
    APF_TRY(read_index(r, 3, "a group", r->groups, &entry.transfer.to));
    /* A transport correction can leave a group's own scattering negative. */
    APF_TRY(read_number(r, 4, entry.transfer.degree || entry.transfer.from == entry.transfer.to,
                        &entry.transfer.value));
    if (!APF_GROW(&r->scratch, r->transfer, r->transfer_capacity, r->transfer_count + 1))
        return APF_NO_MEMORY(r->error);
    r->transfer[r->transfer_count++] = entry;
    return APFLUX_OK;
}

/* The production has a row for each group that causes fission, and the delayed spectra one for each
 * precursor. */
static apflux_status read_matrix_entry(reader *r, block b) {
    const bool delayed = b == CHI_DELAYED,
               column_first = starts_with(r, delayed ? "G_PRECURSOR_VAL" : "G_GPRIME_VAL");
    if (!column_first && (delayed || !starts_with(r, "GPRIME_G_VAL")))
        r->words = 0;
    APF_TRY(expect_words(
        r, 4, delayed ? "G_PRECURSOR_VAL group precursor value" : "GPRIME_G_VAL from to value"));
    int row = 0, column = 0;
    APF_TRY(read_index(r, column_first ? 2 : 1, delayed ? "a precursor" : "a group",
                       delayed ? r->precursors : r->groups, &row));
    APF_TRY(read_index(r, column_first ? 1 : 2, "a group", r->groups, &column));
    return store_value(r, 3, r->values[b] + row * r->groups + column);
}

static apflux_status read_entry(reader *r, block b) {
    const bool of_precursor = b == YIELDS || b == DECAYS;
    const int width = b == EDGES ? 2 : 1;
    int index = 0;
    if (b == TRANSFERS)
        return read_transfer(r);
    if (b == CHI_DELAYED || b == PRODUCTION)
        return read_matrix_entry(r, b);
    APF_TRY(expect_words(r, 1 + width, b == EDGES ? "group upper lower" : "index value"));
    APF_TRY(read_index(r, 0, of_precursor ? "a precursor" : "a group",
                       of_precursor ? r->precursors : r->groups, &index));
    for (int k = 0; k < width; k++)
        APF_TRY(store_value(r, 1 + k, r->values[b] + width * index + k));
    return APFLUX_OK;
}

static bool is_keyword(const char *word, const char *name, const char *ending) {
    const size_t length = strlen(name);
    return strncmp(word, name, length) == 0 && strcmp(word + length, ending) == 0;
}

/* Entries that a block leaves out are zero. */
static apflux_status read_block(reader *r, block b) {
    const int begun = r->line, count = b == YIELDS || b == DECAYS ? r->precursors
                                       : b == EDGES               ? 2 * r->groups
                                       : b == CHI_DELAYED         ? r->precursors * r->groups
                                       : b == PRODUCTION          ? r->groups * r->groups
                                                                  : r->groups;
    if (r->groups == 0 || count == 0)
        return REFUSE(r, "%s must come before this block",
                      r->groups ? "NUM_PRECURSORS" : "NUM_GROUPS");
    if (r->values[b])
        return REFUSE(r, "the block %s is given twice", block_names[b]);
    double *values = r->values[b] = APF_NEW(&r->scratch, double, count);
    if (!values)
        return APF_NO_MEMORY(r->error);
    for (int k = 0; k < count; k++)
        values[k] = NAN;
    while (next_line(r)) {
        if (!is_keyword(r->word[0], block_names[b], "_END")) {
            APF_TRY(read_entry(r, b));
            continue;
        }
        for (int k = 0; k < count; k++)
            values[k] = isnan(values[k]) ? 0 : values[k];
        return APFLUX_OK;
    }
    return REFUSE(r, "the file ends within the block %s of line %d; it may be truncated",
                  block_names[b], begun);
}

static apflux_status read_count(const reader *r, int least, int most, bool fixed, int *count) {
    if (fixed)
        return REFUSE(r, "%s is given twice, or after a block that needs it", r->word[0]);
    APF_TRY(expect_words(r, 2, "NUM_... count"));
    char *end = NULL;
    const long value = strtol(r->word[1], &end, 10);
    if (*end || value < least || value > most)
        return REFUSE(r, "%s is '%.40s', and must be from %d to %d", r->word[0], r->word[1], least,
                      most);
    *count = (int)value;
    return APFLUX_OK;
}

/* A line between blocks. What looks like data is no comment: it would be lost. */
static apflux_status read_outside(reader *r) {
    const char *word = r->word[0];
    if (starts_with(r, "NUM_GROUPS"))
        return read_count(r, 1, APF_MAX_ENERGY_GROUPS, r->groups > 0, &r->groups);
    if (starts_with(r, "NUM_PRECURSORS"))
        return read_count(r, 0, MOST_PRECURSORS, r->precursors > 0, &r->precursors);
    if (starts_with(r, "NUM_MOMENTS")) {
        APF_TRY(read_count(r, 0, APF_MAX_DEGREE + 1, r->values[TRANSFERS] != NULL, &r->moments));
        r->moments += r->moments == 0;
        return APFLUX_OK;
    }
    for (block b = 0; b < BLOCKS; b++) {
        char keyword[64];
        (void)snprintf(keyword, sizeof keyword, "%s_BEGIN", block_names[b]);
        if (starts_with(r, keyword))
            return read_block(r, b);
        if (!r->at && r->words == 1 && strncmp(word, keyword, strlen(word)) == 0)
            return REFUSE(r, "the file ends within a keyword; it may be truncated");
    }
    if (strstr(word, "_BEGIN"))
        return REFUSE(r, "the block '%.60s' is not known", word);
    if (strstr(word, "_END") || strstr(word, "_VAL"))
        return REFUSE(r, "'%.60s' is outside any block", word);
    return APFLUX_OK;
}

static int compare_transfers(const void *first, const void *second) {
    const listed_transfer *a = first, *b = second;
    const int differences[] = {a->transfer.degree - b->transfer.degree,
                               a->transfer.from - b->transfer.from,
                               a->transfer.to - b->transfer.to};
    for (size_t k = 0; k < APF_COUNT(differences); k++)
        if (differences[k])
            return differences[k];
    return 0;
}

static apflux_status take_transfers(reader *r, apf_cross_sections *set, apf_pool *pool) {
    if (r->transfer_count)
        qsort(r->transfer, r->transfer_count, sizeof *r->transfer, compare_transfers);
    for (size_t k = 0; k < r->transfer_count; k++) {
        const listed_transfer *entry = r->transfer + k;
        r->line = entry->line;
        if (k > 0 && compare_transfers(entry - 1, entry) == 0)
            return REFUSE(r, "this transfer is also given at line %d", entry[-1].line);
        apf_cross_sections_add(set, entry->transfer, pool);
    }
    return APFLUX_OK;
}

static bool has_any(const double *values, int count) {
    for (int k = 0; values && k < count; k++)
        if (values[k] != 0)
            return true;
    return false;
}

static double value_of(const reader *r, block b, int g) {
    return r->values[b] ? r->values[b][g] : 0;
}

/* Fills the prompt and the delayed parts of nu sigma_f. False if the file does not give them. */
static bool find_production(const reader *r, double *prompt, double *delayed) {
    const bool whole = has_any(r->values[NU_FISSION], r->groups),
               by_parts = has_any(r->values[NU_PROMPT], r->groups);
    for (int g = 0; g < r->groups; g++) {
        const double fission = value_of(r, FISSION, g),
                     all = whole ? value_of(r, NU_FISSION, g) : fission * value_of(r, NU, g),
                     nu = value_of(r, NU_PROMPT, g) + value_of(r, NU_DELAYED, g),
                     sum = by_parts && !whole ? fission * nu : all;
        delayed[g] = sum * (by_parts && nu > 0 ? value_of(r, NU_DELAYED, g) / nu
                                               : fmin(value_of(r, BETA, g), 1));
        prompt[g] = sum - delayed[g];
    }
    return has_any(prompt, r->groups) || has_any(delayed, r->groups) ||
           !has_any(r->values[FISSION], r->groups);
}

/* Delayed neutrons are born with the prompt ones, but keep their own spectra. */
static apflux_status take_fission(reader *r, apf_fission *fission, apf_pool *pool) {
    const int n = r->groups;
    if (r->values[PRODUCTION]) {
        apf_fission_add_matrix(fission, n, r->values[PRODUCTION], pool);
        return APFLUX_OK;
    }
    double *prompt = APF_NEW(&r->scratch, double, 3 * n);
    if (!prompt)
        return APF_NO_MEMORY(r->error);
    double *delayed = prompt + n, *late_chi = delayed + n;
    if (!find_production(r, prompt, delayed))
        return REFUSE(r, "there is SIGMA_F, but no NU, NU_PROMPT or NU_SIGMA_F; the file may be "
                         "truncated");
    const bool apart = r->values[CHI_PROMPT] && (r->values[CHI_DELAYED] || !r->values[CHI]);
    for (int g = 0; g < n && !apart; g++) {
        prompt[g] += delayed[g];
        delayed[g] = 0;
    }
    for (int k = 0; r->values[CHI_DELAYED] && k < r->precursors; k++) {
        const double *chi = r->values[CHI_DELAYED] + k * n;
        double sum = 0;
        for (int g = 0; g < n; g++)
            sum += chi[g];
        for (int g = 0; g < n && sum > 0; g++)
            late_chi[g] += value_of(r, YIELDS, k) * chi[g] / sum;
    }
    if (!apf_fission_add(fission, n, prompt, r->values[apart ? CHI_PROMPT : CHI], pool))
        return REFUSE(r, "there is fission, but no spectrum CHI; the file may be truncated");
    if (!apf_fission_add(fission, n, delayed, late_chi, pool))
        return REFUSE(r, "the delayed neutrons need CHI_DELAYED and PRECURSOR_FRACTIONAL_YIELDS");
    return APFLUX_OK;
}

static double *keep(const double *values, int count, apf_pool *pool) {
    double *copy = values ? APF_NEW(pool, double, count) : NULL;
    return copy ? memcpy(copy, values, sizeof(double) * (size_t)count) : NULL;
}

static void take_groups(const reader *r, apf_cross_sections *set, apf_pool *pool) {
    const double *bounds = r->values[EDGES];
    const bool inverted = r->values[INVERSE_SPEED] != NULL;
    set->inverse_speed = keep(r->values[inverted ? INVERSE_SPEED : SPEED], r->groups, pool);
    for (int g = 0; set->inverse_speed && !inverted && g < r->groups; g++)
        set->inverse_speed[g] = set->inverse_speed[g] > 0 ? 1 / set->inverse_speed[g] : 0;
    if (!bounds || !(set->edges = APF_NEW(pool, double, r->groups + 1)))
        return;
    const bool rising = bounds[2 * r->groups - 2] > bounds[0];
    for (int g = 0; g < r->groups; g++) {
        set->edges[g] = (rising ? fmin : fmax)(bounds[2 * g], bounds[2 * g + 1]);
        set->edges[g + 1] = (rising ? fmax : fmin)(bounds[2 * g], bounds[2 * g + 1]);
    }
}

apflux_status apf_opensn_read(apf_cross_sections *set, const char *path, const char *text,
                              size_t size, apf_pool *pool, apflux_error *error) {
    static const char mark[] = "\xEF\xBB\xBF"; /* of UTF-8 */
    reader r APF_SCOPED(free_reader) = {.path = path, .error = error, .moments = 1};
    if (memchr(text, 0, size))
        return APF_REFUSE(error,
                          "%s: this is neither OpenMC's mgxs.h5 nor OpenSn's .xs text; if it is "
                          "text in UTF-16, save it as UTF-8",
                          path);
    if (!(r.at = apf_pool_copy_text(&r.scratch, text, size)))
        return APF_NO_MEMORY(error);
    r.at += strncmp(text, mark, strlen(mark)) == 0 ? strlen(mark) : 0;
    while (next_line(&r))
        APF_TRY(read_outside(&r));
    if (r.groups == 0)
        return APF_REFUSE(error,
                          "%s: there is no NUM_GROUPS, so this is neither OpenSn's .xs text nor "
                          "OpenMC's mgxs.h5",
                          path);
    if (!r.values[TOTAL])
        return REFUSE(&r, "there is no block SIGMA_T; the file may be truncated");
    *set = (apf_cross_sections){.groups = r.groups,
                                .total = keep(r.values[TOTAL], r.groups, pool),
                                .fission = {.rate = keep(r.values[FISSION], r.groups, pool)}};
    take_groups(&r, set, pool);
    APF_TRY(take_fission(&r, &set->fission, pool));
    APF_TRY(take_transfers(&r, set, pool));
    return pool->failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}
