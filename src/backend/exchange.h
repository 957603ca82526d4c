/* Brings the ghosts in a back end's vectors up to date. For a lone process, nothing here does
 * anything. */
#ifndef APF_EXCHANGE_H
#define APF_EXCHANGE_H

#include "backend/backend.h"

typedef struct apf_exchange {
    apf_backend *backend;
    const apf_halo *halo;
    apf_halo_buffer *buffer; /* NULL for a lone process */
    int width;
} apf_exchange;

/* Keeps the halo's address. A failure becomes the back end's. */
apf_exchange apf_exchange_create(apf_backend *b, const apf_halo *halo, apf_layout layout);
void apf_exchange_free(apf_exchange *exchange);

/* Starts with a meeting. `meanwhile`, if not NULL, is given to the back end while the values
 * travel. */
void apf_exchange_run(const apf_exchange *exchange, double *vector, void (*meanwhile)(void *),
                      void *context);
/* With no meeting: since the last, nothing may have let a rank return. */
void apf_exchange_at_once(const apf_exchange *exchange, double *vector);
/* Sets the ghosts to zero. */
void apf_exchange_clear(const apf_exchange *exchange, double *vector);

#endif
