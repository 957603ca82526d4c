#include "time/signals.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

/* The most numbers taken from one signal's formulas, and the times at which its points are
 * compared: some evenly spread, and some of its hints. */
enum { NUMBERS = 32, EVEN_TRIALS = 8, TRIALS = 24 };

/* An array of the mesh has no value at a point, and does not vary: it stands as 1. */
static double evaluate(apf_formula *formula, apf_vec at, double time) {
    apflux_error ignored;
    double value = 1;
    if (formula && !formula->array &&
        apf_formula_evaluate(formula, at, time, &value, &ignored) != APFLUX_OK)
        return 0;
    return value;
}

static double value_at(const apf_signal *signal, apf_vec at, double time) {
    return evaluate(signal->where, at, time) != 0 ? evaluate(signal->value, at, time) : 0;
}

/* Inserts the formula's numbers that lie within the run into an increasing list. */
static int list_numbers(const apf_formula *formula, double horizon, double *list, int count) {
    for (const char *c = formula && formula->varies_in_time ? formula->text : ""; *c;) {
        char *end = NULL;
        const double number = isdigit((unsigned char)*c) || *c == '.' ? strtod(c, &end) : 0;
        c = end && end > c ? end : c + 1;
        int at = 0;
        while (at < count && list[at] < number)
            at++;
        if (number <= 0 || number >= horizon || count == NUMBERS ||
            (at < count && list[at] == number))
            continue;
        memmove(list + at + 1, list + at, sizeof *list * (size_t)(count++ - at));
        list[at] = number;
    }
    return count;
}

static bool switches_periodically(const apf_formula *formula) {
    const char *text = formula && formula->varies_in_time ? formula->text : "";
    return strstr(text, "mod") || strstr(text, "floor") || strstr(text, "ceil") ||
           strstr(text, "round") ||
           ((strstr(text, "sin") || strstr(text, "cos")) && strpbrk(text, "<>"));
}

/* Adds the signal's hints, and gives the times at which to compare its points. */
static int add_hints(apf_signals *signals, const apf_signal *signal, double horizon,
                     double *trial) {
    double number[NUMBERS];
    const int count = list_numbers(signal->where, horizon, number,
                                   list_numbers(signal->value, horizon, number, 0));
    if (switches_periodically(signal->value) || switches_periodically(signal->where))
        signals->shortest = fmin(signals->shortest, count ? number[0] : horizon);
    for (int k = 0; k < signal->value->table.count; k++)
        if (signal->value->table.row[k].at > 0 && signal->value->table.row[k].at < horizon)
            signals->hint[signals->hint_count++] = signal->value->table.row[k].at;
    int trials = 0;
    for (; trials < EVEN_TRIALS; trials++)
        trial[trials] = horizon * pow(trials / (EVEN_TRIALS - 1.0), 1.1);
    for (int k = 0; k < 2 * count; k++) {
        const double time =
            k % 2 ? number[k / 2] : (number[k / 2] + (k ? number[k / 2 - 1] : 0)) / 2;
        signals->hint[signals->hint_count++] = time;
        if (trials < TRIALS)
            trial[trials++] = time;
    }
    return trials;
}

/* The mesh is divided by number into parts, and each offers its point that varies most. */
typedef struct {
    const apf_signal *signal;
    double trial[TRIALS];
    int trials;
    double score[APF_PROBES], number[APF_PROBES], point[APF_PROBES][2];
} contest;

static void offer(contest *c, apf_vec at, double number, double numbers) {
    const apf_signal *signal = c->signal;
    const int part = (int)(number * APF_PROBES / numbers);
    if (signal->where && !signal->where->varies_in_time && evaluate(signal->where, at, 0) == 0)
        return;
    double low = INFINITY, high = -INFINITY;
    for (int k = 0; signal->probe_count > 1 && k < c->trials; k++) {
        const double value = value_at(signal, at, c->trial[k]);
        low = fmin(low, value);
        high = fmax(high, value);
    }
    const double score = fmax(high - low, 0);
    if (score < c->score[part] || (score == c->score[part] && number > c->number[part]))
        return;
    c->score[part] = score;
    c->number[part] = number;
    c->point[part][0] = at.x;
    c->point[part][1] = at.y;
}

/* Gives the signal the best point of each part over all the ranks. */
static apflux_status settle(contest *c, apf_team *team, apf_signal *signal, apflux_error *error) {
    double best[APF_PROBES], first[APF_PROBES];
    memcpy(best, c->score, sizeof best);
    APF_TRY(apf_team_combine(team, APF_GREATEST, best, APF_PROBES, error));
    for (int k = 0; k < APF_PROBES; k++)
        first[k] = c->number[k] = c->score[k] == best[k] ? c->number[k] : (double)INFINITY;
    APF_TRY(apf_team_combine(team, APF_LEAST, first, APF_PROBES, error));
    for (int k = 0; k < APF_PROBES; k++)
        if (c->number[k] != first[k])
            c->point[k][0] = c->point[k][1] = 0;
    APF_TRY(apf_team_combine(team, APF_SUM, c->point[0], 2 * APF_PROBES, error));
    const int wanted = signal->probe_count;
    signal->probe_count = 0;
    for (int k = 0; k < APF_PROBES && signal->probe_count < wanted; k++)
        if (isfinite(first[k]))
            signal->probe[signal->probe_count++] = (apf_vec){c->point[k][0], c->point[k][1]};
    return APFLUX_OK;
}

