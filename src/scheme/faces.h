/* The faces of a cell, as kernels/packed.h defines them. Without a limiter, the second-order
 * Rusanov flux is linear in the cells that the slopes reach, and so folds into a longer list of
 * faces. */
#ifndef APF_SCHEME_FACES_H
#define APF_SCHEME_FACES_H

#include "scheme/tables.h"

typedef struct apf_face {
    double whole[3], second[3]; /* x, y and the viscosity; and their second-order part */
    apf_index neighbour;
} apf_face;

typedef struct apf_faces {
    apf_pool *pool; /* which keeps a failure */
    const apf_nodal *nodal;
    const apf_tables *tables;
    bool blank; /* only the first-order neighbours are wanted, and not their weights */
    apf_face *face;
    size_t first, count, capacity; /* `first` is the last cell's */
} apf_faces;

/* Appends those of a cell, and returns its own first-order viscosity. */
double apf_faces_add_cell(apf_faces *list, apf_index j);

#endif
