/* The CUDA back end: the device, its memory and its vectors. */
#include "backend/cuda.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { STAGING_VALUES = 1 << 18 };
/* A pass with findings, or a projection, runs this many blocks on each multiprocessor at most. */
enum { FINDING_BLOCKS = 8 };

bool apf_cuda_check(apf_backend *b, cudaError_t status, const char *call) {
    if (status == cudaSuccess)
        return true;
    (void)cudaGetLastError(); /* so that the caller's own CUDA code does not inherit it */
    APF_BACKEND_FAIL(b, status == cudaErrorMemoryAllocation ? APFLUX_NO_MEMORY : APFLUX_FAILED,
                     "CUDA failed on the device: %s, in %s", cudaGetErrorString(status), call);
    return false;
}

static void wait_stream(apf_backend *b) {
    (void)APF_CUDA(b, cudaStreamSynchronize(apf_as_cuda(b)->stream));
}

/* The copy may read `host` at any time until it is done, so this waits for it. */
static void send(apf_backend *b, void *device, const void *host, size_t bytes) {
    if (APF_CUDA(b, cudaMemcpyAsync(device, host, bytes, cudaMemcpyHostToDevice,
                                    apf_as_cuda(b)->stream)))
        wait_stream(b);
}

bool apf_cuda_fetch(apf_backend *b, void *host, const void *device, size_t bytes) {
    if (APF_CUDA(b, cudaMemcpyAsync(host, device, bytes, cudaMemcpyDeviceToHost,
                                    apf_as_cuda(b)->stream)))
        wait_stream(b);
    return !apf_backend_failed(b);
}

void *apf_cuda_allocate(apf_backend *b, const void *host, size_t bytes) {
    void *memory = NULL;
    if (!APF_CUDA(b, cudaMalloc(&memory, bytes ? bytes : 1)))
        return NULL;
    if (host && bytes)
        send(b, memory, host, bytes);
    return memory;
}

/* Even after a failure, as earlier work may still be in flight. */
void apf_cuda_settle(apf_backend *b) {
    const apf_cuda *cuda = apf_as_cuda(b);
    for (const apf_cuda_channel *channel = cuda->channels; channel; channel = channel->next)
        (void)apf_cuda_check(b, cudaStreamSynchronize(channel->stream), "cudaStreamSynchronize");
    if (cuda->stream)
        (void)apf_cuda_check(b, cudaStreamSynchronize(cuda->stream), "cudaStreamSynchronize");
}

void apf_cuda_release(apf_backend *b, void *memory) {
    if (!memory)
        return;
    apf_cuda_settle(b);
    (void)apf_cuda_check(b, cudaFree(memory), "cudaFree");
}

static void *zeros(apf_backend *b, size_t bytes) {
    void *array = apf_cuda_allocate(b, NULL, bytes);
    (void)APF_CUDA(b, cudaMemsetAsync(array, 0, bytes, apf_as_cuda(b)->stream));
    return array;
}

static double *allocate(apf_backend *b, size_t length) {
    return zeros(b, sizeof(double) * length);
}

static void send_array(apf_backend *b, void *array, const void *host, size_t bytes) {
    if (bytes)
        send(b, array, host, bytes);
}

static void fetch_array(apf_backend *b, void *host, const void *array, size_t bytes) {
    if (bytes)
        (void)apf_cuda_fetch(b, host, array, bytes);
}

/* Memory of this device, managed memory, or host memory that is mapped at the same address. */
static bool can_read(apf_backend *b, const void *memory) {
    struct cudaPointerAttributes attributes = {0};
    int device = 0;
    return APF_CUDA(b, cudaGetDevice(&device)) &&
           APF_CUDA(b, cudaPointerGetAttributes(&attributes, memory)) &&
           attributes.devicePointer == memory &&
           (attributes.type != cudaMemoryTypeDevice || attributes.device == device);
}

static double free_memory(apf_backend *b) {
    size_t available = 0, total = 0;
    (void)APF_CUDA(b, cudaMemGetInfo(&available, &total));
    return (double)available;
}

static void move_rows(apf_backend *b, double *vector, apf_layout layout, apf_rows rows,
                      bool to_state) {
    apf_cuda *cuda = apf_as_cuda(b);
    const bool direct = !layout.tiled && rows.kept == layout.width;
    const apf_index piece = direct ? rows.count : STAGING_VALUES / rows.kept;
    for (apf_index done = 0; done < rows.count && !apf_backend_failed(b); done += piece) {
        const apf_cuda_rows move = {.state = vector,
                                    .rows = direct ? vector + (size_t)rows.first * rows.kept
                                                   : cuda->staging,
                                    .first = rows.first + done,
                                    .cells = rows.count - done < piece ? rows.count - done : piece,
                                    .width = layout.width,
                                    .kept = rows.kept,
                                    .tiled = layout.tiled,
                                    .to_state = to_state};
        double *host = rows.host + (size_t)done * rows.kept;
        const size_t bytes = sizeof(double) * move.cells * rows.kept;
        if (to_state)
            send(b, move.rows, host, bytes);
        if (!direct)
            (void)APF_CUDA(b, apf_cuda_move_rows(cuda->stream, &move));
        if (!to_state)
            (void)apf_cuda_fetch(b, host, move.rows, bytes);
    }
}

