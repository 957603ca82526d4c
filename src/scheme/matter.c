#include "scheme/matter.h"

#include "kernels/matter/opacities.h"
#include "problem/laws.h"

static apflux_status check_laws(const apf_coefficients *c, apf_findings found,
                                apflux_error *error) {
    APF_TRY(apf_backend_status(c->backend, error));
    if (isinf(found.greatest[APF_FOUND_BAD_LAW]))
        return APFLUX_OK;
    double temperature = 0;
    const int law = apf_decode_law(found.greatest[APF_FOUND_BAD_LAW], &temperature);
    return apf_law_refuse(&c->problem->matter.laws, &c->problem->spec, law, temperature, error);
}

apflux_status apf_matter_update_cells(apf_coefficients *c, apflux_error *error) {
    apf_backend *b = c->backend;
    const apf_scheme *s = &c->scheme;
    if (!s->matter.heat)
        return APFLUX_OK;
    apf_exchange_run(&c->of_heat, &s->matter.heat->matter, NULL, NULL);
    const apf_findings found = APF_FIND(b, apf_heat_cell, s, apf_first(s->grid.cell_count));
    apf_coefficients_touch(c, APF_PROPERTIES);
    c->beyond_table = found.greatest[APF_FOUND_BEYOND_TABLE];
    return check_laws(c, found, error);
}

apflux_status apf_matter_update_nodes(apf_coefficients *c, apflux_error *error) {
    apf_backend *b = c->backend;
    const apf_scheme *s = &c->scheme;
    const apf_items vertices = apf_first(s->grid.vertex_count);
    if (!s->matter.heat)
        return APFLUX_OK;
    APF_TRY(check_laws(c, APF_FIND(b, apf_heat_node, s, vertices), error));
    const apf_findings range = APF_FIND(b, apf_survey_surroundings, s, apf_first(s->grid.owned));
    c->hottest = range.greatest[APF_FOUND_HOTTEST];
    c->coldest = -range.greatest[APF_FOUND_MINUS_COLDEST];
    c->cooling = -range.greatest[APF_FOUND_MINUS_COOLING];
    apf_exchange_run(&c->of_surroundings, &s->matter.surroundings->coldest, NULL, NULL);
    return check_laws(c, APF_FIND(b, apf_finish_node, s, vertices), error);
}

void apf_matter_send(apf_coefficients *c) {
    const apf_problem *problem = c->problem;
    const size_t cells = (size_t)problem->grid.cell_count;
    for (int k = 0; c->scheme.matter.heat && k < APF_OPACITY_LAWS; k++) {
        if (problem->given[k])
            continue;
        c->backend->ops->send(c->backend, c->scheme.matter.law[k], problem->matter.law[k],
                              sizeof(int32_t) * cells);
        apf_upload(c->backend, c->scheme.matter.factor[k], problem->matter.factor[k], cells);
        apf_coefficients_send(c, (apf_property)k);
        c->changed = true;
    }
}

/* The law's table then counts as endless, so that the next pass can find another's. */
void apf_matter_warn(apf_coefficients *c, const apflux_options *options) {
    const apf_scheme *s = &c->scheme;
    const apf_problem *problem = c->problem;
    while (s->matter.heat && isfinite(c->beyond_table) && !apf_backend_failed(c->backend)) {
        double temperature = 0;
        const int law = apf_decode_law(c->beyond_table, &temperature);
        apf_law endless = problem->matter.laws.law[law];
        apf_law_warn(&problem->matter.laws, &problem->spec, law, temperature, options);
        endless.table_low = 0;
        endless.table_high = INFINITY;
        c->backend->ops->send(c->backend, s->matter.laws.law + law, &endless, sizeof endless);
        c->beyond_table = APF_FIND(c->backend, apf_heat_cell, s, apf_first(s->grid.cell_count))
                              .greatest[APF_FOUND_BEYOND_TABLE];
    }
}
