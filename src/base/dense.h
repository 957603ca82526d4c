/* Small dense matrices, row-major, through LAPACK. Those with all their eigenvalues asked for are
 * symmetric.
 */
#ifndef APF_DENSE_H
#define APF_DENSE_H

#include "base/error.h"

/* Eigenvalues in increasing order. `vectors`, if not NULL, gets one eigenvector in each row. */
apflux_status apf_dense_eigen(int size, const double *matrix, double *values, double *vectors,
                              apflux_error *error);
/* Replaces the matrix by f(matrix). `radius`, if not NULL, gets its largest |eigenvalue|; with a
 * NULL `f` that is all that is computed. */
apflux_status apf_dense_function(int size, double *matrix, double (*f)(double), double *radius,
                                 apflux_error *error);
/* Of any matrix: the eigenvalue with the greatest real part, and its unit eigenvector. If they are
 * complex, their real parts. */
apflux_status apf_dense_dominant(int size, const double *matrix, double *value, double *vector,
                                 apflux_error *error);
apflux_status apf_dense_invert(int size, double *matrix, apflux_error *error);
/* out = a b */
void apf_dense_product(int size, const double *a, const double *b, double *out);
/* out = basis * matrix * basis^T, with `out` allowed to be `matrix`. */
apflux_status apf_dense_change_basis(int size, const double *basis, const double *matrix,
                                     double *out, apflux_error *error);

#endif
