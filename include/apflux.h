/* apflux: asymptotic-preserving solver for Friedrichs systems with stiff relaxation.
 *
 * Contracts that hold for every function here:
 * - The library never exits, aborts or prints, and keeps no global state. One object may be used
 *   by one thread at a time; different objects are independent.
 * - A function that can fail returns a status and, if `error` is not NULL, describes the failure.
 * - The `_free` functions accept NULL.
 * - The interface grows by new functions, new enumerators, new report keys and new members at the
 *   end of the structs that start with `size`. Nothing is removed or renumbered. */
#ifndef APFLUX_H
#define APFLUX_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define APFLUX_API __attribute__((visibility("default")))
#else
#define APFLUX_API
#endif

APFLUX_API const char *apflux_version(void);

/* ---- Errors ---- */

typedef enum apflux_status {
    APFLUX_OK = 0,
    APFLUX_FAILED = 1,      /* the computation broke down */
    APFLUX_BAD_INPUT = 2,   /* a case, mesh or argument is wrong, or past a limit */
    APFLUX_NO_MEMORY = 3,   /* an allocation failed, on the host or the device */
    APFLUX_UNAVAILABLE = 4, /* the back end cannot run on this machine */
    APFLUX_WRITE_FAILED = 5 /* a result could not be written */
} apflux_status;

typedef struct apflux_error {
    apflux_status status;
    char message[2044]; /* names the file, the place and the cause */
} apflux_error;

/* ---- Options ---- */

typedef enum apflux_severity { APFLUX_NOTE = 0, APFLUX_WARNING = 1 } apflux_severity;

/* Start from APFLUX_OPTIONS_INIT. Zero is the default of every member, and a NULL pointer to the
 * options stands for all the defaults. */
typedef struct apflux_options {
    size_t size;         /* sizeof(apflux_options) as the caller compiled it */
    const char *backend; /* "auto", "cuda", "cpu" or "reference" */
    int threads;         /* 0 takes OpenMP's default */
    void *context;       /* passed to the callbacks */
    void (*message)(void *context, apflux_severity severity, const char *text);
    /* Called after each step. A non-zero result stops the advance with APFLUX_FAILED. */
    int (*progress)(void *context, long long steps, double time, double end);
    /* The address of an MPI_Comm whose ranks solve the case together, or NULL to solve it alone. It
     * is read only when the options are given. Every call that takes them, or a solver made with
     * them and an `error`, and apflux_solver_free(), must then be made by all the ranks, and gives
     * all the same status. Messages come on rank 0, and any rank's `progress` can stop them all. */
    const void *communicator;
    /* Called after each iteration of an implicit or steady solve, with an estimate of its relative
     * residual. A non-zero result stops the advance as `progress` does, on all the ranks. An
     * implicit step is then undone. A steady state stays unsolved, and the next advance goes on
     * with it. */
    int (*solving)(void *context, int iterations, double residual, double tolerance);
} apflux_options;

#define APFLUX_OPTIONS_INIT                                                                        \
    { .size = sizeof(apflux_options) }

/* APFLUX_OK if the named back end can run here; otherwise the error says why not. */
APFLUX_API apflux_status apflux_backend_probe(const char *name, apflux_error *error);

/* For a rank that will use CUDA, before MPI_Init(): makes current the device that its solvers will
 * take, by the rank's place on its machine as the launcher gives it. MPI may pick its network card
 * by that device. It changes nothing if no launcher gives a place. A solver goes by the place in
 * its own communicator; if that differs, show each rank one device with CUDA_VISIBLE_DEVICES. */
APFLUX_API apflux_status apflux_device_select(apflux_error *error);

/* ---- Reports: trees of named numbers and strings ---- */

typedef struct apflux_report apflux_report;

/* `key` is a dotted path such as "balance.residual"; a number selects an item of a list.
 * An absent key gives NaN or NULL. Strings live as long as the report. */
APFLUX_API double apflux_report_number(const apflux_report *report, const char *key);
APFLUX_API const char *apflux_report_string(const apflux_report *report, const char *key);
/* The whole report as JSON, or as indented text for people. NULL if memory runs out. */
APFLUX_API const char *apflux_report_json(apflux_report *report);
APFLUX_API const char *apflux_report_text(apflux_report *report);
APFLUX_API void apflux_report_free(apflux_report *report);

/* ---- Cases ---- */

typedef struct apflux_case apflux_case;

