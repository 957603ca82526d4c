/* S_N: equally spaced azimuths on one ring (the circle) or on Gauss-Legendre rings (the sphere). */
#include "model/families.h"

#include "base/dense.h"
#include "kernels/stage/stencil.h"

#include <string.h>

/* cos(2 pi k / period), with exact zeros and exact symmetry between the quadrants. */
static double cosine_of_turn(long k, long period) {
    k = (k % period + period) % period;
    if (2 * k > period)
        k = period - k;
    return sin(M_PI * (double)(period - 4 * k) / (double)(2 * period));
}

/* cos(m phi), or sin(m phi), at azimuth k. */
static double azimuthal(const apf_ordinates *set, int m, bool sine, int k) {
    const long halves = 2 * k + (set->phase != 0);
    return cosine_of_turn(2L * m * halves - (sine ? set->azimuths : 0), 4L * set->azimuths);
}

typedef struct {
    const apf_ordinates *set;
    double *spectrum;
} speed_search;

static apflux_status edge_speed_at(void *context, double angle, double *speed,
                                   apflux_error *error) {
    (void)error;
    const speed_search *search = context;
    apf_secular_root *least =
        apf_sort_speeds(search->set, (apf_vec){cos(angle), sin(angle)}, search->spectrum);
    apf_find_root(search->set, search->spectrum, least);
    *speed = -(least->origin + least->offset);
    return APFLUX_OK;
}

apflux_status apf_ordinates_edge_speed(apf_model *model, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_ordinates *set = &model->ordinates;
    speed_search search = {set, APF_NEW(&scratch, double, apf_spectrum_size(set))};
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    /* The span over which the speed repeats. */
    return apf_maximise(edge_speed_at, &search,
                        set->turning_in ? M_PI / 2 : 2 * M_PI / set->azimuths, &model->edge_speed,
                        error);
}

apflux_status apf_rings_of_directions(apf_ordinates *set, apf_pool *pool, int order, bool circle,
                                      apflux_error *error) {
    const int n = circle ? order : order * order, azimuths = circle ? n : 2 * order;
    *set = (apf_ordinates){.count = n,
                           .azimuths = azimuths,
                           .phase = circle ? 0 : M_PI / azimuths,
                           .x = APF_NEW(pool, double, n + APF_TABLE_OVERRUN),
                           .y = APF_NEW(pool, double, n + APF_TABLE_OVERRUN),
                           .weight = APF_NEW(pool, double, n + APF_TABLE_OVERRUN)};
    if (pool->failed)
        return APF_NO_MEMORY(error);
    for (int i = 0; i < n; i++) {
        double weight = 0.5;
        const double height = circle ? 0 : apf_gauss_point(order, i / azimuths, &weight);
        const double radius = sqrt(1 - height * height);
        set->x[i] = radius * azimuthal(set, 1, false, i % azimuths);
        set->y[i] = radius * azimuthal(set, 1, true, i % azimuths);
        set->weight[i] = 2 * weight / azimuths;
    }
    return APFLUX_OK;
}

apflux_status apf_ordinates_create(apf_model *model, const apf_model_spec *spec,
                                   apflux_error *error) {
    const bool circle = spec->kind == APF_SN_CIRCLE;
    const int n = model->unknowns;
    model->name = circle ? apf_pool_format(&model->pool, "%d directions on the circle", n)
                         : apf_pool_format(&model->pool, "S%d, %d directions", spec->order, n);
    APF_TRY(apf_rings_of_directions(&model->ordinates, &model->pool, spec->order, circle, error));
    double weight = 0; /* the last ring is the nearest to the plane */
    const double height = circle ? 0 : apf_gauss_point(spec->order, spec->order / 2 - 1, &weight);
    model->top_speed = sqrt(1 - height * height);
    model->coupling = sqrt(circle ? 0.5 : 1.0 / 3);
    model->assembled = spec->phase.anisotropic; /* R is then far from diagonal in the directions */
    if (spec->phase.anisotropic)
        APF_TRY(apf_ordinates_build_moments(model, error));
    return apf_ordinates_edge_speed(model, error);
}

