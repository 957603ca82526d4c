// A device's lanes and runs, as kernels/stage/ uses them. A thread has one cell, and takes its
// values four at a time. States are in tiles, so a warp's loads of them coalesce for any model.
#ifndef APF_CUDA_LANES_CUH
#define APF_CUDA_LANES_CUH

#include "kernels/cuda/grid.cuh"
#include "kernels/plane.h"

struct apf_block {
    double at[4];
};
using apf_run = apf_block;
constexpr int APF_RUN = 4;

// A thread forms its edge sums as it needs them.
struct apf_edge_source {};

template <typename Function> APF_KERNEL apf_run apf_each(Function value_at) {
    return {{value_at(0), value_at(1), value_at(2), value_at(3)}};
}

APF_KERNEL apf_run apf_run_of(double value) {
    return {{value, value, value, value}};
}

#define APF_RUN_OPERATOR(sign)                                                                     \
    APF_KERNEL apf_run operator sign(const apf_run &a, const apf_run &b) {                         \
        return apf_each([&](int m) { return a.at[m] sign b.at[m]; });                              \
    }
APF_RUN_OPERATOR(+)
APF_RUN_OPERATOR(-)
APF_RUN_OPERATOR(*)
APF_RUN_OPERATOR(/)

APF_KERNEL apf_run operator*(double a, const apf_run &b) {
    return apf_run_of(a) * b;
}

APF_KERNEL apf_run operator+(const apf_run &a, double b) {
    return a + apf_run_of(b);
}

APF_KERNEL void operator+=(apf_run &a, const apf_run &b) {
    a = a + b;
}

APF_KERNEL apf_run apf_run_least(const apf_run &a, const apf_run &b) {
    return apf_each([&](int m) { return apf_least(a.at[m], b.at[m]); });
}

APF_KERNEL apf_run apf_run_greatest(const apf_run &a, const apf_run &b) {
    return apf_each([&](int m) { return apf_greatest(a.at[m], b.at[m]); });
}

APF_KERNEL apf_run apf_run_magnitude(const apf_run &a) {
    return apf_each([&](int m) { return fabs(a.at[m]); });
}

APF_KERNEL double apf_run_total(const apf_run &a) {
    return (a.at[0] + a.at[1]) + (a.at[2] + a.at[3]);
}

// No kernel writes what it reads as runs, so these loads go through the read-only cache.
APF_KERNEL apf_run apf_table_run(const double *table, int start) {
    return apf_each([&](int m) { return __ldg(table + start + m); });
}

APF_KERNEL apf_run apf_load_run(const double *values, int start, int count) {
    return apf_each(
        [&](int m) { return start + m < count ? __ldg(&APF_AT(values, start + m)) : 0; });
}

APF_KERNEL apf_block apf_load(const double *values, int, int count) {
    return apf_each([&](int m) { return m < count ? APF_AT(values, m) : 0; });
}

APF_KERNEL void apf_store(double *values, int, const apf_block &block, int count) {
    APF_UNROLL
    for (int m = 0; m < 4; m++)
        if (m < count)
            APF_AT(values, m) = block.at[m];
}

APF_KERNEL void apf_store_run(double *work, int start, int count, const apf_run &run) {
    apf_store(&APF_AT(work, start), 0, run, count - start);
}

APF_KERNEL apf_block apf_zero_block() {
    return {};
}

APF_KERNEL double apf_lanes_at(const double *value) {
    return __ldg(value);
}

APF_KERNEL apf_block apf_load_matrices(const apf_mat *matrix) {
    return {{__ldg(&matrix->xx), __ldg(&matrix->xy), __ldg(&matrix->yx), __ldg(&matrix->yy)}};
}

APF_KERNEL bool apf_any_lane(double value) {
    return value != 0;
}

APF_KERNEL void apf_add_to_lanes(double *total, double value) {
    *total += value;
}

#endif
