#include "base/csr.h"

#include <math.h>
#include <string.h>

void apf_csr_begin(apf_csr *matrix, apf_index columns) {
    *matrix = (apf_csr){.columns = columns};
    if (APF_GROW(&matrix->pool, matrix->start, matrix->start_capacity, 1) &&
        APF_GROW(&matrix->pool, matrix->column, matrix->column_capacity, 1) &&
        APF_GROW(&matrix->pool, matrix->value, matrix->value_capacity, 1))
        matrix->start[0] = 0;
}

void apf_csr_add(apf_csr *matrix, apf_index column, double value) {
    if (value == 0 || matrix->pool.failed || matrix->too_large)
        return;
    const size_t first = (size_t)matrix->start[matrix->rows], end = matrix->pending;
    size_t at = first;
    for (size_t high = end; at < high;) {
        const size_t middle = (at + high) / 2;
        if (matrix->column[middle] < column)
            at = middle + 1;
        else
            high = middle;
    }
    if (at < end && matrix->column[at] == column) {
        matrix->value[at] += value;
        return;
    }
    matrix->too_large = end >= INT32_MAX;
    if (matrix->too_large ||
        !APF_GROW(&matrix->pool, matrix->column, matrix->column_capacity, end + 1) ||
        !APF_GROW(&matrix->pool, matrix->value, matrix->value_capacity, end + 1))
        return;
    for (size_t k = end; k > at; k--) {
        matrix->column[k] = matrix->column[k - 1];
        matrix->value[k] = matrix->value[k - 1];
    }
    matrix->column[at] = column;
    matrix->value[at] = value;
    matrix->pending++;
}

void apf_csr_end_row(apf_csr *matrix) {
    if (APF_GROW(&matrix->pool, matrix->start, matrix->start_capacity, (size_t)matrix->rows + 2))
        matrix->start[++matrix->rows] = (apf_index)matrix->pending;
}

apflux_status apf_csr_end(const apf_csr *matrix, apflux_error *error) {
    if (matrix->too_large)
        return APF_REFUSE(error, "a sparse matrix has more than %d entries", INT32_MAX);
    return matrix->pool.failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}

void apf_csr_clear(apf_csr *matrix) {
    matrix->rows = 0;
    matrix->pending = 0;
}

void apf_csr_free(apf_csr *matrix) {
    apf_pool_free(&matrix->pool);
    *matrix = (apf_csr){0};
}

apflux_status apf_csr_from_dense(apf_csr *matrix, const double *dense, int size, double tiny,
                                 apflux_error *error) {
    apf_csr_begin(matrix, size);
    for (int i = 0; i < size; i++) {
        for (int k = 0; k < size; k++)
            if (fabs(dense[i * size + k]) > tiny)
                apf_csr_add(matrix, k, dense[i * size + k]);
        apf_csr_end_row(matrix);
    }
    return apf_csr_end(matrix, error);
}

void apf_csr_add_to_dense(const apf_csr *matrix, double scale, double *dense) {
    for (apf_index i = 0; i < matrix->rows; i++)
        for (apf_index k = matrix->start[i]; k < matrix->start[i + 1]; k++)
            dense[i * matrix->columns + matrix->column[k]] += scale * matrix->value[k];
}
