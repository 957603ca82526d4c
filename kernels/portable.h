/* What lets the arithmetic in this folder compile as C for the host and as CUDA for the device. */
#ifndef APF_PORTABLE_H
#define APF_PORTABLE_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Numbers a cell, node, corner or matrix entry. Offsets into a state are size_t. */
typedef int32_t apf_index;

/* A state is stored in tiles of cells: within a tile, one unknown of all its cells, then the next.
 * A tile is one cell, except for small models on a device. There it is a warp, so that loads
 * coalesce. */
enum { APF_WARP = 32, APF_DEVICE_TILE = APF_WARP };
/* States, and arrays with a value for each cell, have room for a multiple of this many cells. */
enum { APF_PADDING = APF_DEVICE_TILE };
/* The CPU reads this many values from each place that it gathers, so those arrays need as many
 * more. */
enum { APF_GATHERED = 4 };

/* APF_KERNEL functions are the hot ones, and always inlined. APF_ANYWHERE functions may also be
 * called by the host's own code. APF_ZERO initialises a struct with zeros. */
#define APF_PRAGMA(text) _Pragma(#text)
#ifdef __cplusplus
#define APF_KERNEL static __device__ __forceinline__
#define APF_ANYWHERE static __host__ __device__ __forceinline__
#define APF_ZERO                                                                                   \
    {}
#ifndef APF_TILE
#define APF_TILE ((size_t)APF_DEVICE_TILE)
#endif
#define APF_SIMD
#define APF_SIMD_SUM(...)
#ifdef __CUDA_ARCH__
#define APF_UNROLL APF_PRAGMA(unroll)
#else
#define APF_UNROLL
#endif
#else
#ifdef __OPTIMIZE__
#define APF_KERNEL static inline __attribute__((always_inline))
#else /* where that would only make the build slow */
#define APF_KERNEL static inline
#endif
#define APF_ANYWHERE static inline
#define APF_ZERO                                                                                   \
    { 0 }
#define APF_TILE ((size_t)1)
#define APF_SIMD APF_PRAGMA(omp simd)
#define APF_SIMD_SUM(...) APF_PRAGMA(omp simd reduction(+ : __VA_ARGS__))
#define APF_UNROLL APF_PRAGMA(GCC unroll 10)
#endif

/* Unknown i of the cell, or of the work vector, that `values` points to. */
#define APF_AT(values, i) (values)[(size_t)(i)*APF_TILE]

/* Where a cell starts in a vector that is stored in tiles. */
APF_ANYWHERE size_t apf_cell_offset(apf_index cell, int width) {
    return (size_t)cell / APF_TILE * APF_TILE * (size_t)width + (size_t)cell % APF_TILE;
}

/* How a vector holds `width` values for each cell. */
typedef struct apf_layout {
    size_t cells;
    int width;
    bool tiled; /* in the back end's tiles, as its stencil needs; otherwise a cell after a cell */
} apf_layout;

/* Where a cell starts in a vector of either layout, and the distance between its values. */
typedef struct apf_place {
    size_t start, stride;
} apf_place;

APF_ANYWHERE apf_place apf_place_of(size_t cell, int width, bool tiled) {
    const apf_place place = {tiled ? apf_cell_offset((apf_index)cell, width) : cell * (size_t)width,
                             tiled ? APF_TILE : 1};
    return place;
}

/* Unlike fmin() and fmax(), these are one instruction. If `a` is not a number, they give `b`. */
APF_ANYWHERE double apf_least(double a, double b) {
    return a < b ? a : b;
}

APF_ANYWHERE double apf_greatest(double a, double b) {
    return a > b ? a : b;
}

APF_ANYWHERE double apf_square(double a) {
    return a * a;
}

/* What the items of a pass report together. Each pass names the entries that it uses. */
enum { APF_GREATEST_FINDINGS = 5, APF_SUM_FINDINGS = 3 };
typedef struct apf_findings {
    double greatest[APF_GREATEST_FINDINGS]; /* minus infinity, where nothing was noted */
    double sum[APF_SUM_FINDINGS];
} apf_findings;

APF_ANYWHERE apf_findings apf_no_findings(void) {
    apf_findings none = APF_ZERO;
    for (int k = 0; k < APF_GREATEST_FINDINGS; k++)
        none.greatest[k] = -(double)INFINITY;
    return none;
}

APF_ANYWHERE void apf_note(apf_findings *found, int entry, double value) {
    found->greatest[entry] = apf_greatest(value, found->greatest[entry]);
}

APF_ANYWHERE apf_findings apf_join_findings(apf_findings a, apf_findings b) {
    for (int k = 0; k < APF_GREATEST_FINDINGS; k++)
        apf_note(&a, k, b.greatest[k]);
    for (int k = 0; k < APF_SUM_FINDINGS; k++)
        a.sum[k] += b.sum[k];
    return a;
}

/* A sparse matrix in compressed rows. */
typedef struct apf_sparse {
    const apf_index *start, *column;
    double *value;
} apf_sparse;

#endif