static void write_rows(apf_backend *b, double *vector, apf_layout layout, apf_rows rows) {
    move_rows(b, vector, layout, rows, true);
}

static void read_rows(apf_backend *b, double *vector, apf_layout layout, apf_rows rows) {
    move_rows(b, vector, layout, rows, false);
}

static void combine(apf_backend *b, size_t length, double *out, double a, const double *x, double c,
                    const double *y) {
    (void)APF_CUDA(b, apf_cuda_combine(apf_as_cuda(b)->stream, length, out, a, x, c, y));
}

/* Gives the reduction the work space that `query`, the same call with none, asked for. */
static apf_cuda_reduction *reserve(apf_backend *b, const apf_cuda_reduction *query) {
    apf_cuda *cuda = apf_as_cuda(b);
    if (query->work_bytes > cuda->reduction_capacity) {
        apf_cuda_release(b, cuda->reduction.work);
        cuda->reduction.work = apf_cuda_allocate(b, NULL, query->work_bytes);
        cuda->reduction_capacity = query->work_bytes;
    }
    cuda->reduction.work_bytes = cuda->reduction_capacity;
    return &cuda->reduction;
}

static apf_cuda_reduction new_query(apf_backend *b) {
    return (apf_cuda_reduction){.stream = apf_as_cuda(b)->stream,
                                .result = apf_as_cuda(b)->reduction.result};
}

static double dot(apf_backend *b, apf_layout layout, const double *x, const double *y) {
    apf_cuda_reduction query = new_query(b);
    double result = 0;
    (void)APF_CUDA(b, apf_cuda_dot(&query, layout.cells, layout.width, layout.tiled, x, y));
    apf_cuda_reduction *reduction = reserve(b, &query);
    (void)APF_CUDA(b, apf_cuda_dot(reduction, layout.cells, layout.width, layout.tiled, x, y));
    return apf_cuda_fetch(b, &result, reduction->result, sizeof result) ? result : 0;
}

/* One kernel takes all the vectors, and one reduction joins what its warps have found. */
static void project(apf_backend *b, size_t length, apf_basis *basis, const double *x) {
    enum { WORTH_A_BLOCK = 16 * APF_CUDA_BLOCK }; /* values */
    apf_cuda *cuda = apf_as_cuda(b);
    const size_t needed = length / WORTH_A_BLOCK + 1,
                 most = FINDING_BLOCKS * (size_t)cuda->multiprocessors;
    const int warps = (int)(needed < most ? needed : most) * (APF_CUDA_BLOCK / APF_WARP);
    double *partial = (double *)cuda->partial;
    _Static_assert(APF_MAX_BASIS * sizeof(double) <= APF_WARP * sizeof(apf_findings),
                   "a warp's sums fit in the place of its findings");
    apf_cuda_reduction query = new_query(b);
    (void)APF_CUDA(b, apf_cuda_project(cuda->stream, length, basis, x, partial, warps));
    (void)APF_CUDA(b, apf_cuda_sum_rows(&query, partial, basis->count, warps));
    apf_cuda_reduction *reduction = reserve(b, &query);
    (void)APF_CUDA(b, apf_cuda_sum_rows(reduction, partial, basis->count, warps));
    if (!apf_cuda_fetch(b, basis->weight, reduction->result, sizeof(double) * basis->count))
        memset(basis->weight, 0, sizeof basis->weight);
}

static void accumulate(apf_backend *b, size_t length, const apf_basis *basis, double scale,
                       double *x) {
    (void)APF_CUDA(b, apf_cuda_accumulate(apf_as_cuda(b)->stream, length, basis, scale, x));
}

static size_t first_nonfinite(apf_backend *b, size_t length, const double *x) {
    apf_cuda_reduction query = new_query(b);
    double result = 0;
    (void)APF_CUDA(b, apf_cuda_first_nonfinite(&query, length, x));
    apf_cuda_reduction *reduction = reserve(b, &query);
    (void)APF_CUDA(b, apf_cuda_first_nonfinite(reduction, length, x));
    return apf_cuda_fetch(b, &result, reduction->result, sizeof result) ? (size_t)result : length;
}

