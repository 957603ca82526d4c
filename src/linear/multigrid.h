/* Algebraic multigrid for a scalar diffusion-like matrix. The host lays the hierarchy out: its
 * aggregates, its interpolations and the pattern of every matrix. The values of the coarse matrices
 * are made on the back end, and can be made again when the fine one has new values. The cycle is
 * made of the back end's sparse products and sums, so it runs wherever they do.
 *
 * The fine levels are shared among the ranks. Once a level is small, each rank gets all of it, and
 * goes on alone. So the coarse levels span the whole mesh, whatever the number of ranks. */
#ifndef APF_MULTIGRID_H
#define APF_MULTIGRID_H

#include "backend/arrays.h"
#include "backend/exchange.h"

enum { APF_MAX_LEVELS = 24 };

/* What the next level's equations are made from: P^T (A P). */
typedef struct apf_galerkin {
    apf_sparse interpolation; /* P, with rows for the ghosts too */
    apf_sparse transposed;    /* P^T, for the rank's own coarse points */
    apf_sparse half;          /* A P, with rows for the ghosts too */
    /* On a level that is only handed to all the ranks: the place of each of its entries in the next
     * level's equations. */
    const apf_index *whole_entry;
    apf_index entries;
    /* Of the entries that other ranks make: those of `half`, or else of the next level. */
    apf_halo halo;
    apf_exchange exchange;
} apf_galerkin;

typedef struct apf_level {
    size_t size, columns; /* its own points; and those with the ghosts after them */
    const apf_halo *halo;
    apf_halo own_halo;
    apf_halo gathering; /* if not empty, completes `right` on the first level that is whole */
    apf_exchange exchange, gather;

    apf_arrays arrays;
    apf_sparse equations; /* as they are given */
    apf_galerkin galerkin;
    double *diagonal;
    double *dense; /* work space for the inverse */

    /* The cycle works with the equations divided by their diagonal. */
    apf_matrix *matrix; /* NULL on a level that is only handed to all the ranks */
    apf_matrix *restriction, *prolongation;
    apf_matrix *inverse; /* dense, on a last level that is small */
    double radius;       /* the spectral radius of `matrix`, from above */
    double *right, *solution, *residual;
} apf_level;

typedef struct apf_multigrid {
    apf_backend *backend;
    apf_team alone;
    int count;
    apf_level level[APF_MAX_LEVELS];
} apf_multigrid;

/* Lays the hierarchy out for `matrix`, whose content it takes. That has columns for the ghosts of
 * `halo`, and `equations` is the same matrix on the back end. The hierarchy must not move. Free it
 * even after a failure. */
apflux_status apf_multigrid_create(apf_multigrid *multigrid, apf_backend *backend, apf_csr *matrix,
                                   apf_sparse equations, const apf_halo *halo, apflux_error *error);
/* Takes up the present values of those `equations`. Call it before the first cycle too. */
void apf_multigrid_refresh(apf_multigrid *multigrid);
/* From level[0].right, which is the right side divided by the diagonal, to level[0].solution. It is
 * one fixed linear map. Call it after a meeting. */
void apf_multigrid_cycle(apf_multigrid *multigrid);
/* Whether the finest level's matrix is far from diagonally dominant, as it is on skewed cells. A
 * cycle then leaves much more of the error. */
bool apf_multigrid_is_skewed(const apf_multigrid *multigrid);
void apf_multigrid_free(apf_multigrid *multigrid);

#endif
