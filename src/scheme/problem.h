/* A case laid on its mesh: the grid, the model, the walls and the coefficients of each cell. */
#ifndef APF_PROBLEM_H
#define APF_PROBLEM_H

#include "mesh/grid.h"
#include "model/model.h"
#include "ranks/halo.h"

typedef struct apf_problem {
    apf_pool pool;
    apf_case spec;
    apf_mesh mesh;
    apf_grid grid;
    apf_model model;
    apf_team *team;
    apf_halo halo; /* of the cells */
    int threads;   /* for set-up work */

    const apf_boundary_spec **wall;       /* the condition on each wall */
    const apf_group **material_region;    /* NULL where a material names none */
    double *property[APF_PROPERTY_COUNT]; /* for each cell of the grid, as the case gives it */
    double *inflow;                       /* laid out as apf_ledger.inflow */
    double *entering; /* for each boundary of the case: its inflow per unit of the field, in own
                         variables */
    double *overlap;  /* gamma, for each open wall */
    double *filter;   /* a fixed rate of decay for each moment */
    bool given[APF_PROPERTY_COUNT];      /* by the caller, so that the case no longer sets it */
    bool opacity_varies, forcing_varies; /* in time */
    bool source_varies;
    bool signed_data;    /* this rank has met a negative source, inflow or initial value */
    bool has_surfaces;   /* on any rank */
    uint8_t *edge_marks; /* for each corner, if there are surfaces: see surfaces.h */
} apf_problem;

/* Evaluates the coefficients at time 0. The problem must not move; free it even after a failure. */
apflux_status apf_problem_create(apf_problem *problem, const apf_document *document, apf_team *team,
                                 const apflux_options *options, apflux_error *error);
void apf_problem_free(apf_problem *problem);

apflux_status apf_problem_update_opacity(apf_problem *problem, double time, apflux_error *error);
/* A step of apf_problem_create(). */
apflux_status apf_problem_assign_materials(apf_problem *problem, const apflux_options *options,
                                           apflux_error *error);
/* Whether entry m of the case's materials selects the cell. */
bool apf_material_holds(const apf_problem *problem, int m, apf_index cell, double time);
/* Puts the whole mesh's nodes at new places, or refuses them and leaves the geometry as it was.
 * Cells keep their coefficients. */
apflux_status apf_problem_move(apf_problem *problem, const double *xy, double time,
                               apflux_error *error);
apflux_status apf_problem_update_inflow(apf_problem *problem, double time, apflux_error *error);
/* Sources and inflow. */
apflux_status apf_problem_update_forcing(apf_problem *problem, double time, apflux_error *error);

enum { APF_CELL_NAME = 128 };
/* Gives every rank the name of a cell of the mesh. The ranks that do not have it pass -1. */
apflux_status apf_problem_name_cell(const apf_problem *problem, apf_index cell,
                                    char name[APF_CELL_NAME], apflux_error *error);

/* Starts the problem's initial data, and then gives each cell's own variables. */
typedef struct apf_initial {
    apf_problem *problem;
    double point_density; /* in the cells that hold the point source */
} apf_initial;
apflux_status apf_initial_prepare(apf_initial *initial, apf_problem *problem, apflux_error *error);
apflux_status apf_initial_cell(const apf_initial *initial, apf_index cell, double *own,
                               apflux_error *error);

apflux_status apf_beam_shape(apf_problem *problem, const apf_boundary_spec *boundary, double *own,
                             apflux_error *error);

static inline const double *apf_wall_entering(const apf_problem *problem, apf_index wall) {
    return problem->entering +
           (problem->wall[wall] - problem->spec.boundaries) * problem->model.unknowns;
}

static inline bool apf_wall_reflects(const apf_problem *problem, apf_index wall) {
    return problem->wall[wall]->kind == APF_REFLECTIVE;
}

/* Whether no net current crosses the wall: it is a mirror, or white. */
static inline bool apf_wall_is_closed(const apf_problem *problem, apf_index wall) {
    return apf_wall_reflects(problem, wall) || problem->wall[wall]->albedo == 1;
}

/* n . v is the wall's density over this, at an open wall that lets nothing in: Marshak's condition,
 * with the share that the wall returns. */
static inline double apf_wall_resistance(const apf_problem *problem, apf_index wall) {
    const double albedo = problem->wall[wall]->albedo;
    return (1 + albedo) / ((1 - albedo) * problem->overlap[wall]);
}

static inline bool apf_wall_has_beam(const apf_problem *problem, apf_index wall) {
    return problem->wall[wall]->has_direction || problem->wall[wall]->unknowns;
}

static inline bool apf_wall_is_cut(const apf_problem *problem, apf_index wall) {
    return problem->wall[wall] == problem->spec.boundaries + problem->spec.boundary_count + 1;
}

static inline bool apf_problem_is_diffusion(const apf_problem *problem) {
    return problem->spec.model.kind == APF_DIFFUSION;
}

/* sigma_a: the rate at which the cell absorbs. */
static inline double apf_problem_absorption(const apf_problem *problem, apf_index cell) {
    return problem->property[APF_ABSORPTION][cell] * problem->spec.absorption_scale;
}

static inline double apf_problem_scattering(const apf_problem *problem, apf_index cell) {
    return problem->property[APF_SCATTERING][cell] * problem->spec.scattering_scale;
}

/* sigma / epsilon^2: the rate at which the cell scatters. */
static inline double apf_problem_collision(const apf_problem *problem, apf_index cell) {
    return apf_problem_scattering(problem, cell) / (problem->spec.epsilon * problem->spec.epsilon);
}

/* The rate at which scattering and the filter relax moment i. */
static inline double apf_problem_relaxation(const apf_problem *problem, apf_index cell, int i) {
    return apf_problem_collision(problem, cell) * problem->model.relaxation[i] + problem->filter[i];
}

/* s_j */
static inline double apf_problem_stiffness(const apf_problem *problem, apf_index cell) {
    return apf_problem_scattering(problem, cell) * problem->model.rate /
           (problem->model.coupling * problem->spec.epsilon);
}

#endif
