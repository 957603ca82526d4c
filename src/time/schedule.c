#include "time/schedule.h"

#include "kernels/coefficients/surveys.h"

static const double most_steps = 1e11;
/* Absorption is followed to a relative accuracy for this many of its decay times. Past the second
 * number, one step leaves next to nothing, which is right: the absorber is black. */
static const double followed_decays = 20, black_decays = 200;

static int order_of(const apf_case *spec) {
    return spec->time.method == APF_IMPLICIT ? spec->time.order
           : spec->scheme == APF_BLENDED     ? 2
                                             : 1;
}

/* The rate times the step that follows 1 - exp(-x) within 0.4% at second order, and 0.8% at first.
 */
static double growth_per_step(int order) {
    return order == 2 ? sqrt(6 * 0.004) : 2 * 0.008;
}

/* The same for exp(-x), whose relative error adds up. Each output on the way adds a little more,
 * and these leave room for that within 1%: up to x = 20 at second order, and x = 5 at first. */
static double decay_per_step(int order, double x) {
    return order == 2 ? sqrt(6 * 0.002 / fmax(x, 1)) : 2 * 0.0035 / fmin(fmax(x, 1), 10);
}

/* The greatest rate of absorption, over all the ranks, that is at most each of two bounds. */
static void find_group_rates(const apf_coefficients *c, double rate[2]) {
    const apf_survey survey = {.scheme = c->scheme, .bound = {rate[0], rate[1]}};
    bool within = false; /* the medium's range, so that its cells must be looked at */
    for (int k = 0; k < 2; k++) {
        within |= rate[k] > 0 && rate[k] >= c->least_absorption && rate[k] < c->most_absorption;
        rate[k] = rate[k] >= c->most_absorption ? c->most_absorption : 0;
    }
    if (!within)
        return;
    const apf_findings found =
        APF_FIND(c->backend, apf_survey_absorption, &survey, apf_first(c->scheme.grid.owned));
    for (int k = 0; k < 2; k++)
        rate[k] = found.greatest[k];
}

static double speed_ratio_of(const apf_coefficients *c) {
    return c->problem->tables.view.speed_ratio;
}

/* The same over the groups. Transfers between them can make any rate up to their own. */
static void find_rates(apf_media media, double rate[2]) {
    const double bound[] = {rate[0], rate[1]};
    rate[0] = rate[1] = 0;
    for (int g = 0; g < media.count; g++) {
        const apf_coefficients *c = media.of_group[g];
        double own[] = {bound[0] / speed_ratio_of(c), bound[1] / speed_ratio_of(c)};
        find_group_rates(c, own);
        for (int k = 0; k < 2; k++)
            rate[k] =
                fmax(rate[k], fmax(own[k] * speed_ratio_of(c), fmin(c->explicit_rate, bound[k])));
    }
}

/* The longest step that follows absorption from the last change of the fields to the next output.
 * What builds up needs a few steps. What decays needs more, as its relative error adds up. At first
 * order that is so many that they are spent only on the slowest decay, which is all that lasts. */
static apflux_status limit_by_absorption(const apf_outlook *o, double *step, apflux_error *error) {
    const apf_problem *problem = o->problem;
    const apf_case *spec = &problem->spec;
    const int order = order_of(spec);
    const double origin = apf_timeline_last_change(o->timeline, o->time);
    /* Even a strong absorption may end before it has taken everything. */
    const double span =
        fmin(o->target,
             problem->opacity_varies ? apf_timeline_next_change(o->timeline, o->time) : o->target) -
        origin;
    /* What a host's edit sets off is followed as what builds up is. It may come in every cycle. */
    const double fresh = span - fmax(o->edit_time - origin, 0);
    const bool decays =
        spec->initial.place || o->written || problem->forcing_varies || problem->opacity_varies;
    double least = INFINITY, growth = 0;
    for (int g = 0; g < o->media.count; g++) {
        const apf_coefficients *c = o->media.of_group[g];
        least = order == 1 ? fmin(least, c->least_absorption * speed_ratio_of(c)) : least;
        growth = fmax(growth, c->growth);
    }
    if (growth > 0) /* whose relative error adds up as that of a decay does */
        *step = fmin(*step, decay_per_step(order, fmin(growth * span, followed_decays)) / growth);
    enum { DECAYING, GREY };
    double rate[] = {decays ? fmin(followed_decays / span, least + 1 / span) : 0,
                     black_decays / fresh};
    find_rates(o->media, rate);
    *step = fmin(*step, decay_per_step(order, rate[DECAYING] * span) / rate[DECAYING]);
    if (rate[GREY] > 0)
        *step = fmin(*step, growth_per_step(order) * fmax(1 / rate[GREY], fresh));
    return apf_backend_status(o->media.of_group[0]->backend, error);
}

