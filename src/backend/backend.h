/* A back end: memory, and the operations on it, on the host or on a device.
 *
 * Operations may run asynchronously, and return no status. The first failure is kept in `error`;
 * later operations then do nothing, and give zero or NULL. Callers look with apf_backend_status().
 */
#ifndef APF_BACKEND_H
#define APF_BACKEND_H

#include "kernels/basis.h"
#include "kernels/pass_list.h"
#include "kernels/solver/correction.h"
#include "kernels/solver/galerkin.h"
#include "kernels/solver/relaxation.h"
#include "ranks/halo.h"

typedef struct apf_backend apf_backend;
typedef struct apf_matrix apf_matrix;
typedef struct apf_stage_plan apf_stage_plan;
typedef struct apf_halo_buffer apf_halo_buffer;

/* The first `kept` values of `count` cells, as rows on the host. */
typedef struct apf_rows {
    double *host;
    apf_index first, count;
    int kept;
} apf_rows;

/* The first `kept` values of every cell of a vector. */
typedef struct apf_excerpt {
    double *vector;
    apf_layout layout;
    int kept;
} apf_excerpt;

typedef struct apf_fault {
    uint32_t serial;
    apf_index cell;
} apf_fault;

typedef struct apf_backend_ops {
    const char *name;
    int tile;
    void (*close)(apf_backend *b);
    void (*wait)(apf_backend *b);
    /* Bytes still free on the device. NULL where the back end uses the host's memory. */
    double (*free_memory)(apf_backend *b);

    /* On a device: whether a caller's pointer leads to memory that it can read. NULL elsewhere. */
    bool (*can_read)(apf_backend *b, const void *memory);

    double *(*allocate)(apf_backend *b, size_t length); /* zeroed */
    /* Zeroed too. On the host, only the pages that are written take up memory. */
    void *(*reserve)(apf_backend *b, size_t bytes);
    void *(*duplicate)(apf_backend *b, const void *host, size_t bytes); /* of any array */
    void (*release)(apf_backend *b, void *array); /* accepts NULL, and works after a failure */
    /* Copies from and to the host. On the host, the two arrays may be one. */
    void (*send)(apf_backend *b, void *array, const void *host, size_t bytes);
    void (*fetch)(apf_backend *b, void *host, const void *array, size_t bytes);
    void (*write)(apf_backend *b, double *vector, apf_layout layout, apf_rows rows);
    void (*read)(apf_backend *b, double *vector, apf_layout layout, apf_rows rows);

    /* On a device; NULL elsewhere. Starts to copy the excerpts as they are now, and lets later work
     * go on meanwhile. They arrive one after another in the host memory that is returned, which is
     * the back end's. It may be read after copy_end(), until the next copy. */
    double *(*copy_begin)(apf_backend *b, const apf_excerpt *excerpt, int count);
    void (*copy_end)(apf_backend *b);

    /* The values of a halo's items, in a vector of this layout, on their way between ranks. */
    apf_halo_buffer *(*halo_create)(apf_backend *b, const apf_halo *halo, apf_layout layout);
    void (*halo_free)(apf_backend *b, apf_halo_buffer *buffer);
    /* Starts to pack the outgoing ones. */
    void (*halo_pack)(apf_backend *b, apf_halo_buffer *buffer, double *vector);
    /* Waits for that alone. Returns the buffer for apf_halo_post(), even after a failure. */
    double *(*halo_wait)(apf_backend *b, apf_halo_buffer *buffer);
    /* Unpacks the incoming ones, or with `zero`, sets them to zero. */
    void (*halo_unpack)(apf_backend *b, apf_halo_buffer *buffer, double *vector, bool zero);

    /* Runs a pass of kernels/pass_list.h. `found` is NULL unless the pass has findings, which are
     * joined to it. Use APF_EACH and APF_FIND. */
    void (*run_pass)(apf_backend *b, apf_pass pass, const void *arguments, apf_items items,
                     apf_findings *found);

    /* out = a x + c y, where `out` may be x or y. A NULL x or y counts as zero. */
    void (*combine)(apf_backend *b, size_t length, double *out, double a, const double *x, double c,
                    const double *y);
    /* The sum over the cells of the first value in x, times y[cell]. */
    double (*dot)(apf_backend *b, apf_layout layout, const double *x, const double *y);
    /* Sets each weight to the inner product of its vector with x. */
    void (*project)(apf_backend *b, size_t length, apf_basis *basis, const double *x);
    /* x = scale x + the weighted sum of the vectors, of which there is at least one. */
    void (*accumulate)(apf_backend *b, size_t length, const apf_basis *basis, double scale,
                       double *x);
    /* `length` if all are finite. */
    size_t (*first_nonfinite)(apf_backend *b, size_t length, const double *x);

    /* Takes the content of `host`, and leaves it empty. */
    apf_matrix *(*matrix_create)(apf_backend *b, apf_csr *host);
    void (*matrix_free)(apf_backend *b, apf_matrix *matrix);
    /* Where a pass can give the entries new values. */
    apf_matrix_values (*matrix_values)(apf_matrix *matrix);
    /* y = a A x + c y. With c = 0, y is not read. */
    void (*multiply)(apf_backend *b, apf_matrix *matrix, double a, const double *x, double c,
                     double *y);
    /* A smoothing or a residual, in one pass over a square matrix. */
    void (*relax)(apf_backend *b, apf_matrix *matrix, const apf_relaxation *step);

    /* The preconditioner's work on each cell. */
    void (*correct)(apf_backend *b, const apf_correction *correction);
    /* One pass of the transport sweep, which then fills the slots of the rank's own items. `widest`
     * is on the host, and has for each level the most items that one azimuth has in it. */
    void (*sweep)(apf_backend *b, const apf_sweep_tables *tables, const int32_t *widest);

    /* The stages of the matrix-free operator; NULL in a back end without it. A plan follows the
     * topology alone, which it takes from the host's view of the scheme. */
    apf_stage_plan *(*plan_create)(apf_backend *b, const apf_scheme *host, apf_state_shape shape);
    void (*plan_free)(apf_backend *b, apf_stage_plan *plan);
    void (*stage)(apf_backend *b, apf_stage_plan *plan, const apf_stencil *stencil,
                  const apf_stage *stage);
    /* Whether a finished stage has given a state that is not finite. Does not wait for the others.
     */
    bool (*stage_fault)(apf_backend *b, apf_stage_plan *plan, apf_fault *fault);
} apf_backend_ops;

