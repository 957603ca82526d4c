/* The vectors are taken four at a time. A last group that has fewer reads another in their place.
 */
#include "kernels/cpu/krylov.h"

#include "kernels/cpu/runs.h"

enum { GROUP = 4, AHEAD = 256 /* values */ };

APF_KERNEL void open_group(const apf_basis *basis, int k, const double *spare, const double **v) {
    APF_UNROLL
    for (int m = 0; m < GROUP; m++)
        v[m] = k + m < basis->count ? basis->vector[k + m] : spare;
}

void APF_FOR_TARGET(apf_cpu_project)(const apf_basis *basis, const double *x, size_t begin,
                                     size_t end, double *sum) {
    for (int k = 0; k < APF_MAX_BASIS; k++)
        sum[k] = 0;
    for (size_t first = begin; first < end; first += APF_CACHED) {
        const size_t last = end - first < APF_CACHED ? end : first + APF_CACHED;
        for (int k = 0; k < basis->count; k += GROUP) {
            const double *v[GROUP];
            apf_run part[GROUP] = {0};
            size_t i = first;
            open_group(basis, k, x, v);
            for (; i + APF_RUN <= last; i += APF_RUN) {
                APF_UNROLL
                for (int m = 0; m < GROUP; m++) {
                    __builtin_prefetch(v[m] + i + AHEAD);
                    part[m] += APF_CONST_VECTOR(v[m] + i) * APF_CONST_VECTOR(x + i);
                }
            }
            APF_UNROLL
            for (int m = 0; m < GROUP; m++) {
                sum[k + m] += apf_run_total(part[m]);
                for (size_t j = i; j < last; j++)
                    sum[k + m] += v[m][j] * x[j];
            }
        }
    }
}

void APF_FOR_TARGET(apf_cpu_accumulate)(const apf_basis *basis, double scale, double *x,
                                        size_t begin, size_t end) {
    for (int k = 0; k < basis->count; k += GROUP) {
        const double *v[GROUP], kept = k ? 1 : scale;
        double w[GROUP];
        open_group(basis, k, basis->vector[k], v);
        for (int m = 0; m < GROUP; m++)
            w[m] = k + m < basis->count ? basis->weight[k + m] : 0;
        APF_SIMD
        for (size_t i = begin; i < end; i++)
            x[i] = kept * x[i] + w[0] * v[0][i] + w[1] * v[1][i] + w[2] * v[2][i] + w[3] * v[3][i];
    }
}
