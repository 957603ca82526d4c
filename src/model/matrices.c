/* Any Friedrichs system: checks it, finds its diffusion limit, and brings it to the moment basis.
 */
#include "model/families.h"

#include "base/dense.h"

#include <string.h>

/* Relative to the largest entry. It passes matrices written to ten digits. */
static const double tolerance = 1e-8;

typedef struct {
    apf_model *model;
    int n;
    const double *a[2], *r;
    double a_size, r_size;
    double *work[3]; /* dense matrices */
} study;

static double dot(int n, const double *x, const double *y) {
    double sum = 0;
    for (int i = 0; i < n; i++)
        sum += x[i] * y[i];
    return sum;
}

static void apply(int n, const double *matrix, const double *x, double *y) {
    for (int i = 0; i < n; i++)
        y[i] = dot(n, matrix + i * n, x);
}

/* Takes from `vector` its parts along `count` orthonormal rows, and scales it to length 1. Returns
 * the length that was left. */
static double orthonormalise(int n, const double *rows, int count, double *vector) {
    for (int k = 0; k < 2 * count; k++) {
        const double *row = rows + k % count * n, part = dot(n, row, vector);
        for (int i = 0; i < n; i++)
            vector[i] -= part * row[i];
    }
    const double length = sqrt(dot(n, vector, vector));
    for (int i = 0; i < n && length > 0; i++)
        vector[i] /= length;
    return length;
}

static apflux_status check_symmetry(const apf_model_spec *spec, int k, double *size,
                                    apflux_error *error) {
    static const char *const names[] = {"a1", "a2", "r"};
    const int n = spec->order;
    const double *m = spec->matrix[k];
    for (int i = 0; i < n * n; i++)
        *size = fmax(*size, fabs(m[i]));
    for (int i = 0; i < n * n; i++)
        if (fabs(m[i] - m[i % n * n + i / n]) > tolerance * *size)
            return APF_REFUSE(error,
                              "%s: %s is not symmetric: row %d, column %d is %.10g, and row %d, "
                              "column %d is %.10g",
                              spec->place, names[k], i / n + 1, i % n + 1, m[i], i % n + 1,
                              i / n + 1, m[i % n * n + i / n]);
    return APFLUX_OK;
}

/* The kernel's basis follows the user's variables: it is their axes, projected, in order. */
static apflux_status find_kernel(study *s, apflux_error *error) {
    apf_model *model = s->model;
    const int n = s->n;
    double *vectors = s->work[0], *values = s->work[1];
    APF_TRY(apf_dense_eigen(n, s->r, values, vectors, error));
    if (values[0] < -tolerance * s->r_size)
        return APF_REFUSE(error,
                          "%s: r must be positive semi-definite, and has the eigenvalue %.6g",
                          model->spec->place, values[0]);
    int size = 0, found = 0;
    while (size < n && values[size] <= tolerance * s->r_size)
        size++;
    if (size == 0)
        return APF_REFUSE(error,
                          "%s: r has no kernel (its least eigenvalue is %.6g), so there is no "
                          "density; put a decay that all "
                          "unknowns share into the absorption",
                          model->spec->place, values[0]);
    for (int axis = 0; axis < n && found < size; axis++) {
        double *row = model->basis + found * n;
        for (int i = 0; i < n; i++) {
            row[i] = 0;
            for (int k = 0; k < size; k++)
                row[i] += vectors[k * n + axis] * vectors[k * n + i];
        }
        found += orthonormalise(n, model->basis, found, row) > 1e-3;
    }
    model->limit.size = size;
    return APFLUX_OK;
}

/* H1 along one axis: A maps the kernel onto one eigenvector of R, which goes into `direction`. */
static const char *check_axis(study *s, int axis, double *direction) {
    apf_limit *limit = &s->model->limit;
    const int n = s->n;
    double *image = s->work[1], longest = 0;
    for (int k = 0; k < limit->size; k++) {
        apply(n, s->a[axis], s->model->basis + k * n, image);
        if (dot(n, image, image) > longest) {
            longest = dot(n, image, image);
            memcpy(direction, image, sizeof(double) * n);
        }
    }
    limit->rate[axis] = 1;
    if (sqrt(longest) <= tolerance * s->a_size) {
        memset(direction, 0, sizeof(double) * n);
        return NULL;
    }
    (void)orthonormalise(n, NULL, 0, direction);
    for (int k = 0; k < limit->size; k++) {
        apply(n, s->a[axis], s->model->basis + k * n, image);
        limit->gamma[axis][k] = dot(n, image, direction);
        if (orthonormalise(n, direction, 1, image) > tolerance * s->a_size)
            return axis ? "A2 maps the kernel of R onto more than one direction"
                        : "A1 maps the kernel of R onto more than one direction";
    }
    apply(n, s->r, direction, image);
    limit->rate[axis] = dot(n, image, direction);
    if (orthonormalise(n, direction, 1, image) > tolerance * s->r_size ||
        limit->rate[axis] <= tolerance * s->r_size)
        return axis ? "A2 E1 is not an eigenvector of R with a positive eigenvalue"
                    : "A1 E1 is not an eigenvector of R with a positive eigenvalue";
    return NULL;
}

