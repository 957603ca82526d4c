/* P_N: real spherical harmonics that are even in z, with mean square 1 and no Condon-Shortley sign.
 * They are ordered by degree l, then by m = l mod 2, ..., l, each cosine before its sine. */
#include "model/families.h"

#include "base/dense.h"

static int position(int l, int m, bool sine) {
    return l * (l + 1) / 2 + (m == 0 ? 0 : m - 1 + sine);
}

static void set_pair(double *matrix, int size, int i, int k, double value) {
    matrix[i * size + k] = matrix[k * size + i] = value;
}

/* Couples (l, m) to (to, m + 1). `polar` is the mean of sin(theta) between their Legendre factors;
 * the rest is the product of cos(phi) or sin(phi) with a harmonic of the azimuth. */
static void couple(double *x, double *y, int size, int l, int m, int to, double polar) {
    const double value = polar * (m == 0 ? M_SQRT1_2 : 0.5);
    set_pair(x, size, position(l, m, false), position(to, m + 1, false), value);
    set_pair(y, size, position(l, m, false), position(to, m + 1, true), value);
    if (m == 0)
        return;
    set_pair(x, size, position(l, m, true), position(to, m + 1, true), value);
    set_pair(y, size, position(l, m, true), position(to, m + 1, false), -value);
}

apflux_status apf_harmonics_create(apf_model *model, int order, bool heat, apflux_error *error) {
    APF_SCRATCH(scratch);
    const int n = model->unknowns;
    const double speed = heat ? sqrt(3) : 1;
    double *x = APF_NEW(&scratch, double, n *n), *y = APF_NEW(&scratch, double, n *n);
    model->harmonic = APF_NEW(&model->pool, int, n);
    model->degree = APF_NEW(&model->pool, int, n);
    model->name = heat ? "hyperbolic heat" : apf_pool_format(&model->pool, "P%d", order);
    if (scratch.failed || model->pool.failed)
        return APF_NO_MEMORY(error);
    for (int l = 0; l <= order; l++)
        for (int m = l % 2; m <= l; m += 2) {
            model->harmonic[position(l, m, true)] = -m;
            model->harmonic[position(l, m, false)] = m;
            model->degree[position(l, m, false)] = model->degree[position(l, m, true)] = l;
            if (l < order)
                couple(x, y, n, l, m, l + 1,
                       speed * sqrt((l + m + 1.0) * (l + m + 2) / ((2 * l + 1) * (2 * l + 3))));
            if (m < l)
                couple(x, y, n, l, m, l - 1,
                       -speed * sqrt((l - m - 1.0) * (l - m) / ((2 * l - 1) * (2 * l + 1))));
        }
    APF_TRY(apf_csr_from_dense(&model->along[0], x, n, 0, error));
    APF_TRY(apf_csr_from_dense(&model->along[1], y, n, 0, error));
    model->coupling = speed / sqrt(3);
    for (int i = 0; i < n; i++)
        model->relaxation[i] = apf_phase_relaxation(model->spec, model->degree[i]);
    model->rate = model->relaxation[1];

    /* Along any normal, E1 excites the speeds and weights of Gauss's rule with order + 1 points. */
    for (int k = order / 2; k >= 0; k--) {
        double weight = 0;
        model->top_speed = speed * apf_gauss_point(order + 1, k, &weight);
        model->overlap += 2 * weight * model->top_speed / model->coupling;
    }
    APF_TRY(apf_model_matrix(model, APF_EDGE_FLUX, (apf_vec){1, 0}, x, error));
    return apf_dense_function(n, x, NULL, &model->edge_speed, error);
}
