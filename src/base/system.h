/* What the library asks of the operating system, besides files. */
#ifndef APF_SYSTEM_H
#define APF_SYSTEM_H

#include "base/error.h"

#include <locale.h>

double apf_system_seconds(void);
/* Uninitialised memory for free(): cache-line aligned from 256 bytes, on huge pages when large. */
void *apf_system_allocate(size_t bytes);
/* The same, zeroed. Its pages take up memory only once they are written. */
void *apf_system_zeros(size_t bytes);
/* free(), after which a large block no longer counts as in use, even if malloc() keeps its
 * addresses. */
void apf_system_free(void *block);
/* The bytes that this process can still take: the least of free memory and its limits. */
double apf_system_memory(void);
/* Refuses `bytes` for `what` when they exceed `available` bytes of `kind` ("host", "device"). */
apflux_status apf_require_memory(double bytes, double available, const char *kind, const char *what,
                                 apflux_error *error);

/* Numbers in files have a decimal point whatever the calling program's locale. */
typedef struct apf_locale {
    locale_t plain, previous;
} apf_locale;
apf_locale apf_locale_enter(void);
void apf_locale_leave(const apf_locale *locale);
#define APF_PLAIN_LOCALE                                                                           \
    __attribute__((unused, cleanup(apf_locale_leave))) const apf_locale locale = apf_locale_enter()

/* The place of this process among those that a launcher has started on its machine, or -1. */
int apf_system_local_rank(void);

#endif
