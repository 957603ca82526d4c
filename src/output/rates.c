#include "output/rates.h"

/* Lists the regions. Where they are entries of `materials`, gives each cell its own, or 0. */
static apflux_status name_regions(apf_rates *rates, const apf_stepper *stepper, int **of_cell,
                                  apflux_error *error) {
    const apf_problem *problem = stepper->problem;
    const apf_groups *regions = &problem->mesh.regions;
    const int entries = regions->count ? 0 : problem->spec.material_count;
    rates->name = APF_NEW(&rates->pool, const char *, 2 + regions->count + (size_t)entries);
    *of_cell = APF_NEW(&rates->pool, int, problem->grid.owned);
    if (rates->pool.failed)
        return APF_NO_MEMORY(error);
    rates->name[rates->regions++] = "all";
    for (size_t k = 0; k < regions->count; k++)
        rates->name[rates->regions++] = regions->group[k].name;
    for (int m = 0; m < entries; m++) {
        if (!problem->spec.materials[m].where)
            continue;
        for (apf_index cell = 0; cell < problem->grid.owned; cell++)
            if (apf_material_holds(problem, m, cell, stepper->opacity_time))
                (*of_cell)[cell] = rates->regions;
        rates->name[rates->regions++] = apf_pool_format(&rates->pool, "materials.%d", m);
    }
    if (regions->count == 0 && rates->regions > 1) {
        for (apf_index cell = 0; cell < problem->grid.owned; cell++)
            (*of_cell)[cell] = (*of_cell)[cell] ? (*of_cell)[cell] : rates->regions;
        rates->name[rates->regions++] = "rest";
    }
    return rates->pool.failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}

static void add_cell(apf_rates *rates, const apf_problem *problem, int region, apf_index cell,
                     const double *density) {
    const apf_collisions *c = &problem->tables.view;
    const double amount = problem->grid.volume[cell] * density[problem->grid.input[cell]],
                 flux = amount * problem->spec.absorption_scale * c->speed_ratio;
    double *rate = rates->rate[region * rates->groups + c->group];
    rates->volume[region] += c->group == 0 ? problem->grid.volume[cell] : 0;
    rate[APF_TRACKED] += flux;
    rate[APF_ABSORBING] += amount * apf_problem_net_absorption(problem, cell);
    rate[APF_FISSIONING] += flux * apf_problem_fission(problem, cell);
    rate[APF_PRODUCING] += flux * apf_nu_fission(c, cell);
}

apflux_status apf_rates_find(apf_rates *rates, apf_stepper *stepper, apflux_error *error) {
    const apf_grid *grid = &stepper->problem->grid;
    const apf_groups *regions = &stepper->problem->mesh.regions;
    int *of_cell = NULL;
    *rates = (apf_rates){.groups = apf_group_count(stepper)};
    APF_TRY(apf_stepper_fetch(stepper, error));
    APF_TRY(name_regions(rates, stepper, &of_cell, error));
    const size_t rows = (size_t)rates->regions * (size_t)rates->groups;
    double *density = APF_NEW(&rates->pool, double, grid->owned);
    rates->volume = APF_NEW(&rates->pool, double, rates->regions);
    rates->rate = apf_pool_allocate(&rates->pool, rows, sizeof *rates->rate);
    if (rates->pool.failed)
        return APF_NO_MEMORY(error);
    for (int g = 0; g < rates->groups; g++) {
        const apf_problem *problem = apf_problem_of(stepper->problem, g);
        APF_TRY(apf_group_field_read(stepper, APFLUX_DENSITY, g, density, error));
        for (apf_index cell = 0; cell < grid->owned; cell++) {
            add_cell(rates, problem, 0, cell, density);
            if (of_cell[cell])
                add_cell(rates, problem, of_cell[cell], cell, density);
        }
        for (size_t k = 0; k < regions->count; k++) {
            const apf_group *region = regions->group + k;
            for (size_t i = 0; i < region->count && region->member[i] < grid->owned; i++)
                add_cell(rates, problem, 1 + (int)k, grid->position[region->member[i]], density);
        }
    }
    apf_team *team = stepper->problem->team;
    APF_TRY(apf_team_combine(team, APF_SUM, rates->volume, (size_t)rates->regions, error));
    return apf_team_combine(team, APF_SUM, rates->rate[0], APF_RATE_KINDS * rows, error);
}

void apf_rates_free(apf_rates *rates) {
    apf_pool_free(&rates->pool);
}

apflux_status apf_write_rates(const apf_rates *rates, const char *directory, apflux_error *error) {
    APF_WRITER(out);
    APF_TRY(apf_writer_open(&out, directory, "rates.csv", error));
    apf_print(&out, "region,group,volume,flux,absorption,fission,production\n");
    for (int region = 0; region < rates->regions; region++)
        for (int g = 0; g < rates->groups; g++) {
            const char *name = rates->name[region];
            /* A spreadsheet would take a name such as "=A1" for a formula. */
            apf_write_csv_text(&out, *name == '=' || *name == '+' || *name == '@' ? "'" : "", name);
            apf_print(&out, ",%d,%.17g", g + 1, rates->volume[region]);
            for (int k = 0; k < APF_RATE_KINDS; k++) {
                const double rate = rates->rate[region * rates->groups + g][k];
                apf_print(&out, ",%.17g", isnan(rate) ? (double)NAN : rate); /* with no sign */
            }
            apf_print(&out, "\n");
        }
    return apf_writer_close(&out, error);
}
