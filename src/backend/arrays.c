#include "backend/arrays.h"

#include "backend/kinds.h"

static void *take(apf_arrays *arrays, void *array) {
    apf_backend *b = arrays->backend;
    if (arrays->count < APF_MOST_ARRAYS)
        return arrays->array[arrays->count++] = array;
    APF_BACKEND_FAIL(b, APFLUX_FAILED, "more than %d arrays are kept together", APF_MOST_ARRAYS);
    b->ops->release(b, array);
    return NULL;
}

void *apf_arrays_copy(apf_arrays *arrays, const void *host, size_t bytes) {
    return take(arrays, arrays->backend->ops->duplicate(arrays->backend, host, bytes));
}

void *apf_arrays_share(apf_arrays *arrays, const void *host, size_t bytes) {
    return apf_backend_is_device(arrays->backend) ? apf_arrays_copy(arrays, host, bytes)
                                                  : (void *)host;
}

apf_sparse apf_arrays_sparse(apf_arrays *arrays, const apf_csr *host) {
    return (apf_sparse){
        apf_arrays_copy(arrays, host->start, sizeof(apf_index) * ((size_t)host->rows + 1)),
        apf_arrays_copy(arrays, host->column, sizeof(apf_index) * host->pending),
        apf_arrays_copy(arrays, host->value, sizeof(double) * host->pending)};
}

void *apf_arrays_reserve(apf_arrays *arrays, size_t count, size_t size) {
    apf_backend *b = arrays->backend;
    return take(arrays, b->ops->reserve(b, count * size + APF_OVERRUN * sizeof(double)));
}

double *apf_arrays_vector(apf_arrays *arrays, size_t length) {
    return take(arrays, arrays->backend->ops->allocate(arrays->backend, length));
}

void apf_arrays_free(apf_arrays *arrays) {
    for (; arrays->count > 0; arrays->count--)
        arrays->backend->ops->release(arrays->backend, arrays->array[arrays->count - 1]);
}