/* `flux` gets E2 and E3. */
static void check_assumptions(study *s, double *flux) {
    apf_model *model = s->model;
    apf_limit *limit = &model->limit;
    for (int axis = 0; axis < 2 && !limit->obstacle; axis++)
        limit->obstacle = check_axis(s, axis, flux + axis * s->n);
    if (!limit->obstacle && fabs(dot(s->n, flux, flux + s->n)) > tolerance)
        limit->obstacle = "A1 E1 and A2 E1 are not orthogonal";
    const double a1 = limit->gamma[0][0], a2 = limit->gamma[1][0];
    if (limit->size > 1)
        model->obstacle =
            apf_pool_format(&model->pool, "the kernel of R has dimension %d, not 1", limit->size);
    else if (limit->obstacle)
        model->obstacle = limit->obstacle;
    else if (a1 == 0 || fabs(a1 - a2) > tolerance * s->a_size)
        model->obstacle = apf_pool_format(
            &model->pool, "A1 E1 and A2 E1 must have one positive length, and have %.10g and %.10g",
            a1, a2);
    else if (fabs(limit->rate[0] - limit->rate[1]) > tolerance * s->r_size)
        model->obstacle = apf_pool_format(
            &model->pool, "R must have one eigenvalue on A1 E1 and A2 E1, and has %.10g and %.10g",
            limit->rate[0], limit->rate[1]);
    model->has_flux = !model->obstacle;
}

/* The other eigenvectors of R, after the `fixed` rows that the basis has. */
static apflux_status complete_basis(study *s, int fixed, apflux_error *error) {
    apf_model *model = s->model;
    const int n = s->n;
    double *shifted = s->work[0], *vectors = s->work[1], *values = s->work[2];
    for (int i = 0; i < n * n; i++) {
        shifted[i] = s->r[i];
        for (int k = 0; k < fixed; k++)
            shifted[i] -= (model->relaxation[k] + s->r_size + 1) * model->basis[k * n + i / n] *
                          model->basis[k * n + i % n];
    }
    APF_TRY(apf_dense_eigen(n, shifted, values, vectors, error));
    for (int k = fixed; k < n; k++) {
        memcpy(model->basis + k * n, vectors + k * n, sizeof(double) * n);
        model->relaxation[k] = values[k];
    }
    for (int axis = 0; axis < 2; axis++) {
        APF_TRY(apf_dense_change_basis(n, model->basis, s->a[axis], shifted, error));
        for (int i = 0; i < n * n; i++)
            vectors[i] = (shifted[i] + shifted[i % n * n + i / n]) / 2;
        for (int i = 0; i < n && model->has_flux; i++)
            vectors[i] = vectors[i * n] = i == 1 + axis ? model->coupling : 0;
        APF_TRY(apf_csr_from_dense(&model->along[axis], vectors, n, 1e-14 * s->a_size, error));
    }
    return APFLUX_OK;
}

typedef struct {
    const study *s;
    apf_model_matrix_kind kind;
} speed_search;

static apflux_status speed_at(void *context, double angle, double *speed, apflux_error *error) {
    const speed_search *search = context;
    APF_TRY(apf_model_matrix(search->s->model, search->kind, (apf_vec){cos(angle), sin(angle)},
                             search->s->work[0], error));
    return apf_dense_function(search->s->n, search->s->work[0], NULL, speed, error);
}

/* Looks along a normal that no set of directions favours. */
static apflux_status find_still_modes(const study *s, apflux_error *error) {
    double *flux = s->work[0], *vectors = s->work[1], *speed = s->work[2];
    APF_TRY(apf_model_matrix(s->model, APF_WHOLE_FLUX, (apf_vec){cos(1.0), sin(1.0)}, flux, error));
    APF_TRY(apf_dense_eigen(s->n, flux, speed, vectors, error));
    for (int k = 0; k < s->n; k++)
        s->model->has_still_modes |= fabs(speed[k]) < APF_STILL_SPEED * s->model->top_speed;
    return APFLUX_OK;
}

