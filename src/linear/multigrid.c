#include "linear/multigrid.h"

#include "base/dense.h"
#include "linear/aggregation.h"

enum { SMALL = 120 };

static void scale_rows(apf_csr *matrix, const double *diagonal) {
    for (apf_index i = 0; i < matrix->rows; i++)
        for (apf_index k = matrix->start[i]; k < matrix->start[i + 1]; k++)
            matrix->value[k] /= diagonal[i];
}

static double *find_diagonal(apf_pool *pool, const apf_csr *matrix) {
    double *diagonal = APF_NEW(pool, double, matrix->rows);
    for (apf_index i = 0; diagonal && i < matrix->rows; i++)
        diagonal[i] = apf_csr_entry(matrix, i, i);
    return diagonal;
}

static apflux_status invert_level(apf_backend *b, apf_level *level, const apf_csr *scaled,
                                  apflux_error *error) {
    APF_SCRATCH(scratch);
    APF_CSR(inverse);
    double *dense = APF_NEW(&scratch, double, level->size * level->size);
    if (!dense)
        return APF_NO_MEMORY(error);
    apf_csr_add_to_dense(scaled, 1, dense);
    APF_TRY(apf_dense_invert(scaled->rows, dense, error));
    APF_TRY(apf_csr_from_dense(&inverse, dense, scaled->rows, 0, error));
    apf_backend_install(b, &level->inverse, &inverse);
    return APFLUX_OK;
}

/* Leaves `coarse` empty if the matrix has no strong couplings left. */
static apflux_status coarsen(apf_backend *b, apf_level *level, const apf_csr *matrix,
                             const double *diagonal, apf_csr *coarse, apflux_error *error) {
    APF_SCRATCH(scratch);
    APF_CSR(prolongation);
    APF_CSR(restriction);
    APF_CSR(half);
    APF_TRY(apf_aggregate(&prolongation, matrix, error));
    if (prolongation.columns == 0)
        return APFLUX_OK;
    APF_TRY(apf_csr_transpose(&restriction, &prolongation, error));
    APF_TRY(apf_csr_product(&half, matrix, &prolongation, error));
    APF_TRY(apf_csr_product(coarse, &restriction, &half, error));
    const double *coarse_diagonal = find_diagonal(&scratch, coarse);
    if (!coarse_diagonal)
        return APF_NO_MEMORY(error);
    for (size_t k = 0; k < restriction.pending; k++)
        restriction.value[k] *= diagonal[restriction.column[k]];
    scale_rows(&restriction, coarse_diagonal);
    apf_backend_install(b, &level->restriction, &restriction);
    apf_backend_install(b, &level->prolongation, &prolongation);
    return APFLUX_OK;
}

/* Makes the next level from `matrix`, and replaces that by the coarser one. */
static apflux_status add_level(apf_multigrid *multigrid, apf_csr *matrix, apflux_error *error) {
    APF_SCRATCH(scratch);
    APF_CSR(coarse);
    apf_backend *b = multigrid->backend;
    apf_level *level = &multigrid->level[multigrid->count++];
    level->size = (size_t)matrix->rows;
    level->right = b->ops->allocate(b, level->size);
    level->solution = b->ops->allocate(b, level->size);
    level->residual = b->ops->allocate(b, level->size);
    const double *diagonal = find_diagonal(&scratch, matrix);
    if (!diagonal)
        return APF_NO_MEMORY(error);
    if (level->size > SMALL && multigrid->count < APF_MAX_LEVELS)
        APF_TRY(coarsen(b, level, matrix, diagonal, &coarse, error));
    scale_rows(matrix, diagonal);
    APF_TRY(level->size > SMALL ? apf_jacobi_radius(matrix, &level->radius, error)
                                : invert_level(b, level, matrix, error));

    apf_backend_install(b, &level->matrix, matrix);
    *matrix = coarse;
    coarse = (apf_csr){0};
    return apf_backend_status(b, error);
}

apflux_status apf_multigrid_create(apf_multigrid *multigrid, apf_backend *backend, apf_csr *matrix,
                                   apflux_error *error) {
    *multigrid = (apf_multigrid){.backend = backend};
    while (matrix->rows > 0)
        APF_TRY(add_level(multigrid, matrix, error));
    return APFLUX_OK;
}

static void find_residual(apf_backend *b, apf_level *level) {
    b->ops->combine(b, level->size, level->residual, 1, level->right, 0, NULL);
    b->ops->multiply(b, level->matrix, -1, level->solution, 1, level->residual);
}

/* Jacobi steps at the roots of Chebyshev's polynomial on the upper part of the spectrum. */
static void smooth(apf_backend *b, apf_level *level, bool from_zero) {
    const int degree = 3;
    const double low = level->radius / 8, centre = (level->radius + low) / 2;
    for (int k = 0; k < degree; k++) {
        const double step = 1 / (centre + (centre - low) * cos(M_PI * (k + 0.5) / degree));
        if (from_zero && k == 0) {
            b->ops->combine(b, level->size, level->solution, step, level->right, 0, NULL);
            continue;
        }
        find_residual(b, level);
        b->ops->combine(b, level->size, level->solution, 1, level->solution, step, level->residual);
    }
}

static void cycle(apf_backend *b, apf_level *level) {
    if (level->inverse) {
        b->ops->multiply(b, level->inverse, 1, level->right, 0, level->solution);
        return;
    }
    smooth(b, level, true);
    if (level->restriction) {
        find_residual(b, level);
        b->ops->multiply(b, level->restriction, 1, level->residual, 0, level[1].right);
        cycle(b, level + 1);
        b->ops->multiply(b, level->prolongation, 1, level[1].solution, 1, level->solution);
    }
    smooth(b, level, false);
}

void apf_multigrid_cycle(apf_multigrid *multigrid) {
    cycle(multigrid->backend, multigrid->level);
}

void apf_multigrid_free(apf_multigrid *multigrid) {
    apf_backend *b = multigrid->backend;
    for (apf_level *level = multigrid->level; level < multigrid->level + multigrid->count;
         level++) {
        b->ops->matrix_free(b, level->matrix);
        b->ops->matrix_free(b, level->restriction);
        b->ops->matrix_free(b, level->prolongation);
        b->ops->matrix_free(b, level->inverse);
        b->ops->release(b, level->right);
        b->ops->release(b, level->solution);
        b->ops->release(b, level->residual);
    }
    multigrid->count = 0;
}