struct apf_backend {
    const apf_backend_ops *ops;
    apf_team *team; /* NULL in a back end that is only used alone */
    int threads;
    int lanes;        /* the nodes or cells that its stencil takes side by side */
    char device[320]; /* what it runs on, for people */
    apflux_error error;
};

/* `name` is "cuda", "cpu", "reference", or "auto" or NULL. Tells which it took. All the ranks take
 * the same. */
apflux_status apf_backend_open(const char *name, int threads, apf_team *team,
                               const apflux_options *options, apf_backend **backend,
                               apflux_error *error);
/* Makes the CUDA device with this turn among the machine's current, or with a negative turn only
 * checks that there is one. */
apflux_status apf_cuda_select(int turn, apflux_error *error);
void apf_backend_close(apf_backend *backend);
apflux_status apf_backend_status(const apf_backend *backend, apflux_error *error);

/* Replaces `*matrix` by the content of `host`. A failure in building that becomes the back end's.
 */
void apf_backend_install(apf_backend *backend, apf_matrix **matrix, apf_csr *host);

/* The findings of a pass on this rank. */
apf_findings apf_backend_find_own(apf_backend *b, apf_pass pass, const void *arguments,
                                  apf_items items);

/* These are meetings of the ranks, after which a failure of any back end is that of all. */
void apf_backend_meet(apf_backend *b);
/* Sums each value over the ranks. */
void apf_backend_total(apf_backend *b, double *values, size_t count);
/* The findings of a pass, over all the ranks. */
apf_findings apf_backend_find(apf_backend *b, apf_pass pass, const void *arguments,
                              apf_items items);
/* The operations of the same names, over all the ranks. For `project`, the ghosts of x must be
 * zero. */
double apf_backend_dot(apf_backend *b, apf_layout layout, const double *x, const double *y);
void apf_backend_project(apf_backend *b, size_t length, apf_basis *basis, const double *x);

static inline bool apf_backend_failed(const apf_backend *backend) {
    return backend->error.status != APFLUX_OK;
}

static inline bool apf_backend_is_device(const apf_backend *backend) {
    return backend->ops->free_memory != NULL;
}

/* The first `count` items. */
static inline apf_items apf_first(apf_index count) {
    return (apf_items){0, count, NULL};
}

/* Run the pass that has this function, and check the type of its arguments. */
#define APF_EACH(b, function, arguments, items)                                                    \
    (b)->ops->run_pass(b, APF_PASS_##function, (const function##_arguments *){arguments}, items,   \
                       NULL)
#define APF_FIND_OWN(b, function, arguments, items)                                                \
    apf_backend_find_own(b, APF_PASS_##function, (const function##_arguments *){arguments}, items)
#define APF_FIND(b, function, arguments, items)                                                    \
    apf_backend_find(b, APF_PASS_##function, (const function##_arguments *){arguments}, items)

static inline apf_layout apf_plain(size_t length) {
    return (apf_layout){length, 1, false};
}

static inline void apf_upload(apf_backend *b, double *vector, const double *host, size_t length) {
    b->ops->send(b, vector, host, sizeof(double) * length);
}
static inline void apf_download(apf_backend *b, const double *vector, double *host, size_t length) {
    b->ops->fetch(b, host, vector, sizeof(double) * length);
}

#endif
