/* Sparse products through cuSPARSE's generic interface. */
#include "backend/cuda.h"

#include <stdlib.h>

struct apf_matrix {
    apf_index rows, columns;
    void *start, *column, *value, *work;
    cusparseSpMatDescr_t matrix; /* NULL if it has no entries */
    cusparseDnVecDescr_t x, y;   /* made at the first product */
};

/* The default algorithm does not repeat bit for bit. */
static const cusparseSpMVAlg_t algorithm = CUSPARSE_SPMV_CSR_ALG2;

#define SPARSE(b, call) APF_CUSPARSE(b, &apf_as_cuda(b)->sparse, call)

apf_matrix *apf_cuda_matrix_create(apf_backend *b, apf_csr *host) {
    apf_cuda *cuda = apf_as_cuda(b);
    apf_cusparse_open(b, &cuda->sparse, cuda->stream);
    apf_matrix *m = malloc(sizeof *m);
    if (m)
        *m = (apf_matrix){.rows = host->rows, .columns = host->columns};
    else
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for a matrix");
    if (m)
        m->start = apf_cuda_allocate(b, host->start, sizeof(apf_index) * ((size_t)host->rows + 1));
    if (m && host->pending) {
        m->column = apf_cuda_allocate(b, host->column, sizeof(apf_index) * host->pending);
        m->value = apf_cuda_allocate(b, host->value, sizeof(double) * host->pending);
        (void)SPARSE(b, CreateCsr(&m->matrix, m->rows, m->columns, (int64_t)host->pending, m->start,
                                  m->column, m->value, CUSPARSE_INDEX_32I, CUSPARSE_INDEX_32I,
                                  CUSPARSE_INDEX_BASE_ZERO, CUDA_R_64F));
    }
    apf_csr_free(host);
    return m;
}

void apf_cuda_matrix_free(apf_backend *b, apf_matrix *m) {
    if (!m)
        return;
    const apf_cusparse *sparse = &apf_as_cuda(b)->sparse;
    apf_cuda_settle(b);
    if (m->matrix)
        (void)apf_cusparse_check(b, sparse, sparse->DestroySpMat(m->matrix),
                                 "cusparseDestroySpMat");
    if (m->x)
        (void)apf_cusparse_check(b, sparse, sparse->DestroyDnVec(m->x), "cusparseDestroyDnVec");
    if (m->y)
        (void)apf_cusparse_check(b, sparse, sparse->DestroyDnVec(m->y), "cusparseDestroyDnVec");
    apf_cuda_release(b, m->start);
    apf_cuda_release(b, m->column);
    apf_cuda_release(b, m->value);
    apf_cuda_release(b, m->work);
    free(m);
}

apf_matrix_values apf_cuda_matrix_values(apf_matrix *m) {
    return (apf_matrix_values){m->start, m->value, 1};
}

void apf_cuda_multiply(apf_backend *b, apf_matrix *m, double a, const double *x, double c,
                       double *y) {
    if (apf_backend_failed(b))
        return;
    if (!m->matrix) {
        if (c != 1)
            b->ops->combine(b, (size_t)m->rows, y, 0, NULL, c, c == 0 ? NULL : y);
        return;
    }
    cusparseHandle_t handle = apf_as_cuda(b)->sparse.handle;
    const cusparseOperation_t plain = CUSPARSE_OPERATION_NON_TRANSPOSE;
    void *input = (void *)x; /* cuSPARSE only reads it */
    if (!m->work) {
        size_t bytes = 0;
        (void)SPARSE(b, CreateDnVec(&m->x, m->columns, input, CUDA_R_64F));
        (void)SPARSE(b, CreateDnVec(&m->y, m->rows, y, CUDA_R_64F));
        (void)SPARSE(b, SpMV_bufferSize(handle, plain, &a, m->matrix, m->x, &c, m->y, CUDA_R_64F,
                                        algorithm, &bytes));
        m->work = apf_cuda_allocate(b, NULL, bytes);
    }
    (void)SPARSE(b, DnVecSetValues(m->x, input));
    (void)SPARSE(b, DnVecSetValues(m->y, y));
    (void)SPARSE(
        b, SpMV(handle, plain, &a, m->matrix, m->x, &c, m->y, CUDA_R_64F, algorithm, m->work));
}

/* cuSPARSE would need two more passes over the vectors. */
void apf_cuda_relax_matrix(apf_backend *b, apf_matrix *m, const apf_relaxation *step) {
    (void)APF_CUDA(b, apf_cuda_relax(apf_as_cuda(b)->stream,
                                     (apf_sparse){m->start, m->column, m->value}, m->rows, step));
}