/* Adds a signal on the walls of a boundary; or else on the cells of a region, or on all. */
static apflux_status add_signal(apf_signals *signals, const apf_problem *problem, apf_signal given,
                                const apf_boundary_spec *boundary, const apf_group *region,
                                double horizon, apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    const bool moves = given.where && given.where->varies_in_time;
    if (!given.value || !(given.value->varies_in_time || moves))
        return APFLUX_OK;
    apf_signal *signal = &signals->signal[signals->count++];
    *signal = given;
    signal->probe_count =
        given.value->varies_in_space || (moves && given.where->varies_in_space) ? APF_PROBES : 1;
    contest c = {.signal = signal};
    c.trials = add_hints(signals, signal, horizon, c.trial);
    for (int k = 0; k < APF_PROBES; k++) {
        c.score[k] = -1;
        c.number[k] = INFINITY;
    }
    for (apf_index w = 0; boundary && w < grid->owned_walls; w++) {
        const apf_index corner = grid->wall_corner[w];
        if (problem->wall[w] == boundary)
            offer(&c, apf_add(grid->centroid[grid->owner[corner]], apf_grid_to_edge(grid, corner)),
                  apf_grid_whole_corner(grid, corner), apf_mesh_whole_corners(grid->mesh));
    }
    for (size_t k = 0; !boundary && k < (region ? region->count : (size_t)grid->owned); k++) {
        const apf_index input = region ? region->member[k] : (apf_index)k;
        if (input < grid->owned)
            offer(&c, grid->centroid[grid->position[input]], apf_mesh_number(grid->mesh, input),
                  apf_mesh_whole_cells(grid->mesh));
    }
    return settle(&c, problem->team, signal, error);
}

static apflux_status add_group(apf_signals *signals, const apf_problem *problem, double horizon,
                               apflux_error *error) {
    const apf_case *spec = &problem->spec;
    for (int m = 0; m < spec->material_count; m++) {
        const apf_collision_spec *entry = spec->collisions + m;
        apf_signal signal = {.where = spec->materials[m].where};
        for (int k = 0; k < APF_PROPERTY_COUNT; k++)
            if (!problem->given[k] && (signal.value = spec->materials[m].property[k]))
                APF_TRY(add_signal(signals, problem, signal, NULL, problem->material_region[m],
                                   horizon, error));
        signal.value = signal.where; /* cross-sections and phases vary only by where they are */
        if (problem == problem->first && (entry->has_fission || entry->has_phase))
            APF_TRY(add_signal(signals, problem, signal, NULL, problem->material_region[m], horizon,
                               error));
    }
    for (int b = 0; b < spec->boundary_count; b++)
        APF_TRY(add_signal(signals, problem, (apf_signal){.value = spec->boundaries[b].inflow},
                           &spec->boundaries[b], NULL, horizon, error));
    return APFLUX_OK;
}

apflux_status apf_signals_create(apf_signals *signals, const apf_problem *problem, double horizon,
                                 apflux_error *error) {
    const apf_case *spec = &problem->spec;
    const size_t most =
        (size_t)spec->groups.count *
        ((size_t)spec->material_count * (APF_PROPERTY_COUNT + 1) + (size_t)spec->boundary_count);
    size_t rows = 0;
    for (const apf_formula *formula = spec->formulas; formula; formula = formula->next)
        rows += (size_t)formula->table.count;
    *signals = (apf_signals){.shortest = INFINITY};
    signals->signal = APF_NEW(&signals->pool, apf_signal, most);
    signals->hint = APF_NEW(&signals->pool, double, most * 2 * NUMBERS + rows);
    if (signals->pool.failed)
        return APF_NO_MEMORY(error);
    for (int g = 0; g < spec->groups.count; g++)
        APF_TRY(add_group(signals, apf_problem_of(problem, g), horizon, error));
    return APFLUX_OK;
}

void apf_signals_sample(const apf_signals *signals, double time, double *values) {
    for (int k = 0; k < signals->count * APF_PROBES; k++) {
        const apf_signal *signal = &signals->signal[k / APF_PROBES];
        values[k] = k % APF_PROBES < signal->probe_count
                        ? value_at(signal, signal->probe[k % APF_PROBES], time)
                        : 0;
    }
}

void apf_signals_free(apf_signals *signals) {
    apf_pool_free(&signals->pool);
}