/* Row `row` of the reflection that takes the first axis to the unit vector `lead`. */
static double reflection(const double *lead, int row, int column) {
    if (row == 0 || column == 0)
        return lead[row + column];
    return lead[row] * lead[column] / (1 + lead[0]) - (row == column);
}

/* Appends the cosine and the sine of harmonic m, with this profile across the rings. */
static void add_harmonic(apf_model *model, int *next, int m, const double *profile,
                         double relaxation) {
    const apf_ordinates *set = &model->ordinates;
    const bool alternating = 2 * m == set->azimuths, single = m == 0 || alternating;
    for (int sine = 0; sine <= !single; sine++) {
        double *vector = model->basis + (size_t)*next * set->count;
        model->relaxation[*next] = relaxation;
        model->harmonic[(*next)++] = sine ? -m : m;
        for (int i = 0, ring = 0, k = 0; i < set->count; i++) {
            const double around = alternating ? 1 - 2 * (k % 2) : azimuthal(set, m, sine, k);
            vector[i] = profile[ring] * around * sqrt((single ? 1.0 : 2.0) / set->azimuths);
            if (++k == set->azimuths) {
                k = 0;
                ring++;
            }
        }
    }
}

/* Fourier modes on each ring keep A sparse. Only the modes 0 and 1 are mixed across the rings, to
 * give E1, and E2 = A1 E1 / a and E3 = A2 E1 / a. */
apflux_status apf_ordinates_build_moments(apf_model *model, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_ordinates *set = &model->ordinates;
    const int n = set->count, rings = n / set->azimuths;
    double *lead[] = {APF_NEW(&scratch, double, rings), APF_NEW(&scratch, double, rings)};
    const int harmonics = set->azimuths / 2 + 1;
    double *profile = APF_NEW(&scratch, double, harmonics *rings *rings),
           *relaxation = APF_NEW(&scratch, double, harmonics *rings);
    double *dense = APF_NEW(&scratch, double, n *n);
    model->basis = APF_NEW(&model->pool, double, n *n);
    model->harmonic = APF_NEW(&model->pool, int, n);
    if (scratch.failed || model->pool.failed)
        return APF_NO_MEMORY(error);
    for (int ring = 0; ring < rings; ring++) {
        const int i = ring * set->azimuths;
        lead[0][ring] = sqrt(set->weight[i] * set->azimuths);
        lead[1][ring] = lead[0][ring] * hypot(set->x[i], set->y[i]) * M_SQRT1_2 / model->coupling;
    }
    for (int m = 0; m < harmonics; m++) {
        for (int i = 0; i < rings * rings; i++)
            profile[m * rings * rings + i] =
                m < 2 ? reflection(lead[m], i / rings, i % rings) : i / rings == i % rings;
        for (int row = 0; row < rings; row++)
            relaxation[m * rings + row] = m + row > 0;
        if (model->spec->phase.anisotropic)
            APF_TRY(apf_ordinates_scatter(model, m, profile + m * rings * rings,
                                          relaxation + m * rings, error));
    }
    int next = 0;
    for (int row = 0; row < rings; row++)
        for (int m = 0; 2 * m <= set->azimuths; m++)
            add_harmonic(model, &next, m, profile + (m * rings + row) * rings,
                         relaxation[m * rings + row]);
    model->rate = model->relaxation[1];
    return apf_ordinates_build_fluxes(model, dense, error);
}

apflux_status apf_ordinates_build_fluxes(apf_model *model, double *dense, apflux_error *error) {
    const apf_ordinates *set = &model->ordinates;
    const int n = set->count;
    for (int axis = 0; axis < 2; axis++) {
        memset(dense, 0, sizeof(double) * n * n);
        for (int i = 0; i < n; i++)
            dense[i * n + i] = axis ? set->y[i] : set->x[i];
        APF_TRY(apf_dense_change_basis(n, model->basis, dense, dense, error));
        APF_TRY(apf_csr_from_dense(&model->along[axis], dense, n, 1e-13, error));
    }
    return APFLUX_OK;
}
