/* The two back ends in host memory. `reference` is these plain loops on one thread; `cpu` threads
 * them and adds the matrix-free stencil. */
#include "backend/kinds.h"

#include "base/system.h"
#include "kernels/cpu/krylov.h"
#include "kernels/cpu/precondition.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Sums are formed in PARTS fixed pieces, so that they do not depend on the thread count. */
enum { WORTH_THREADS = 16384, PARTS = 256 };

static void close_host(apf_backend *b) {
    free(b);
}

static void wait_host(apf_backend *b) {
    (void)b;
}

static void combine(apf_backend *b, size_t length, double *out, double a, const double *x, double c,
                    const double *y) {
    if (apf_backend_failed(b))
        return;
#pragma omp parallel for schedule(static) num_threads(b->threads) if (length > WORTH_THREADS)
    for (size_t i = 0; i < length; i++)
        out[i] = (x ? a * x[i] : 0) + (y ? c * y[i] : 0);
}

static double *allocate(apf_backend *b, size_t length) {
    double *vector =
        apf_backend_failed(b) ? NULL : apf_system_allocate(sizeof(double) * (length ? length : 1));
    if (!vector)
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for a vector of %.3g GB",
                         8e-9 * (double)length);
    else /* by the threads that will use it, so that its pages lie near them */
        combine(b, length, vector, 0, NULL, 0, NULL);
    return vector;
}

static void *duplicate(apf_backend *b, const void *host, size_t bytes) {
    void *copy = apf_backend_failed(b) ? NULL : apf_system_allocate(bytes ? bytes : 1);
    if (!copy)
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for a table of %.3g GB",
                         1e-9 * (double)bytes);
    return copy ? memcpy(copy, host, bytes) : NULL;
}

static void *reserve(apf_backend *b, size_t bytes) {
    void *array = apf_backend_failed(b) ? NULL : apf_system_zeros(bytes ? bytes : 1);
    if (!array)
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for a table of %.3g GB",
                         1e-9 * (double)bytes);
    return array;
}

static void copy_bytes(apf_backend *b, void *to, const void *from, size_t bytes) {
    if (!apf_backend_failed(b) && to != from && bytes > 0)
        memcpy(to, from, bytes);
}

static void release(apf_backend *b, void *array) {
    (void)b;
    free(array);
}

static void write_rows(apf_backend *b, double *vector, apf_layout layout, apf_rows rows) {
    for (size_t j = 0; j < (size_t)rows.count && !apf_backend_failed(b); j++)
        for (size_t i = 0; i < (size_t)rows.kept; i++)
            vector[(rows.first + j) * layout.width + i] = rows.host[j * rows.kept + i];
}

static void read_rows(apf_backend *b, double *vector, apf_layout layout, apf_rows rows) {
    for (size_t j = 0; j < (size_t)rows.count && !apf_backend_failed(b); j++)
        for (size_t i = 0; i < (size_t)rows.kept; i++)
            rows.host[j * rows.kept + i] = vector[(rows.first + j) * layout.width + i];
}

static double dot(apf_backend *b, apf_layout layout, const double *x, const double *y) {
    if (apf_backend_failed(b))
        return 0;
    double part[PARTS], total = 0;
#pragma omp parallel for schedule(static) num_threads(b->threads) if (layout.cells > WORTH_THREADS)
    for (size_t k = 0; k < PARTS; k++) {
        double sum = 0;
        for (size_t j = layout.cells * k / PARTS; j < layout.cells * (k + 1) / PARTS; j++)
            sum += x[j * layout.width] * y[j];
        part[k] = sum;
    }
    for (size_t k = 0; k < PARTS; k++)
        total += part[k];
    return total;
}

static void project(apf_backend *b, size_t length, apf_basis *basis, const double *x) {
    apf_cpu_project *const project_range = APF_FOR_LANES(b, apf_cpu_project);
    double part[PARTS][APF_MAX_BASIS];
    const size_t parts = apf_backend_failed(b)         ? 0
                         : length / APF_CACHED < PARTS ? length / APF_CACHED + 1
                                                       : PARTS;
#pragma omp parallel for schedule(static) num_threads(b->threads) if (length > WORTH_THREADS)
    for (size_t p = 0; p < parts; p++)
        project_range(basis, x, length * p / parts, length * (p + 1) / parts, part[p]);
    for (int k = 0; k < basis->count; k++) {
        basis->weight[k] = 0;
        for (size_t p = 0; p < parts; p++)
            basis->weight[k] += part[p][k];
    }
}

