#include "model/families.h"

#include "base/dense.h"
#include "kernels/stage/stencil.h"
#include "model/revolved.h"

#include <stdlib.h>
#include <string.h>

int apf_model_unknowns(const apf_model_spec *spec) {
    switch (spec->kind) {
    case APF_PN:
        return (spec->order + 1) * (spec->order + 2) / 2;
    case APF_SN:
        return spec->order * spec->order;
    case APF_MATRICES:
    case APF_SN_CIRCLE:
        return spec->order;
    case APF_DIFFUSION:
        return 1;
    default:
        return 3;
    }
}

int apf_model_top_degree(const apf_model_spec *spec) {
    return spec->kind == APF_PN          ? spec->order
           : spec->kind == APF_SN        ? spec->order - 1
           : spec->kind == APF_SN_CIRCLE ? (spec->order - 1) / 2
                                         : spec->kind == APF_HEAT;
}

int apf_model_harmonics_up_to(const apf_model_spec *spec, int degree) {
    return degree < 0                    ? 0
           : spec->kind == APF_SN_CIRCLE ? 2 * degree + 1
                                         : (degree + 1) * (degree + 2) / 2;
}

apflux_status apf_model_create(apf_model *model, const apf_model_spec *spec, apflux_error *error) {
    *model = (apf_model){.unknowns = apf_model_unknowns(spec),
                         .rate = 1,
                         .spec = spec,
                         .has_flux = spec->kind != APF_DIFFUSION,
                         .has_still_modes = spec->kind == APF_PN || spec->kind == APF_HEAT};
    model->relaxation = APF_NEW(&model->pool, double, model->unknowns);
    if (!model->relaxation)
        return APF_NO_MEMORY(error);
    for (int i = 1; i < model->unknowns; i++)
        model->relaxation[i] = 1;
    if (spec->kind == APF_MATRICES)
        return apf_matrices_create(model, error);
    if (spec->kind == APF_DIFFUSION) {
        model->name = "diffusion";
        model->assembled = true;
        model->coupling = sqrt(spec->coefficient);
        return APFLUX_OK;
    }
    if (spec->kind == APF_SN || spec->kind == APF_SN_CIRCLE)
        return spec->revolved ? apf_revolved_ordinates_create(model, error)
                              : apf_ordinates_create(model, spec, error);
    APF_TRY(apf_harmonics_create(model, spec->kind == APF_HEAT ? 1 : spec->order,
                                 spec->kind == APF_HEAT, error));
    return spec->revolved ? apf_revolve_harmonics(model, error) : APFLUX_OK;
}

double apf_phase_relaxation(const apf_model_spec *spec, int degree) {
    if (spec->phase.laplace_beltrami)
        return degree * (degree + (spec->kind == APF_SN_CIRCLE ? 0.0 : 1.0));
    if (spec->phase.legendre)
        return degree < spec->phase.legendre_count ? 1 - spec->phase.legendre[degree] : 1;
    return degree ? 1 - pow(spec->phase.asymmetry, degree) : 0;
}

apflux_status apf_model_need_moments(apf_model *model, apflux_error *error) {
    if (!model->ordinates.count || model->basis)
        return APFLUX_OK;
    return model->spec->revolved ? apf_revolved_ordinates_build_moments(model, error)
                                 : apf_ordinates_build_moments(model, error);
}

apf_model apf_model_borrow(const apf_model *model) {
    apf_model copy = *model;
    copy.pool = (apf_pool){0};
    copy.borrows_moments = !model->ordinates.count || model->basis;
    return copy;
}

void apf_model_free(apf_model *model) {
    if (!model->borrows_moments) {
        apf_csr_free(&model->along[0]);
        apf_csr_free(&model->along[1]);
        apf_csr_free(&model->turning);
    }
    apf_pool_free(&model->pool);
}

/* The factor from an own variable to an orthonormal one. */
static double own_scale(const apf_model *model, int i) {
    return model->ordinates.count ? sqrt(model->ordinates.weight[i]) : 1;
}

void apf_model_isotropic(const apf_model *model, double density, double *own) {
    for (int i = 0; i < model->unknowns; i++)
        own[i] = density * (model->ordinates.count ? 1 : model->basis ? model->basis[i] : i == 0);
}

void apf_model_head(const apf_model *model, const double *own, double head[3]) {
    const apf_ordinates *set = &model->ordinates;
    for (int k = 0; k < 3; k++)
        head[k] = set->count ? 0 : own[k];
    for (int i = 0; i < set->count; i++) {
        head[0] += set->weight[i] * own[i];
        head[1] += set->weight[i] * own[i] * set->x[i] / model->coupling;
        head[2] += set->weight[i] * own[i] * set->y[i] / model->coupling;
    }
}

void apf_model_to_moments(const apf_model *model, const double *own, double *moments) {
    const int n = model->unknowns;
    for (int k = 0; k < n; k++)
        moments[k] = model->basis ? 0 : own[k];
    for (int i = 0; model->basis && i < n; i++) {
        const double scaled = own_scale(model, i) * own[i];
        for (int k = 0; k < n; k++)
            moments[k] += model->basis[k * n + i] * scaled;
    }
}

