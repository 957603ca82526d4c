#include "linear/shares.h"

#include "base/sorted.h"

apflux_status apf_shares_create(apf_shares *shares, apf_team *team, apf_index own,
                                apflux_error *error) {
    *shares = (apf_shares){.team = team, .own = own};
    double *count = APF_NEW(&shares->pool, double, team->size);
    shares->first = APF_NEW(&shares->pool, apf_index, team->size + 1);
    if (!APF_GROW(&shares->pool, shares->ghost, shares->ghost_capacity, 1))
        return APF_NO_MEMORY(error);
    count[team->rank] = own;
    APF_TRY(apf_team_combine(team, APF_SUM, count, (size_t)team->size, error));
    for (int r = 0; r < team->size; r++)
        shares->first[r + 1] = shares->first[r] + (apf_index)count[r];
    shares->whole = shares->first[team->size];
    return APFLUX_OK;
}

void apf_shares_free(apf_shares *shares) {
    apf_pool_free(&shares->pool);
}

static bool is_own(const apf_shares *shares, apf_index point) {
    return point >= shares->first[shares->team->rank] &&
           point < shares->first[shares->team->rank + 1];
}

apflux_status apf_shares_reach(apf_shares *shares, const apf_csr *matrix, apflux_error *error) {
    for (size_t k = 0; k < matrix->pending; k++) {
        if (is_own(shares, matrix->column[k]))
            continue;
        if (!APF_GROW(&shares->pool, shares->ghost, shares->ghost_capacity,
                      shares->ghost_count + 1))
            return APF_NO_MEMORY(error);
        shares->ghost[shares->ghost_count++] = matrix->column[k];
    }
    shares->ghost_count = apf_sort_distinct(shares->ghost, shares->ghost_count);
    return APFLUX_OK;
}

apflux_status apf_shares_renumber(const apf_shares *shares, apf_csr *matrix, bool to_local,
                                  apflux_error *error) {
    const apf_index first = shares->first[shares->team->rank], own = shares->own;
    APF_CSR(old);
    old = *matrix;
    apf_csr_begin(matrix, to_local ? own + (apf_index)shares->ghost_count : shares->whole);
    for (apf_index i = 0; i < old.rows; i++) {
        for (apf_index k = old.start[i]; k < old.start[i + 1]; k++) {
            const apf_index column = old.column[k];
            apf_csr_place(
                matrix,
                !to_local ? (column < own ? first + column : shares->ghost[column - own])
                : is_own(shares, column)
                    ? column - first
                    : own + (apf_index)apf_count_below(shares->ghost, shares->ghost_count, column),
                old.value[k]);
        }
        apf_csr_end_row(matrix);
    }
    return apf_csr_end(matrix, error);
}

apflux_status apf_shares_halo(const apf_shares *shares, bool everything, apf_halo *halo,
                              apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_index first = shares->first[shares->team->rank],
                    count =
                        everything ? shares->whole - shares->own : (apf_index)shares->ghost_count;
    apf_copy *copy = APF_NEW(&scratch, apf_copy, count);
    if (!copy)
        return APF_NO_MEMORY(error);
    for (apf_index k = 0, rank = 0; k < count; k++) {
        const apf_index point = !everything ? shares->ghost[k] : k < first ? k : k + shares->own;
        while (point >= shares->first[rank + 1])
            rank++;
        copy[k] = (apf_copy){everything ? point : shares->own + k, rank,
                             everything ? point : point - shares->first[rank]};
    }
    return apf_halo_create(halo, shares->team, copy, count, error);
}
