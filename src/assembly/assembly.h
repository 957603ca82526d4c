/* The operator as sparse matrices, built straight from the formulas. Unknown i of cell j, in the
 * moment basis, is number j n + i. No flux code is shared with kernels/. */
#ifndef APF_ASSEMBLY_H
#define APF_ASSEMBLY_H

#include "problem/problem.h"

/* An affine map of the state: state * V + inflow * (the inflow of apf_inflow). */
typedef struct apf_affine {
    apf_csr state, inflow;
} apf_affine;

typedef struct apf_assembly {
    apf_affine flux;    /* E: all of L but its stiff cell-local part */
    apf_affine leak;    /* the flow out through each half of each wall */
    apf_affine current; /* u in each cell, for a model whose state lacks it */
    apf_csr stiff;      /* K: diagonal, but for a 2 x 2 block on u */
} apf_assembly;

/* Free the result even after a failure. The model must have its moments, and the problem's view all
 * the scheme's arrays. */
apflux_status apf_assemble(apf_assembly *assembly, const apf_problem *problem, apflux_error *error);
void apf_assembly_free(apf_assembly *assembly);
/* An upper estimate of the entries in `flux`. */
double apf_assembly_entries(const apf_problem *problem);

#endif
