/* The CPU's kernels for a Krylov basis, on one range of the values of its vectors. */
#ifndef APF_CPU_KRYLOV_H
#define APF_CPU_KRYLOV_H

#include "kernels/basis.h"

#include <stddef.h>

/* x is taken in pieces of this many values, which stay in the cache. */
enum { APF_CACHED = 1024 };

/* Sets each entry of `sum` to the inner product of its vector with x. */
typedef void apf_cpu_project(const apf_basis *basis, const double *x, size_t begin, size_t end,
                             double *sum);
apf_cpu_project apf_cpu_project_baseline, apf_cpu_project_avx2, apf_cpu_project_avx512;

/* x = scale x + the weighted sum of the vectors, for one such piece. */
typedef void apf_cpu_accumulate(const apf_basis *basis, double scale, double *x, size_t begin,
                                size_t end);
apf_cpu_accumulate apf_cpu_accumulate_baseline, apf_cpu_accumulate_avx2, apf_cpu_accumulate_avx512;

#endif
