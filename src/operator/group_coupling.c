#include "operator/group_coupling.h"

#include "kernels/stage/stencil.h"
#include "model/families.h"

#include <string.h>

/* On the circle, the harmonics are Fourier's. */
static void evaluate_harmonic(const apf_model *model, int degree, int place, double *own) {
    const apf_ordinates *set = &model->ordinates;
    const int rank = place + (degree + 1) % 2, order = 2 * (rank / 2) + degree % 2;
    const bool circle = model->spec->kind == APF_SN_CIRCLE,
               sine = circle ? place == 1 : order > 0 && rank % 2;
    for (int i = 0; i < set->count; i++) {
        const double angle = degree * atan2(set->y[i], set->x[i]);
        own[i] = !circle  ? apf_harmonic_at(degree, sine ? -order : order,
                                            (apf_vec){set->x[i], set->y[i]})
                 : degree ? M_SQRT2 * (sine ? sin(angle) : cos(angle))
                          : 1;
    }
}

/* Fills the two rows of harmonic k, which has these values on the directions. */
static void fill_rows(const apf_model *model, int width, int k, const double *own, double *take,
                      double *give) {
    if (width == model->unknowns) { /* the state holds orthonormal moments */
        apf_model_to_moments(model, own, give);
        memcpy(take, give, sizeof(double) * (size_t)width);
        return;
    }
    if (k < 3)
        give[k] = 1;
    for (int i = 0; i < model->unknowns; i++) {
        give[APF_HEAD + i] = own[i];
        take[APF_HEAD + i] = model->ordinates.weight[i] * own[i];
    }
}

static apflux_status fill_directions(apf_group_coupling *coupling, apf_model *model,
                                     const int32_t *degree, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_harmonics *h = &coupling->harmonics;
    const size_t width = (size_t)h->layout.width, size = (size_t)h->count * width;
    double *take = APF_NEW(&scratch, double, size), *give = APF_NEW(&scratch, double, size),
           *own = APF_NEW(&scratch, double, model->unknowns);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    if (h->layout.width == model->unknowns)
        APF_TRY(apf_model_need_moments(model, error));
    for (int k = 0; k < h->count; k++) {
        evaluate_harmonic(model, degree[k],
                          k - apf_model_harmonics_up_to(model->spec, degree[k] - 1), own);
        fill_rows(model, h->layout.width, k, own, take + (size_t)k * width,
                  give + (size_t)k * width);
    }
    h->take = apf_arrays_copy(&coupling->arrays, take, sizeof(double) * size);
    h->give = apf_arrays_copy(&coupling->arrays, give, sizeof(double) * size);
    return APFLUX_OK;
}

apflux_status apf_group_coupling_create(apf_group_coupling *coupling, apf_coefficients *c,
                                        apf_layout layout, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_problem *problem = c->problem;
    apf_model *model = &problem->model;
    *coupling = (apf_group_coupling){c, {.backend = c->backend}, {.layout = layout}};
    if (!apf_problem_scatters_moments(problem))
        return APFLUX_OK;
    apf_harmonics *h = &coupling->harmonics;
    h->count = model->ordinates.count
                   ? apf_model_harmonics_up_to(model->spec, problem->tables.view.top_degree)
                   : model->unknowns;
    int32_t *degree = APF_NEW(&scratch, int32_t, h->count);
    if (!degree)
        return APF_NO_MEMORY(error);
    for (int k = 0, l = 0; k < h->count; k++)
        degree[k] = l += k == apf_model_harmonics_up_to(model->spec, l);
    h->degree = apf_arrays_copy(&coupling->arrays, degree, sizeof *degree * (size_t)h->count);
    h->filter =
        apf_arrays_share(&coupling->arrays, problem->filter, sizeof(double) * (size_t)h->count);
    return model->ordinates.count ? fill_directions(coupling, model, degree, error) : APFLUX_OK;
}

static apf_items own_cells(const apf_group_coupling *coupling) {
    return apf_first(coupling->coefficients->scheme.grid.owned);
}

void apf_group_coupling_take(const apf_group_coupling *coupling, int group, const double *state) {
    const apf_coefficients *c = coupling->coefficients;
    apf_flux_taking taking = {c->scheme.collisions, coupling->harmonics, state};
    taking.collisions.group = group;
    taking.collisions.speed_ratio = c->problem->spec.groups.group[group].speed_ratio;
    APF_EACH(coupling->arrays.backend, apf_take_flux, &taking, own_cells(coupling));
}

apf_feeding apf_group_coupling_feeding(const apf_group_coupling *coupling) {
    const apf_scheme *s = &coupling->coefficients->scheme;
    return (apf_feeding){.collisions = s->collisions,
                         .absorption_rate = s->constants.absorption_rate,
                         .source = s->medium.property[APF_SOURCE],
                         .removal = s->medium.property[APF_ABSORPTION],
                         .density_absorption = s->medium.density_absorption,
                         .density_source = s->medium.density_source,
                         .own_weight = 1,
                         .fission_weight = 1};
}

void apf_group_coupling_scatter(const apf_group_coupling *coupling, const apf_stage *stage) {
    const bool relaxes =
        coupling->coefficients->scheme.collisions.top_degree > 0 && stage->step != 0;
    if (coupling->harmonics.count == 0 || !relaxes)
        return;
    const apf_scattering scattering = {coupling->coefficients->scheme, coupling->harmonics, *stage};
    APF_EACH(coupling->arrays.backend, apf_scatter_moments, &scattering, own_cells(coupling));
}