/* These check the YAML syntax. Keys and values are checked when the case is used. */
APFLUX_API apflux_status apflux_case_read(const char *path, apflux_case **result,
                                          apflux_error *error);
/* Paths in `yaml` are relative to the working directory. */
APFLUX_API apflux_status apflux_case_parse(const char *yaml, apflux_case **result,
                                           apflux_error *error);
/* Sets a dotted key ("model.order", "materials.0.source") to a YAML value; "null" removes it. */
APFLUX_API apflux_status apflux_case_set(apflux_case *config, const char *key, const char *value,
                                         apflux_error *error);
/* A mesh in the caller's memory. Start from APFLUX_MESH_ARRAYS_INIT. Numbers count from 0. */
typedef struct apflux_mesh_arrays {
    size_t size;
    size_t nodes, cells;
    const double *xy; /* two for each node */
    const int
        *offsets; /* cells + 1: cell j has corners[offsets[j]] to corners[offsets[j + 1] - 1] */
    const int *corners;  /* nodes, either way round each cell */
    const int *regions;  /* optional: a number for each cell, which the case can name */
    size_t tagged_edges; /* optional: boundary edges with a number that the case can name */
    const int *edge_nodes, *edge_tags; /* two and one for each of them */
} apflux_mesh_arrays;

#define APFLUX_MESH_ARRAYS_INIT                                                                    \
    { .size = sizeof(apflux_mesh_arrays) }

/* Copies the arrays into the case, which then needs neither `mesh` nor `time.end`. With MPI, every
 * rank sets a mesh, and rank 0's is shared out. */
APFLUX_API apflux_status apflux_case_set_mesh(apflux_case *config, const apflux_mesh_arrays *mesh,
                                              apflux_error *error);
/* Whether the case has the dotted key. */
APFLUX_API int apflux_case_has(const apflux_case *config, const char *key);
/* Validates without solving, and reports on the model, mesh, step and memory. */
APFLUX_API apflux_status apflux_case_check(const apflux_case *config, const apflux_options *options,
                                           apflux_report **result, apflux_error *error);
/* Times a few steps of the case beside a plain pass that reads and writes its state once, and
 * beside cycles that also write the opacities, and move the nodes. */
APFLUX_API apflux_status apflux_case_bench(const apflux_case *config, const apflux_options *options,
                                           apflux_report **result, apflux_error *error);
APFLUX_API void apflux_case_free(apflux_case *config);

/* Reports the size, groups and quality of a mesh file. */
APFLUX_API apflux_status apflux_mesh_describe(const char *path, const apflux_options *options,
                                              apflux_report **result, apflux_error *error);

/* ---- Solvers ---- */

typedef struct apflux_solver apflux_solver;

/* Values for each cell, in the order of the input mesh. With MPI, for each of the rank's own. */
typedef enum apflux_field {
    APFLUX_DENSITY = 0,    /* 1 value a cell */
    APFLUX_FLUX = 1,       /* 2: the flux J in d(density)/dt + div J = ... */
    APFLUX_UNKNOWNS = 2,   /* apflux_solver_unknowns() values, in the model's own variables */
    APFLUX_CENTROID = 3,   /* 2 */
    APFLUX_AREA = 4,       /* 1 */
    APFLUX_ABSORBED = 5,   /* 1: what the cell has absorbed since time 0 */
    APFLUX_SCATTERING = 6, /* 1 */
    APFLUX_ABSORPTION = 7, /* 1 */
    APFLUX_SOURCE = 8,     /* 1 */
    APFLUX_NUMBER = 9,     /* 1: the cell's place in the whole mesh */
    /* These have 1 value a cell, and exist only in a case with matter. The first two are 0 in a
     * cell that has none. */
    APFLUX_TEMPERATURE = 10,
    APFLUX_MATTER_ENERGY = 11, /* per unit volume */
    APFLUX_RADIATION_TEMPERATURE = 12,
    /* What the case's law in T is multiplied by: its `times`. Where a cell has no law, this is the
     * opacity or the heat capacity itself. */
    APFLUX_SCATTERING_FACTOR = 13,
    APFLUX_ABSORPTION_FACTOR = 14,
    APFLUX_ENERGY_FACTOR = 15,
    /* With several energy groups, the density, the flux and the absorbed amount are sums over them.
     * A cell has the unknowns, the opacities, their factors and the source for each group in turn.
     * So it has the next two, in any case. */
    APFLUX_GROUP_DENSITY = 16, /* 1 for each group */
    APFLUX_GROUP_FLUX = 17,    /* 2 for each group */
    /* 1: fissions in a unit of volume and time. NaN where a material gives only nu_fission. */
    APFLUX_FISSION_RATE = 18,
    APFLUX_PRODUCTION_RATE = 19 /* 1: the particles that they release, before any division by k */
} apflux_field;

