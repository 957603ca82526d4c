#include "base/dense.h"

#include "base/pool.h"

#include <lapacke.h>
#include <math.h>
#include <string.h>

apflux_status apf_dense_eigen(int size, const double *matrix, double *values, double *vectors,
                              apflux_error *error) {
    APF_SCRATCH(scratch);
    /* LAPACKE's own allocation prints when it fails, so pass the documented work space. */
    const int reals = 1 + 6 * size + 2 * size * size, integers = 3 + 5 * size;
    double *work = APF_NEW(&scratch, double, reals);
    lapack_int *integer_work = APF_NEW(&scratch, lapack_int, integers);
    double *copy = vectors ? vectors : APF_NEW(&scratch, double, (size_t)size *size);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    memcpy(copy, matrix, sizeof(double) * size * size);
    const lapack_int info =
        LAPACKE_dsyevd_work(LAPACK_COL_MAJOR, vectors ? 'V' : 'N', 'U', size, copy, size, values,
                            work, reals, integer_work, integers);
    if (info != 0)
        return APF_FAIL(error, APFLUX_FAILED, "LAPACK's eigensolver failed with code %d",
                        (int)info);
    return APFLUX_OK;
}

apflux_status apf_dense_dominant(int size, const double *matrix, double *value, double *vector,
                                 apflux_error *error) {
    APF_SCRATCH(scratch);
    const int entries = size * size, reals = 8 * size;
    double *columns = APF_NEW(&scratch, double, entries),
           *vectors = APF_NEW(&scratch, double, entries),
           *real = APF_NEW(&scratch, double, 2 * size), *work = APF_NEW(&scratch, double, reals);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    bool finite = true;
    for (int k = 0; k < entries; k++)
        finite &= isfinite(columns[k] = matrix[k % size * size + k / size]) != 0;
    if (!finite || LAPACKE_dgeev_work(LAPACK_COL_MAJOR, 'N', 'V', size, columns, size, real,
                                      real + size, NULL, 1, vectors, size, work, reals) != 0)
        return APF_FAIL(error, APFLUX_FAILED, "LAPACK's eigensolver failed on a matrix that is %s",
                        finite ? "finite" : "not finite");
    int best = 0; /* of a complex pair the first, whose column has the real part */
    for (int k = 1; k < size; k++)
        best = real[k] > real[best] ? k : best;
    double square = 0;
    for (int k = 0; k < size; k++)
        square += apf_square(vectors[best * size + k]);
    for (int k = 0; k < size; k++)
        vector[k] = vectors[best * size + k] / sqrt(square);
    *value = real[best];
    return APFLUX_OK;
}

/* Lists the unknowns coupled to `seed`, and marks them. */
static int find_block(int size, const double *matrix, int seed, bool *seen, int *block) {
    int count = 0;
    block[count++] = seed;
    seen[seed] = true;
    for (int next = 0; next < count; next++)
        for (int k = 0; k < size; k++)
            if (!seen[k] && matrix[block[next] * size + k] != 0) {
                seen[k] = true;
                block[count++] = k;
            }
    return count;
}

/* Uncoupled blocks are treated apart: that is faster, and keeps exact zeros between them. */
apflux_status apf_dense_function(int size, double *matrix, double (*f)(double), double *radius,
                                 apflux_error *error) {
    APF_SCRATCH(scratch);
    const size_t entries = (size_t)size * size;
    double *part = APF_NEW(&scratch, double, entries), *values = APF_NEW(&scratch, double, size);
    double *vectors = f ? APF_NEW(&scratch, double, entries) : NULL;
    int *block = APF_NEW(&scratch, int, size);
    bool *seen = APF_NEW(&scratch, bool, size);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    double largest = 0;
    for (int seed = 0; seed < size; seed++) {
        if (seen[seed])
            continue;
        const int n = find_block(size, matrix, seed, seen, block);
        for (int i = 0; i < n * n; i++)
            part[i] = matrix[block[i / n] * size + block[i % n]];
        APF_TRY(apf_dense_eigen(n, part, values, vectors, error));
        largest = fmax(largest, fmax(-values[0], values[n - 1]));
        if (!f)
            continue;
        memset(part, 0, sizeof(double) * n * n);
        for (int m = 0; m < n; m++) {
            const double weight = f(values[m]), *v = vectors + (size_t)m * n;
            for (int i = 0; i < n; i++)
                for (int k = 0; k < n; k++)
                    part[i * n + k] += weight * v[i] * v[k];
        }
        for (int i = 0; i < n * n; i++)
            matrix[block[i / n] * size + block[i % n]] = part[i];
    }
    if (radius)
        *radius = largest;
    return APFLUX_OK;
}

void apf_dense_product(int size, const double *a, const double *b, double *out) {
    memset(out, 0, sizeof(double) * size * size);
    for (int i = 0; i < size; i++)
        for (int m = 0; m < size; m++)
            if (a[i * size + m] != 0)
                for (int k = 0; k < size; k++)
                    out[i * size + k] += a[i * size + m] * b[m * size + k];
}

apflux_status apf_dense_change_basis(int size, const double *basis, const double *matrix,
                                     double *out, apflux_error *error) {
    APF_SCRATCH(scratch);
    const size_t entries = (size_t)size * size;
    double *left = APF_NEW(&scratch, double, entries), *right = APF_NEW(&scratch, double, entries);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    apf_dense_product(size, basis, matrix, left);
    for (int i = 0; i < size * size; i++)
        right[i] = basis[i % size * size + i / size];
    apf_dense_product(size, left, right, out);
    return APFLUX_OK;
}

apflux_status apf_dense_invert(int size, double *matrix, apflux_error *error) {
    APF_SCRATCH(scratch);
    lapack_int *pivot = APF_NEW(&scratch, lapack_int, size);
    double *work = APF_NEW(&scratch, double, size);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    if (LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, size, size, matrix, size, pivot) != 0 ||
        LAPACKE_dgetri_work(LAPACK_COL_MAJOR, size, matrix, size, pivot, work, size) != 0)
        return APF_FAIL(error, APFLUX_FAILED, "a dense matrix is singular");
    return APFLUX_OK;
}
