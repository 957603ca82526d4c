/* The multigroup cross-sections of one material, per unit length, and the files that hold them.
 * Groups count from 0 here, and from 1 in messages about a case. */
#ifndef APF_CROSS_SECTIONS_H
#define APF_CROSS_SECTIONS_H

#include "base/pool.h"

enum { APF_MAX_ENERGY_GROUPS = 4096, APF_MAX_DEGREE = 255 };

/* One Legendre moment of the scattering from one group into another, with no factor 2 l + 1. */
typedef struct apf_transfer {
    int degree, from, to;
    double value;
} apf_transfer;

/* Fission in group g gives group h the sum, over the terms, of nu_fission[g] chi[h]. There is more
 * than one term if the spectrum depends on g. */
typedef struct apf_fission {
    int terms;
    double *nu_fission, *chi; /* a row of groups for each term */
    double *rate;             /* sigma_f for each group; NULL if it is not known */
} apf_fission;

typedef struct apf_cross_sections {
    int groups;
    double *total;
    apf_transfer *transfer; /* those that are not zero, in any order */
    size_t transfer_count, transfer_capacity;
    apf_fission fission;
    double *edges;         /* one more than the groups, and in their order; or NULL */
    double *inverse_speed; /* or NULL. It is 0 in a group for which it is not known. */
    bool microscopic;      /* the values are for one nucleus */
} apf_cross_sections;

/* Which material of a file to read. Either may be left open, if the file has only one. */
typedef struct apf_library_choice {
    const char *name;
    double temperature; /* in kelvin, or negative */
} apf_library_choice;

/* Tells the format from the content. The set's arrays come from `pool`. */
apflux_status apf_cross_sections_read(apf_cross_sections *set, const char *path,
                                      apf_library_choice choice, apf_pool *pool,
                                      apflux_error *error);
/* OpenSn's text. A zero byte follows it. */
apflux_status apf_opensn_read(apf_cross_sections *set, const char *path, const char *text,
                              size_t size, apf_pool *pool, apflux_error *error);
/* OpenMC's mgxs.h5. */
apflux_status apf_openmc_read(apf_cross_sections *set, const char *path, apf_library_choice choice,
                              apf_pool *pool, apflux_error *error);

/* These two fail as the pool does. */
void apf_cross_sections_add(apf_cross_sections *set, apf_transfer transfer, apf_pool *pool);
/* Adds a term, unless `nu_fission` is all zero. `chi` is scaled to a sum of 1. False if it has no
 * positive sum. */
bool apf_fission_add(apf_fission *fission, int groups, const double *nu_fission, const double *chi,
                     apf_pool *pool);
/* The same for a matrix with a row for each group that causes fission. */
void apf_fission_add_matrix(apf_fission *fission, int groups, const double *matrix, apf_pool *pool);
/* Multiplies all the cross-sections by a density. */
void apf_cross_sections_scale(apf_cross_sections *set, double factor);

#endif
