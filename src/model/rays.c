#include "model/rays.h"

#include "base/dense.h"

#include <string.h>

int apf_rays_most(const apf_model *model) {
    return model->spec->kind == APF_PN ? model->spec->order + 1 : model->unknowns;
}

static double inner_product(int n, const double *a, const double *b) {
    double sum = 0;
    for (int i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Lanczos's process from E1, which ends when n . A leads nowhere new. Leaves the diagonal in the
 * rays' speeds, and the entries beside it in their weights. */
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
        rays->ray[k].speed = inner_product(n, last, next);
        for (int pass = 0; pass < 2; pass++)
            for (const double *earlier = rays->span; earlier < next; earlier += n) {
                const double part = inner_product(n, earlier, next);
                for (int i = 0; i < n; i++)
                    next[i] -= part * earlier[i];
            }
        const double length = rays->ray[k].weight = sqrt(inner_product(n, next, next));
        if (rays->count == apf_rays_most(model) || length <= 1e-7 * model->top_speed)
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
        rays->jacobi[k * count + k] = rays->ray[k].speed;
        if (k > 0)
            rays->jacobi[k * count + k - 1] = rays->jacobi[(k - 1) * count + k] =
                rays->ray[k - 1].weight;
    }
    APF_TRY(apf_dense_eigen(count, rays->jacobi, rays->speeds, rays->vectors, error));
    for (int i = 0; i < count; i++)
        rays->ray[i] = (apf_ray){rays->speeds[i], apf_square(rays->vectors[i * count]), 0};
    return APFLUX_OK;
}

static bool allocate(apf_rays *rays) {
    const size_t n = (size_t)rays->model->unknowns, most = (size_t)apf_rays_most(rays->model);
    rays->ray = APF_NEW(&rays->pool, apf_ray, most);
    if (!rays->model->ordinates.count) {
        rays->span = APF_NEW(&rays->pool, double, (most + 1) * n);
        rays->jacobi = APF_NEW(&rays->pool, double, most *most);
        rays->speeds = APF_NEW(&rays->pool, double, most);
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
            rays->ray[i].speed = normal.x * set->x[i] + normal.y * set->y[i];
            rays->ray[i].weight = set->weight[i];
            rays->ray[i].value = own[i];
        }
        return APFLUX_OK;
    }
    if (!known)
        APF_TRY(find_moment_rays(rays, error));
    const int n = model->unknowns, count = rays->count;
    apf_model_to_moments(model, own, rays->moments);
    for (int i = 0; i < count; i++)
        rays->ray[i].value = 0;
    for (int k = 0; k < count; k++) {
        const double part = inner_product(n, rays->span + (size_t)k * (size_t)n, rays->moments);
        for (int i = 0; i < count; i++)
            if (rays->ray[i].weight > 0)
                rays->ray[i].value +=
                    part * rays->vectors[i * count + k] / rays->vectors[i * count];
    }
    return APFLUX_OK;
}

double apf_rays_current(const apf_rays *rays, int side) {
    double sum = 0;
    for (int i = 0; i < rays->count; i++)
        sum += rays->ray[i].weight * fmax(side * rays->ray[i].speed, 0) * rays->ray[i].value;
    return sum;
}

void apf_rays_free(apf_rays *rays) {
    apf_pool_free(&rays->pool);
}
