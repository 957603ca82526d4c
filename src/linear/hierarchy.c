/* Lays a multigrid hierarchy out, on the host. Zeros keep their places in every pattern, as new
 * values may fill them. */
#include "linear/multigrid.h"

#include "linear/aggregation.h"

enum { SMALL = 120, WORTH_SHARING = 150 /* points a rank */ };

static void install_inverse(apf_backend *b, apf_level *level) {
    APF_CSR(full);
    const apf_index size = (apf_index)level->size;
    apf_csr_begin(&full, size);
    for (apf_index row = 0; row < size; row++) {
        for (apf_index column = 0; column < size; column++)
            apf_csr_place(&full, column, 0);
        apf_csr_end_row(&full);
    }
    apf_backend_install(b, &level->inverse, &full);
    level->dense = apf_arrays_vector(&level->arrays, level->size * (level->size + 1));
}

/* Gives a matrix, whose columns are points of `coarse`, the rows of the halo's ghosts too, and
 * local columns. */
static apflux_status widen(const apf_csr *matrix, const apf_halo *halo, apf_shares *coarse,
                           apf_csr *wide, apflux_error *error) {
    apf_csr_free(wide);
    APF_TRY(apf_halo_extend(halo, matrix, 0, matrix->rows + halo->in.count, wide, error));
    APF_TRY(apf_shares_reach(coarse, wide, error));
    return apf_shares_renumber(coarse, wide, true, error);
}

/* The halo of the entries in the ghosts' rows of `wide`. Each rank orders a row by its own numbers
 * for the columns. So the rows travel once more, with each entry's place in its owner's matrix for
 * its value. */
static apflux_status connect_entries(apf_level *level, apf_shares *coarse, const apf_csr *wide,
                                     apflux_error *error) {
    APF_SCRATCH(scratch);
    APF_CSR(places);
    APF_CSR(named);
    const apf_halo *rows = level->halo;
    apf_csr_copy(&places, wide);
    APF_TRY(apf_csr_end(&places, error));
    places.rows = (apf_index)level->size;
    places.pending = (size_t)places.start[places.rows];
    for (size_t k = 0; k < places.pending; k++)
        places.value[k] = (double)k;
    apf_copy *copy = APF_NEW(&scratch, apf_copy, wide->pending - places.pending);
    if (!copy)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_shares_renumber(coarse, &places, false, error));
    APF_TRY(widen(&places, rows, coarse, &named, error));
    apf_index count = 0;
    for (int rank = 0; rank < rows->team->size; rank++)
        for (apf_index i = rows->in.first[rank]; i < rows->in.first[rank + 1]; i++)
            for (apf_index k = named.start[rows->in.item[i]]; k < named.start[rows->in.item[i] + 1];
                 k++)
                copy[count++] = (apf_copy){k, rank, (apf_index)named.value[k]};
    APF_TRY(apf_halo_create(&level->galerkin.halo, rows->team, copy, count, error));
    level->galerkin.exchange =
        apf_exchange_create(level->arrays.backend, &level->galerkin.halo, apf_plain(0));
    return APFLUX_OK;
}

/* With several ranks: gives P, and then A P, the rows of the ghosts. P comes with the columns of
 * the whole, and all three leave with local ones. */
static apflux_status multiply_across(apf_level *level, const apf_csr *matrix, apf_shares *coarse,
                                     apf_csr *prolongation, apf_csr *wide, apf_csr *half,
                                     apflux_error *error) {
    APF_CSR(own_half);
    APF_TRY(widen(prolongation, level->halo, coarse, wide, error));
    APF_TRY(apf_csr_product(&own_half, matrix, wide, error));
    APF_TRY(apf_shares_renumber(coarse, &own_half, false, error));
    APF_TRY(widen(&own_half, level->halo, coarse, half, error));
    /* That has reached more coarse points, and so has changed their local numbers. */
    APF_TRY(widen(prolongation, level->halo, coarse, wide, error));
    APF_TRY(apf_shares_renumber(coarse, prolongation, true, error));
    return connect_entries(level, coarse, half, error);
}

/* Gives the next level its halo and its matrix, unless this one has no strong couplings left. */
static apflux_status coarsen(apf_backend *b, apf_level *level, const apf_csr *matrix,
                             apf_csr *coarse, apflux_error *error) {
    APF_CSR(prolongation);
    APF_CSR(wide);
    APF_CSR(half);
    APF_CSR(restriction);
    apf_shares shares APF_SCOPED(apf_shares_free) = {0};
    APF_TRY(apf_aggregate(&prolongation, &shares, matrix, level->halo, error));
    if (shares.whole == 0)
        return APFLUX_OK;
    const bool alone = level->halo->team->size == 1;
    const apf_csr *interpolation = alone ? &prolongation : &wide;
    APF_TRY(alone ? apf_csr_product(&half, matrix, &prolongation, error)
                  : multiply_across(level, matrix, &shares, &prolongation, &wide, &half, error));
    APF_TRY(apf_csr_transpose(&restriction, interpolation, error));
    restriction.rows = shares.own;
    restriction.pending = (size_t)restriction.start[shares.own];
    APF_TRY(apf_csr_product(coarse, &restriction, &half, error));
    level[1].halo = &level[1].own_halo;
    APF_TRY(apf_shares_halo(&shares, false, &level[1].own_halo, error));
    level->galerkin.interpolation = apf_arrays_sparse(&level->arrays, interpolation);
    level->galerkin.transposed = apf_arrays_sparse(&level->arrays, &restriction);
    level->galerkin.half = apf_arrays_sparse(&level->arrays, &half);
    apf_backend_install(b, &level->restriction, &restriction);
    apf_backend_install(b, &level->prolongation, &prolongation);
    return APFLUX_OK;
}