static void accumulate(apf_backend *b, size_t length, const apf_basis *basis, double scale,
                       double *x) {
    apf_cpu_accumulate *const accumulate_piece = APF_FOR_LANES(b, apf_cpu_accumulate);
    if (apf_backend_failed(b))
        return;
#pragma omp parallel for schedule(static) num_threads(b->threads) if (length > WORTH_THREADS)
    for (size_t first = 0; first < length; first += APF_CACHED)
        accumulate_piece(basis, scale, x, first,
                         length - first < APF_CACHED ? length : first + APF_CACHED);
}

static size_t first_nonfinite(apf_backend *b, size_t length, const double *x) {
    size_t first = length;
    if (apf_backend_failed(b))
        return length;
#pragma omp parallel for reduction(min : first) num_threads(b->threads) if (length > WORTH_THREADS)
    for (size_t i = 0; i < length; i++)
        if (!isfinite(x[i]) && i < first)
            first = i;
    return first;
}

static void correct(apf_backend *b, const apf_correction *correction) {
    if (!apf_backend_failed(b))
        APF_FOR_LANES(b, apf_cpu_correct)(correction, b->threads);
}

static void sweep(apf_backend *b, const apf_sweep_tables *tables, const int32_t *widest) {
    (void)widest;
    if (!apf_backend_failed(b))
        APF_FOR_LANES(b, apf_cpu_sweep)(tables, b->threads);
}

#define HOST_OPERATIONS                                                                            \
    .tile = 1, .close = close_host, .wait = wait_host, .allocate = allocate, .release = release,   \
    .halo_create = apf_host_halo_create, .halo_free = apf_host_halo_free,                          \
    .halo_pack = apf_host_halo_pack, .halo_wait = apf_host_halo_wait,                              \
    .halo_unpack = apf_host_halo_unpack, .write = write_rows, .read = read_rows,                   \
    .combine = combine, .dot = dot, .project = project, .accumulate = accumulate,                  \
    .first_nonfinite = first_nonfinite, .matrix_create = apf_host_matrix_create,                   \
    .matrix_free = apf_host_matrix_free, .multiply = apf_host_multiply, .relax = apf_host_relax,   \
    .duplicate = duplicate, .correct = correct, .sweep = sweep, .reserve = reserve,                \
    .send = copy_bytes, .fetch = copy_bytes, .run_pass = apf_host_run_pass,                        \
    .matrix_values = apf_host_matrix_values

static apflux_status open_host(const apf_backend_ops *ops, int threads, const char *detail,
                               apf_backend **backend, apflux_error *error) {
    *backend = malloc(sizeof **backend);
    if (!*backend)
        return APF_NO_MEMORY(error);
    **backend = (apf_backend){.ops = ops, .threads = threads};
    (void)snprintf((*backend)->device, sizeof(*backend)->device, "%d CPU thread%s, %s", threads,
                   threads == 1 ? "" : "s", detail);
    return APFLUX_OK;
}

apflux_status apf_reference_open(apf_backend **backend, apflux_error *error) {
    static const apf_backend_ops ops = {.name = "reference", HOST_OPERATIONS};
    return open_host(&ops, 1, "assembled operator", backend, error);
}

apflux_status apf_cpu_open(int threads, apf_backend **backend, apflux_error *error) {
    static const apf_backend_ops ops = {.name = "cpu",
                                        HOST_OPERATIONS,
                                        .plan_create = apf_cpu_plan_create,
                                        .plan_free = apf_cpu_plan_free,
                                        .stage = apf_cpu_run_stage,
                                        .stage_fault = apf_cpu_stage_fault};
    int lanes = 0;
    const char *instructions = NULL;
    APF_TRY(apf_cpu_choose_instructions(&lanes, &instructions, error));
    APF_TRY(open_host(&ops, threads, instructions, backend, error));
    (*backend)->lanes = lanes;
    return APFLUX_OK;
}
