/* Sparse products on the CPU, several rows at a time. The rows of a slice are padded with zeros to
 * one length, and stored side by side: the sliced ELLPACK format. */
#ifndef APF_CPU_SLICED_H
#define APF_CPU_SLICED_H

#include "kernels/solver/relaxation.h"

enum { APF_SLICE = 8 };

typedef struct apf_sliced {
    int32_t rows;
    const int32_t *start; /* the first entry of each slice, and the end */
    const int32_t *column;
    double *value;
} apf_sliced;

/* y = a A x + c y. With c = 0, y is not read. */
typedef void apf_cpu_multiply(const apf_sliced *matrix, double a, const double *x, double c,
                              double *y, int threads);
apf_cpu_multiply apf_cpu_multiply_baseline, apf_cpu_multiply_avx2, apf_cpu_multiply_avx512;

typedef void apf_cpu_relax(const apf_sliced *matrix, const apf_relaxation *step, int threads);
apf_cpu_relax apf_cpu_relax_baseline, apf_cpu_relax_avx2, apf_cpu_relax_avx512;

#endif
