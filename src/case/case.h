/* A case, checked and typed. docs/case-file.md describes the keys. */
#ifndef APF_CASE_H
#define APF_CASE_H

#include "case/formula.h"
#include "case/tree.h"
#include "cross_sections/set.h"
#include "kernels/choices.h"

/* Each enum, here and in kernels/choices.h, follows the NULL-ended list of its names. */
typedef enum {
    APF_PN,
    APF_SN,
    APF_SN_CIRCLE,
    APF_HEAT,
    APF_DIFFUSION,
    APF_MATRICES
} apf_model_kind;
typedef enum {
    APF_CARTESIAN,
    APF_RANDOM,
    APF_SMOOTH,
    APF_KERSHAW,
    APF_SLAB,
    APF_TRIANGLES,
    APF_RIGHT_TRIANGLES,
    APF_RANDOM_TRIANGLES
} apf_mesh_kind;
typedef enum { APF_VACUUM, APF_REFLECTIVE, APF_PERIODIC, APF_INFLOW } apf_boundary_kind;
typedef enum { APF_VTU, APF_PNG, APF_CSV, APF_FORMAT_COUNT } apf_format;
extern const char *const apf_model_names[],
    *const apf_scheme_names[], *const apf_flux_names[], *const apf_method_names[],
                                                            *const apf_property_names[];

enum { APF_MAX_CELLS = 400000000, APF_MAX_OUTPUTS = 1000000 };

/* Scattering keeps a share of each Legendre moment, or is diffusion on the sphere. */
typedef struct apf_phase {
    double asymmetry;       /* Henyey and Greenstein's g */
    const double *legendre; /* from degree 0; NULL if the others apply */
    int legendre_count;
    bool anisotropic, laplace_beltrami;
} apf_phase;

typedef struct apf_model_spec {
    apf_model_kind kind;
    int order;          /* N, the directions on the circle, or the size of the matrices */
    double coefficient; /* D times sigma, for the diffusion model */
    const char *place;
    const double *matrix[3]; /* A1, A2 and R, of size `order` */
    apf_phase phase;
    bool revolved; /* the case's geometry is r-z */
} apf_model_spec;

typedef struct apf_mesh_spec {
    const char *place;
    const char *regions; /* the cell array that gives them, or NULL */
    const char *file;    /* NULL for a generated mesh */
    apf_mesh_kind kind;
    int cells[2];
    double box[4], distortion;
    const double *line[2]; /* where the case grades x or y: one more than the cells; or NULL */
    uint64_t seed;
} apf_mesh_spec;

/* A system of units: its name, its labels, and the constants of light. */
typedef struct apf_units {
    const char *name, *length, *time, *temperature, *energy_density;
    double speed, radiation_constant;
} apf_units;

typedef enum { APF_OPACITY_LAW, APF_CAPACITY_LAW, APF_ENERGY_LAW } apf_law_kind;

/* A function of T: a formula, a table, or with neither, 1. */
typedef struct apf_law_spec {
    const char *place; /* NULL if the material has no such law */
    apf_law_kind kind;
    apf_formula *formula;
    apf_table table;
} apf_law_spec;

typedef struct apf_material_spec {
    const char *place, *region;
    apf_formula *where, *property[APF_PROPERTY_COUNT]; /* NULL where not given */
    /* An opacity that has a law is its `property` times that; and so is the energy, with this
     * factor. */
    apf_law_spec law[APF_LAW_KINDS];
    apf_formula *energy_factor;
} apf_material_spec;

/* What an entry of `materials` gives for all the groups together. */
typedef struct apf_collision_spec {
    const char *place;
    apf_cross_sections set; /* it may have fission alone, and then no `total` */
    apf_phase phase;
    bool has_phase, has_fission; /* the entry names them, if only to remove them */
} apf_collision_spec;

typedef struct apf_boundary_spec {
    const char *place, *name; /* the default has no name */
    apf_boundary_kind kind;
    apf_formula *inflow;
    double albedo; /* the share of what reaches the wall that it returns, isotropically */
    /* The inflow's angular shape: a beam, or the model's own variables, or else isotropic. */
    bool has_direction;
    apf_vec direction;
    double spread, *unknowns;
    int unknown_count;
} apf_boundary_spec;

