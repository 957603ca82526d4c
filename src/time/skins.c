#include "time/skins.h"

#include "kernels/matter/coarse_skins.h"
#include "time/thermal.h"

/* What the present state shows in one group's medium, if its energy is above `least`. */
static apf_skin_record look_in_group(const apf_stepper *stepper, int group, double least) {
    const double significant = 0.1; /* of the worst cell's energy: such cells give the width */
    const apf_mesh *mesh = &stepper->problem->mesh;
    const apf_items own = apf_first(stepper->problem->grid.owned);
    apf_skin_survey survey = {stepper->media.of_group[group]->scheme, 0};
    const apf_findings all = APF_FIND(stepper->backend, apf_survey_skins, &survey, own);
    if (!(all.sum[0] > least))
        return (apf_skin_record){0};
    survey.least_energy = significant * all.greatest[APF_FOUND_SKIN_ENERGY];
    const apf_findings worst = APF_FIND_OWN(stepper->backend, apf_survey_skins, &survey, own);
    const double first = -worst.greatest[APF_FOUND_MINUS_SKIN_CELL];
    return (apf_skin_record){all.sum[0], stepper->time, -worst.greatest[APF_FOUND_MINUS_SKIN],
                             isinf(first) ? first : apf_mesh_number(mesh, (apf_index)first)};
}

/* A skin is as deep as the group that carries most of a black body's energy reaches. */
static apf_skin_record look(const apf_stepper *stepper, double least) {
    const apf_groups_spec *groups = &stepper->problem->spec.groups;
    const double hottest = apf_fourth_root(stepper->op.coefficients.hottest);
    int brightest = 0;
    for (int g = 1; g < groups->count; g++)
        if (apf_band_share(groups->group[g].band, hottest) >
            apf_band_share(groups->group[brightest].band, hottest))
            brightest = g;
    return look_in_group(stepper, brightest, least);
}

void apf_skins_watch(apf_stepper *stepper) {
    const int interval = stepper->problem->spec.time.method == APF_IMPLICIT ? 2 : 32; /* steps */
    if (stepper->steps % interval)
        return;
    const apf_skin_record seen = look(stepper, stepper->worst_skin.energy);
    if (seen.energy > 0)
        stepper->worst_skin = seen;
}

apflux_status apf_skins_warn(const apf_stepper *stepper, bool *warned, apflux_error *error) {
    /* Shares of the energy that all the matter has gained or lost. A skin that has since been
     * resolved has left only part of its error. */
    const double present = 0.1, past = 0.5, round_off = 1e-9;
    const apf_problem *problem = stepper->problem;
    const double energy = apf_thermal_energy(stepper),
                 change = fabs(energy - stepper->initial_matter) + round_off * fabs(energy);
    apf_skin_record seen = look(stepper, present * change);
    if (seen.energy == 0 && stepper->worst_skin.energy > past * change)
        seen = stepper->worst_skin;
    *warned = seen.energy > 0;
    if (!*warned)
        return apf_backend_status(stepper->backend, error);
    double least[] = {seen.depth, seen.cell};
    char name[APF_CELL_NAME];
    APF_TRY(apf_team_combine(problem->team, APF_LEAST, least, 2, error));
    APF_TRY(apf_problem_name_number(problem, (apf_index)least[1], name, error));
    apf_tell(
        stepper->options, APFLUX_WARNING,
        "%s: the mesh is too coarse for the skin that had heated or cooled in a wall at t = %g, "
        "as in %s. The energy that the wall has taken in or given up by t = %g can be far off. "
        "Grade the mesh towards the wall, down to cells about %.2g wide, each at most twice as "
        "wide as the one before",
        problem->spec.name, seen.time, name, stepper->time, least[0] / 2);
    return APFLUX_OK;
}
