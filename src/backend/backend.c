#include "backend/kinds.h"

#include "base/text.h"

apflux_status apf_backend_open(const char *name, int threads, const apflux_options *options,
                               apf_backend **backend, apflux_error *error) {
    enum { AUTO, CUDA, CPU, REFERENCE };
    static const char *const names[] = {"auto", "cuda", "cpu", "reference", NULL};
    const int kind = name ? apf_text_find(name, names) : AUTO;
    *backend = NULL;
    if (kind < 0) {
        char hint[256];
        apf_text_suggest(name, names, hint, sizeof hint);
        return APF_REFUSE(error, "unknown back end '%s'; %s", name, hint);
    }
    apflux_error no_gpu = {0};
    if (kind == CUDA)
        APF_TRY(apf_cuda_open(backend, error));
    else if (kind == REFERENCE)
        APF_TRY(apf_reference_open(backend, error));
    else if (kind == CPU || apf_cuda_open(backend, &no_gpu) != APFLUX_OK)
        APF_TRY(apf_cpu_open(threads, backend, error));
    apf_tell(options, APFLUX_NOTE, "back end: %s (%s)%s%s", (*backend)->ops->name,
             (*backend)->device, no_gpu.status ? ", as " : "", no_gpu.message);
    return APFLUX_OK;
}

void apf_backend_close(apf_backend *backend) {
    if (backend)
        backend->ops->close(backend);
}

apflux_status apf_backend_status(const apf_backend *backend, apflux_error *error) {
    if (apf_backend_failed(backend))
        *error = backend->error;
    return backend->error.status;
}

void apf_backend_install(apf_backend *backend, apf_matrix **matrix, apf_csr *host) {
    backend->ops->matrix_free(backend, *matrix);
    *matrix = NULL;
    if (!apf_backend_failed(backend) && apf_csr_end(host, &backend->error) == APFLUX_OK)
        *matrix = backend->ops->matrix_create(backend, host);
    apf_csr_free(host);
}
