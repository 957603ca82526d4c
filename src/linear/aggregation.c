#include "linear/aggregation.h"

#include <math.h>
#include <stdlib.h>

/* Keeps the negative couplings that are near the row's largest, and moves the others onto the
 * diagonal. Counting signs makes aggregates follow a skewed mesh's strong direction, and the two
 * sub-lattices of the unstabilised nodal scheme. */
static apflux_status filter(apf_csr *strong, const apf_csr *a, apflux_error *error) {

    apf_csr_begin(strong, a->columns);
    for (apf_index i = 0; i < a->rows; i++) {
        double largest = 0, diagonal = 0, lumped = 0, kept = 0;
        for (apf_index k = a->start[i]; k < a->start[i + 1]; k++)
            if (a->column[k] == i)
                diagonal = a->value[k];
            else
                largest = fmax(largest, -a->value[k]);
        const double threshold = fmax(0.4 * largest, 0.01 * fabs(diagonal));
        for (apf_index k = a->start[i]; k < a->start[i + 1]; k++)
            if (a->column[k] != i && -a->value[k] >= threshold) {
                apf_csr_add(strong, a->column[k], a->value[k]);
                kept -= a->value[k];
            } else {
                lumped += a->value[k];
            }
        apf_csr_add(strong, i, fmax(lumped, kept));
        apf_csr_end_row(strong);
    }
    return apf_csr_end(strong, error);
}

/* Where a row's ghosts start. */
static apf_index own_end(const apf_csr *matrix, apf_index i) {
    apf_index end = matrix->start[i + 1];
    while (end > matrix->start[i] && matrix->column[end - 1] >= matrix->rows)
        end--;
    return end;
}

/* Seeds an aggregate at each point whose strong neighbours are all free; the other points join
 * their strongest neighbour's. Returns the count. Aggregates are numbered from 1, and 0 is none. */
static apf_index group_points(const apf_csr *strong, apf_index *group) {
    apf_index count = 0;
    for (apf_index i = 0; i < strong->rows; i++) {
        const apf_index end = own_end(strong, i);
        bool free_seed = end - strong->start[i] > 1;
        for (apf_index k = strong->start[i]; k < end; k++)
            free_seed &= group[strong->column[k]] == 0;
        count += free_seed;
        for (apf_index k = strong->start[i]; free_seed && k < end; k++)
            group[strong->column[k]] = count;
    }
    /* Joiners are marked by a negative number for now, so that nobody joins through them. */
    for (apf_index i = 0; i < strong->rows; i++) {
        double best = 0;
        for (apf_index k = strong->start[i]; group[i] <= 0 && k < strong->start[i + 1]; k++)
            if (group[strong->column[k]] > 0 && strong->value[k] < best) {
                best = strong->value[k];
                group[i] = -group[strong->column[k]];
            }
    }
    for (apf_index i = 0; i < strong->rows; i++)
        group[i] = abs(group[i]);
    return count;
}

apflux_status apf_aggregate(apf_csr *prolongation, apf_shares *coarse, const apf_csr *matrix,
                            const apf_halo *halo, apflux_error *error) {
    APF_SCRATCH(scratch);
    APF_CSR(strong);
    APF_TRY(filter(&strong, matrix, error));
    apf_index *group = APF_NEW(&scratch, apf_index, matrix->columns);
    double *number = APF_NEW(&scratch, double, matrix->columns);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_shares_create(coarse, halo->team, group_points(&strong, group), error));
    for (apf_index i = 0; i < matrix->rows; i++)
        number[i] = group[i] ? coarse->first[halo->team->rank] + group[i] : 0;
    APF_TRY(apf_halo_update(halo, number, error));
    for (apf_index i = 0; i < matrix->columns; i++)
        group[i] = (apf_index)number[i];
    apf_csr_begin(prolongation, coarse->whole);
    /* One Jacobi step on the aggregates' indicator functions. The filtered matrix is diagonally
     * dominant, so its radius is at most 2, and 2/3 is the usual 4 / (3 radius). */
    const double omega = 2.0 / 3;
    for (apf_index i = 0; i < matrix->rows; i++) {
        const double scale = omega / apf_csr_entry(&strong, i, i);
        for (apf_index k = strong.start[i]; k < strong.start[i + 1]; k++)
            if (group[strong.column[k]])
                apf_csr_add(prolongation, group[strong.column[k]] - 1,
                            (strong.column[k] == i) - scale * strong.value[k]);
        apf_csr_end_row(prolongation);
    }
    return apf_csr_end(prolongation, error);
}
