/* Algebraic multigrid for a scalar diffusion-like matrix. The hierarchy is built on the host. The
 * cycle is made of the back end's sparse products and sums, so it runs wherever they do.
 *
 * The fine levels are shared among the ranks. Once a level is small, each rank gets all of it, and
 * goes on alone. So the coarse levels span the whole mesh, whatever the number of ranks. */
#ifndef APF_MULTIGRID_H
#define APF_MULTIGRID_H

#include "backend/exchange.h"

enum { APF_MAX_LEVELS = 24 };

/* Every level's equations are divided by their diagonal. */
typedef struct apf_level {
    size_t size; /* its own points; the vectors have the ghosts after them */
    double radius;
    const apf_halo *halo;
    apf_halo own_halo, gathering; /* the second, if not empty, completes `right` on the first level
                                     that is whole */
    apf_exchange exchange, gather;
    apf_matrix *matrix; /* NULL on a level that is only handed to all the ranks */
    apf_matrix *restriction, *prolongation;
    apf_matrix *inverse; /* dense, on a last level that is small */
    double *right, *solution, *residual;
} apf_level;

typedef struct apf_multigrid {
    apf_backend *backend;
    apf_team alone;
    int count;
    apf_level level[APF_MAX_LEVELS];
} apf_multigrid;

/* Takes the content of `matrix`, which has columns for the ghosts of `halo`. The hierarchy must not
 * move. Free the hierarchy even after a failure. */
apflux_status apf_multigrid_create(apf_multigrid *multigrid, apf_backend *backend, apf_csr *matrix,
                                   const apf_halo *halo, apflux_error *error);
/* From level[0].right, which is the right side divided by the diagonal, to level[0].solution. It is
 * one fixed linear map. Call it after a meeting. */
void apf_multigrid_cycle(apf_multigrid *multigrid);
/* Whether the finest level's matrix is far from diagonally dominant, as it is on skewed cells. A
 * cycle then leaves much more of the error. */
bool apf_multigrid_is_skewed(const apf_multigrid *multigrid);
void apf_multigrid_free(apf_multigrid *multigrid);

#endif
