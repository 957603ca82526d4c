#include "output/doubts.h"

#include "output/files.h"
#include "time/skins.h"

/* Of the greatest density. Second-order schemes undershoot a resolved front by less than the first;
 * a steady state has no fronts. */
static const double clearly_negative = 0.01, steadily_negative = 1e-3;

static const char *remedy_for_negative(const apf_problem *problem) {
    const apf_case *spec = &problem->spec;
    if (spec->time.method == APF_IMPLICIT && spec->time.order == 2 && spec->time.step > 0)
        return "take shorter steps or time.order: 1, or refine the mesh there";
    if (spec->model.kind == APF_DIFFUSION)
        return "refine the mesh there, or make its cells less skewed";
    if (spec->model.kind == APF_PN)
        return "refine the mesh there. If that does not help, it is P_N itself, which rings around "
               "beams and shadows: raise model.order, set or raise scheme.filter, or use S_N with "
               "scheme.positive";
    return spec->time.method == APF_SEMI_IMPLICIT
               ? "refine the mesh there, or set scheme.positive: true"
               : "refine the mesh there, or take semi-implicit steps with scheme.positive: true";
}

/* Names the first cell that has this density. */
static apflux_status name_worst(const apf_problem *problem, const double *density, double worst,
                                char name[APF_CELL_NAME], apflux_error *error) {
    double number = INFINITY;
    for (apf_index cell = problem->grid.owned - 1; cell >= 0; cell--)
        if (density[cell] == worst)
            number = apf_mesh_number(&problem->mesh, cell);
    APF_TRY(apf_team_combine(problem->team, APF_LEAST, &number, 1, error));
    return apf_problem_name_number(problem, (apf_index)number, name, error);
}

static apflux_status look_for_negative(bool *raised, const apf_stepper *stepper, const char *what,
                                       const double *density, const double range[2],
                                       apflux_error *error) {
    const apf_problem *problem = stepper->problem;
    const apf_model_kind kind = problem->spec.model.kind;
    /* The solutions of other systems need not be positive. */
    if (*raised || kind == APF_HEAT || kind == APF_MATRICES ||
        !(range[0] <
          -(problem->spec.time.method == APF_STEADY ? steadily_negative : clearly_negative) *
              fmax(range[1], 0)))
        return APFLUX_OK;
    char name[APF_CELL_NAME];
    APF_TRY(name_worst(problem, density, range[0], name, error));
    apf_tell(stepper->options, APFLUX_WARNING,
             "%s: the %s is negative at t = %g: %.3g in %s, where its greatest value is %.3g; "
             "%s",
             problem->spec.name, what, stepper->time, range[0], name, range[1],
             remedy_for_negative(problem));
    *raised = true;
    return APFLUX_OK;
}

/* The sum could hide a group that is negative. One with next to nothing in it is left alone, as the
 * far tail of a black body's spectrum is. */
static apflux_status look_in_groups(bool *raised, apf_stepper *stepper, double greatest,
                                    apflux_error *error) {
    const double faint = stepper->problem->spec.thermal ? 1e-3 : 1e-9;
    for (int g = 0; g < apf_group_count(stepper) && !*raised; g++) {
        APF_SCRATCH(scratch);
        double *density = NULL, range[2];
        char what[48];
        (void)snprintf(what, sizeof what, "density of group %d", g + 1);
        APF_TRY(apf_fetch_result(stepper, (apf_result_field){.field = APFLUX_DENSITY, .group = g},
                                 &scratch, &density, error));
        APF_TRY(apf_fields_range(stepper->problem, density, range, error));
        if (-range[0] > faint * greatest)
            APF_TRY(look_for_negative(raised, stepper, what, density, range, error));
    }
    return APFLUX_OK;
}

/* A solve's error is relative to the whole solution, and is spread over all the cells. In time, it
 * is no fault that it fills those that nothing has reached yet. So only cells count that have
 * absorbed for long enough to settle, and only if there are more than `allowed`. */
