/* Packs and unpacks halos in host memory. */
#include "backend/kinds.h"

#include <stdlib.h>
#include <string.h>

struct apf_halo_buffer {
    const apf_halo *halo;
    size_t width;
    double values[];
};

apf_halo_buffer *apf_host_halo_create(apf_backend *b, const apf_halo *halo, apf_layout layout) {
    const size_t width = (size_t)layout.width,
                 items = (size_t)halo->out.count + (size_t)halo->in.count;
    apf_halo_buffer *buffer = calloc(1, sizeof *buffer + sizeof(double) * width * items);
    if (buffer)
        *buffer = (apf_halo_buffer){halo, width};
    else
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for a halo");
    return buffer;
}

void apf_host_halo_free(apf_backend *b, apf_halo_buffer *buffer) {
    (void)b;
    free(buffer);
}

void apf_host_halo_pack(apf_backend *b, apf_halo_buffer *buffer, double *vector) {
    const apf_crossing *out = &buffer->halo->out;
    for (size_t k = 0; k < (size_t)out->count && !apf_backend_failed(b); k++)
        memcpy(buffer->values + buffer->width * k, vector + buffer->width * (size_t)out->item[k],
               sizeof(double) * buffer->width);
}

double *apf_host_halo_wait(apf_backend *b, apf_halo_buffer *buffer) {
    (void)b;
    return buffer->values;
}

void apf_host_halo_unpack(apf_backend *b, apf_halo_buffer *buffer, double *vector, bool zero) {
    const apf_crossing *in = &buffer->halo->in;
    const double *values = buffer->values + buffer->width * (size_t)buffer->halo->out.count;
    for (size_t k = 0; k < (size_t)in->count && !apf_backend_failed(b); k++)
        for (size_t i = 0; i < buffer->width; i++)
            vector[buffer->width * (size_t)in->item[k] + i] =
                zero ? 0 : values[buffer->width * k + i];
}
