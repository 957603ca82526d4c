#include "kernels/cpu/sweep.h"

#include "kernels/moments.h"
#include "kernels/ordinates.h"
#include "kernels/wall.h"

#include <omp.h>
#include <string.h>
#ifdef __SSE2__
#include <xmmintrin.h>
#endif

typedef double quad __attribute__((vector_size(32), aligned(32), may_alias));

/* Denormal numbers arise ahead of every front, and are very slow on many processors. Returns the
 * mode to restore. */
static unsigned flush_denormals(void) {
#ifdef __SSE2__
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040U);
    return mode;
#else
    return 0;
#endif
}

static void restore_mode(unsigned mode) {
#ifdef __SSE2__
    _mm_setcsr(mode);
#else
    (void)mode;
#endif
}

/* Row `cells` of `sums` takes the corners of cells outside the patch. */
APF_KERNEL void sweep_node(const apf_tables *t, const apf_node *node, int count,
                           const double *state, int32_t begin, uint32_t cells,
                           double *restrict sums) {
    const apf_node_state at = apf_node_solve(t, node, count, state);
    APF_UNROLL
    for (int k = 0; k < count; k++) {
        const apf_corner *corner = t->corner + node->first + k;
        const uint32_t local = (uint32_t)(corner->cell - begin);
        double flux[3], *sum = sums + 4 * (size_t)(local < cells ? local : cells);
        apf_corner_flux(t, node, &at, corner, state, flux);
        sum[0] += flux[0];
        sum[1] += flux[1];
        sum[2] += flux[2];
    }
}

static __attribute__((noinline)) void sweep_nodes(const apf_cpu_plan *plan, const double *state,
                                                  int32_t patch, uint32_t cells,
                                                  double *restrict sums) {
    const apf_tables t = *plan->tables;
    const int32_t begin = patch * plan->patch_cells;
    memset(sums, 0, 4 * sizeof(double) * (cells + 1));
    for (int32_t k = plan->first_node[patch]; k < plan->first_node[patch + 1]; k++) {
        const apf_node *node = t.node + plan->node[k];
        const int count = node[1].first - node->first;
        if (count == 4)
            sweep_node(&t, node, 4, state, begin, cells, sums);
        else
            sweep_node(&t, node, count, state, begin, cells, sums);
    }
}

/* Transposes a 4 x 4 block, and adds it to the target if asked. Strides count quads. */
APF_KERNEL void transpose(const quad *from, size_t from_stride, quad *to, size_t to_stride,
                          bool add) {
    const quad a = from[0], b = from[from_stride], c = from[2 * from_stride],
               d = from[3 * from_stride];
    const quad ab_even = {a[0], b[0], a[2], b[2]}, ab_odd = {a[1], b[1], a[3], b[3]};
    const quad cd_even = {c[0], d[0], c[2], d[2]}, cd_odd = {c[1], d[1], c[3], d[3]};
    const quad rows[] = {{ab_even[0], ab_even[1], cd_even[0], cd_even[1]},
                         {ab_odd[0], ab_odd[1], cd_odd[0], cd_odd[1]},
                         {ab_even[2], ab_even[3], cd_even[2], cd_even[3]},
                         {ab_odd[2], ab_odd[3], cd_odd[2], cd_odd[3]}};
    APF_UNROLL
    for (size_t k = 0; k < 4; k++)
        if (add)
            to[k * to_stride] += rows[k];
        else
            to[k * to_stride] = rows[k];
}

/* flux -= A1'' x + A2'' y for a batch. Each array has a row for each cell; they are transposed so
 * that the sparse product is vectorised across the cells. */
APF_KERNEL void subtract_products(const apf_tables *t, int width, quad *x, const quad *y,
                                  quad *flux, quad *work) {
    const size_t quads = apf_cpu_padded(width) / 4, lanes = APF_BATCH / 4;
    quad *across[] = {work, work + APF_BATCH * quads}, *product = x;
    for (size_t q = 0; q < quads; q++)
        for (size_t h = 0; h < lanes; h++) {
            transpose(x + 4 * h * quads + q, quads, across[0] + 4 * q * lanes + h, lanes, false);
            transpose(y + 4 * h * quads + q, quads, across[1] + 4 * q * lanes + h, lanes, false);
        }
    for (int i = 1; i < width; i++) {
        quad sum[APF_BATCH / 4] = {{0}};
        APF_UNROLL
        for (int axis = 0; axis < 2; axis++) {
            const apf_sparse *matrix = axis ? &t->along_y : &t->along_x;
            for (int k = matrix->start[i]; k < matrix->start[i + 1]; k++)
                for (size_t h = 0; h < lanes; h++)
                    sum[h] -=
                        matrix->value[k] * across[axis][(size_t)matrix->column[k] * lanes + h];
        }
        for (size_t h = 0; h < lanes; h++)
            product[(size_t)i * lanes + h] = sum[h];
    }
    for (size_t q = 0; q < quads; q++)
        for (size_t h = 0; h < lanes; h++)
            transpose(product + 4 * q * lanes + h, lanes, flux + 4 * h * quads + q, quads, true);
}

