/* What lets the arithmetic in this folder compile as C for the host and as CUDA for the device. */
#ifndef APF_PORTABLE_H
#define APF_PORTABLE_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A state is stored in tiles of cells: within a tile, one unknown of all its cells, then the next.
 * On the host a tile is one cell. On the device it is a warp, so that loads coalesce. */
enum { APF_DEVICE_TILE = 32 };

#define APF_PRAGMA(text) _Pragma(#text)
#ifdef __cplusplus
#define APF_KERNEL static __device__ __forceinline__
#define APF_ANYWHERE static __host__ __device__ __forceinline__
#define APF_TILE ((size_t)APF_DEVICE_TILE)
#define APF_SIMD
#define APF_SIMD_SUM(...)
#ifdef __CUDA_ARCH__
#define APF_UNROLL APF_PRAGMA(unroll)
#else
#define APF_UNROLL
#endif
#else
#define APF_KERNEL static inline __attribute__((always_inline))
#define APF_ANYWHERE APF_KERNEL
#define APF_TILE ((size_t)1)
#define APF_SIMD APF_PRAGMA(omp simd)
#define APF_SIMD_SUM(...) APF_PRAGMA(omp simd reduction(+ : __VA_ARGS__))
#define APF_UNROLL APF_PRAGMA(GCC unroll 10)
#endif

/* Unknown i of the cell, or of the work vector, that `values` points to. */
#define APF_AT(values, i) (values)[(size_t)(i)*APF_TILE]

APF_KERNEL size_t apf_cell_offset(int32_t cell, int width) {
    return (size_t)cell / APF_TILE * APF_TILE * (size_t)width + (size_t)cell % APF_TILE;
}

/* With slopes, modes that stand still would grow. So the second-order upwind flux damps each mode
 * as if it had at least this share of the top speed: in smooth media, and near surfaces. */
#define APF_SMOOTH_FLOOR 0.5
#define APF_SHARP_FLOOR 0.1

/* The share of a characteristic that leaves through a wall: half of one that runs along it. */
APF_KERNEL double apf_leaving(double speed) {
    return speed > 1e-10 ? 1 : speed < -1e-10 ? 0 : 0.5;
}

#endif
