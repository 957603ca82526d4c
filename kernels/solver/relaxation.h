/* One pass over a square sparse matrix A, of which the multigrid's smoothings and residuals are
 * made. */
#ifndef APF_KERNEL_RELAXATION_H
#define APF_KERNEL_RELAXATION_H

#include "kernels/portable.h"

/* out = on_product A x + on_x x + on_z z. `out` may be z, but not x. */
typedef struct apf_relaxation {
    double *out;
    double on_product, on_x;
    const double *x;
    double on_z;
    const double *z;
} apf_relaxation;

/* One value of that, given the row's product. */
APF_ANYWHERE double apf_relaxed(const apf_relaxation *step, size_t row, double product) {
    return step->on_product * product + step->on_x * step->x[row] + step->on_z * step->z[row];
}

#endif