/* Sets the problem up at time 0. The solver keeps no pointer to `config` or `options`. */
APFLUX_API apflux_status apflux_solver_create(const apflux_case *config,
                                              const apflux_options *options, apflux_solver **result,
                                              apflux_error *error);
/* Steps to exactly `time`, which may lie past the case's end. Writes no file. A steady state or k
 * is solved for again if anything has changed; the summary then has `k_effective`. */
APFLUX_API apflux_status apflux_solver_advance(apflux_solver *solver, double time,
                                               apflux_error *error);
/* Steps to the case's end, and writes the result files into `directory`, creating it if needed.
 * With NULL, it stops at the same output times but writes nothing. If the progress callback stops
 * the run, it leaves a checkpoint there. */
APFLUX_API apflux_status apflux_solver_run(apflux_solver *solver, const char *directory,
                                           apflux_error *error);
/* With MPI, the rank's own. */
APFLUX_API size_t apflux_solver_cells(const apflux_solver *solver);
/* 1 in a case that names none. */
APFLUX_API size_t apflux_solver_groups(const apflux_solver *solver);
/* Of one cell, in all the groups together. */
APFLUX_API size_t apflux_solver_unknowns(const apflux_solver *solver);
APFLUX_API double apflux_solver_time(const apflux_solver *solver);
/* `count` is the length of `values`, and must be the size of the field. */
APFLUX_API apflux_status apflux_solver_read(apflux_solver *solver, apflux_field field,
                                            double *values, size_t count, apflux_error *error);
/* Sets a coefficient, which the case then no longer governs; or the density, which becomes
 * isotropic; or the unknowns; or the matter's temperature or energy, from which the other follows.
 * The balance counts a change of mass or energy as initial at time 0, and as injected later. An
 * opacity that is written no longer follows the temperature: write its factor to keep the law. A
 * new factor of the energy keeps the energy. With several groups, write APFLUX_GROUP_DENSITY for
 * the density. A case with `total` or a library has no opacities to write. */
APFLUX_API apflux_status apflux_solver_write(apflux_solver *solver, apflux_field field,
                                             const double *values, size_t count,
                                             apflux_error *error);
/* Moves the nodes to `xy`, which has two values for each of the whole mesh's. Each cell keeps its
 * content and its coefficients, and its matter keeps its temperature. A move that would tangle a
 * cell is refused, and changes nothing. */
APFLUX_API apflux_status apflux_solver_move(apflux_solver *solver, const double *xy, size_t count,
                                            apflux_error *error);
/* The same two, from the back end's own memory: a device pointer on cuda, and a host pointer
 * elsewhere. The values must be complete when the call starts, so wait for the stream that writes
 * them. They have been read when it returns. */
APFLUX_API apflux_status apflux_solver_write_device(apflux_solver *solver, apflux_field field,
                                                    const double *values, size_t count,
                                                    apflux_error *error);
APFLUX_API apflux_status apflux_solver_move_device(apflux_solver *solver, const double *xy,
                                                   size_t count, apflux_error *error);
/* The density or the flux, in all or by group; the absorbed amount; or the matter's temperature or
 * energy, in the back end's own memory: a device pointer on cuda, and a host pointer elsewhere. The
 * values are complete on return, and stay until this field is asked for again or the solver is
 * freed. */
APFLUX_API apflux_status apflux_solver_view(apflux_solver *solver, apflux_field field,
                                            const double **values, apflux_error *error);
/* Writes a checkpoint. An earlier file at `path` is replaced only by a complete one. */
APFLUX_API apflux_status apflux_solver_save(apflux_solver *solver, const char *path,
                                            apflux_error *error);
/* Goes on from a checkpoint of the same mesh and model. apflux_solver_run() then continues the
 * output series. After a failure other than a mismatch, the solver can only be freed. */
APFLUX_API apflux_status apflux_solver_restore(apflux_solver *solver, const char *path,
                                               apflux_error *error);
/* The content of summary.json at the current time. */
APFLUX_API apflux_status apflux_solver_summary(apflux_solver *solver, apflux_report **result,
                                               apflux_error *error);
APFLUX_API void apflux_solver_free(apflux_solver *solver);

#ifdef __cplusplus
}
#endif

#endif
