/* Lays the case's matter on the grid: its laws, and the energies that it starts with. */
#include "problem/problem.h"

#include "kernels/coefficients/walls.h"
#include "problem/laws.h"

/* The floor of the temperature is this, in the case's unit or in its greatest given temperature,
 * whichever is less. */
static const double floor_share = 1e-6;

/* The last material that gives the cell a heat capacity or an energy wins. */
static apflux_status assign_cell(apf_problem *problem, apf_index cell, apflux_error *error) {
    apf_matter *matter = &problem->matter;
    int m = problem->spec.material_count - 1;
    while (m >= 0 &&
           !(problem->spec.materials[m].energy_factor && apf_material_holds(problem, m, cell, 0)))
        m--;
    matter->law[APF_ENERGY][cell] = m < 0 ? -1 : APF_LAW_KINDS * m + APF_ENERGY;
    if (m < 0)
        return APFLUX_OK;
    apf_formula *formula = problem->spec.materials[m].energy_factor;
    double *factor = matter->factor[APF_ENERGY] + cell;
    APF_TRY(apf_problem_evaluate_at(problem, formula, cell, 0, factor, error));
    if (*factor > 0)
        return APFLUX_OK;
    return APF_REFUSE(error,
                      "%s: this is %g at x = %g, y = %g, and must be positive, so that the energy "
                      "rises with T",
                      formula->place, *factor, problem->grid.centroid[cell].x,
                      problem->grid.centroid[cell].y);
}

apflux_status apf_problem_assign_matter(apf_problem *problem, apflux_error *error) {
    apf_matter *matter = &problem->matter;
    const apf_index cells = problem->grid.cell_count;
    matter->radiation_constant = problem->spec.radiation_constant;
    if (!problem->spec.thermal)
        return APFLUX_OK;
    APF_TRY(apf_laws_create(&matter->laws, &problem->law_pieces, &problem->pool, &problem->spec,
                            error));
    const bool first = problem == problem->first; /* the others keep its energies */
    for (int k = 0; k < (first ? APF_LAW_KINDS : APF_OPACITY_LAWS); k++) {
        matter->law[k] = APF_NEW(&problem->pool, int32_t, cells);
        matter->factor[k] = APF_NEW(&problem->pool, double, cells + APF_GATHERED);
    }
    if (first)
        matter->heat = APF_NEW(&problem->pool, apf_heat, cells + APF_GATHERED);
    if (problem->pool.failed)
        return APF_NO_MEMORY(error);
    for (apf_index cell = 0; first && cell < cells; cell++)
        APF_TRY(assign_cell(problem, cell, error));
    return APFLUX_OK;
}

apflux_status apf_problem_check_laws(const apf_problem *problem, apflux_error *error) {
    const apf_matter *matter = &problem->matter;
    for (int k = 0; matter->heat && k < APF_OPACITY_LAWS; k++)
        for (apf_index cell = 0; !problem->given[k] && cell < problem->grid.cell_count; cell++) {
            if (matter->law[k][cell] < 0 || apf_has_matter(matter, cell))
                continue;
            char name[APF_CELL_NAME];
            apf_mesh_name_cell(&problem->mesh, problem->grid.input[cell], name, sizeof name);
            return APF_REFUSE(
                error,
                "%s: this follows the temperature, and %s has none; give that cell a "
                "'heat_capacity', or an opacity of its own",
                problem->spec.materials[matter->law[k][cell] / APF_LAW_KINDS].law[k].place, name);
        }
    return APFLUX_OK;
}

apflux_status apf_initial_temperature(const apf_problem *problem, apf_index cell,
                                      double *temperature, apflux_error *error) {
    const double greatest = 1e60; /* its fourth power must not overflow */
    apf_formula *formula = problem->spec.initial.temperature;
    APF_TRY(apf_problem_evaluate_at(problem, formula, cell, 0, temperature, error));
    if (!formula || (*temperature >= 0 && *temperature <= greatest))
        return APFLUX_OK;
    return APF_REFUSE(error, "%s: the temperature is %s (%g) at x = %g, y = %g", formula->place,
                      *temperature < 0 ? "negative" : "above the limit of 1e60", *temperature,
                      problem->grid.centroid[cell].x, problem->grid.centroid[cell].y);
}

/* Adds a group's initial radiation to the cells' energies, and its inflow to `entering`. */
static apflux_status add_radiation(apf_problem *group, apf_heat *heat, double *entering,
                                   apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_initial initial;
    APF_TRY(apf_initial_prepare(&initial, group, error));
    double *own = APF_NEW(&scratch, double, group->model.unknowns + 2), head[3];
    if (!own)
        return APF_NO_MEMORY(error);
    for (apf_index cell = 0; cell < group->grid.owned; cell++) {
        APF_TRY(apf_initial_cell(&initial, cell, own, error));
        apf_model_head(&group->model, own, head);
        heat[cell].radiation += head[0];
    }
    for (size_t k = 0; k < APF_INFLOW_PLACES * (size_t)group->grid.wall_count; k++)
        entering[k] += group->inflow[k];
    return APFLUX_OK;
}

apflux_status apf_problem_start_matter(apf_problem *problem, apflux_error *error) {
    apf_matter *matter = &problem->matter;
    if (!matter->heat)
        return APFLUX_OK;
    double *entering =
               APF_NEW(&problem->pool, double, APF_INFLOW_PLACES * problem->grid.wall_count),
           hottest = 0;
    if (!entering)
        return APF_NO_MEMORY(error);
    for (int g = 0; g < problem->spec.groups.count; g++)
        APF_TRY(add_radiation(apf_problem_of(problem, g), matter->heat, entering, error));
    for (apf_index cell = 0; cell < problem->grid.owned; cell++) {
        double temperature = 0;
        APF_TRY(apf_initial_temperature(problem, cell, &temperature, error));
        hottest = fmax(hottest, temperature);
        if (!apf_has_matter(matter, cell))
            continue;
        const int law = matter->law[APF_ENERGY][cell];
        if (temperature < matter->laws.law[law].low || temperature > matter->laws.law[law].high)
            return apf_law_refuse(&matter->laws, &problem->spec, law, temperature, error);
        matter->heat[cell].matter = apf_energy_at(matter, cell, temperature);
    }
    for (size_t k = 0; k < APF_INFLOW_PLACES * (size_t)problem->grid.owned_walls; k++)
        hottest = fmax(hottest, apf_fourth_root(entering[k] / matter->radiation_constant));
    APF_TRY(apf_team_combine(problem->team, APF_GREATEST, &hottest, 1, error));
    for (int g = 0; g < problem->spec.groups.count; g++) {
        apf_problem *group = apf_problem_of(problem, g);
        group->matter.floor = floor_share * (hottest > 0 ? fmin(fmax(hottest, 1e-12), 1) : 1);
        group->matter.inflow = problem->spec.groups.count > 1 ? entering : problem->inflow;
        group->scheme.matter = group->matter;
    }
    return APFLUX_OK;
}
