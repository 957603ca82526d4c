#include "model/directions.h"

#include "model/families.h"

#include <stdlib.h>

int apf_directions_rings(const apf_model *model) {
    if (model->ordinates.count)
        return model->ordinates.count / model->ordinates.azimuths;
    return model->degree ? model->degree[model->unknowns - 1] / 2 + 1 : 0;
}

int apf_directions_azimuths(const apf_model *model) {
    return model->ordinates.count ? model->ordinates.azimuths : 4 * apf_directions_rings(model);
}

/* The associated Legendre function of the height, scaled to a mean square of 1. */
static double polar_factor(int l, int m, double height) {
    double below = 0, value = 1;
    for (int k = 1; k <= m; k++)
        value *= sqrt((1 + 0.5 / k) * (1 - height * height));
    double step = 0;
    for (int k = m + 1; k <= l; k++) {
        const double next_step = sqrt((k * k - m * m) / (4.0 * k * k - 1));
        const double next = (height * value - step * below) / next_step;
        below = value;
        value = next;
        step = next_step;
    }
    return value;
}

/* Moment k of the model on one direction, whose weight goes in `weight`. */
static double moment_at(const apf_directions *d, const apf_model *model, int k, int azimuth,
                        int ring, double height, double *weight) {
    if (model->ordinates.count) {
        const int i = ring * d->azimuths + azimuth;
        *weight = model->ordinates.weight[i];
        return model->basis[k * model->unknowns + i] / sqrt(*weight);
    }
    const int m = model->harmonic[k];
    const double angle = abs(m) * atan2(d->azimuth[azimuth].y, d->azimuth[azimuth].x);
    return polar_factor(model->degree[k], abs(m), height) *
           (m == 0 ? 1 : M_SQRT2 * (m > 0 ? cos(angle) : sin(angle)));
}

static void fill_ring(apf_directions *d, const apf_model *model, int ring) {
    const apf_ordinates *set = &model->ordinates;
    double height = 0, weight = 0;
    if (set->count) {
        d->radius[ring] = hypot(set->x[ring * d->azimuths], set->y[ring * d->azimuths]);
    } else { /* the heat equation is P1 with its speeds scaled */
        height = apf_gauss_point(2 * d->rings, ring, &weight);
        weight *= 2.0 / d->azimuths;
        d->radius[ring] = sqrt(3 * (1 - height * height)) * model->coupling;
    }
    const size_t directions = (size_t)apf_whole_runs(d->azimuths * d->rings),
                 moments = (size_t)apf_whole_runs(model->unknowns);
    for (int azimuth = 0; d->to_moments && azimuth < d->azimuths; azimuth++)
        for (int k = 0; k < model->unknowns; k++) {
            const size_t direction = (size_t)azimuth * (size_t)d->rings + (size_t)ring;
            const double value = moment_at(d, model, k, azimuth, ring, height, &weight);
            d->to_directions[(size_t)k * directions + direction] = value;
            d->to_moments[direction * moments + (size_t)k] = weight * value;
        }
}

apflux_status apf_directions_create(apf_directions *d, const apf_model *model, bool of_moments,
                                    apflux_error *error) {
    const apf_ordinates *set = &model->ordinates;
    *d = (apf_directions){.azimuths = apf_directions_azimuths(model),
                          .rings = apf_directions_rings(model)};
    const int count = d->azimuths * d->rings;
    d->azimuth = APF_NEW(&d->pool, apf_vec, d->azimuths);
    d->radius = APF_NEW(&d->pool, double, d->rings);
    if (of_moments) {
        d->to_directions = APF_NEW(&d->pool, double, apf_whole_runs(count) * model->unknowns);
        d->to_moments = APF_NEW(&d->pool, double, apf_whole_runs(model->unknowns) * count);
    }
    if (d->pool.failed)
        return APF_NO_MEMORY(error);
    for (int a = 0; a < d->azimuths; a++) {
        const double angle = 2 * M_PI * (a + 0.5) / d->azimuths;
        d->azimuth[a] = set->count ? apf_unit((apf_vec){set->x[a], set->y[a]})
                                   : (apf_vec){cos(angle), sin(angle)};
    }
    for (int ring = 0; ring < d->rings; ring++)
        fill_ring(d, model, ring);
    return APFLUX_OK;
}

void apf_directions_free(apf_directions *d) {
    apf_pool_free(&d->pool);
}

int apf_directions_reflect(const apf_directions *d, int azimuth, apf_vec normal) {
    const apf_vec own = d->azimuth[azimuth],
                  image = apf_sub(own, apf_scale(2 * apf_dot(own, normal), normal));
    const double turn = atan2(apf_cross(d->azimuth[0], image), apf_dot(d->azimuth[0], image));
    return (int)(lround(turn / (2 * M_PI) * d->azimuths) + d->azimuths) % d->azimuths;
}
