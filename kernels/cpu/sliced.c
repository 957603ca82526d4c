#include "kernels/cpu/sliced.h"

#include "kernels/cpu/target.h"

void APF_FOR_TARGET(apf_cpu_multiply)(const apf_sliced *matrix, double a, const double *x, double c,
                                      double *y, int threads) {
    const apf_sliced m = *matrix;
#pragma omp parallel for schedule(static) num_threads(threads)
    for (int32_t slice = 0; slice < (m.rows - 1) / APF_SLICE + 1; slice++) {
        double sum[APF_SLICE] = {0};
        for (size_t k = (size_t)m.start[slice]; k < (size_t)m.start[slice + 1]; k += APF_SLICE)
#pragma GCC unroll 8
            for (size_t r = 0; r < APF_SLICE; r++)
                sum[r] += m.value[k + r] * x[m.column[k + r]];
        double *out = y + (size_t)slice * APF_SLICE;
        const int32_t left = m.rows - slice * APF_SLICE;
#pragma GCC unroll 8
        for (int r = 0; r < APF_SLICE; r++)
            if (r < left)
                out[r] = a * sum[r] + (c == 0 ? 0 : c * out[r]);
    }
}
