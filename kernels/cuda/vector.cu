// Work on vectors that needs no reduction across warps.
#define APF_CREWS
#include "kernels/cuda/grid.cuh"

namespace {

__global__ void combine(size_t length, double *out, double a, const double *x, double b,
                        const double *y) {
    const size_t i = apf_crew_index();
    if (i < length)
        out[i] = (x ? a * x[i] : 0) + (y ? b * y[i] : 0);
}

__global__ void accumulate(size_t length, const __grid_constant__ apf_basis basis, double scale,
                           double *x) {
    const size_t i = apf_crew_index();
    if (i >= length)
        return;
    double sum = scale * x[i];
    for (int k = 0; k < basis.count; k++)
        sum += basis.weight[k] * basis.vector[k][i];
    x[i] = sum;
}

// Each warp strides over x, and so reads it once for all the vectors.
__global__ void __launch_bounds__(APF_CUDA_BLOCK)
    project(size_t length, const __grid_constant__ apf_basis basis, const double *x,
            double *partial) {
    double sum[APF_MAX_BASIS] = {};
    for (size_t i = apf_crew_index() * APF_WARP + threadIdx.x; i < length;
         i += apf_crew_count() * APF_WARP) {
        const double value = __ldg(x + i);
        APF_UNROLL
        for (int k = 0; k < APF_MAX_BASIS; k++)
            if (k < basis.count)
                sum[k] += __ldg(basis.vector[k] + i) * value;
    }
    APF_UNROLL
    for (int k = 0; k < APF_MAX_BASIS; k++)
        if (k < basis.count)
            apf_crew_store(partial + k * apf_crew_count() + apf_crew_index(),
                           apf_crew_total(sum[k]));
}

__global__ void relax(const apf_sparse matrix, apf_index rows, const apf_relaxation step) {
    const size_t row = apf_crew_index();
    if (row >= static_cast<size_t>(rows))
        return;
    double sum = 0;
    for (apf_index k = matrix.start[row], end = matrix.start[row + 1]; k < end; k++)
        sum += __ldg(matrix.value + k) * __ldg(step.x + __ldg(matrix.column + k));
    step.out[row] = apf_relaxed(&step, row, sum);
}

__global__ void move_rows(const apf_cuda_rows move) {
    const size_t item = apf_crew_index(), kept = static_cast<size_t>(move.kept);
    if (item >= kept * static_cast<size_t>(move.cells))
        return;
    const size_t cell = move.list ? static_cast<size_t>(move.list[item / kept])
                                  : static_cast<size_t>(move.first) + item / kept;
    const apf_place at = apf_place_of(cell, move.width, move.tiled);
    double *value = move.state + at.start + item % kept * at.stride;
    if (move.to_state)
        *value = move.rows ? move.rows[item] : 0;
    else
        move.rows[item] = *value;
}

} // namespace

cudaError_t apf_cuda_check_image(void) {
    cudaFuncAttributes attributes;
    return cudaFuncGetAttributes(&attributes, combine);
}

cudaError_t apf_cuda_project(cudaStream_t stream, size_t length, const apf_basis *basis,
                             const double *x, double *partial, int warps) {
    apf_launch_shape shape = {static_cast<size_t>(warps)};
    shape.crew = APF_WARP;
    return apf_launch(stream, shape, project, length, *basis, x, partial);
}

cudaError_t apf_cuda_relax(cudaStream_t stream, apf_sparse matrix, apf_index rows,
                           const apf_relaxation *step) {
    return apf_launch(stream, {static_cast<size_t>(rows)}, relax, matrix, rows, *step);
}

cudaError_t apf_cuda_combine(cudaStream_t stream, size_t length, double *out, double a,
                             const double *x, double b, const double *y) {
    return apf_launch(stream, {length}, combine, length, out, a, x, b, y);
}

cudaError_t apf_cuda_accumulate(cudaStream_t stream, size_t length, const apf_basis *basis,
                                double scale, double *x) {
    return apf_launch(stream, {length}, accumulate, length, *basis, scale, x);
}

cudaError_t apf_cuda_move_rows(cudaStream_t stream, const apf_cuda_rows *move) {
    return apf_launch(stream, {static_cast<size_t>(move->cells) * static_cast<size_t>(move->kept)},
                      move_rows, *move);
}