static void run_pass(apf_backend *b, apf_pass pass, const void *arguments, apf_items items,
                     apf_findings *found) {
    apf_cuda *cuda = apf_as_cuda(b);
    const size_t needed = ((size_t)(items.end - items.first) + APF_CUDA_BLOCK - 1) / APF_CUDA_BLOCK,
                 most = FINDING_BLOCKS * (size_t)cuda->multiprocessors,
                 blocks = needed < most ? needed : most;
    (void)APF_CUDA(b,
                   apf_cuda_run_pass(cuda->stream, pass, arguments, items, cuda->partial, blocks));
    if (!found || blocks == 0)
        return;
    apf_cuda_reduction query = new_query(b);
    (void)APF_CUDA(b, apf_cuda_join_findings(&query, blocks * APF_CUDA_BLOCK, cuda->partial));
    apf_cuda_reduction *reduction = reserve(b, &query);
    (void)APF_CUDA(b, apf_cuda_join_findings(reduction, blocks * APF_CUDA_BLOCK, cuda->partial));
    apf_findings joined;
    if (apf_cuda_fetch(b, &joined, reduction->result, sizeof joined))
        *found = apf_join_findings(*found, joined);
}

static void correct(apf_backend *b, const apf_correction *correction) {
    (void)APF_CUDA(b, apf_cuda_correct(apf_as_cuda(b)->stream, correction));
}

static void sweep(apf_backend *b, const apf_sweep_tables *tables, const int32_t *widest) {
    (void)APF_CUDA(b, apf_cuda_sweep(apf_as_cuda(b)->stream, tables, widest));
}

static void close_cuda(apf_backend *b) {
    apf_cuda *cuda = apf_as_cuda(b);
    apf_cuda_channel_free(b, &cuda->output);
    apf_cuda_release(b, cuda->staging);
    apf_cuda_release(b, cuda->partial);
    apf_cuda_release(b, cuda->reduction.work);
    apf_cuda_release(b, cuda->reduction.result);
    apf_cusparse_close(&cuda->sparse);
    if (cuda->stream) /* nobody is left to hear of a failure */
        (void)cudaStreamDestroy(cuda->stream);
    free(cuda);
}

apflux_status apf_cuda_open(const apf_team *team, apf_backend **backend, apflux_error *error) {
    static const apf_backend_ops ops = {.name = "cuda",
                                        .tile = APF_DEVICE_TILE,
                                        .close = close_cuda,
                                        .wait = wait_stream,
                                        .free_memory = free_memory,
                                        .can_read = can_read,
                                        .allocate = allocate,
                                        .reserve = zeros,
                                        .send = send_array,
                                        .fetch = fetch_array,
                                        .run_pass = run_pass,
                                        .matrix_values = apf_cuda_matrix_values,
                                        .duplicate = apf_cuda_allocate,
                                        .release = apf_cuda_release,
                                        .halo_create = apf_cuda_halo_create,
                                        .halo_free = apf_cuda_halo_free,
                                        .halo_pack = apf_cuda_halo_pack,
                                        .halo_wait = apf_cuda_halo_wait,
                                        .halo_unpack = apf_cuda_halo_unpack,
                                        .write = write_rows,
                                        .read = read_rows,
                                        .copy_begin = apf_cuda_copy_begin,
                                        .copy_end = apf_cuda_copy_end,
                                        .combine = combine,
                                        .dot = dot,
                                        .project = project,
                                        .accumulate = accumulate,
                                        .first_nonfinite = first_nonfinite,
                                        .matrix_create = apf_cuda_matrix_create,
                                        .matrix_free = apf_cuda_matrix_free,
                                        .multiply = apf_cuda_multiply,
                                        .relax = apf_cuda_relax_matrix,
                                        .correct = correct,
                                        .sweep = sweep,
                                        .plan_create = apf_cuda_plan_create,
                                        .plan_free = apf_cuda_plan_free,
                                        .stage = apf_cuda_run_stage,
                                        .stage_fault = apf_cuda_stage_fault};
    struct cudaDeviceProp device = {0};
    APF_TRY(apf_cuda_find_device(team, &device, error));
    apf_cuda *cuda = malloc(sizeof *cuda);
    if (!cuda)
        return APF_NO_MEMORY(error);
    *cuda = (apf_cuda){.base = {.ops = &ops, .threads = 1, .lanes = APF_DEVICE_TILE},
                       .multiprocessors = device.multiProcessorCount};
    apf_backend *b = &cuda->base;
    (void)snprintf(b->device, sizeof b->device, "%s", device.name);
    (void)APF_CUDA(b, cudaStreamCreateWithFlags(&cuda->stream, cudaStreamNonBlocking));
    cuda->reduction =
        (apf_cuda_reduction){.stream = cuda->stream,
                             .result = apf_cuda_allocate(b, NULL, sizeof(double) * APF_MAX_BASIS)};
    cuda->staging = apf_cuda_allocate(b, NULL, sizeof(double) * STAGING_VALUES);
    cuda->partial = apf_cuda_allocate(b, NULL,
                                      sizeof(apf_findings) * FINDING_BLOCKS * APF_CUDA_BLOCK *
                                          (size_t)cuda->multiprocessors);
    const apflux_status status = apf_backend_status(b, error);
    if (status == APFLUX_OK)
        *backend = b;
    else
        close_cuda(b);
    return status;
}
