/* A case laid on its mesh, on the host: the grid, the model, the walls and each cell's properties.
 *
 * A host code may give a device new opacities or nodes without the host's seeing them. The arrays
 * here are then behind, until apf_coefficients_fetch().
 *
 * A problem has the fields of one energy group. That of the first owns the case, the mesh and the
 * model, and has problems for the other groups, which are copies that borrow those. */
#ifndef APF_PROBLEM_H
#define APF_PROBLEM_H

#include "kernels/coefficients/opacity.h"
#include "mesh/grid.h"
#include "model/model.h"
#include "problem/collisions.h"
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
    /* The host's view of the scheme. It has the arrays that the kernels fill only while there are
     * coefficients: see src/scheme/coefficients.h. */
    apf_scheme scheme;

    struct apf_problem *first;   /* that of the first group, which may be this one */
    struct apf_problem *others;  /* of the groups after it; and then see apf_problem_count() */
    apf_collision_tables tables; /* their view has this problem's group */

    const apf_group **material_region;    /* NULL where a material names none */
    double *property[APF_PROPERTY_COUNT]; /* the scheme's */
    bool given[APF_PROPERTY_COUNT];       /* by the caller, so that the case no longer sets it */
    apf_matter matter; /* the scheme's, without what kernels make. Its `heat` is the initial one. */
    size_t law_pieces;
    double *filter; /* a fixed rate of decay for each moment */

    const apf_boundary_spec **wall; /* the condition on each wall */
    apf_vec *wall_end;              /* two for each wall; they move only if `walls_follow_nodes` */
    double *inflow;                 /* laid out as apf_inflow.field */
    double *entering;               /* and as apf_inflow.shape */
    int32_t beam_count;             /* of the walls that have one */
    bool walls_follow_nodes;        /* the host has something to work out for them after a move */
    bool has_open_walls;            /* on any rank */

    bool opacity_varies, source_varies; /* in time */
    bool forcing_varies;                /* the source or an inflow does */
    bool signed_data; /* this rank has met a negative source, inflow or initial value */
} apf_problem;

/* Evaluates the case's fields at time 0. The problem must not move; free it even after a failure.
 */
apflux_status apf_problem_create(apf_problem *problem, const apf_document *document, apf_team *team,
                                 const apflux_options *options, apflux_error *error);
void apf_problem_free(apf_problem *problem);

static inline apf_problem *apf_problem_of(const apf_problem *problem, int group) {
    return group ? problem->first->others + group - 1 : problem->first;
}

/* A steady solve of several groups has one operator, for a problem that takes on the fields of each
 * in turn. NULL in any other case. */
static inline apf_problem *apf_problem_stand_in(const apf_problem *problem) {
    const int groups = problem->spec.groups.count;
    return groups > 1 && problem->spec.time.method == APF_STEADY ? apf_problem_of(problem, groups)
                                                                 : NULL;
}
/* Implicit steps with matter and several groups have a grey problem without matter, for their
 * acceleration. Kernels give it its opacities. NULL in any other case. */
static inline apf_problem *apf_problem_grey(const apf_problem *problem) {
    const apf_case *spec = &problem->first->spec;
    return spec->groups.count > 1 && spec->thermal && spec->time.method == APF_IMPLICIT
               ? apf_problem_of(problem, spec->groups.count)
               : NULL;
}
/* Of the groups, and either of those two. */
static inline int apf_problem_count(const apf_problem *problem) {
    const apf_case *spec = &problem->first->spec;
    const bool extra =
        spec->time.method == APF_STEADY || (spec->thermal && spec->time.method == APF_IMPLICIT);
    return spec->groups.count + (spec->groups.count > 1 && extra);
}
/* Gives the stand-in a group's fields. Tells whether its walls' conditions have changed. */
bool apf_problem_take_group(apf_problem *stand_in, int group);

/* Steps of apf_problem_create() that live in other files. */
apflux_status apf_problem_join_sides(apf_problem *problem, apflux_error *error);
apflux_status apf_problem_assign_walls(apf_problem *problem, apflux_error *error);
apflux_status apf_problem_assign_materials(apf_problem *problem, const apflux_options *options,
                                           apflux_error *error);
/* Gives a group's problem its own properties, and notes which of them vary. */
apflux_status apf_problem_allocate_fields(apf_problem *problem, apflux_error *error);
/* These two come before the opacities, and after the inflow. */
apflux_status apf_problem_assign_matter(apf_problem *problem, apflux_error *error);
apflux_status apf_problem_start_matter(apf_problem *problem, apflux_error *error);
/* Refuses an opacity that follows the temperature in a cell that has none. */
apflux_status apf_problem_check_laws(const apf_problem *problem, apflux_error *error);
apflux_status apf_problem_describe_walls(apf_problem *problem, apflux_error *error);
apflux_status apf_problem_find_adjacency(apf_problem *problem, apflux_error *error);
apflux_status apf_beam_shape(apf_problem *problem, const apf_boundary_spec *boundary, double *own,
                             apflux_error *error);

/* A formula at a cell's centroid, or an array of the mesh in that cell. */
apflux_status apf_problem_evaluate_at(const apf_problem *problem, apf_formula *formula,
                                      apf_index cell, double time, double *value,
                                      apflux_error *error);
