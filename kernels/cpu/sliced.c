#include "kernels/cpu/sliced.h"

#include "kernels/cpu/target.h"

/* Returns the number of rows from its first on. */
APF_KERNEL int multiply_slice(const apf_sliced *m, int32_t slice, const double *x, double *sum) {
    for (size_t k = (size_t)m->start[slice]; k < (size_t)m->start[slice + 1]; k += APF_SLICE) {
        APF_UNROLL
        for (size_t r = 0; r < APF_SLICE; r++)
            sum[r] += m->value[k + r] * x[m->column[k + r]];
    }
    return m->rows - slice * APF_SLICE;
}

void APF_FOR_TARGET(apf_cpu_multiply)(const apf_sliced *matrix, double a, const double *x, double c,
                                      double *y, int threads) {
    const apf_sliced m = *matrix;
#pragma omp parallel for schedule(static) num_threads(threads)
    for (int32_t slice = 0; slice < (m.rows - 1) / APF_SLICE + 1; slice++) {
        double sum[APF_SLICE] = {0}, *out = y + (size_t)slice * APF_SLICE;
        const int left = multiply_slice(&m, slice, x, sum);
        APF_UNROLL
        for (int r = 0; r < APF_SLICE; r++)
            if (r < left)
                out[r] = a * sum[r] + (c == 0 ? 0 : c * out[r]);
    }
}

void APF_FOR_TARGET(apf_cpu_relax)(const apf_sliced *matrix, const apf_relaxation *step,
                                   int threads) {
    const apf_sliced m = *matrix;
    const apf_relaxation s = *step;
#pragma omp parallel for schedule(static) num_threads(threads) firstprivate(s)
    for (int32_t slice = 0; slice < (m.rows - 1) / APF_SLICE + 1; slice++) {
        double sum[APF_SLICE] = {0};
        const size_t first = (size_t)slice * APF_SLICE;
        const int left = multiply_slice(&m, slice, s.x, sum);
        APF_UNROLL
        for (int r = 0; r < APF_SLICE; r++)
            if (r < left)
                s.out[first + r] = apf_relaxed(&s, first + r, sum[r]);
    }
}
