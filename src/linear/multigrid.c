#include "linear/multigrid.h"

#include "base/dense.h"
#include "linear/aggregation.h"

enum { SMALL = 120, WORTH_SHARING = 150 /* points a rank */ };

/* The greatest radius of a diagonally dominant matrix. */
static const double dominant_radius = 2;

static void scale_rows(apf_csr *matrix, const double *diagonal) {
    for (apf_index i = 0; i < matrix->rows; i++)
        for (apf_index k = matrix->start[i]; k < matrix->start[i + 1]; k++)
            matrix->value[k] /= diagonal[i];
}

static double *find_diagonal(apf_pool *pool, const apf_csr *matrix) {
    double *diagonal = APF_NEW(pool, double, matrix->columns);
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

/* Gives a matrix, whose columns are points of `coarse`, the rows of the halo's ghosts too, and
 * local columns. */
static apflux_status widen(apf_csr *matrix, const apf_halo *halo, apf_shares *coarse, apf_csr *wide,
                           apflux_error *error) {
    APF_TRY(apf_halo_extend(halo, matrix, 0, matrix->rows + halo->in.count, wide, error));
    APF_TRY(apf_shares_reach(coarse, wide, error));
    return apf_shares_renumber(coarse, wide, true, error);
}

/* The coarse matrix P^T A P and the restriction P^T, for a rank's own coarse points. The
 * prolongation P leaves with local columns. */
static apflux_status multiply_across(const apf_csr *matrix, const apf_halo *halo,
                                     apf_shares *shares, apf_csr *prolongation,
                                     apf_csr *restriction, apf_csr *coarse, apflux_error *error) {
    APF_CSR(wide);
    APF_CSR(half);
    const bool alone = halo->team->size == 1;
    if (!alone)
        APF_TRY(widen(prolongation, halo, shares, &wide, error));
    APF_TRY(apf_csr_transpose(restriction, alone ? prolongation : &wide, error));
    restriction->rows = shares->own;
    restriction->pending = (size_t)restriction->start[shares->own];
    APF_TRY(apf_csr_product(&half, matrix, alone ? prolongation : &wide, error));
    if (alone)
        return apf_csr_product(coarse, restriction, &half, error);
    apf_csr_free(&wide);
    APF_TRY(apf_shares_renumber(shares, &half, false, error));
    APF_TRY(widen(&half, halo, shares, &wide, error));
    APF_TRY(apf_shares_renumber(shares, prolongation, true, error));
    return apf_csr_product(coarse, restriction, &wide, error);
}

/* Gives the next level its halo, unless the matrix has no strong couplings left. */
static apflux_status coarsen(apf_backend *b, apf_level *level, const apf_csr *matrix,
                             const double *diagonal, apf_csr *coarse, apflux_error *error) {
    APF_SCRATCH(scratch);
    APF_CSR(prolongation);
    APF_CSR(restriction);
    apf_shares shares APF_SCOPED(apf_shares_free) = {0};
    APF_TRY(apf_aggregate(&prolongation, &shares, matrix, level->halo, error));
    if (shares.whole == 0)
        return APFLUX_OK;
    APF_TRY(
        multiply_across(matrix, level->halo, &shares, &prolongation, &restriction, coarse, error));
    level[1].halo = &level[1].own_halo;
    APF_TRY(apf_shares_halo(&shares, false, &level[1].own_halo, error));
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

/* The next level is the same one, whole on every rank. */
static apflux_status hand_to_all(apf_multigrid *multigrid, apf_level *level,
                                 const apf_shares *shares, const apf_csr *matrix, apf_csr *whole,
                                 apflux_error *error) {
    APF_SCRATCH(scratch);
    APF_CSR(own);
    APF_CSR(prolongation);
    APF_CSR(restriction);
    apf_backend *b = multigrid->backend;
    const apf_index first = shares->first[shares->team->rank];
    double *number = APF_NEW(&scratch, double, matrix->columns);
    if (!number)
        return APF_NO_MEMORY(error);
    for (apf_index i = 0; i < matrix->rows; i++)
        number[i] = first + i;
    APF_TRY(apf_halo_update(level->halo, number, error));
    apf_csr_begin(&own, shares->whole);
    apf_csr_begin(&prolongation, shares->whole);
    for (apf_index i = 0; i < matrix->rows; i++) {
        for (apf_index k = matrix->start[i]; k < matrix->start[i + 1]; k++)
            apf_csr_add(&own, (apf_index)number[matrix->column[k]], matrix->value[k]);
        apf_csr_add(&prolongation, first + i, 1);
        apf_csr_end_row(&own);
        apf_csr_end_row(&prolongation);
    }
    APF_TRY(apf_csr_end(&own, error));
    APF_TRY(apf_csr_end(&prolongation, error));
    APF_TRY(apf_csr_transpose(&restriction, &prolongation, error));
    apf_backend_install(b, &level->restriction, &restriction);
    apf_backend_install(b, &level->prolongation, &prolongation);
    APF_TRY(apf_shares_halo(shares, true, &level[1].gathering, error));
    level[1].gather = apf_exchange_create(b, &level[1].gathering, apf_plain(0));
    level[1].halo = &level[1].own_halo;
    APF_TRY(apf_halo_create(&level[1].own_halo, &multigrid->alone, NULL, 0, error));
    return apf_halo_extend(&level[1].gathering, &own, first, shares->whole, whole, error);
}

static apflux_status fill_level(apf_multigrid *multigrid, apf_level *level, apf_csr *matrix,
                                apf_csr *coarse, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_backend *b = multigrid->backend;
    apf_team *team = level->halo->team;
    apf_shares shares APF_SCOPED(apf_shares_free) = {0};
    APF_TRY(apf_shares_create(&shares, team, matrix->rows, error));
    const bool room = multigrid->count < APF_MAX_LEVELS,
               small = shares.whole <= SMALL && team->size == 1;
    if (room && team->size > 1 && shares.whole <= WORTH_SHARING * team->size)
        return hand_to_all(multigrid, level, &shares, matrix, coarse, error);

    double *diagonal = find_diagonal(&scratch, matrix);
    if (!diagonal)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_halo_update(level->halo, diagonal, error));
    if (room && !small)
        APF_TRY(coarsen(b, level, matrix, diagonal, coarse, error));
    scale_rows(matrix, diagonal);
    APF_TRY(small ? invert_level(b, level, matrix, error)
                  : apf_jacobi_radius(matrix, level->halo, &level->radius, error));
    apf_backend_install(b, &level->matrix, matrix);
    return APFLUX_OK;
}

apflux_status apf_multigrid_create(apf_multigrid *multigrid, apf_backend *b, apf_csr *matrix,
                                   const apf_halo *halo, apflux_error *error) {
    *multigrid = (apf_multigrid){.backend = b, .alone = {.size = 1}, .level = {{.halo = halo}}};
    while (multigrid->count < APF_MAX_LEVELS && multigrid->level[multigrid->count].halo) {
        APF_CSR(fine);
        fine = *matrix;
        *matrix = (apf_csr){0};
        apf_level *level = &multigrid->level[multigrid->count++];
        level->size = (size_t)fine.rows;
        level->exchange = apf_exchange_create(b, level->halo, apf_plain(0));
        level->right = b->ops->allocate(b, level->size);
        level->solution = b->ops->allocate(b, (size_t)fine.columns);
        level->residual = b->ops->allocate(b, (size_t)fine.columns);
        APF_TRY(fill_level(multigrid, level, &fine, matrix, error));
        APF_TRY(apf_backend_status(b, error));
    }
    return APFLUX_OK;
}

/* residual = kept solution + step (right - matrix solution) */
static void add_residual(apf_backend *b, apf_level *level, double kept, double step) {
    b->ops->combine(b, level->size, level->residual, step, level->right, kept,
                    kept != 0 ? level->solution : NULL);
    apf_exchange_at_once(&level->exchange, level->solution);
    b->ops->multiply(b, level->matrix, -step, level->solution, 1, level->residual);
}

/* Jacobi steps at the roots of Chebyshev's polynomial on the upper part of the spectrum. Only
 * skewed cells give a great radius, and they repay a third step. */
static void smooth(apf_backend *b, apf_level *level, bool from_zero) {
    const int degree = level->radius > dominant_radius ? 3 : 2;
    const double low = level->radius / (degree == 3 ? 8 : 4), centre = (level->radius + low) / 2;
    for (int k = 0; k < degree; k++) {
        const double step = 1 / (centre + (centre - low) * cos(M_PI * (k + 0.5) / degree));
        if (from_zero && k == 0) {
            b->ops->combine(b, level->size, level->solution, step, level->right, 0, NULL);
            continue;
        }
        add_residual(b, level, 1, step);
        double *improved = level->residual;
        level->residual = level->solution;
        level->solution = improved;
    }
}

static void cycle(apf_backend *b, apf_level *level) {
    apf_exchange_at_once(&level->gather, level->right);
    if (!level->matrix) {
        b->ops->multiply(b, level->restriction, 1, level->right, 0, level[1].right);
        cycle(b, level + 1);
        b->ops->multiply(b, level->prolongation, 1, level[1].solution, 0, level->solution);
        return;
    }
    if (level->inverse) {
        b->ops->multiply(b, level->inverse, 1, level->right, 0, level->solution);
        return;
    }
    smooth(b, level, true);
    if (level->restriction) {
        add_residual(b, level, 0, 1);
        apf_exchange_at_once(&level->exchange, level->residual);
        b->ops->multiply(b, level->restriction, 1, level->residual, 0, level[1].right);
        cycle(b, level + 1);
        apf_exchange_at_once(&level[1].exchange, level[1].solution);
        b->ops->multiply(b, level->prolongation, 1, level[1].solution, 1, level->solution);
    }
    smooth(b, level, false);
}

void apf_multigrid_cycle(apf_multigrid *multigrid) {
    cycle(multigrid->backend, multigrid->level);
}

bool apf_multigrid_is_skewed(const apf_multigrid *multigrid) {
    return multigrid->level[0].radius > dominant_radius;
}

void apf_multigrid_free(apf_multigrid *multigrid) {
    apf_backend *b = multigrid->backend;
    for (apf_level *level = multigrid->level; b && level < multigrid->level + APF_MAX_LEVELS;
         level++) {
        apf_exchange_free(&level->exchange);
        apf_exchange_free(&level->gather);
        apf_halo_free(&level->own_halo);
        apf_halo_free(&level->gathering);
        b->ops->matrix_free(b, level->matrix);
        b->ops->matrix_free(b, level->restriction);
        b->ops->matrix_free(b, level->prolongation);
        b->ops->matrix_free(b, level->inverse);
        b->ops->release(b, level->right);
        b->ops->release(b, level->solution);
        b->ops->release(b, level->residual);
    }
    *multigrid = (apf_multigrid){0};
}