/* These evaluate the case's fields at a time, unless the caller has given them. */
apflux_status apf_problem_update_opacity(apf_problem *problem, double time, apflux_error *error);
apflux_status apf_problem_update_source(apf_problem *problem, double time, apflux_error *error);
apflux_status apf_problem_update_inflow(apf_problem *problem, double time, apflux_error *error);
/* The same for one property of one cell, and for one wall. */
apflux_status apf_problem_evaluate_cell(apf_problem *problem, apf_property k, apf_index cell,
                                        double time, apflux_error *error);
apflux_status apf_problem_evaluate_wall(apf_problem *problem, apf_index w, double time,
                                        apflux_error *error);
/* Whether the case's source in a cell can change with time. */
bool apf_problem_source_varies_in(const apf_problem *problem, apf_index cell);
/* Sets the entries that the cells have at a time. All the groups share them. */
apflux_status apf_problem_find_entries(apf_problem *problem, double time, apflux_error *error);
/* Makes the tables of collisions, to suit the widths of the cells. */
apflux_status apf_problem_make_tables(apf_problem *problem, const apflux_options *options,
                                      apflux_error *error);
/* The operator's opacity in a cell for which the case's formulas give this. */
double apf_problem_collided_opacity(const apf_problem *problem, apf_property k, apf_index cell,
                                    double given);
/* The share of a cell's `scattering` that u feels, and the operator has, under a material's phase.
 */
double apf_problem_transport_share(const apf_problem *problem, apf_index cell);
/* sigma_f; NaN if the cell has fission, and the case gives only nu sigma_f. */
double apf_problem_fission(const apf_problem *problem, apf_index cell);
/* Whether entry m of `materials` applies to a cell at a time. */
bool apf_material_holds(const apf_problem *problem, int m, apf_index cell, double time);
/* Notes a negative value of a source, an inflow or initial data, and refuses it with `positive`. */
apflux_status apf_problem_check_sign(apf_problem *problem, const apf_formula *formula, double value,
                                     apf_vec at, apflux_error *error);
/* Fills the scheme's wall_inputs from `wall_end`. */
apflux_status apf_problem_turn_walls(apf_problem *problem, apflux_error *error);

/* Over all the ranks. */
apflux_status apf_problem_whole_volume(const apf_problem *problem, double *volume,
                                       apflux_error *error);

enum { APF_CELL_NAME = 128 };
/* Gives every rank the name of a cell of the mesh. The ranks that do not have it pass -1. */
apflux_status apf_problem_name_cell(const apf_problem *problem, apf_index cell,
                                    char name[APF_CELL_NAME], apflux_error *error);

/* The same for a cell's number in the whole mesh, which every rank passes. */
static inline apflux_status apf_problem_name_number(const apf_problem *problem, apf_index number,
                                                    char name[APF_CELL_NAME], apflux_error *error) {
    return apf_problem_name_cell(problem, apf_mesh_find_owned(&problem->mesh, number), name, error);
}

/* Starts the problem's initial data, and then gives each cell's own variables. */
typedef struct apf_initial {
    apf_problem *problem;
    double point_density; /* in the cells that hold the point source */
} apf_initial;
apflux_status apf_initial_prepare(apf_initial *initial, apf_problem *problem, apflux_error *error);
apflux_status apf_initial_cell(const apf_initial *initial, apf_index cell, double *own,
                               apflux_error *error);
apflux_status apf_initial_temperature(const apf_problem *problem, apf_index cell,
                                      double *temperature, apflux_error *error);

/* The cells that the region of entry m of `materials` has, and the i-th of them. */
static inline size_t apf_material_reach(const apf_problem *problem, int m) {
    const apf_group *region = problem->material_region[m];
    return region ? region->count : (size_t)problem->grid.cell_count;
}
static inline apf_index apf_material_cell(const apf_problem *problem, int m, size_t i) {
    const apf_group *region = problem->material_region[m];
    return region ? problem->grid.position[region->member[i]] : (apf_index)i;
}

/* A property as the case gives it. With cross-sections, the absorption is all that leaves the
 * group, and the scattering is what u feels besides. */
static inline double apf_problem_property(const apf_problem *problem, apf_property k,
                                          apf_index cell) {
    return problem->property[k][cell] /
           (k == APF_SCATTERING ? apf_problem_transport_share(problem, cell) : 1);
}

/* The rate at which a cell absorbs this group for good, in real time. Transfers that multiply can
 * make it negative. */
static inline double apf_problem_net_absorption(const apf_problem *problem, apf_index cell) {
    const apf_collisions *c = &problem->tables.view;
    return (problem->property[APF_ABSORPTION][cell] - apf_passed_on(c, cell)) *
           problem->spec.absorption_scale * c->speed_ratio;
}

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

/* Whether the host may need the nodes' positions to evaluate a field that varies in time. */
static inline bool apf_problem_varies_with_nodes(const apf_problem *problem) {
    return problem->opacity_varies || problem->source_varies ||
           (problem->forcing_varies && problem->walls_follow_nodes);
}

/* Whether the absorption and the source of p are not simply those properties. */
static inline bool apf_problem_has_density_terms(const apf_problem *problem) {
    return problem->spec.thermal || apf_case_has_transfers(&problem->spec);
}

static inline bool apf_problem_is_diffusion(const apf_problem *problem) {
    return problem->spec.model.kind == APF_DIFFUSION;
}

#endif