double apf_stable_step(apf_media media, int *limiting) {
    double least = INFINITY;
    for (int g = 0; g < media.count; g++) {
        const apf_coefficients *c = media.of_group[g];
        const double alone = c->stable_step / speed_ratio_of(c),
                     step = c->explicit_rate > 0 ? 1 / (1 / alone + c->explicit_rate) : alone;
        if (limiting && (g == 0 || step < least))
            *limiting = g;
        least = fmin(least, step);
    }
    return least;
}

double apf_schedule_bound(apf_media media) {
    const apf_case *spec = &media.of_group[0]->problem->spec;
    return spec->thermal && spec->time.method == APF_IMPLICIT ? (double)INFINITY
                                                              : apf_stable_step(media, NULL);
}

apflux_status apf_schedule_usual_step(const apf_outlook *o, double *step, apflux_error *error) {
    const apf_case *spec = &o->problem->spec;
    const apf_time_spec *time = &spec->time;
    *step = time->step > 0 ? time->step : o->stable;
    if (time->method == APF_STEADY)
        return APFLUX_OK;
    if (time->end > most_steps * *step)
        return APF_REFUSE(
            error, "%s: time: a step of %.3g needs %.3g steps to reach %g, and the limit is %g; %s",
            spec->name, *step, time->end / *step, time->end, most_steps,
            time->step > 0 ? "raise time.step"
            : spec->has_cross_sections || spec->has_fission
                ? "the fastest group sets the step; give time.method: implicit with time.steps"
            : time->method == APF_EXPLICIT
                ? "use time.method: semi-implicit, whose step does not shrink with epsilon"
                : "look for tiny cells, or for void cells at a tiny epsilon, with 'apflux check'");
    if (time->step > 0 || o->target <= o->time)
        return APFLUX_OK;
    /* With matter, what changes T only slightly must be followed too: by default, in 40 steps
     * or 10. */
    if (spec->thermal && time->method == APF_IMPLICIT)
        *step = time->temperature_change * o->target * (time->order == 1 ? 0.5 : 2);
    APF_TRY(apf_timeline_reach(o->timeline, o->problem, o->target, error));
    return limit_by_absorption(o, step, error);
}

/* Steps lie on the multiples of the given one. An output time between two splits that step. */
static double next_given_step(const apf_outlook *o, double *after) {
    const double given = o->problem->spec.time.step, slack = 1e-6 * given,
                 next = (floor((o->time + slack) / given) + 1) * given;
    *after = next > o->target - slack ? o->target : next;
    return fabs(*after - o->time - given) < 1e-15 * *after ? given : *after - o->time;
}

/* How far the changes of the fields let a step go. One of second order follows a large change well,
 * unless a cell absorbs within it: that cell then holds what the middle of the step gave it. */
static apflux_status limit_by_fields(const apf_outlook *o, double after, double *limit,
                                     apflux_error *error) {
    const apf_case *spec = &o->problem->spec;
    const double small_change = 0.01, large_change = 0.1;
    const bool before = spec->time.method == APF_IMPLICIT;
    APF_TRY(apf_timeline_reach(o->timeline, o->problem, o->target, error));
    *limit = apf_timeline_limit(o->timeline, o->time, small_change, before);
    if (*limit >= after || order_of(spec) == 1)
        return APFLUX_OK;
    double rate[] = {INFINITY, INFINITY};
    find_rates(o->media, rate);
    *limit = fmax(*limit, fmin(apf_timeline_limit(o->timeline, o->time, large_change, before),
                               o->time + 0.5 / rate[0]));
    return APFLUX_OK;
}

apflux_status apf_schedule_next(apf_schedule *plan, const apf_outlook *o, double *step,
                                double *after, apflux_error *error) {
    if (o->problem->spec.time.step > 0) {
        *step = next_given_step(o, after);
        return APFLUX_OK;
    }
    if (plan->stable != o->stable || plan->target != o->target || o->problem->opacity_varies) {
        const double span = o->target - o->time;
        APF_TRY(apf_schedule_usual_step(o, step, error));
        const double count = fmax(1, ceil(span / *step * (1 - 1e-12)));
        if (plan->stable != o->stable || plan->target != o->target ||
            count != plan->count - plan->taken)
            *plan = (apf_schedule){o->time, o->target, span / count, count, 0, o->stable};
    }
    plan->taken++;
    *after = plan->taken == plan->count ? o->target : plan->start + plan->taken * plan->step;
    double limit = INFINITY;
    APF_TRY(limit_by_fields(o, *after, &limit, error));
    if (limit < *after) {
        *plan = (apf_schedule){o->time, limit, limit - o->time, 1, 1, o->stable};
        *after = limit;
    }
    *step = plan->step;
    return APFLUX_OK;
}
