#include "time/timeline.h"

#include "time/signals.h"

#include <stdlib.h>

/* The first samples: evenly spread, and crowded towards time 0, where transients start. */
enum { EVEN_SAMPLES = 2048, EARLY_SAMPLES = 72 };
/* The range of the even ones for a train of pulses, of which no number marks more than one. */
enum { FEWEST_FOR_TRAINS = 1 << 15, MOST_FOR_TRAINS = 1 << 19 };
/* Intervals are halved until no field changes by more than this within one. Each of the first has a
 * budget of halvings, which bounds the cost of a field that is noise. */
static const double finest_change = 0.01;
enum { HALVINGS = 256 };
/* An interval of this share of the horizon that still holds such a change holds a jump. */
static const double jump_width = 1e-12;

typedef struct {
    apf_timeline *line;
    const apf_signals *signals;
    double *size; /* of each signal: the mean over time of its greatest value */
    double *work; /* a row of values for each level of halving */
    int halvings; /* that are left */
} scan;

static double greatest_change(const scan *s, const double *from, const double *to) {
    double most = 0;
    for (int k = 0; k < s->signals->count * APF_PROBES; k++)
        if (from[k] != to[k])
            most = fmax(most, fabs(to[k] - from[k]) /
                                  fmax(s->size[k / APF_PROBES], fmax(fabs(from[k]), fabs(to[k]))));
    return most;
}

/* Extends the timeline from its last instant, where the signals have the values `from`. */
static void extend(scan *s, const double *from, double time, const double *to, double *work) {
    apf_timeline *line = s->line;
    const apf_instant last = line->instant[line->count - 1];
    const double change = greatest_change(s, from, to), middle = (last.time + time) / 2;
    const bool steep = change > finest_change,
               narrow = time - last.time <= jump_width * line->horizon;
    if (steep && !narrow && s->halvings-- > 0) {
        double *deeper = work + s->signals->count * APF_PROBES;
        apf_signals_sample(s->signals, middle, work);
        extend(s, from, middle, work, deeper);
        extend(s, work, time, to, deeper);
        return;
    }
    if (!APF_GROW(&line->pool, line->instant, line->capacity, line->count + 1))
        return;
    if (steep && narrow)
        line->instant[line->count - 1].next_jump = last.time;
    line->instant[line->count++] = (apf_instant){
        time, last.gradual + (steep && narrow ? 0 : change), last.whole + change, INFINITY};
}

