/* Failures and messages. Inside the library, `error` is never NULL. */
#ifndef APF_ERROR_H
#define APF_ERROR_H

#include "apflux.h"

#define APF_PRINTF(text, first) __attribute__((format(printf, text, first)))

/* Returns from the caller with the status of `call`, unless that is APFLUX_OK. */
#define APF_TRY(call)                                                                              \
    do {                                                                                           \
        const apflux_status tried = (call);                                                        \
        if (tried != APFLUX_OK)                                                                    \
            return tried;                                                                          \
    } while (0)

void apf_error_set(apflux_error *error, apflux_status status, const char *format, ...)
    APF_PRINTF(3, 4);
/* Puts "<text>: " before the message. */
void apf_error_prefix(apflux_error *error, const char *format, ...) APF_PRINTF(2, 3);

/* Macros, so that the compiler and the analyser see which status comes back. */
#define APF_FAIL(error, status, ...) (apf_error_set(error, status, __VA_ARGS__), status)
#define APF_REFUSE(error, ...) APF_FAIL(error, APFLUX_BAD_INPUT, __VA_ARGS__)
#define APF_NO_MEMORY(error) APF_FAIL(error, APFLUX_NO_MEMORY, "out of memory in %s", __func__)

/* Sends a line to the caller's message callback, if there is one. */
void apf_tell(const apflux_options *options, apflux_severity severity, const char *format, ...)
    APF_PRINTF(3, 4);

#endif
