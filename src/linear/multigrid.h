/* Algebraic multigrid for a scalar diffusion-like matrix. The hierarchy is built on the host. The
 * cycle is made of the back end's sparse products and sums, so it runs wherever they do. */
#ifndef APF_MULTIGRID_H
#define APF_MULTIGRID_H

#include "backend/backend.h"

enum { APF_MAX_LEVELS = 24 };

/* Every level's equations are divided by their diagonal. */
typedef struct apf_level {
    size_t size;
    double radius;
    apf_matrix *matrix, *restriction, *prolongation;
    apf_matrix *inverse; /* dense, on a last level that is small */
    double *right, *solution, *residual;
} apf_level;

typedef struct apf_multigrid {
    apf_backend *backend;
    int count;
    apf_level level[APF_MAX_LEVELS];
} apf_multigrid;

/* Takes the content of `matrix`. Free the hierarchy even after a failure. */
apflux_status apf_multigrid_create(apf_multigrid *multigrid, apf_backend *backend, apf_csr *matrix,
                                   apflux_error *error);
/* From level[0].right, which is the right side divided by the diagonal, to level[0].solution. It is
 * one fixed linear map. */
void apf_multigrid_cycle(apf_multigrid *multigrid);
void apf_multigrid_free(apf_multigrid *multigrid);

#endif
