#include "time/groups.h"

apf_operator *apf_group_operator(apf_stepper *stepper, int group) {
    if (stepper->operator_count == apf_group_count(stepper))
        return apf_operator_at(stepper, group);
    if (stepper->group_in_hand != group)
        apf_operator_take_group(&stepper->op, group);
    stepper->group_in_hand = group;
    return &stepper->op;
}

apflux_status apf_group_take(apf_stepper *stepper, int group, apf_operator **op,
                             apflux_error *error) {
    *op = apf_group_operator(stepper, group);
    return apf_operator_update(*op, error);
}

double apf_groups_mass(const apf_stepper *stepper, const double *states) {
    apf_backend *b = stepper->backend;
    double mass = 0;
    for (int g = 0; states && g < apf_group_count(stepper); g++)
        mass += b->ops->dot(b, stepper->op.layout, apf_group_state(stepper, states, g),
                            apf_operator_volume(&stepper->op));
    apf_backend_total(b, &mass, 1);
    return mass;
}

double apf_groups_source_rate(apf_stepper *stepper) {
    double rate = 0;
    for (int g = 0; g < apf_group_count(stepper); g++)
        rate += apf_group_operator(stepper, g)->forcing.source_rate;
    return rate;
}

static apf_items own_cells(const apf_stepper *stepper) {
    return apf_first(stepper->problem->grid.owned);
}

void apf_groups_count_births(apf_stepper *stepper) {
    if (stepper->problem->spec.has_fission)
        APF_EACH(stepper->backend, apf_count_births, &stepper->op.coefficients.scheme.collisions,
                 own_cells(stepper));
}

void apf_groups_take_flux(apf_stepper *stepper, const double *states) {
    for (int g = 0; g < apf_group_count(stepper); g++)
        apf_group_coupling_take(&stepper->op.coupling, g, apf_group_state(stepper, states, g));
    apf_groups_count_births(stepper);
}

void apf_group_feed(apf_stepper *stepper, apf_operator *op, double own_weight, double tally_time) {
    apf_feeding feeding = apf_group_coupling_feeding(&op->coupling);
    feeding.own_weight = own_weight;
    feeding.fission_weight = 1 / stepper->k_effective;
    feeding.tally_time = tally_time;
    feeding.absorbed = op->tallies.absorbed;
    feeding.produced = stepper->produced;
    APF_EACH(stepper->backend, apf_feed_group, &feeding, own_cells(stepper));
}

/* In the time of a group that runs faster by `ratio`. */
static apf_stage stage_of_group(const apf_stepper *stepper, apf_stage stage, int group,
                                double ratio) {
    double *const times[] = {&stage.implicit, &stage.lead,      &stage.step,
                             &stage.stiff,    &stage.leak_time, &stage.absorb_time};
    for (size_t k = 0; k < APF_COUNT(times); k++)
        *times[k] *= ratio;
    stage.base = apf_group_state(stepper, stage.base, group);
    stage.in = apf_group_state(stepper, stage.in, group);
    stage.out = apf_group_state(stepper, stage.out, group);
    return stage;
}

void apf_groups_stage(apf_stepper *stepper, apf_stage stage) {
    const apf_case *spec = &stepper->problem->spec;
    const bool feeds = apf_case_has_transfers(spec);
    if (feeds && (spec->has_cross_sections || spec->has_fission))
        apf_groups_take_flux(stepper, stage.in);
    for (int g = 0; g < apf_group_count(stepper); g++) {
        apf_operator *op = apf_operator_at(stepper, g);
        if (feeds)
            apf_group_feed(stepper, op, 1, stage.leak_time);
        apf_operator_stage(op, stage_of_group(stepper, stage, g, apf_speed_ratio(op)));
    }
}

void apf_groups_count_produced(apf_stepper *stepper) {
    apf_backend *b = stepper->backend;
    const size_t cells = stepper->op.layout.cells;
    if (!stepper->problem->spec.has_fission)
        return;
    stepper->injected +=
        apf_backend_dot(b, apf_plain(cells), stepper->produced, apf_operator_volume(&stepper->op));
    b->ops->combine(b, cells, stepper->produced, 0, NULL, 0, NULL);
}
