/* The discrete operator on a back end, in either form, with the vectors that it acts on. */
#ifndef APF_OPERATOR_H
#define APF_OPERATOR_H

#include "operator/axis_filter.h"
#include "operator/group_coupling.h"
#include "operator/matrix_free.h"
#include "operator/stages.h"

typedef struct apf_assembled apf_assembled;

typedef struct apf_operator {
    apf_problem *problem;
    apf_backend *backend;
    bool matrix_free;
    apf_layout layout; /* of the rank's own cells, which the ghosts follow */
    apf_exchange exchange;
    size_t length;   /* of the part of a state that belongs to the cells */
    size_t capacity; /* with the few values after it that vector loops may read */

    apf_coefficients coefficients;
    apf_forcing forcing;
    apf_tallies tallies; /* those of all the groups together */
    bool owns_tallies;
    apf_axis_cells axis;
    apf_group_coupling coupling;

    /* One of the two forms. */
    apf_matrix_free stencil;
    apf_assembled *assembled;
    uint32_t medium_version; /* of the coefficients, that the form has taken up */
    uint32_t revision;       /* counts those, and the changes of the emission */
} apf_operator;

/* Chooses the form and the layout. Allocates nothing. */
void apf_operator_plan(apf_operator *op, apf_problem *problem, apf_backend *backend);
/* What it will hold on the back end, without any state. On the host, that includes the arrays that
 * it shares with the problem. */
double apf_operator_bytes(const apf_operator *op);
/* After planning. It borrows what the groups have in common from the `lender`, unless that is NULL.
 * It must not move. Free it even after a failure. */
apflux_status apf_operator_create(apf_operator *op, const apf_operator *lender,
                                  apflux_error *error);
/* For the operator of apf_problem_stand_in(): takes on a group's fields. It then needs an update.
 */
void apf_operator_take_group(apf_operator *op, int group);
/* Takes up whatever has changed in the coefficients. Call it before the first stage too. */
apflux_status apf_operator_update(apf_operator *op, apflux_error *error);
/* The same after a change of the medium's `density_absorption` alone. */
apflux_status apf_operator_take_emission(apf_operator *op, apflux_error *error);
void apf_operator_free(apf_operator *op);

/* Room to keep the operator's tallies in. A copy from tallies that are NULL makes zeros. */
apf_tallies apf_tallies_create(const apf_operator *op, apf_arrays *arrays);
void apf_tallies_copy(const apf_operator *op, apf_tallies to, apf_tallies from);

/* Brings the ghosts of `in` up to date; for implicit methods, it then sets them to zero, so that
 * inner products count each cell once. */
void apf_operator_stage(apf_operator *op, apf_stage stage);
/* Whether a stage so far has given a state that is not finite. A device may tell a few stages late.
 */
bool apf_operator_fault(apf_operator *op, apf_fault *fault);

/* For each cell, on the back end. */
static inline const double *apf_operator_volume(const apf_operator *op) {
    return op->coefficients.scheme.grid.volume;
}

/* The position in a state of value i of a cell. */
static inline size_t apf_operator_place(const apf_operator *op, apf_index cell, int i) {
    const size_t tile = op->layout.tiled ? (size_t)op->backend->ops->tile : 1;
    return ((size_t)cell / tile * (size_t)op->layout.width + (size_t)i) * tile +
           (size_t)cell % tile;
}

/* Between a cell's own variables and its row in a state. */
void apf_operator_pack(const apf_operator *op, const double *own, double *row);
void apf_operator_unpack(const apf_operator *op, const double *row, double *own);

/* The assembled form, from assembled.c. The host makes it anew for each change. */
apflux_status apf_assembled_create(apf_operator *op, apflux_error *error);
void apf_assembled_free(apf_operator *op);
void apf_assembled_stage(apf_operator *op, const apf_stage *stage);
/* Adds u, two values a cell, to `current`. Only for a model whose state lacks it. */
void apf_assembled_current(apf_operator *op, double *state, double *current);
bool apf_assembled_fault(const apf_operator *op, apf_fault *fault);

#endif
