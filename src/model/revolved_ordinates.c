/* S_N in r-z. A direction keeps its Omega_y as it flies, so the directions lie on N Gauss levels in
 * that, each with N evenly spaced angles about the axis. */
#include "model/revolved.h"

#include "base/dense.h"
#include "kernels/stage/stencil.h"
#include "model/families.h"

#include <stdlib.h>

/* From pi, which heads for the axis, to 0. */
static double angle_about_axis(int order, int k) {
    return M_PI - (k + 0.5) * M_PI / order;
}

apflux_status apf_levels_of_directions(apf_ordinates *set, apf_pool *pool, int order,
                                       apflux_error *error) {
    const int count = order * order, padded = count + APF_TABLE_OVERRUN;
    *set = (apf_ordinates){.count = count,
                           .azimuths = order,
                           .x = APF_NEW(pool, double, padded),
                           .y = APF_NEW(pool, double, padded),
                           .weight = APF_NEW(pool, double, padded),
                           .turning_in = APF_NEW(pool, double, padded + 1)};
    if (pool->failed)
        return APF_NO_MEMORY(error);
    for (int level = 0; level < order; level++) {
        /* Each half is the exact image of the other. */
        const bool upper = 2 * level < order;
        double weight = 0;
        const double height = apf_gauss_point(order, upper ? level : order - 1 - level, &weight);
        double *x = set->x + level * order, *turning = set->turning_in + level * order;
        for (int k = 0; 2 * k < order; k++) {
            x[k] = sqrt(1 - height * height) * cos(angle_about_axis(order, k));
            x[order - 1 - k] = -x[k];
            turning[k + 1] = turning[order - 1 - k] = turning[k] - x[k];
        }
        for (int k = 0; k < order; k++) {
            set->y[level * order + k] = upper ? height : -height;
            set->weight[level * order + k] = weight / order;
        }
    }
    return APFLUX_OK;
}

/* The weight of direction k in the second difference at i, which reflects at the ends of a level.
 */
static double second_difference(const apf_ordinates *set, int i, int k) {
    const int place = i % set->azimuths, neighbours = (place > 0) + (place + 1 < set->azimuths);
    return i / set->azimuths != k / set->azimuths ? 0 : i == k ? -neighbours : abs(i - k) == 1;
}

double apf_turning_entry(const apf_ordinates *set, bool upwinded, int i, int k) {
    if (k < 0 || k >= set->count)
        return 0;
    double entry = k == i + 1 ? set->turning_in[k] / 2 : k == i - 1 ? -set->turning_in[i] / 2 : 0;
    for (int j = i > 0 ? i - 1 : 0; upwinded && j <= i + 1 && j < set->count; j++)
        entry += (set->turning_in[j] + set->turning_in[j + 1]) / 24 * second_difference(set, j, i) *
                 second_difference(set, j, k);
    return entry;
}

void apf_fill_direction_harmonics(const apf_ordinates *set, double *harmonics) {
    for (int l = 0; l < set->azimuths; l++)
        for (int m = l % 2; m <= l; m += 2)
            for (int sine = 0; sine <= (m > 0); sine++)
                for (int i = 0; i < set->count; i++)
                    *harmonics++ =
                        apf_harmonic_at(l, sine ? -m : m, (apf_vec){set->x[i], set->y[i]});
}

apflux_status apf_revolved_ordinates_create(apf_model *model, apflux_error *error) {
    const apf_model_spec *spec = model->spec;
    apf_ordinates *set = &model->ordinates;
    if (spec->phase.legendre_count > spec->order)
        return APF_REFUSE(error,
                          "%s: in r-z, S%d resolves Legendre moments up to degree %d; end the list "
                          "there, or raise the order",
                          spec->place, spec->order, spec->order - 1);
    model->name = apf_pool_format(&model->pool, "S%d, %d directions", spec->order, model->unknowns);
    APF_TRY(apf_levels_of_directions(set, &model->pool, spec->order, error));
    for (int i = 0; i < set->count; i++) {
        model->top_speed = fmax(model->top_speed, hypot(set->x[i], set->y[i]));
        model->turning_outflow = fmax(model->turning_outflow, set->turning_in[i]);
    }
    model->turning_speed = 1.5 * model->turning_outflow; /* the upwind scheme's greatest gain */
    model->coupling = sqrt(1.0 / 3);
    model->assembled = spec->phase.anisotropic;
    if (spec->phase.anisotropic)
        APF_TRY(apf_revolved_ordinates_build_moments(model, error));
    return apf_ordinates_edge_speed(model, error);
}

