// Element-wise work on vectors.
#include "kernels/cuda/grid.cuh"

namespace {

__global__ void combine(size_t length, double *out, double a, const double *x, double b,
                        const double *y) {
    const size_t i = apf_thread_index();
    if (i < length)
        out[i] = (x ? a * x[i] : 0) + (y ? b * y[i] : 0);
}

__global__ void accumulate(size_t length, const __grid_constant__ apf_basis basis, double scale,
                           double *x) {
    const size_t i = apf_thread_index();
    if (i >= length)
        return;
    double sum = scale * x[i];
    for (int k = 0; k < basis.count; k++)
        sum += basis.weight[k] * basis.vector[k][i];
    x[i] = sum;
}

__global__ void move_rows(const apf_cuda_rows move) {
    const size_t item = apf_thread_index(), kept = static_cast<size_t>(move.kept);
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

cudaError_t apf_cuda_combine(cudaStream_t stream, size_t length, double *out, double a,
                             const double *x, double b, const double *y) {
    return apf_launch(stream, length, apf_any_blocks, combine, length, out, a, x, b, y);
}

cudaError_t apf_cuda_accumulate(cudaStream_t stream, size_t length, const apf_basis *basis,
                                double scale, double *x) {
    return apf_launch(stream, length, apf_any_blocks, accumulate, length, *basis, scale, x);
}

cudaError_t apf_cuda_move_rows(cudaStream_t stream, const apf_cuda_rows *move) {
    return apf_launch(stream, static_cast<size_t>(move->cells) * static_cast<size_t>(move->kept),
                      apf_any_blocks, move_rows, *move);
}
