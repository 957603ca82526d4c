/* The fields that result files hold. */
#include "output/files.h"

static int count_sums(const apf_case *spec) {
    return spec->thermal ? 3 : 1;
}

int apf_result_field_count(const apf_problem *problem) {
    return count_sums(&problem->spec) +
           (problem->spec.groups.named ? problem->spec.groups.count : 0);
}

apf_result_field apf_result_field_at(const apf_problem *problem, int k) {
    static const apf_result_field sums[] = {
        {"density", APFLUX_DENSITY, -1},
        {"temperature", APFLUX_TEMPERATURE, -1},
        {"radiation_temperature", APFLUX_RADIATION_TEMPERATURE, -1}};
    apf_result_field result = {.field = APFLUX_DENSITY, .group = k - count_sums(&problem->spec)};
    (void)snprintf(result.name, sizeof result.name, "density_%d", result.group + 1);
    return result.group < 0 ? sums[k] : result;
}

apf_result_field apf_fission_field(const apf_case *spec) {
    for (int m = 0; m < spec->material_count; m++)
        if (spec->collisions[m].set.fission.terms && !spec->collisions[m].set.fission.rate)
            return (apf_result_field){"production_rate", APFLUX_PRODUCTION_RATE, -1};
    return (apf_result_field){"fission_rate", APFLUX_FISSION_RATE, -1};
}

apflux_status apf_fetch_field(apf_stepper *stepper, apflux_field field, apf_pool *pool,
                              double **values, apflux_error *error) {
    *values =
        APF_NEW(pool, double,
                (size_t)stepper->problem->grid.owned *apf_field_width(stepper->problem, field));
    return *values ? apf_field_read(stepper, field, *values, error) : APF_NO_MEMORY(error);
}

apflux_status apf_fetch_result(apf_stepper *stepper, apf_result_field result, apf_pool *pool,
                               double **values, apflux_error *error) {
    if (result.group < 0)
        return apf_fetch_field(stepper, result.field, pool, values, error);
    *values = APF_NEW(pool, double, stepper->problem->grid.owned);
    return *values ? apf_group_field_read(stepper, result.field, result.group, *values, error)
                   : APF_NO_MEMORY(error);
}