static int compare_times(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* Returns their count. The even ones are shaken, so that no period matches them. */
static int choose_times(const apf_signals *signals, double horizon, int even, double *time) {
    const double golden = 0.6180339887498949;
    int count = 0;
    time[count++] = 0;
    time[count++] = horizon;
    for (int k = 0; k < even; k++)
        time[count++] = horizon * (k + fmod((k + 1) * golden, 1)) / even;
    for (int k = 1; k <= EARLY_SAMPLES; k++)
        time[count++] = horizon * exp2(-0.5 * k);
    for (int k = 0; k < signals->hint_count; k++)
        time[count++] = signals->hint[k];
    qsort(time, (size_t)count, sizeof *time, compare_times);
    return count;
}

/* Of a signal's magnitude at one probe, with times in horizons. */
typedef struct {
    double peak, integral, moment;
} visit;

static void measure_sizes(const scan *s, const double *time, int count, visit *visits) {
    const double horizon = s->line->horizon;
    for (int k = 0; k < count; k++) {
        const double share =
            (time[k + 1 < count ? k + 1 : k] - time[k ? k - 1 : 0]) / (2 * horizon);
        apf_signals_sample(s->signals, time[k], s->work);
        for (int signal = 0; signal < s->signals->count; signal++) {
            double most = 0;
            for (int at = signal * APF_PROBES; at < (signal + 1) * APF_PROBES; at++) {
                const double value = fabs(s->work[at]);
                visits[at].peak = fmax(visits[at].peak, value);
                visits[at].integral += share * value;
                visits[at].moment += share * value * time[k] / horizon;
                most = fmax(most, value);
            }
            s->size[signal] += share * most;
        }
    }
}

/* A field that visits its probes at different times visits the other cells at yet others, which the
 * scan does not see. This gives the step, in horizons, that follows any such visit. */
static double travel_step(const visit *visits) {
    const double steps_in_a_stay = 50, shortest = 1e-4, faint = 0.01;
    double peak = 0, first = INFINITY, last = -INFINITY, stay = INFINITY;
    for (int k = 0; k < APF_PROBES; k++)
        peak = fmax(peak, visits[k].peak);
    for (const visit *v = visits; v < visits + APF_PROBES; v++)
        if (v->peak > faint * peak && v->integral > 0) {
            first = fmin(first, v->moment / v->integral);
            last = fmax(last, v->moment / v->integral);
            stay = fmin(stay, v->integral / v->peak);
        }
    return last - first > stay / 2 ? fmax(stay / steps_in_a_stay, shortest) : (double)INFINITY;
}

/* Fills the timeline, from samples at these times. `ends` has room for two rows of values. */
static void trace(scan *s, const double *time, int count, double *ends) {
    apf_timeline *line = s->line;
    const int row = s->signals->count * APF_PROBES;
    line->instant[0] = (apf_instant){.next_jump = INFINITY};
    line->count = 1;
    apf_signals_sample(s->signals, 0, ends);
    for (int k = 1; k < count; k++) {
        double *from = ends + (k - 1) % 2 * row, *to = ends + k % 2 * row;
        apf_signals_sample(s->signals, time[k], to);
        s->halvings = HALVINGS;
        extend(s, from, time[k], to, s->work);
    }
}

/* The first samples overrate a pulse that is narrower than their spacing, and a long step could
 * then end on its flank. This measures the sizes again, at the timeline's instants. It tells
 * whether one was far too great. */
static bool shrink_sizes(scan *s, apf_pool *scratch) {
    const size_t signals = (size_t)s->signals->count, count = s->line->count;
    const double *before = s->size;
    double *time = APF_NEW(scratch, double, count), *size = APF_NEW(scratch, double, signals);
    visit *visits = APF_NEW(scratch, visit, signals * APF_PROBES);
    if (scratch->failed)
        return false;
    for (size_t k = 0; k < count; k++)
        time[k] = s->line->instant[k].time;
    s->size = size;
    measure_sizes(s, time, (int)count, visits);
    bool shrunk = false;
    for (size_t k = 0; k < signals; k++)
        shrunk |= size[k] < before[k] / 2;
    return shrunk;
}

static apflux_status scan_signals(apf_timeline *line, const apf_signals *signals,
                                  apflux_error *error) {
    enum { LEVELS = 48 }; /* more than the halvings from the horizon to a jump's width */
    APF_SCRATCH(scratch);
    const int row = signals->count * APF_PROBES;
    const int even = isinf(signals->shortest)
                         ? EVEN_SAMPLES
                         : (int)fmin(fmax(4 * line->horizon / signals->shortest, FEWEST_FOR_TRAINS),
                                     MOST_FOR_TRAINS);
    double *time = APF_NEW(&scratch, double, 2 + even + EARLY_SAMPLES + signals->hint_count),
           *ends = APF_NEW(&scratch, double, 2 * row);
    visit *visits = APF_NEW(&scratch, visit, row);
    scan s = {line, signals, APF_NEW(&scratch, double, signals->count),
              APF_NEW(&scratch, double, LEVELS *row), 0};
    if (scratch.failed || !APF_GROW(&line->pool, line->instant, line->capacity, 1))
        return APF_NO_MEMORY(error);
    const int count = choose_times(signals, line->horizon, even, time);
    measure_sizes(&s, time, count, visits);
    line->longest_step = INFINITY;
    for (int k = 0; k < signals->count; k++)
        line->longest_step =
            fmin(line->longest_step, line->horizon * travel_step(visits + k * APF_PROBES));
    trace(&s, time, count, ends);
    if (shrink_sizes(&s, &scratch))
        trace(&s, time, count, ends);
    for (size_t k = line->count - 1; k > 0; k--)
        line->instant[k - 1].next_jump =
            fmin(line->instant[k - 1].next_jump, line->instant[k].next_jump);
    return line->pool.failed || scratch.failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}

apflux_status apf_timeline_reach(apf_timeline *line, const apf_problem *problem, double time,
                                 apflux_error *error) {
    if (time <= line->horizon || !(problem->forcing_varies || problem->opacity_varies))
        return APFLUX_OK;
    /* The horizon follows from `time` alone, so that a run that is continued to a later end takes
     * the steps of an unbroken one. There are eight horizons for each doubling of the time. */
    line->horizon = fmax(exp2(ceil(8 * log2(time)) / 8), time);
    line->count = 0;
    apf_signals signals APF_SCOPED(apf_signals_free) = {0};
    APF_TRY(apf_signals_create(&signals, problem, line->horizon, error));
    return signals.count ? scan_signals(line, &signals, error) : APFLUX_OK;
}

typedef enum { TIME, GRADUAL, WHOLE } column;

static double entry(const apf_instant *instant, column which) {
    return which == TIME ? instant->time : which == GRADUAL ? instant->gradual : instant->whole;
}

/* The last instant at which a column is at most `value`, or the first. */
static const apf_instant *find(const apf_timeline *line, column which, double value) {
    size_t low = 0;
    for (size_t high = line->count; high - low > 1;) {
        const size_t middle = (low + high) / 2;
        *(entry(line->instant + middle, which) <= value ? &low : &high) = middle;
    }
    return line->instant + low;
}

/* One column where another has `value`; infinite past the end. */
static double interpolate(const apf_timeline *line, column known, double value, column wanted) {
    const apf_instant *at = find(line, known, value);
    if (at == line->instant + line->count - 1)
        return INFINITY;
    const double share = (value - entry(at, known)) / (entry(at + 1, known) - entry(at, known));
    return entry(at, wanted) + share * (entry(at + 1, wanted) - entry(at, wanted));
}

double apf_timeline_limit(const apf_timeline *line, double time, double change, bool before) {
    if (line->count == 0)
        return INFINITY;
    const double width = jump_width * line->horizon;
    const double gradual =
        interpolate(line, GRADUAL, interpolate(line, TIME, time, GRADUAL) + change, TIME);
    /* A jump at time 0, or one that a step has just passed, stops no other. */
    const apf_instant *at = find(line, TIME, fmax(time - width, 3 * width));
    const double jump = at->next_jump > at->time || at == line->instant + line->count - 1
                            ? at->next_jump
                            : at[1].next_jump;
    const bool short_of_it = before && time < jump - 1.5 * width;
    return fmin(fmax(fmin(gradual, time + line->longest_step), time + width),
                jump + (short_of_it ? -width / 2 : 2 * width));
}

double apf_timeline_next_change(const apf_timeline *line, double time) {
    const double thorough = 0.5;
    return line->count
               ? interpolate(line, WHOLE, interpolate(line, TIME, time, WHOLE) + thorough, TIME)
               : (double)INFINITY;
}

double apf_timeline_last_change(const apf_timeline *line, double time) {
    const double noticeable = 0.1;
    if (line->count == 0)
        return 0;
    const apf_instant *now = find(line, TIME, time);
    return fmin(find(line, WHOLE, now->whole - noticeable)->time, time);
}

void apf_timeline_free(apf_timeline *line) {
    apf_pool_free(&line->pool);
    *line = (apf_timeline){0};
}