void apf_model_from_moments(const apf_model *model, const double *moments, double *own) {
    const int n = model->unknowns;
    for (int i = 0; i < n; i++) {
        double sum = model->basis ? 0 : moments[i];
        for (int k = 0; model->basis && k < n; k++)
            sum += model->basis[k * n + i] * moments[k];
        own[i] = sum / own_scale(model, i);
    }
}

apflux_status apf_model_overlap(const apf_model *model, apf_vec normal, double *overlap,
                                apflux_error *error) {
    if (model->spec->kind == APF_MATRICES && model->has_flux) {
        APF_SCRATCH(scratch);
        double *outflow = APF_NEW(&scratch, double, model->unknowns * model->unknowns);
        if (!outflow)
            return APF_NO_MEMORY(error);
        APF_TRY(apf_model_matrix(model, APF_OUTFLOW, normal, outflow, error));
        *overlap = 2 * (normal.x * outflow[1] + normal.y * outflow[2]);
        return APFLUX_OK;
    }
    const apf_ordinates *set = &model->ordinates;
    *overlap = set->count ? apf_ordinates_overlap(set, model->coupling, normal) : model->overlap;
    return APFLUX_OK;
}

/* The mirror takes the azimuth phi to psi - phi. For S_N this is trigonometric interpolation. */
static void fill_mirror(const apf_model *model, apf_vec normal, double *dense) {
    const int n = model->unknowns;
    const double psi = 2 * atan2(normal.y, normal.x) + M_PI;
    for (int i = 0; i < n; i++) {
        const int m = model->harmonic[i];
        if (m < 0)
            continue;
        if (m == 0 || 2 * m == model->ordinates.azimuths) {
            dense[i * n + i] = cos(m * (psi - 2 * model->ordinates.phase));
            continue;
        }
        dense[i * n + i] = cos(m * psi);
        dense[(i + 1) * n + i + 1] = -cos(m * psi);
        dense[i * n + i + 1] = dense[(i + 1) * n + i] = sin(m * psi);
    }
}

bool apf_model_mirror_keeps(const apf_model *model, apf_vec normal, int i) {
    if (!model->harmonic)
        return model->ordinates.turning_in && i == 2 && normal.y == 0;
    const int m = model->harmonic[i];
    const double phase = 2 * m == model->ordinates.azimuths ? model->ordinates.phase : 0;
    const double kept = cos(m * (2 * atan2(normal.y, normal.x) + M_PI - 2 * phase));
    return (m < 0 ? -kept : kept) > 1 - 1e-14;
}

static double floored(double speed) {
    return fmax(fabs(speed), APF_SMOOTH_FLOOR);
}

static double sharp(double speed) {
    return fmax(fabs(speed), APF_SHARP_FLOOR);
}

/* Some of P_N's modes stand exactly still along any normal. Upwinding has nothing to sharpen in
 * those, so they keep Rusanov's viscosity. */
static double sharp_moments(double speed) {
    return fabs(speed) < APF_STILL_SPEED ? 1 : sharp(speed);
}

static double leaving(double speed) {
    return apf_leaving(speed);
}

apflux_status apf_model_matrix(const apf_model *model, apf_model_matrix_kind kind, apf_vec normal,
                               double *dense, apflux_error *error) {
    const int n = model->unknowns;
    const apf_ordinates *set = &model->ordinates;
    memset(dense, 0, sizeof(double) * n * n);
    if (kind == APF_MIRROR && set->turning_in)
        return apf_revolved_ordinates_mirror(model, normal, dense, error);
    if (kind == APF_MIRROR && !model->harmonic)
        return apf_matrices_mirror(model, normal, dense, error);
    if (kind == APF_MIRROR) {
        fill_mirror(model, normal, dense);
        return APFLUX_OK;
    }
    const bool has_floor = kind == APF_SMOOTH_MAGNITUDE || kind == APF_SHARP_MAGNITUDE;
    double (*const magnitude)(double) = kind != APF_SHARP_MAGNITUDE ? floored
                                        : model->has_still_modes    ? sharp_moments
                                                                    : sharp;
    if ((kind == APF_OUTFLOW || has_floor) && set->count) {
        for (int i = 0; i < n; i++) {
            const double speed = normal.x * set->x[i] + normal.y * set->y[i];
            dense[i * n + i] = has_floor ? model->top_speed * magnitude(speed / model->top_speed)
                                         : apf_leaving(speed);
        }
        return apf_dense_change_basis(n, model->basis, dense, dense, error);
    }
    apf_csr_add_to_dense(&model->along[0], normal.x, dense);
    apf_csr_add_to_dense(&model->along[1], normal.y, dense);
    if (has_floor) {
        for (int i = 0; i < n * n; i++)
            dense[i] /= model->top_speed;
        APF_TRY(apf_dense_function(n, dense, magnitude, NULL, error));
        for (int i = 0; i < n * n; i++)
            dense[i] *= model->top_speed;
        return APFLUX_OK;
    }
    if (kind == APF_OUTFLOW || kind == APF_WHOLE_MAGNITUDE)
        return apf_dense_function(n, dense, kind == APF_OUTFLOW ? leaving : fabs, NULL, error);
    for (int i = 0; kind != APF_WHOLE_FLUX && i < n; i++)
        dense[i] = dense[i * n] = 0;
    return kind == APF_EDGE_MAGNITUDE ? apf_dense_function(n, dense, fabs, NULL, error) : APFLUX_OK;
}
