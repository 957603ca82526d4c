// Reductions. CUB is slow to compile, so this is the only file that includes it.
#include "kernels/cuda/grid.cuh"

#include <cub/device/device_reduce.cuh>
#include <cub/device/device_segmented_reduce.cuh>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/iterator/transform_iterator.h>

namespace {

struct sum {
    __host__ __device__ double operator()(double a, double b) const {
        return a + b;
    }
};

struct least {
    __host__ __device__ double operator()(double a, double b) const {
        return a < b ? a : b;
    }
};

struct join {
    __host__ __device__ apf_findings operator()(const apf_findings &a,
                                                const apf_findings &b) const {
        return apf_join_findings(a, b);
    }
};

struct product {
    const double *x, *y;
    int width;
    bool tiled;
    __host__ __device__ double operator()(size_t cell) const {
        return x[apf_place_of(cell, width, tiled).start] * y[cell];
    }
};

struct row_start {
    int width;
    __host__ __device__ int operator()(int row) const {
        return row * width;
    }
};

struct position_if_nonfinite {
    const double *x;
    size_t length;
    __host__ __device__ double operator()(size_t i) const {
        return static_cast<double>(fabs(x[i]) <= 1.7e308 ? length : i);
    }
};

template <typename Item, typename Operation>
cudaError_t reduce(apf_cuda_reduction *r, size_t count, Item item, Operation operation,
                   double start) {
    const auto items = thrust::make_transform_iterator(thrust::counting_iterator<size_t>(0), item);
    return cub::DeviceReduce::Reduce(r->work, r->work_bytes, items, r->result, count, operation,
                                     start, r->stream);
}

} // namespace

cudaError_t apf_cuda_dot(apf_cuda_reduction *reduction, size_t cells, int width, bool tiled,
                         const double *x, const double *y) {
    return reduce(reduction, cells, product{x, y, width, tiled}, sum{}, 0);
}

cudaError_t apf_cuda_sum_rows(apf_cuda_reduction *reduction, const double *partial, int count,
                              int width) {
    const auto starts = [=](int row) {
        return thrust::make_transform_iterator(thrust::counting_iterator<int>(row),
                                               row_start{width});
    };
    return cub::DeviceSegmentedReduce::Sum(reduction->work, reduction->work_bytes, partial,
                                           reduction->result, count, starts(0), starts(1),
                                           reduction->stream);
}

cudaError_t apf_cuda_join_findings(apf_cuda_reduction *reduction, size_t count,
                                   const apf_findings *partial) {
    return cub::DeviceReduce::Reduce(reduction->work, reduction->work_bytes, partial,
                                     reinterpret_cast<apf_findings *>(reduction->result), count,
                                     join{}, apf_no_findings(), reduction->stream);
}

cudaError_t apf_cuda_first_nonfinite(apf_cuda_reduction *reduction, size_t length,
                                     const double *x) {
    return reduce(reduction, length, position_if_nonfinite{x, length}, least{},
                  static_cast<double>(length));
}