typedef struct {
    apf_tables tables;
    apf_stage stage;
    apf_ledger ledger;
    int32_t begin, end;
    const double *sums;
    double *work;
} cell_run;

APF_KERNEL int32_t sweep_moments(cell_run run, int width) {
    const apf_tables *t = &run.tables;
    const size_t padded = apf_cpu_padded(width), block = APF_BATCH * padded;
    double *x = run.work, *y = x + block, *flux = y + block, *spare = flux + block;
    int32_t fault = INT32_MAX;
    run.tables.width = width;
    for (int32_t first = run.begin; first < run.end; first += APF_BATCH) {
        const size_t count = (size_t)(run.end - first < APF_BATCH ? run.end - first : APF_BATCH);
        for (size_t k = 0; k < count && width > 3; k++) {
            apf_moments_gather(t, run.stage.in, first + (int32_t)k, (int)padded, x + k * padded,
                               y + k * padded, flux + k * padded);
            if (t->upwind)
                apf_upwind_viscosity(t, run.stage.in, first + (int32_t)k, spare, spare + padded,
                                     flux + k * padded);
        }
        if (width > 3)
            subtract_products(t, width, (quad *)x, (quad *)y, (quad *)flux, (quad *)spare);
        for (size_t k = 0; k < count; k++) {
            const int32_t j = first + (int32_t)k;
            const double sum =
                apf_moments_update(t, &run.stage, &run.ledger, j, width,
                                   run.sums + 4 * (size_t)(j - run.begin), flux + k * padded);
            if (!isfinite(sum) && j < fault)
                fault = j;
        }
    }
    return fault;
}

static __attribute__((noinline)) int32_t sweep_ordinates(cell_run run) {
    const size_t padded = apf_cpu_padded(run.tables.width);
    int32_t fault = INT32_MAX;
    for (int32_t j = run.begin; j < run.end; j++) {
        const double sum = apf_ordinates_update(&run.tables, &run.stage, &run.ledger, j,
                                                run.sums + 4 * (size_t)(j - run.begin), run.work,
                                                run.work + padded, run.work + 2 * padded);
        if (!isfinite(sum) && j < fault)
            fault = j;
    }
    return fault;
}

/* The common small models get loops of known length. */
static __attribute__((noinline)) int32_t sweep_cells(const cell_run *run) {
    if (run->tables.directions)
        return sweep_ordinates(*run);
    switch (run->tables.width) {
    case 3:
        return sweep_moments(*run, 3);
    case 10:
        return sweep_moments(*run, 10);
    default:
        return sweep_moments(*run, run->tables.width);
    }
}

int32_t APF_SWEEP_NAME(const apf_cpu_plan *plan, const apf_stage *stage, const apf_ledger *ledger) {
    const apf_tables *t = plan->tables;
    const size_t padded = apf_cpu_padded(t->width);
    int32_t fault = INT32_MAX;
#pragma omp parallel num_threads(plan->threads) reduction(min : fault)
    {
        const unsigned mode = flush_denormals();
        double *sums = plan->work + (size_t)omp_get_thread_num() *
                                        apf_cpu_work_size(t->width, plan->patch_cells);
        double *work = sums + 4 * ((size_t)plan->patch_cells + 1);
        if (t->wall_count) {
            const apf_wall_work wall_work = {work, work + padded, work + 2 * padded};
#pragma omp for schedule(static)
            for (int32_t w = 0; w < t->wall_count; w++)
                apf_wall_edge(t, stage, ledger, w, &wall_work);
        }
        if (t->wall_node_count) {
#pragma omp for schedule(static)
            for (int32_t k = 0; k < t->wall_node_count; k++)
                apf_wall_node_force(t, stage, ledger, k);
        }
#pragma omp for schedule(static) nowait
        for (int32_t patch = 0; patch < plan->patch_count; patch++) {
            const int32_t begin = patch * plan->patch_cells;
            const int32_t end = t->cell_count - begin < plan->patch_cells
                                    ? t->cell_count
                                    : begin + plan->patch_cells;
            sweep_nodes(plan, stage->in, patch, (uint32_t)(end - begin), sums);
            const int32_t found =
                sweep_cells(&(cell_run){*t, *stage, *ledger, begin, end, sums, work});
            fault = found < fault ? found : fault;
        }
        restore_mode(mode);
    }
    return fault;
}
