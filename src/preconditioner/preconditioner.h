/* One step of an iteration for (I - step K)^-1 (inertia I - step L) x = b, with inertia 1 for a
 * time step and 0 for a steady solve. It is a series of corrections to x, each from a fresh
 * residual. See "The preconditioner" in docs/implicit.md.
 *
 * Its layout, which the host makes, is the multigrid's aggregates and patterns and the sweep's
 * order. Its values are made on the back end, and serve any medium, nodes and step. */
#ifndef APF_PRECONDITIONER_H
#define APF_PRECONDITIONER_H

#include "linear/multigrid.h"
#include "preconditioner/sweep.h"

typedef struct apf_equations {
    double step, inertia;
    bool singular; /* nothing fixes the level of p */
} apf_equations;

typedef struct apf_preconditioner {
    apf_operator *op;
    apf_arrays arrays;
    apf_state_tables state;
    apf_recipe recipe;
    bool streams; /* more leaves some cell through its edges than is removed in it */
    apf_sweep sweep;
    apf_multigrid multigrid;
    double *row; /* one cell's values */
} apf_preconditioner;

/* Lays it out for these equations, and makes its values. It has the sweep if `may_sweep` and there
 * are thin cells. It must not move. Free it even after a failure. */
apflux_status apf_preconditioner_create(apf_preconditioner *pc, apf_operator *op,
                                        apf_equations equations, bool may_sweep,
                                        apflux_error *error);
/* Makes its values for other equations, or for the operator as it is now. False if it must be
 * created anew instead, as they gain or lose the sweep. */
bool apf_preconditioner_refresh(apf_preconditioner *pc, apf_equations equations);
/* Whether it could be refreshed for them. It must be, before it is used again. */
bool apf_preconditioner_suits(apf_preconditioner *pc, apf_equations equations);
int apf_preconditioner_corrections(const apf_preconditioner *pc);
/* to = from + correction k, for the residual of `from`, which may be overwritten. `to` may be
 * either of the others. */
void apf_preconditioner_correct(apf_preconditioner *pc, int k, double *residual, const double *from,
                                double *to);
/* Adds an isotropic density to every cell of a state; and one cell's values from the host, unless
 * `row` is NULL. */
void apf_preconditioner_add_uniform(const apf_preconditioner *pc, double density, const double *row,
                                    double *state);
void apf_preconditioner_free(apf_preconditioner *pc);
/* What it holds with the sweep, and the greatest index in that. */
double apf_preconditioner_bytes(const apf_operator *op);
double apf_preconditioner_entries(const apf_operator *op);

#endif
