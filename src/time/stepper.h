/* Advances a problem in time on a back end. The state stays there; fields come back on request. */
#ifndef APF_STEPPER_H
#define APF_STEPPER_H

#include "operator/operator.h"
#include "time/schedule.h"

/* For which equations the preconditioner was laid out. It is kept for others, so the iterates
 * depend on this, and a checkpoint holds it. */
typedef struct apf_solver_layout {
    double time, step; /* of the coefficients; and 0 if there is no layout to keep */
    double iterations; /* the most that a solve of those equations took */
    bool outdated;     /* the equations have changed since */
} apf_solver_layout;

/* What steps with matter keep from one to the next. */
typedef struct apf_step_control {
    double step;     /* the longest that the change in temperature allows; 0 at first */
    double middle;   /* the time of the last one's middle */
    double coldest;  /* the least T^4 of the data so far, which no matter can fall below */
    double rejected; /* the steps that have been redone */
} apf_step_control;

/* What src/time/skins.c has seen of walls that are too coarse for their skins. */
typedef struct apf_skin_record {
    double energy, time; /* that their cells held, over all the ranks; and when */
    double depth, cell;  /* the least, and the first number, on this rank; or infinity */
} apf_skin_record;

/* What a host code's calls need on the back end. Each is made when it is first needed. */
typedef struct apf_edit_space {
    apf_arrays arrays;
    double *view[APFLUX_GROUP_FLUX + 1]; /* fields in the mesh's order */
    apf_vec *moved, *wall_end;           /* the nodes of a move, and the ends of its walls */
    const apf_index *node_number;        /* as in apf_move */
    double *transport_share;             /* for each cell: see apf_problem_transport_share() */
    const double *to_moments;            /* as in apf_insertion */
} apf_edit_space;

typedef struct apf_stepper {
    long double injected;
    apf_problem *problem;
    apf_backend *backend;
    const apflux_options *options;
    /* The first group's, or that which a steady solve has for them all: see groups.h. */
    apf_operator op;
    apf_operator *other_operators;
    int operator_count, group_in_hand;
    apf_media media; /* the operators' coefficients */
    apf_pool pool;
    struct apf_implicit *implicit; /* NULL for the other methods */
    struct apf_thermal *thermal;   /* NULL without matter */
    /* On the back end, each with the groups' states `stride` apart. For a steady solve, the second
     * has room for one group. The third is there if a step needs its start to the end. */
    double *state, *next, *spare;
    size_t stride, length, capacity; /* the last two are as an operator's, for all the groups */
    double *produced;                /* for each cell: see apf_groups_count_produced() */
    double k_effective;              /* that fission is divided by: 1, but for its mode */
    double time, last_step;
    double opacity_time; /* at which the problem's opacities were evaluated */
    double edit_time;    /* of a host's last write or move */
    long long steps;
    double initial_mass, initial_matter;

    long long iterations;   /* of all the solves */
    long long group_sweeps; /* see group_sweep.h */
    int most_iterations;
    apf_schedule schedule;
    apf_step_control control;
    apf_skin_record worst_skin;
    apf_timeline timeline;
    apf_solver_layout layout, restored_layout;
    bool edited;       /* a host has moved nodes or written properties, at any time */
    bool stale;        /* that, or a restart, has happened since the last refresh */
    bool source_stale; /* and has changed the source or the volumes */
    bool unsolved; /* there has been such a refresh, or a write of the state, since the last steady
                      solve */
    bool warned_of_step, warned_of_mesh;
    bool stopped;    /* a callback ended the last advance */
    double deadline; /* an advance returns early once the clock passes this, unless it is 0 */
    /* If set, an advance calls it once, when the device has been given enough steps to be busy
     * with. */
    void (*meanwhile)(void *context);
    void *context;
    apf_edit_space edits;

    apflux_error failure; /* a stepper that has failed stays so */
} apf_stepper;

typedef struct apf_memory {
    double host, device; /* the bytes that a run needs at its peak, roughly */
} apf_memory;

/* `op` is the first, and need only have been planned. */
void apf_stepper_memory(const apf_operator *op, apf_memory *memory);
/* Refuses a run that would not fit the memory or the matrices' indices. */
apflux_status apf_stepper_plan(apf_problem *problem, apf_backend *backend, apf_memory *memory,
                               apflux_error *error);

/* Keeps the three pointers. Free the stepper even after a failure. */
apflux_status apf_stepper_create(apf_stepper *stepper, apf_problem *problem, apf_backend *backend,
                                 const apflux_options *options, apflux_error *error);
void apf_stepper_free(apf_stepper *stepper);
/* `end` is only for the progress callback. With the steady method, solves with the coefficients of
 * the time `target`. */
apflux_status apf_stepper_advance(apf_stepper *stepper, double target, double end,
                                  apflux_error *error);

/* Brings the problems' outlines and properties up to date, for the host's code to read. */
apflux_status apf_stepper_fetch(apf_stepper *stepper, apflux_error *error);
/* Changes whenever any of the operators does. */
uint32_t apf_stepper_revision(const apf_stepper *stepper);
/* Notes that the opacities have changed on the back end, for every group. */
void apf_stepper_outdate_media(apf_stepper *stepper);
/* Brings the operator up to date, if it is stale. */
apflux_status apf_stepper_refresh(apf_stepper *stepper, apflux_error *error);
/* After a checkpoint has set the time and the schedule: takes up the fields that the last step had.
 */
apflux_status apf_stepper_resume(apf_stepper *stepper, apflux_error *error);
/* For the methods: brings the operator's opacities, sources and inflow to a time. */
apflux_status apf_stepper_follow(apf_stepper *stepper, double time, apflux_error *error);
/* The same for the sources and inflow alone, which leaves the media to be updated. */
apflux_status apf_stepper_follow_forcing(apf_stepper *stepper, double time, apflux_error *error);

#endif
