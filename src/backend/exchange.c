#include "backend/exchange.h"

apf_exchange apf_exchange_create(apf_backend *b, const apf_halo *halo, apf_layout layout) {
    return (apf_exchange){
        b, halo, halo->team->size > 1 ? b->ops->halo_create(b, halo, layout) : NULL, layout.width};
}

void apf_exchange_free(apf_exchange *exchange) {
    if (exchange->buffer)
        exchange->backend->ops->halo_free(exchange->backend, exchange->buffer);
    exchange->buffer = NULL;
}

/* A back end that fails after the meeting still takes part, or its neighbours would wait for ever.
 */
static void run(const apf_exchange *e, double *vector, bool meet, void (*meanwhile)(void *),
                void *context) {
    apf_backend *b = e->backend;
    /* A device can be given the work at once, as the host does not wait for it. */
    const bool queued = apf_backend_is_device(b);
    double *buffer = NULL;
    if (e->buffer)
        b->ops->halo_pack(b, e->buffer, vector);
    if (meanwhile && queued)
        meanwhile(context);
    if (e->buffer)
        buffer = b->ops->halo_wait(b, e->buffer);
    if (meet)
        apf_backend_meet(b);
    if (!e->buffer)
        return;
    apf_halo_post(e->halo, buffer, e->width);
    if (meanwhile && !queued)
        meanwhile(context);
    apf_halo_wait(e->halo);
    b->ops->halo_unpack(b, e->buffer, vector, false);
}

void apf_exchange_run(const apf_exchange *exchange, double *vector, void (*meanwhile)(void *),
                      void *context) {
    run(exchange, vector, true, meanwhile, context);
}

void apf_exchange_at_once(const apf_exchange *exchange, double *vector) {
    if (exchange->buffer)
        run(exchange, vector, false, NULL, NULL);
}

void apf_exchange_clear(const apf_exchange *exchange, double *vector) {
    if (exchange->buffer)
        exchange->backend->ops->halo_unpack(exchange->backend, exchange->buffer, vector, true);
}
