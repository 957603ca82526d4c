/* Sparse matrices in compressed rows, built one row at a time. */
#ifndef APF_CSR_H
#define APF_CSR_H

#include "base/pool.h"

typedef struct apf_csr {
    apf_pool pool;
    apf_index rows, columns;
    apf_index *start, *column; /* columns increase along a row */
    double *value;
    size_t start_capacity, column_capacity, value_capacity;
    size_t pending; /* entries so far, the open row included */
    bool too_large;
} apf_csr;

void apf_csr_begin(apf_csr *matrix, apf_index columns);
/* Adds to an entry of the open row. Failures wait for apf_csr_end(). */
void apf_csr_place(apf_csr *matrix, apf_index column, double value);
/* The same, but a zero makes no entry. */
static inline void apf_csr_add(apf_csr *matrix, apf_index column, double value) {
    if (value != 0)
        apf_csr_place(matrix, column, value);
}
void apf_csr_end_row(apf_csr *matrix);
apflux_status apf_csr_end(const apf_csr *matrix, apflux_error *error);
/* Starts `copy` with the rows of `matrix`. A failure waits for apf_csr_end(). */
void apf_csr_copy(apf_csr *copy, const apf_csr *matrix);
/* Drops the rows and keeps the memory. */
void apf_csr_clear(apf_csr *matrix);
void apf_csr_free(apf_csr *matrix);
#define APF_CSR(name) apf_csr name APF_SCOPED(apf_csr_free) = {0}

/* Keeps the entries of a row-major square matrix that exceed `tiny`. */
apflux_status apf_csr_from_dense(apf_csr *matrix, const double *dense, int size, double tiny,
                                 apflux_error *error);
apflux_status apf_csr_transpose(apf_csr *result, const apf_csr *matrix, apflux_error *error);
apflux_status apf_csr_product(apf_csr *result, const apf_csr *left, const apf_csr *right,
                              apflux_error *error);
double apf_csr_entry(const apf_csr *matrix, apf_index row, apf_index column);
/* dense += scale * matrix */
void apf_csr_add_to_dense(const apf_csr *matrix, double scale, double *dense);

static inline double apf_csr_row_dot(const apf_csr *matrix, apf_index row, const double *x) {
    double sum = 0;
    for (apf_index k = matrix->start[row]; k < matrix->start[row + 1]; k++)
        sum += matrix->value[k] * x[matrix->column[k]];
    return sum;
}

#endif
