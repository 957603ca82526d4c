#include "model/rays.h"

#include "base/dense.h"

#include <string.h>

static int most_rays(const apf_model *model) {
    return model->spec->kind == APF_PN ? model->spec->order + 1 : model->unknowns;
}

static double inner_product(int n, const double *a, const double *b) {
    double sum = 0;
    for (int i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Lanczos's process from E1, which ends when n . A leads nowhere new. Leaves the diagonal in
 * `speed`, and the entries beside it in `weight`. */
static void find_span(apf_rays *rays) {
    const apf_model *model = rays->model;
    const int n = model->unknowns;
    memset(rays->span, 0, sizeof(double) * (size_t)n);
    rays->span[0] = 1;
    for (rays->count = 1;; rays->count++) {
        const int k = rays->count - 1;
        double *last = rays->span + (size_t)k * (size_t)n, *next = last + n;
        for (int i = 0; i < n; i++)
            next[i] = rays->normal.x * apf_csr_row_dot(&model->along[0], i, last) +
                      rays->normal.y * apf_csr_row_dot(&model->along[1], i, last);
        rays->speed[k] = inner_product(n, last, next);
        for (int pass = 0; pass < 2; pass++)
            for (const double *earlier = rays->span; earlier < next; earlier += n) {
                const double part = inner_product(n, earlier, next);
                for (int i = 0; i < n; i++)
                    next[i] -= part * earlier[i];
            }
        const double length = rays->weight[k] = sqrt(inner_product(n, next, next));
        if (rays->count == most_rays(model) || length <= 1e-7 * model->top_speed)
            return;
        for (int i = 0; i < n; i++)
            next[i] /= length;
    }
}

static apflux_status find_moment_rays(apf_rays *rays, apflux_error *error) {
    find_span(rays);
    const int count = rays->count;
    memset(rays->jacobi, 0, sizeof(double) * (size_t)(count * count));
    for (int k = 0; k < count; k++) {
        rays->jacobi[k * count + k] = rays->speed[k];
        if (k > 0)
            rays->jacobi[k * count + k - 1] = rays->jacobi[(k - 1) * count + k] =
                rays->weight[k - 1];
    }
    APF_TRY(apf_dense_eigen(count, rays->jacobi, rays->speed, rays->vectors, error));
    for (int i = 0; i < count; i++)
        rays->weight[i] = rays->vectors[i * count] * rays->vectors[i * count];
    return APFLUX_OK;
}

static bool allocate(apf_rays *rays) {
    const size_t n = (size_t)rays->model->unknowns, most = (size_t)most_rays(rays->model);
    rays->speed = APF_NEW(&rays->pool, double, most);
    rays->weight = APF_NEW(&rays->pool, double, most);
    rays->value = APF_NEW(&rays->pool, double, most);
    if (!rays->model->ordinates.count) {
        rays->span = APF_NEW(&rays->pool, double, (most + 1) * n);
        rays->jacobi = APF_NEW(&rays->pool, double, most *most);
        rays->vectors = APF_NEW(&rays->pool, double, most *most);
        rays->moments = APF_NEW(&rays->pool, double, n);
    }
    return !rays->pool.failed;
}

apflux_status apf_rays_resolve(apf_rays *rays, apf_vec normal, const double *own,
                               apflux_error *error) {
    const apf_model *model = rays->model;
    const apf_ordinates *set = &model->ordinates;
    const bool known = rays->count && normal.x == rays->normal.x && normal.y == rays->normal.y;
    if (!rays->count && !allocate(rays))
        return APF_NO_MEMORY(error);
    rays->normal = normal;
    if (set->count) {
        rays->count = set->count;
        for (int i = 0; i < set->count; i++) {
            rays->speed[i] = normal.x * set->x[i] + normal.y * set->y[i];
            rays->weight[i] = set->weight[i];
            rays->value[i] = own[i];
        }
        return APFLUX_OK;
    }
    if (!known)
        APF_TRY(find_moment_rays(rays, error));
    const int n = model->unknowns, count = rays->count;
    apf_model_to_moments(model, own, rays->moments);
    memset(rays->value, 0, sizeof(double) * (size_t)count);
    for (int k = 0; k < count; k++) {
        const double part = inner_product(n, rays->span + (size_t)k * (size_t)n, rays->moments);
        for (int i = 0; i < count; i++)
            if (rays->weight[i] > 0)
                rays->value[i] += part * rays->vectors[i * count + k] / rays->vectors[i * count];
    }
    return APFLUX_OK;
}

double apf_rays_current(const apf_rays *rays, int side) {
    double sum = 0;
    for (int i = 0; i < rays->count; i++)
        sum += rays->weight[i] * fmax(side * rays->speed[i], 0) * rays->value[i];
    return sum;
}

double apf_rays_equivalent_density(const apf_rays *rays, double root, double depth) {
    double mean_speed = 0, sum = 0, isotropic = 0;
    for (int i = 0; i < rays->count; i++)
        mean_speed += rays->weight[i] * fabs(rays->speed[i]);
    for (int i = 0; i < rays->count; i++) {
        const double mu = -rays->speed[i];
        if (mu <= 0)
            continue;
        const double reach = depth > 1e-8 * mu ? depth / 2 / tanh(depth / (2 * mu)) : mu;
        const double weight =
            rays->weight[i] * mu * (mean_speed + reach) / (mean_speed + root * reach);
        sum += weight * rays->value[i];
        isotropic += weight;
    }
    return isotropic > 0 ? sum / isotropic : 0;
}

void apf_rays_free(apf_rays *rays) {
    apf_pool_free(&rays->pool);
}