/* Finds where each entry of a rank's own rows lies in the whole matrix, and whence the others come.
 * `number` has each column's number in the whole. */
static apflux_status place_entries(apf_level *level, const apf_csr *matrix, const double *number,
                                   const apf_csr *whole, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_galerkin *g = &level->galerkin;
    apf_shares entries APF_SCOPED(apf_shares_free) = {0};
    apf_index *place = APF_NEW(&scratch, apf_index, matrix->pending);
    if (!place)
        return APF_NO_MEMORY(error);
    const apf_sparse view = {whole->start, whole->column, whole->value};
    for (apf_index i = 0; i < matrix->rows; i++)
        for (apf_index k = matrix->start[i]; k < matrix->start[i + 1]; k++)
            place[k] = (apf_index)(apf_sparse_entry(&view, (apf_index)number[i],
                                                    (apf_index)number[matrix->column[k]]) -
                                   view.value);
    g->entries = (apf_index)matrix->pending;
    g->whole_entry = apf_arrays_copy(&level->arrays, place, sizeof *place * matrix->pending);
    APF_TRY(apf_shares_create(&entries, level->halo->team, g->entries, error));
    APF_TRY(apf_shares_halo(&entries, true, &g->halo, error));
    g->exchange = apf_exchange_create(level->arrays.backend, &g->halo, apf_plain(0));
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
            apf_csr_place(&own, (apf_index)number[matrix->column[k]], matrix->value[k]);
        apf_csr_place(&prolongation, first + i, 1);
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
    APF_TRY(apf_halo_extend(&level[1].gathering, &own, first, shares->whole, whole, error));
    return place_entries(level, matrix, number, whole, error);
}

static apflux_status fill_level(apf_multigrid *multigrid, apf_level *level, apf_csr *matrix,
                                apf_csr *coarse, apflux_error *error) {
    apf_backend *b = multigrid->backend;
    apf_team *team = level->halo->team;
    apf_shares shares APF_SCOPED(apf_shares_free) = {0};
    APF_TRY(apf_shares_create(&shares, team, matrix->rows, error));
    const bool room = multigrid->count < APF_MAX_LEVELS;
    if (room && team->size > 1 && shares.whole <= WORTH_SHARING * team->size)
        return hand_to_all(multigrid, level, &shares, matrix, coarse, error);
    if (shares.whole <= SMALL && team->size == 1)
        install_inverse(b, level);
    else if (room)
        APF_TRY(coarsen(b, level, matrix, coarse, error));
    apf_backend_install(b, &level->matrix, matrix);
    return APFLUX_OK;
}

apflux_status apf_multigrid_create(apf_multigrid *multigrid, apf_backend *b, apf_csr *matrix,
                                   apf_sparse equations, const apf_halo *halo,
                                   apflux_error *error) {
    *multigrid = (apf_multigrid){
        .backend = b, .alone = {.size = 1}, .level = {{.halo = halo, .equations = equations}}};
    while (multigrid->count < APF_MAX_LEVELS && multigrid->level[multigrid->count].halo) {
        APF_CSR(fine);
        fine = *matrix;
        *matrix = (apf_csr){0};
        apf_level *level = &multigrid->level[multigrid->count++];
        level->arrays.backend = b;
        level->size = (size_t)fine.rows;
        level->columns = (size_t)fine.columns;
        if (multigrid->count > 1)
            level->equations = apf_arrays_sparse(&level->arrays, &fine);
        level->exchange = apf_exchange_create(b, level->halo, apf_plain(0));
        level->diagonal = apf_arrays_vector(&level->arrays, level->columns);
        level->right = apf_arrays_vector(&level->arrays, level->columns);
        level->solution = apf_arrays_vector(&level->arrays, level->columns);
        level->residual = apf_arrays_vector(&level->arrays, level->columns);
        APF_TRY(fill_level(multigrid, level, &fine, matrix, error));
        APF_TRY(apf_backend_status(b, error));
    }
    return APFLUX_OK;
}

void apf_multigrid_free(apf_multigrid *multigrid) {
    apf_backend *b = multigrid->backend;
    for (apf_level *level = multigrid->level; b && level < multigrid->level + APF_MAX_LEVELS;
         level++) {
        apf_exchange_free(&level->exchange);
        apf_exchange_free(&level->gather);
        apf_exchange_free(&level->galerkin.exchange);
        apf_halo_free(&level->own_halo);
        apf_halo_free(&level->gathering);
        apf_halo_free(&level->galerkin.halo);
        b->ops->matrix_free(b, level->matrix);
        b->ops->matrix_free(b, level->restriction);
        b->ops->matrix_free(b, level->prolongation);
        b->ops->matrix_free(b, level->inverse);
        apf_arrays_free(&level->arrays);
    }
    *multigrid = (apf_multigrid){0};
}
