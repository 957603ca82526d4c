/* Sparse matrices in host memory. `reference` keeps compressed rows; `cpu` slices them where that
 * wastes little, as one row's sum alone cannot keep a processor busy. */
#include "backend/kinds.h"

#include "kernels/cpu/sliced.h"

#include <stdlib.h>

enum { WORTH_THREADS = 16384 }; /* entries */
/* The most entries that slices may have, over those of the matrix. */
static const double most_padding = 1.4;

struct apf_matrix {
    apf_csr csr; /* empty if it is sliced */
    apf_pool pool;
    apf_sliced sliced;
    size_t entries;
};

static apf_index row_length(const apf_csr *csr, size_t row) {
    return row < (size_t)csr->rows ? csr->start[row + 1] - csr->start[row] : 0;
}

/* Leaves the matrix as it is if slices would be wasteful, or if there is no room for them. */
static void slice(apf_matrix *matrix) {
    const apf_csr *csr = &matrix->csr;
    const size_t slices = ((size_t)csr->rows + APF_SLICE - 1) / APF_SLICE;
    apf_index *start = APF_NEW(&matrix->pool, apf_index, slices + 1);
    if (!start || matrix->entries == 0)
        return;
    for (size_t s = 0; s < slices; s++) {
        apf_index longest = 0;
        for (size_t row = s * APF_SLICE; row < (s + 1) * APF_SLICE; row++)
            longest = row_length(csr, row) > longest ? row_length(csr, row) : longest;
        if (start[s] + APF_SLICE * (double)longest >
            fmin(most_padding * (double)matrix->entries, INT32_MAX))
            return;
        start[s + 1] = start[s] + APF_SLICE * longest;
    }
    apf_index *column = apf_pool_reserve(&matrix->pool, start[slices], sizeof *column);
    double *value = apf_pool_reserve(&matrix->pool, start[slices], sizeof *value);
    if (matrix->pool.failed)
        return;
    for (size_t row = 0; row < slices * APF_SLICE; row++) {
        const apf_index length = row_length(csr, row);
        apf_index k = 0, last = csr->column[0]; /* padding reads a value that some row does */
        for (size_t at = (size_t)start[row / APF_SLICE] + row % APF_SLICE;
             at < (size_t)start[row / APF_SLICE + 1]; at += APF_SLICE, k++) {
            column[at] = last = k < length ? csr->column[csr->start[row] + k] : last;
            value[at] = k < length ? csr->value[csr->start[row] + k] : 0;
        }
    }
    matrix->sliced = (apf_sliced){csr->rows, start, column, value};
    apf_csr_free(&matrix->csr);
}

apf_matrix *apf_host_matrix_create(apf_backend *b, apf_csr *host) {
    apf_matrix *matrix = malloc(sizeof *matrix);
    if (!matrix) {
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for a matrix");
        apf_csr_free(host);
        return NULL;
    }
    *matrix = (apf_matrix){.csr = *host, .entries = host->pending};
    *host = (apf_csr){0};
    if (b->lanes)
        slice(matrix);
    if (!matrix->sliced.rows)
        apf_pool_free(&matrix->pool);
    return matrix;
}

void apf_host_matrix_free(apf_backend *b, apf_matrix *matrix) {
    (void)b;
    if (!matrix)
        return;
    apf_csr_free(&matrix->csr);
    apf_pool_free(&matrix->pool);
    free(matrix);
}

apf_matrix_values apf_host_matrix_values(apf_matrix *matrix) {
    return matrix->sliced.rows
               ? (apf_matrix_values){matrix->sliced.start, matrix->sliced.value, APF_SLICE}
               : (apf_matrix_values){matrix->csr.start, matrix->csr.value, 1};
}

void apf_host_multiply(apf_backend *b, apf_matrix *matrix, double a, const double *x, double c,
                       double *y) {
    if (apf_backend_failed(b))
        return;
    const int threads = matrix->entries > WORTH_THREADS ? b->threads : 1;
    if (matrix->sliced.rows) {
        APF_FOR_LANES(b, apf_cpu_multiply)(&matrix->sliced, a, x, c, y, threads);
        return;
    }
    const apf_csr *csr = &matrix->csr;
#pragma omp parallel for schedule(static) num_threads(threads)
    for (apf_index i = 0; i < csr->rows; i++)
        y[i] = a * apf_csr_row_dot(csr, i, x) + (c == 0 ? 0 : c * y[i]);
}

void apf_host_relax(apf_backend *b, apf_matrix *matrix, const apf_relaxation *step) {
    if (apf_backend_failed(b))
        return;
    const int threads = matrix->entries > WORTH_THREADS ? b->threads : 1;
    if (matrix->sliced.rows) {
        APF_FOR_LANES(b, apf_cpu_relax)(&matrix->sliced, step, threads);
        return;
    }
    const apf_csr *csr = &matrix->csr;
#pragma omp parallel for schedule(static) num_threads(threads)
    for (apf_index i = 0; i < csr->rows; i++)
        step->out[i] = apf_relaxed(step, (size_t)i, apf_csr_row_dot(csr, i, step->x));
}
