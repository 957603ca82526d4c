/* A back end: memory, and the operations on it, on the host or on a device.
 *
 * Operations may run asynchronously, and return no status. The first failure is kept in `error`;
 * later operations then do nothing, and give zero or NULL. Callers look with apf_backend_status().
 */
#ifndef APF_BACKEND_H
#define APF_BACKEND_H

#include "scheme/tables.h"

typedef struct apf_backend apf_backend;
typedef struct apf_matrix apf_matrix;
typedef struct apf_stencil apf_stencil;
typedef struct apf_mailbox apf_mailbox;

/* How a vector holds `width` values for each cell. */
typedef struct apf_layout {
    size_t cells;
    int width;
    bool tiled; /* in the back end's tiles, as its stencil needs; otherwise a cell after a cell */
} apf_layout;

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

    double *(*allocate)(apf_backend *b, size_t length);                 /* zeroed */
    void *(*duplicate)(apf_backend *b, const void *host, size_t bytes); /* of any array */
    void (*release)(apf_backend *b, void *array); /* accepts NULL, and works after a failure */
    void (*write)(apf_backend *b, double *vector, apf_layout layout, apf_rows rows);
    void (*read)(apf_backend *b, double *vector, apf_layout layout, apf_rows rows);

    /* On a device; NULL elsewhere. Starts to copy the excerpts as they are now, and lets later work
     * go on meanwhile. They arrive one after another in the host memory that is returned, which is
     * the back end's. It may be read after copy_end(), until the next copy. */
    double *(*copy_begin)(apf_backend *b, const apf_excerpt *excerpt, int count);
    void (*copy_end)(apf_backend *b);

    /* The values of a halo's items, in a vector of this layout, on their way between ranks. */
    apf_mailbox *(*mailbox_create)(apf_backend *b, const apf_halo *halo, apf_layout layout);
    void (*mailbox_free)(apf_backend *b, apf_mailbox *box);
    /* Starts to pack the outgoing ones. */
    void (*mailbox_fill)(apf_backend *b, apf_mailbox *box, double *vector);
    /* Waits for that alone. Returns the buffer for apf_halo_post(), even after a failure. */
    double *(*mailbox_open)(apf_backend *b, apf_mailbox *box);
    /* Unpacks the incoming ones, or with `zero`, sets them to zero. */
    void (*mailbox_empty)(apf_backend *b, apf_mailbox *box, double *vector, bool zero);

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
    /* y = a A x + c y. With c = 0, y is not read. */
    void (*multiply)(apf_backend *b, apf_matrix *matrix, double a, const double *x, double c,
                     double *y);

    /* The preconditioner's work on each cell. */
    void (*correct)(apf_backend *b, const apf_correction *correction);
    /* One pass of the transport sweep, which then fills the slots of the rank's own items. `widest`
     * is on the host, and has for each level the most items that one azimuth has in it. */
    void (*sweep)(apf_backend *b, const apf_sweep_tables *tables, const int32_t *widest);

    /* The matrix-free operator; NULL in a back end without it. Takes the content of `host`. */
    apf_stencil *(*stencil_create)(apf_backend *b, apf_host_tables *host);
    void (*stencil_free)(apf_backend *b, apf_stencil *stencil);
    void (*stencil_stage)(apf_backend *b, apf_stencil *stencil, const apf_stage *stage,
                          const apf_ledger *ledger);
    /* Whether a finished stage has given a state that is not finite. Does not wait for the others.
     */
    bool (*stencil_fault)(apf_backend *b, apf_stencil *stencil, apf_fault *fault);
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
void apf_backend_close(apf_backend *backend);
apflux_status apf_backend_status(const apf_backend *backend, apflux_error *error);

/* Replaces `*matrix` by the content of `host`. A failure in building that becomes the back end's.
 */
void apf_backend_install(apf_backend *backend, apf_matrix **matrix, apf_csr *host);

/* These are meetings of the ranks, after which a failure of any back end is that of all. */
void apf_backend_meet(apf_backend *b);
/* Sums each value over the ranks. */
void apf_backend_total(apf_backend *b, double *values, size_t count);
/* The operations of the same names, over all the ranks. For `project`, the ghosts of x must be
 * zero. */
double apf_backend_dot(apf_backend *b, apf_layout layout, const double *x, const double *y);
void apf_backend_project(apf_backend *b, size_t length, apf_basis *basis, const double *x);

static inline bool apf_backend_failed(const apf_backend *backend) {
    return backend->error.status != APFLUX_OK;
}

static inline apf_layout apf_plain(size_t length) {
    return (apf_layout){length, 1, false};
}

/* For vectors of at most 2^31 values. */
static inline void apf_upload(apf_backend *b, double *vector, double *host, apf_index length) {
    b->ops->write(b, vector, apf_plain((size_t)length), (apf_rows){host, 0, length, 1});
}
static inline void apf_download(apf_backend *b, double *vector, double *host, apf_index length) {
    b->ops->read(b, vector, apf_plain((size_t)length), (apf_rows){host, 0, length, 1});
}

#endif
