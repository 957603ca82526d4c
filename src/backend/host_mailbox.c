/* Packs and unpacks halos in host memory. */
#include "backend/kinds.h"

#include <stdlib.h>
#include <string.h>

struct apf_mailbox {
    const apf_halo *halo;
    size_t width;
    double values[];
};

apf_mailbox *apf_host_mailbox_create(apf_backend *b, const apf_halo *halo, apf_layout layout) {
    const size_t width = (size_t)layout.width,
                 items = (size_t)halo->out.count + (size_t)halo->in.count;
    apf_mailbox *box = calloc(1, sizeof *box + sizeof(double) * width * items);
    if (box)
        *box = (apf_mailbox){halo, width};
    else
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for a halo");
    return box;
}

void apf_host_mailbox_free(apf_backend *b, apf_mailbox *box) {
    (void)b;
    free(box);
}

void apf_host_mailbox_fill(apf_backend *b, apf_mailbox *box, double *vector) {
    const apf_crossing *out = &box->halo->out;
    for (size_t k = 0; k < (size_t)out->count && !apf_backend_failed(b); k++)
        memcpy(box->values + box->width * k, vector + box->width * (size_t)out->item[k],
               sizeof(double) * box->width);
}

double *apf_host_mailbox_open(apf_backend *b, apf_mailbox *box) {
    (void)b;
    return box->values;
}

void apf_host_mailbox_empty(apf_backend *b, apf_mailbox *box, double *vector, bool zero) {
    const apf_crossing *in = &box->halo->in;
    const double *values = box->values + box->width * (size_t)box->halo->out.count;
    for (size_t k = 0; k < (size_t)in->count && !apf_backend_failed(b); k++)
        for (size_t i = 0; i < box->width; i++)
            vector[box->width * (size_t)in->item[k] + i] = zero ? 0 : values[box->width * k + i];
}