typedef struct apf_initial_spec {
    const char *place;
    apf_formula *density, **unknowns, *temperature;
    int unknown_count;
    bool has_point;
    apf_vec point;
} apf_initial_spec;

/* The fields of one energy group. */
typedef struct apf_group_spec {
    apf_material_spec *materials;
    apf_boundary_spec *boundaries;
    apf_initial_spec initial;
    double speed_ratio; /* its speed over the first group's */
    apf_spectral_band band;
} apf_group_spec;

typedef struct apf_groups_spec {
    int count;
    bool named;            /* the case or a library gives them; otherwise there is just one */
    bool emit;             /* they have shares of a black body's radiation */
    const double *edges;   /* in their order, from the case or a library; or NULL */
    const char *origin;    /* of their count, for messages */
    apf_group_spec *group; /* the first has the same fields as the case itself */
    /* While fields are read: the group that they are for, and its nu where they may use that. */
    int loading;
    double frequency;
} apf_groups_spec;

typedef struct apf_time_spec {
    apf_time_method method;
    bool eigenvalue; /* the method is steady, with fission divided by k in place of any source */
    double end;
    double step;               /* 0 for the stable step */
    int order, max_iterations; /* these and the tolerance are for implicit and steady solves */
    double tolerance;
    double temperature_change; /* that a step with matter aims at */
} apf_time_spec;

/* A point probe, or a line-out. */
typedef struct apf_sample_spec {
    const char *place, *name;
    apf_vec from, to;
    int points;
    bool flux; /* whether a line gives it too */
} apf_sample_spec;

typedef struct apf_checkpoint_spec {
    bool wanted;
    double every, seconds; /* of the problem's time and of the clock's; 0 if not given */
} apf_checkpoint_spec;

typedef struct apf_output_spec {
    double every; /* 0 for the start and the end only */
    bool format[APF_FORMAT_COUNT], unknowns, currents, logarithmic, has_range;
    double range[2];
    apf_sample_spec *probes, *lines;
    int probe_count, line_count;
} apf_output_spec;

typedef struct apf_case {
    apf_pool pool;
    apf_formula *formulas; /* all of them, as a list */
    const char *name, *directory;
    apf_model_spec model;
    double epsilon;
    double speed; /* c, or 0 if the case gives epsilon */
    /* What turns the case's opacities into the equation's sigma and sigma_a: 1 / c and c. */
    double scattering_scale, absorption_scale;
    const apf_units *units; /* NULL if the case names none */
    double radiation_constant;
    bool thermal; /* some material has a temperature */
    apf_mesh_spec mesh;
    apf_material_spec *materials;
    int material_count;
    /* For each of those, and then for the model's own phase where materials have theirs. */
    apf_collision_spec *collisions;
    bool has_cross_sections, has_fission, has_phases; /* in any of them */
    apf_groups_spec groups;
    apf_initial_spec initial;
    apf_boundary_spec *boundaries; /* the first is the default; after the last come a mirror for
                                      folds, and a vacuum for cuts */
    int boundary_count;
    apf_scheme_kind scheme;
    const char *scheme_place; /* NULL if the case leaves the choice to us */
    apf_flux_kind flux;
    bool limited, positive;
    double filter; /* its strength */
    int filter_order;
    bool assembled; /* even where the back end could do without */
    apf_time_spec time;
    apf_formula *exact;
    apf_output_spec output;
    apf_checkpoint_spec checkpoint;
    const char **warnings; /* for whoever lays the case on its mesh to pass on */
    size_t warning_count, warning_capacity;
} apf_case;

/* The result does not point into the document. Free it even after a failure. */
apflux_status apf_case_load(apf_case *spec, const apf_document *document, apflux_error *error);
void apf_case_free(apf_case *spec);
/* Gives a case, or a copy of one, the materials, boundaries and initial data of a group. */
void apf_case_turn_to(apf_case *spec, int group);

#endif
