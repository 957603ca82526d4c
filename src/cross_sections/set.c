#include "cross_sections/set.h"

#include "base/file.h"

#include <string.h>

void apf_cross_sections_add(apf_cross_sections *set, apf_transfer transfer, apf_pool *pool) {
    if (transfer.value != 0 &&
        APF_GROW(pool, set->transfer, set->transfer_capacity, set->transfer_count + 1))
        set->transfer[set->transfer_count++] = transfer;
}

static double sum_of(const double *values, int count) {
    double sum = 0;
    for (int k = 0; k < count; k++)
        sum += values[k];
    return sum;
}

/* Makes room for more terms, and gives the place of the first in both arrays. */
static size_t reserve_terms(apf_fission *fission, int groups, int more, apf_pool *pool) {
    const size_t used = (size_t)fission->terms * (size_t)groups;
    double **arrays[] = {&fission->nu_fission, &fission->chi};
    for (size_t k = 0; k < APF_COUNT(arrays); k++) {
        double *longer = APF_NEW(pool, double, used + (size_t)more * (size_t)groups);
        if (longer && used) {
            memcpy(longer, *arrays[k], sizeof(double) * used);
            apf_pool_release(pool, *arrays[k]);
        }
        *arrays[k] = longer ? longer : *arrays[k];
    }
    return used;
}

bool apf_fission_add(apf_fission *fission, int groups, const double *nu_fission, const double *chi,
                     apf_pool *pool) {
    if (!(sum_of(nu_fission, groups) > 0))
        return true;
    const double sum = chi ? sum_of(chi, groups) : 0;
    if (!chi || !(sum > 0))
        return false;
    const size_t first = reserve_terms(fission, groups, 1, pool);
    for (int g = 0; g < groups && !pool->failed; g++) {
        fission->nu_fission[first + (size_t)g] = nu_fission[g];
        fission->chi[first + (size_t)g] = chi[g] / sum;
    }
    fission->terms += !pool->failed;
    return true;
}

void apf_fission_add_matrix(apf_fission *fission, int groups, const double *matrix,
                            apf_pool *pool) {
    const size_t n = (size_t)groups;
    size_t next = reserve_terms(fission, groups, groups, pool);
    for (size_t from = 0; from < n && !pool->failed; from++) {
        const double sum = sum_of(matrix + from * n, groups);
        if (!(sum > 0))
            continue;
        fission->nu_fission[next + from] = sum;
        for (size_t to = 0; to < n; to++)
            fission->chi[next + to] = matrix[from * n + to] / sum;
        fission->terms++;
        next += n;
    }
}

void apf_cross_sections_scale(apf_cross_sections *set, double factor) {
    for (int g = 0; g < set->groups; g++) {
        set->total[g] *= factor;
        if (set->fission.rate)
            set->fission.rate[g] *= factor;
    }
    for (size_t k = 0; k < set->transfer_count; k++)
        set->transfer[k].value *= factor;
    for (size_t k = 0; k < (size_t)set->fission.terms * (size_t)set->groups; k++)
        set->fission.nu_fission[k] *= factor;
}

static bool is_hdf5(const char *path) {
    static const char signature[] = "\x89HDF";
    char start[sizeof signature - 1];
    FILE *file = fopen(path, "rb");
    if (!file)
        return false;
    const bool found =
        fread(start, sizeof start, 1, file) == 1 && memcmp(start, signature, sizeof start) == 0;
    (void)fclose(file);
    return found;
}

apflux_status apf_cross_sections_read(apf_cross_sections *set, const char *path,
                                      apf_library_choice choice, apf_pool *pool,
                                      apflux_error *error) {
    const size_t most_text = (size_t)1 << 30;
    APF_SCRATCH(scratch);
    if (is_hdf5(path))
        return apf_openmc_read(set, path, choice, pool, error);
    char *text = NULL;
    size_t size = 0;
    APF_TRY(apf_file_read(path, most_text, &scratch, &text, &size, error));
    APF_TRY(apf_opensn_read(set, path, text, size, pool, error));
    if (choice.name || choice.temperature >= 0)
        return APF_REFUSE(error,
                          "%s: this file holds one material, with no name and no temperature; "
                          "give only 'file'",
                          path);
    return APFLUX_OK;
}