/* Row k becomes the part of `height`^k (1 - `height`^2)^(m/2) that is orthogonal to the rows
 * before it. While m + k is below the order, that is the Legendre function of that degree. */
static void fill_profiles(const apf_ordinates *set, int m, double *profile) {
    const int order = set->azimuths;
    for (int k = 0; k < order; k++) {
        double *row = profile + k * order, square = 0;
        for (int level = 0; level < order; level++) {
            const double height = set->y[level * order];
            row[level] = k ? height * row[level - order]
                           : sqrt(set->weight[level * order]) * pow(1 - height * height, 0.5 * m);
        }
        for (int pass = 0; pass < 3; pass++) /* a high m leaves next to nothing at the poles */
            for (int earlier = k % 2; earlier < k; earlier += 2) {
                double part = 0;
                for (int level = 0; level < order; level++)
                    part += row[level] * profile[earlier * order + level];
                for (int level = 0; 2 * level < order; level++) {
                    row[level] -= part * profile[earlier * order + level];
                    row[order - 1 - level] = k % 2 ? -row[level] : row[level];
                }
            }
        for (int level = 0; level < order; level++)
            square += row[level] * row[level];
        for (int level = 0; level < order; level++)
            row[level] /= sqrt(square);
    }
}

/* E1, E2 and E3 come first. */
static int place_of_mode(int order, int m, int k) {
    const int place = k * order + m;
    return place == order ? 2 : place == 2 ? order : place;
}

/* The modes are cos(m omega) about the axis, times a profile across the levels. */
static void fill_basis(apf_model *model, double *profile) {
    const apf_model_spec *spec = model->spec;
    const int order = spec->order, n = model->unknowns;
    for (int m = 0; m < order; m++) {
        fill_profiles(&model->ordinates, m, profile);
        for (int k = 0; k < order; k++) {
            const int place = place_of_mode(order, m, k);
            for (int i = 0; i < n; i++)
                model->basis[place * n + i] = profile[k * order + i / order] *
                                              cos(m * angle_about_axis(order, i % order)) *
                                              sqrt((m ? 2.0 : 1.0) / order);
            model->odd[place] = m % 2;
            model->relaxation[place] = m + k < order ? apf_phase_relaxation(spec, m + k)
                                       : spec->phase.laplace_beltrami
                                           ? apf_phase_relaxation(spec, order)
                                           : 1;
        }
    }
    model->rate = model->relaxation[1];
}

apflux_status apf_revolved_ordinates_build_moments(apf_model *model, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_ordinates *set = &model->ordinates;
    const int n = set->count;
    double *dense = APF_NEW(&scratch, double, n *n);
    model->basis = APF_NEW(&model->pool, double, n *n);
    model->odd = APF_NEW(&model->pool, double, n);
    if (scratch.failed || model->pool.failed)
        return APF_NO_MEMORY(error);
    fill_basis(model, dense);
    APF_TRY(apf_ordinates_build_fluxes(model, dense, error));
    for (int i = 0; i < n * n; i++)
        dense[i] = apf_turning_entry(set, true, i / n, i % n);
    APF_TRY(apf_dense_change_basis(n, model->basis, dense, dense, error));
    for (int i = 0; i < n; i++)
        dense[i] = dense[i * n] = 0;
    return apf_csr_from_dense(&model->turning, dense, n, 1e-13, error);
}

/* The nearer of the two reflections that map the directions onto each other, with its action on the
 * resolved harmonics replaced by that of the true one. */
apflux_status apf_revolved_ordinates_mirror(const apf_model *model, apf_vec normal, double *dense,
                                            apflux_error *error) {
    const apf_ordinates *set = &model->ordinates;
    const int n = set->count, order = set->azimuths;
    const bool flips_x = fabs(normal.x) >= fabs(normal.y);
    for (int i = 0; i < n; i++) {
        const int image = apf_level_image(set, flips_x, i);
        const apf_vec own = {set->x[i], set->y[i]},
                      reflected = apf_sub(own, apf_scale(2 * apf_dot(own, normal), normal)),
                      aligned = {set->x[image], set->y[image]};
        const double height = sqrt(1 - apf_dot(own, own));
        dense[i * n + image] = 1;
        for (int k = 0; k < n && normal.x * normal.y != 0; k++) {
            const apf_vec other = {set->x[k], set->y[k]};
            const double across = height * sqrt(1 - apf_dot(other, other));
            dense[i * n + k] += sqrt(set->weight[i] * set->weight[k]) *
                                (apf_even_kernel(order - 1, apf_dot(reflected, other), across) -
                                 apf_even_kernel(order - 1, apf_dot(aligned, other), across));
        }
    }
    return apf_dense_change_basis(n, model->basis, dense, dense, error);
}
