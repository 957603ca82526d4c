/* The parts of the operator L that the preconditioner of implicit solves is made from. For the
 * blended scheme, the terms of dp/dt are those of the first-order one. */
#ifndef APF_DENSITY_BLOCK_H
#define APF_DENSITY_BLOCK_H

#include "scheme/nodal.h"

typedef struct apf_density_block {
    apf_pool pool;
    /* The terms of area * dp/dt, without absorption: in p, and in u with two columns a cell. */
    apf_csr on_density, on_flux;
    /* For each cell, the rates of decay that its own unknowns cause. */
    apf_mat *drag;       /* of u, in K */
    apf_mat *flux;       /* of u, in all of L */
    double *viscosity;   /* of the other unknowns, in E */
    double *streaming;   /* what that would be for the whole system's flux, at the top speed */
    double *whole_share; /* the cell's mean theta_e: how far p has that viscosity too */
    double *thin; /* for each vertex: theta_r, or what it would be if the scheme were blended */
} apf_density_block;

apflux_status apf_density_block_create(apf_density_block *block, const apf_nodal *nodal,
                                       apflux_error *error);
void apf_density_block_free(apf_density_block *block);

/* The mean of `thin` on a corner's edge. */
static inline double apf_density_block_thinness(const apf_density_block *block,
                                                const apf_grid *grid, apf_index corner) {
    return (block->thin[grid->vertex[corner]] +
            block->thin[grid->vertex[apf_grid_next(grid, corner)]]) /
           2;
}

#endif
