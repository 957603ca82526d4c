// The lanes of a warp, as the batches in kernels/ use them. Each thread sees only its own. States
// are in tiles and coefficients in rows, so a warp's loads coalesce, whatever the size of the
// model.
#ifndef APF_CUDA_LANES_CUH
#define APF_CUDA_LANES_CUH

#include "kernels/cuda/grid.cuh"
#include "kernels/diffusive.h"

constexpr int APF_LANES = APF_DEVICE_TILE, APF_STORES_ROOTS = 1;
constexpr bool APF_MANY_REGISTERS = true;
constexpr bool APF_KEEPS_SIX = false; // it would halve the occupancy

struct apf_block {
    double at[4];
};

// Never reached, as the roots are stored.
APF_KERNEL double apf_root(double square) {
    return sqrt(square);
}

APF_KERNEL double apf_reciprocal(int count) {
    return count == 6 ? 1.0 / 6 : 1.0 / count;
}

APF_KERNEL const double *apf_rows_at(const double *batch) {
    return batch + threadIdx.x % APF_LANES;
}

APF_KERNEL const int32_t *apf_indices_at(const double *batch, int row) {
    return reinterpret_cast<const int32_t *>(batch + row * APF_LANES) + threadIdx.x % APF_LANES;
}

APF_KERNEL apf_block apf_load(const double *values, int, int count) {
    apf_block block = {};
    APF_UNROLL
    for (int m = 0; m < 4; m++)
        if (m < count)
            block.at[m] = APF_AT(values, m);
    return block;
}

using apf_places = const double *;

APF_KERNEL apf_places apf_places_of(const double *values, int width, const int32_t *cell) {
    return values + apf_cell_offset(__ldg(cell), width);
}

// No kernel writes what it gathers, so these loads go through the read-only cache.
APF_KERNEL apf_block apf_gather(apf_places values, int start, int count) {
    apf_block block = {};
    APF_UNROLL
    for (int m = 0; m < 4; m++)
        if (m < count)
            block.at[m] = __ldg(&APF_AT(values, start + m));
    return block;
}

APF_KERNEL void apf_store(double *values, int, const apf_block &block, int count) {
    APF_UNROLL
    for (int m = 0; m < 4; m++)
        if (m < count)
            APF_AT(values, m) = block.at[m];
}

APF_KERNEL void apf_deposit(double *fluxes, const int32_t *slots, int corner, apf_head flux) {
    const int32_t slot = __ldg(slots + corner * APF_LANES);
    if (slot >= 0)
        apf_store(fluxes + apf_cell_offset(slot, 3), 3, {{flux.p, flux.x, flux.y}}, 3);
}

// Other warps hide the latency.
APF_KERNEL void apf_look_ahead(const apf_tables *, const apf_stage *, size_t, int) {}
APF_KERNEL void apf_read_ahead(const double *, int) {}

#endif