static apflux_status look_for_noise(bool *raised, const apf_stepper *stepper, const char *what,
                                    const double *density, double greatest, double allowed,
                                    apflux_error *error) {
    const apf_problem *problem = stepper->problem;
    const apf_time_spec *time = &problem->spec.time;
    const double noise = time->tolerance * greatest, settled = 20, least_tolerance = 1e-14;
    if (*raised || time->method < APF_IMPLICIT || stepper->steps == 0 || !(greatest > 0))
        return APFLUX_OK;
    double cells = 0;
    for (apf_index cell = 0; cell < problem->grid.owned; cell++)
        cells += density[problem->grid.input[cell]] < noise &&
                 density[problem->grid.input[cell]] > -100 * noise &&
                 !apf_has_matter(&problem->matter, cell) &&
                 (time->method == APF_STEADY ||
                  apf_absorption(&problem->scheme, cell) * stepper->time > settled);
    APF_TRY(apf_team_combine(problem->team, APF_SUM, &cells, 1, error));
    *raised = cells > allowed;
    if (*raised)
        apf_tell(stepper->options, APFLUX_WARNING,
                 "%s: in %.0f cells the %s is below the solver's noise, of about %.1g, so "
                 "neither it nor the currents there mean anything; %stake semi-implicit steps to a "
                 "late time, which have no such noise",
                 problem->spec.name, cells, what, noise,
                 time->tolerance > least_tolerance ? "lower time.tolerance, down to 1e-14, or "
                                                   : "");
    return APFLUX_OK;
}

/* Each group is solved to a tolerance of its own, but the iteration between them is not: a group
 * that it feeds may be lost in the noise of the greatest. */
static apflux_status look_for_noise_in_groups(bool *raised, apf_stepper *stepper, double allowed,
                                              apflux_error *error) {
    const apf_problem *problem = stepper->problem;
    const apf_case *spec = &problem->spec;
    bool iterates = spec->has_fission;
    double greatest_flux = 0;
    for (int m = 0; m < spec->material_count; m++)
        iterates |= problem->tables.view.returns[m];
    for (int k = 0; k < 2 * spec->groups.count && !*raised; k++) { /* first to find that flux */
        APF_SCRATCH(scratch);
        const int g = k % spec->groups.count;
        const double speed = spec->groups.group[g].speed_ratio;
        double *density = NULL, range[2];
        char what[48];
        (void)snprintf(what, sizeof what, "density of group %d", g + 1);
        APF_TRY(apf_fetch_result(stepper, (apf_result_field){.field = APFLUX_DENSITY, .group = g},
                                 &scratch, &density, error));
        APF_TRY(apf_fields_range(problem, density, range, error));
        const double own = fmax(range[1], -range[0]), floor = 2 * greatest_flux / speed;
        const bool lost = iterates && own > 0 && own < spec->time.tolerance * floor;
        greatest_flux = fmax(greatest_flux, speed * own);
        if (k >= spec->groups.count)
            APF_TRY(
                look_for_noise(raised, stepper, what, density, lost ? floor : own, allowed, error));
    }
    return APFLUX_OK;
}

apflux_status apf_doubts_raise(apf_doubts *raised, apf_stepper *stepper, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = stepper->problem;
    bool is_signed = false;
    for (int k = 0; k < apf_problem_count(problem); k++)
        is_signed |= apf_problem_of(problem, k)->signed_data;
    APF_TRY(apf_team_any(problem->team, &is_signed, error));

    double *density = NULL, range[2];
    APF_TRY(apf_fetch_field(stepper, APFLUX_DENSITY, &scratch, &density, error));
    APF_TRY(apf_fields_range(problem, density, range, error));
    if (!is_signed)
        APF_TRY(look_for_negative(&raised->negative, stepper, "density", density, range, error));
    if (!is_signed && apf_group_count(stepper) > 1)
        APF_TRY(look_in_groups(&raised->negative, stepper, range[1], error));
    if (!raised->skin && problem->spec.thermal && stepper->steps > 0)
        APF_TRY(apf_skins_warn(stepper, &raised->skin, error));
    /* A signed solution may cross zero in a line of cells. */
    const double allowed = is_signed ? 0.15 * apf_mesh_whole_cells(&problem->mesh) : 0;
    if (apf_group_count(stepper) > 1 && !problem->spec.thermal &&
        problem->spec.time.method == APF_STEADY)
        return look_for_noise_in_groups(&raised->noise, stepper, allowed, error);
    return look_for_noise(&raised->noise, stepper, "density", density, fmax(range[1], -range[0]),
                          allowed, error);
}
