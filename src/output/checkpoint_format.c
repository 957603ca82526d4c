#include "output/checkpoint_format.h"

#include <string.h>

typedef struct {
    const char *name;
    double *value;
} named_scalar;

static void transfer(apf_store *store, bool writing, const named_scalar *scalars, size_t count) {
    for (size_t k = 0; k < count; k++)
        if (writing)
            apf_store_set(store, scalars[k].name, *scalars[k].value);
        else
            *scalars[k].value = apf_store_get(store, scalars[k].name);
}

void apf_checkpoint_scalars(apf_store *store, bool writing, apf_stepper *s, apf_counters *c) {
    const named_scalar scalars[] = {{"time", &s->time},
                                    {"steps", &c->steps},
                                    {"outputs", &c->outputs},
                                    {"opacity_time", &s->opacity_time},
                                    {"initial_mass", &s->initial_mass},
                                    {"injected", &c->injected},
                                    {"injected_rest", &c->injected_rest},
                                    {"iterations", &c->iterations},
                                    {"most_iterations", &c->most_iterations},
                                    {"plan_start", &s->schedule.start},
                                    {"plan_target", &s->schedule.target},
                                    {"plan_step", &s->schedule.step},
                                    {"plan_count", &s->schedule.count},
                                    {"plan_taken", &s->schedule.taken},
                                    {"plan_stable", &s->schedule.stable}};
    transfer(store, writing, scalars, APF_COUNT(scalars));
}

/* Writes or reads a table of one row, which a file need not have. Tells whether it does. */
static bool optional_row(apf_store *store, bool writing, const char *name, double *values,
                         size_t count) {
    size_t shape[2] = {0};
    if (writing) {
        apf_store_create(store, name, 1, count);
        apf_store_write(store, name, 0, 1, count, values);
        return true;
    }
    apf_store_shape(store, name, shape);
    if (shape[0] != 1 || shape[1] != count)
        return false;
    apf_store_read(store, name, 0, 1, count, values);
    return true;
}

void apf_checkpoint_edit_time(apf_store *store, bool writing, apf_stepper *stepper) {
    double *time = &stepper->edit_time;
    if (writing && *time == 0)
        return;
    if (!optional_row(store, writing, "edit_time", time, 1) || !(*time <= stepper->time))
        *time = 0;
}

void apf_checkpoint_control(apf_store *store, bool writing, apf_stepper *s) {
    const named_scalar scalars[] = {{"initial_matter", &s->initial_matter},
                                    {"controlled_step", &s->control.step},
                                    {"coldest", &s->control.coldest},
                                    {"middle_time", &s->control.middle},
                                    {"rejected_steps", &s->control.rejected}};
    transfer(store, writing, scalars, APF_COUNT(scalars));
}

void apf_checkpoint_groups(apf_store *store, bool writing, apf_stepper *s) {
    double k = s->k_effective, sweeps = (double)s->group_sweeps;
    const named_scalar scalars[] = {{"k_effective", &k}, {"group_sweeps", &sweeps}};
    transfer(store, writing, scalars, APF_COUNT(scalars));
    s->k_effective = s->problem->spec.time.eigenvalue && k > 0 && isfinite(k) ? k : 1;
    s->group_sweeps = sweeps >= 0 && sweeps < 1e18 ? (long long)sweeps : 0;
}

int apf_checkpoint_version(const apf_case *spec) {
    return spec->groups.count > 1 || spec->time.eigenvalue ? APF_FORMAT_WITH_GROUPS
           : spec->thermal                                 ? APF_FORMAT_WITH_MATTER
                                                           : 1;
}

double *apf_checkpoint_bands(const apf_case *spec, apf_pool *pool) {
    double *values = APF_NEW(pool, double, APF_GROUP_COLUMNS * spec->groups.count);
    for (int g = 0; values && g < spec->groups.count; g++) {
        const apf_group_spec *group = spec->groups.group + g;
        memcpy(values + APF_GROUP_COLUMNS * g,
               (double[]){group->speed_ratio, group->band.fixed, group->band.low, group->band.high},
               APF_GROUP_COLUMNS * sizeof(double));
    }
    return values;
}

const char *apf_checkpoint_state_name(int group, apf_pool *pool) {
    return group ? apf_pool_format(pool, "state_%d", group + 1) : "state";
}

void apf_checkpoint_layout(apf_store *store, bool writing, apf_solver_layout *layout) {
    double values[] = {layout->time, layout->step, layout->iterations, layout->outdated};
    if (writing && !(layout->step > 0))
        return;
    const bool sound = optional_row(store, writing, "solver_layout", values, APF_COUNT(values)) &&
                       values[0] >= 0 && values[1] > 0 && values[2] >= 0 &&
                       isfinite(values[0] + values[1] + values[2]);
    *layout = sound ? (apf_solver_layout){values[0], values[1], values[2], values[3] != 0}
                    : (apf_solver_layout){0};
}

double *apf_checkpoint_model(const apf_problem *problem, apf_pool *pool, size_t *count) {
    const apf_model_spec *spec = &problem->spec.model;
    const size_t n = (size_t)problem->model.unknowns,
                 entries = spec->kind == APF_MATRICES ? n * n : 0;
    double *values = APF_NEW(pool, double, *count = 4 + n + 3 * entries + spec->revolved);
    if (!values)
        return NULL;
    memcpy(values, (double[]){spec->kind, spec->order, problem->spec.epsilon, spec->coefficient},
           4 * sizeof(double));
    memcpy(values + 4, problem->model.relaxation, n * sizeof(double));
    for (size_t k = 0; k < 3 && entries; k++)
        memcpy(values + 4 + n + k * entries, spec->matrix[k], entries * sizeof(double));
    if (spec->revolved) /* so that no release takes it for a planar one */
        values[*count - 1] = 1;
    return values;
}

const double *apf_checkpoint_basis(const apf_stepper *stepper) {
    return stepper->op.layout.width == stepper->problem->model.unknowns
               ? stepper->op.problem->model.basis
               : NULL;
}
