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

void apf_csr_place(apf_csr *matrix, apf_index column, double value) {
    if (matrix->pool.failed || matrix->too_large)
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

void apf_csr_copy(apf_csr *copy, const apf_csr *matrix) {
    apf_csr_begin(copy, matrix->columns);
    for (apf_index row = 0; row < matrix->rows; row++) {
        for (apf_index k = matrix->start[row]; k < matrix->start[row + 1]; k++)
            apf_csr_place(copy, matrix->column[k], matrix->value[k]);
        apf_csr_end_row(copy);
    }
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

double apf_csr_entry(const apf_csr *matrix, apf_index row, apf_index column) {
    for (apf_index k = matrix->start[row]; k < matrix->start[row + 1]; k++)
        if (matrix->column[k] == column)
            return matrix->value[k];
    return 0;
}

apflux_status apf_csr_transpose(apf_csr *result, const apf_csr *matrix, apflux_error *error) {
    *result =
        (apf_csr){.rows = matrix->columns, .columns = matrix->rows, .pending = matrix->pending};
    result->start = APF_NEW(&result->pool, apf_index, (size_t)result->rows + 2);
    result->column = APF_NEW(&result->pool, apf_index, matrix->pending);
    result->value = APF_NEW(&result->pool, double, matrix->pending);
    APF_TRY(apf_csr_end(result, error));
    for (size_t k = 0; k < matrix->pending; k++)
        result->start[matrix->column[k] + 2]++;
    for (apf_index i = 0; i < result->rows; i++)
        result->start[i + 2] += result->start[i + 1];
    for (apf_index i = 0; i < matrix->rows; i++)
        for (apf_index k = matrix->start[i]; k < matrix->start[i + 1]; k++) {
            const apf_index at = result->start[matrix->column[k] + 1]++;
            result->column[at] = i;
            result->value[at] = matrix->value[k];
        }
    return APFLUX_OK;
}

apflux_status apf_csr_product(apf_csr *result, const apf_csr *left, const apf_csr *right,
                              apflux_error *error) {
    APF_SCRATCH(scratch);
    double *sum = APF_NEW(&scratch, double, right->columns);
    apf_index *seen = APF_NEW(&scratch, apf_index, right->columns),
              *list = APF_NEW(&scratch, apf_index, right->columns);
    apf_csr_begin(result, right->columns);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (apf_index i = 0; i < left->rows; i++) {
        apf_index count = 0;
        for (apf_index k = left->start[i]; k < left->start[i + 1]; k++)
            for (apf_index m = right->start[left->column[k]]; m < right->start[left->column[k] + 1];
                 m++) {
                const apf_index column = right->column[m];
                if (seen[column] != i + 1) {
                    seen[column] = i + 1;
                    sum[column] = 0;
                    list[count++] = column;
                }
                sum[column] += left->value[k] * right->value[m];
            }
        for (apf_index k = 0; k < count; k++)
            apf_csr_place(result, list[k], sum[list[k]]);
        apf_csr_end_row(result);
    }
    return apf_csr_end(result, error);
}