apflux_status apf_matrices_create(apf_model *model, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_model_spec *spec = model->spec;
    const int n = model->unknowns;
    study s = {
        .model = model, .n = n, .a = {spec->matrix[0], spec->matrix[1]}, .r = spec->matrix[2]};
    for (size_t k = 0; k < APF_COUNT(s.work); k++)
        s.work[k] = APF_NEW(&scratch, double, n *n);
    double *flux = APF_NEW(&scratch, double, 2 * n);
    model->basis = APF_NEW(&model->pool, double, n *n);
    model->limit =
        (apf_limit){.gamma = {APF_NEW(&model->pool, double, n), APF_NEW(&model->pool, double, n)}};
    model->name = apf_pool_format(&model->pool, "system of %d unknowns", n);
    model->assembled = true;
    if (scratch.failed || model->pool.failed)
        return APF_NO_MEMORY(error);
    for (int k = 0; k < 3; k++)
        APF_TRY(check_symmetry(spec, k, k < 2 ? &s.a_size : &s.r_size, error));
    APF_TRY(find_kernel(&s, error));
    check_assumptions(&s, flux);
    if (model->pool.failed)
        return APF_NO_MEMORY(error);
    memset(model->relaxation, 0, sizeof(double) * n);
    model->coupling = model->has_flux ? model->limit.gamma[0][0] : 1;
    for (int k = 1; k < 3 && model->has_flux; k++) { /* no eigensolver would return E2 and E3 */
        memcpy(model->basis + k * n, flux + (k - 1) * n, sizeof(double) * n);
        (void)orthonormalise(n, model->basis, k, model->basis + k * n);
        model->relaxation[k] = model->rate = model->limit.rate[0];
    }
    APF_TRY(complete_basis(&s, model->has_flux ? 3 : model->limit.size, error));
    APF_TRY(apf_maximise(speed_at, &(speed_search){&s, APF_WHOLE_FLUX}, M_PI, &model->top_speed,
                         error));
    APF_TRY(find_still_modes(&s, error));
    return model->has_flux ? apf_maximise(speed_at, &(speed_search){&s, APF_EDGE_FLUX}, M_PI,
                                          &model->edge_speed, error)
                           : APFLUX_OK;
}

/* A mirror keeps the kernel of R, reverses A_n, and commutes with A_t and R. So it keeps or
 * reverses each vector that those matrices make from the kernel, by the parity of its factors A_n.
 */
apflux_status apf_matrices_mirror(const apf_model *model, apf_vec normal, double *dense,
                                  apflux_error *error) {
    APF_SCRATCH(scratch);
    const int n = model->unknowns;
    double *rows = APF_NEW(&scratch, double, (n + 1) * n);
    bool *odd = APF_NEW(&scratch, bool, n + 1);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    int count = 0;
    for (; count < model->limit.size; count++)
        rows[count * n + count] = 1;
    for (int step = 0; step < 3 * count; step++) {
        const double *from = rows + step / 3 * n;
        const apf_vec along = step % 3 ? apf_perp(normal) : normal;
        const double size =
            step % 3 == 2 ? fmax(model->relaxation[n - 1], model->rate) : model->top_speed;
        double *next = rows + count * n;
        for (int i = 0; i < n; i++)
            next[i] = step % 3 == 2 ? model->relaxation[i] * from[i]
                                    : along.x * apf_csr_row_dot(&model->along[0], i, from) +
                                          along.y * apf_csr_row_dot(&model->along[1], i, from);
        odd[count] = odd[step / 3] != (step % 3 == 0);
        for (int k = 0; k < count; k++)
            if (odd[k] != odd[count] && fabs(dot(n, rows + k * n, next)) > 1e-6 * size)
                return APF_REFUSE(error,
                                  "%s: this system has no mirror symmetry about a wall with the "
                                  "normal (%.4g, %.4g), so that wall cannot be reflective",
                                  model->spec->place, normal.x, normal.y);
        count += count < n && orthonormalise(n, rows, count, next) > 1e-6 * size;
    }
    for (int i = 0; i < n * n; i++) {
        dense[i] = i / n == i % n;
        for (int k = 0; k < count; k++)
            dense[i] -= odd[k] ? 2 * rows[k * n + i / n] * rows[k * n + i % n] : 0;
    }
    return APFLUX_OK;
}
