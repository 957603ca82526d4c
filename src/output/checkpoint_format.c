#include "output/checkpoint_format.h"

#include <string.h>

void apf_checkpoint_scalars(apf_store *store, bool writing, apf_stepper *s, apf_counters *c) {
    const struct {
        const char *name;
        double *value;
    } scalars[] = {{"time", &s->time},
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
    for (size_t k = 0; k < APF_COUNT(scalars); k++)
        if (writing)
            apf_store_set(store, scalars[k].name, *scalars[k].value);
        else
            *scalars[k].value = apf_store_get(store, scalars[k].name);
}

void apf_checkpoint_layout(apf_store *store, bool writing, apf_solver_layout *layout) {
    double values[] = {layout->time, layout->step, layout->iterations, layout->outdated};
    size_t shape[2] = {0};
    if (writing && layout->step > 0) {
        apf_store_create(store, "solver_layout", 1, APF_COUNT(values));
        apf_store_write(store, "solver_layout", 0, 1, APF_COUNT(values), values);
    }
    if (writing)
        return;
    *layout = (apf_solver_layout){0};
    apf_store_shape(store, "solver_layout", shape);
    if (shape[0] != 1 || shape[1] != APF_COUNT(values))
        return;
    apf_store_read(store, "solver_layout", 0, 1, APF_COUNT(values), values);
    if (values[0] >= 0 && values[1] > 0 && values[2] >= 0 &&
        isfinite(values[0] + values[1] + values[2]))
        *layout = (apf_solver_layout){values[0], values[1], values[2], values[3] != 0};
}

double *apf_checkpoint_model(const apf_problem *problem, apf_pool *pool, size_t *count) {
    const apf_model_spec *spec = &problem->spec.model;
    const size_t n = (size_t)problem->model.unknowns,
                 entries = spec->kind == APF_MATRICES ? n * n : 0;
    double *values = APF_NEW(pool, double, *count = 4 + n + 3 * entries);
    if (!values)
        return NULL;
    memcpy(values, (double[]){spec->kind, spec->order, problem->spec.epsilon, spec->coefficient},
           4 * sizeof(double));
    memcpy(values + 4, problem->model.relaxation, n * sizeof(double));
    for (size_t k = 0; k < 3 && entries; k++)
        memcpy(values + 4 + n + k * entries, spec->matrix[k], entries * sizeof(double));
    return values;
}

const double *apf_checkpoint_basis(const apf_stepper *stepper) {
    return stepper->op.layout.width == stepper->problem->model.unknowns
               ? stepper->problem->model.basis
               : NULL;
}
