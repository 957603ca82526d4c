#include "base/error.h"

#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>

void apf_error_set(apflux_error *error, apflux_status status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    apf_text_make_printable(error->message);
    error->status = status;
}

void apf_error_prefix(apflux_error *error, const char *format, ...) {
    const apflux_error inner = *error;
    char prefix[sizeof inner.message];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(prefix, sizeof prefix, format, arguments);
    va_end(arguments);
    apf_error_set(error, inner.status, "%s: %s", prefix, inner.message);
}

void apf_tell(const apflux_options *options, apflux_severity severity, const char *format, ...) {
    if (!options->message)
        return;
    char text[2048];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    apf_text_make_printable(text);
    options->message(options->context, severity, text);
}
