/* One step of an iteration for (I - step K)^-1 (inertia I - step L) x = b, with inertia 1 for a
 * time step and 0 for a steady solve. It is a series of corrections to x, each from a fresh
 * residual. See "The preconditioner" in docs/implicit.md. */
#ifndef APF_PRECONDITIONER_H
#define APF_PRECONDITIONER_H

#include "linear/multigrid.h"
#include "time/sweep.h"

typedef struct apf_equations {
    double step, inertia;
    bool singular; /* nothing fixes the level of p */
} apf_equations;

typedef struct apf_preconditioner {
    const apf_operator *op;
    apf_arrays arrays;
    apf_state_tables state;
    /* These undo the division by I - step K, and divide by a diagonal block: that of the
     * smoothings, and that of the sweep's rows. */
    const apf_cell_factors *smoothing, *feeding;
    bool streams; /* more leaves some cell through its edges than is removed in it */
    apf_sweep sweep;
    apf_matrix *gather; /* from a residual to the right side for p */
    apf_multigrid multigrid;
    double *row; /* one cell's values */
} apf_preconditioner;

/* It has the sweep if `may_sweep` and there are thin cells. It must not move. Free it even after a
 * failure. */
apflux_status apf_preconditioner_create(apf_preconditioner *pc, const apf_operator *op,
                                        apf_equations equations, bool may_sweep,
                                        apflux_error *error);
int apf_preconditioner_corrections(const apf_preconditioner *pc);
/* to = from + correction k, for the residual of `from`, which may be overwritten. `to` may be
 * either of the others. */
void apf_preconditioner_correct(apf_preconditioner *pc, int k, double *residual, const double *from,
                                double *to);
/* Adds an isotropic density to every cell of a state; and one cell's values from the host, unless
 * `row` is NULL. */
void apf_preconditioner_add_uniform(const apf_preconditioner *pc, double density, double *row,
                                    double *state);
void apf_preconditioner_free(apf_preconditioner *pc);
/* What it holds with the sweep, and the greatest index in that. */
double apf_preconditioner_bytes(const apf_operator *op);
double apf_preconditioner_entries(const apf_operator *op);

#endif
