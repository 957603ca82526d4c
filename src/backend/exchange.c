#include "backend/exchange.h"

apf_exchange apf_exchange_create(apf_backend *b, const apf_halo *halo, apf_layout layout) {
    return (apf_exchange){b, halo,
                          halo->team->size > 1 ? b->ops->mailbox_create(b, halo, layout) : NULL,
                          layout.width};
}

void apf_exchange_free(apf_exchange *exchange) {
    if (exchange->box)
        exchange->backend->ops->mailbox_free(exchange->backend, exchange->box);
    exchange->box = NULL;
}

/* A back end that fails after the meeting still takes part, or its neighbours would wait for ever.
 */
static void run(const apf_exchange *e, double *vector, bool meet, void (*meanwhile)(void *),
                void *context) {
    apf_backend *b = e->backend;
    /* A device can be given the work at once, as the host does not wait for it. */
    const bool queued = b->ops->free_memory != NULL;
    double *buffer = NULL;
    if (e->box)
        b->ops->mailbox_fill(b, e->box, vector);
    if (meanwhile && queued)
        meanwhile(context);
    if (e->box)
        buffer = b->ops->mailbox_open(b, e->box);
    if (meet)
        apf_backend_meet(b);
    if (!e->box)
        return;
    apf_halo_post(e->halo, buffer, e->width);
    if (meanwhile && !queued)
        meanwhile(context);
    apf_halo_wait(e->halo);
    b->ops->mailbox_empty(b, e->box, vector, false);
}

void apf_exchange_run(const apf_exchange *exchange, double *vector, void (*meanwhile)(void *),
                      void *context) {
    run(exchange, vector, true, meanwhile, context);
}

void apf_exchange_at_once(const apf_exchange *exchange, double *vector) {
    if (exchange->box)
        run(exchange, vector, false, NULL, NULL);
}

void apf_exchange_clear(const apf_exchange *exchange, double *vector) {
    if (exchange->box)
        exchange->backend->ops->mailbox_empty(exchange->backend, exchange->box, vector, true);
}
