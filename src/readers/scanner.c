#include "readers/scanner.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

apf_scanner apf_scanner_open(const char *name, const char *content, size_t size,
                             apflux_error *error) {
    return (apf_scanner){
        .name = name, .start = content, .at = content, .end = content + size, .error = error};
}

void apf_scan_check(apf_scanner *s, apflux_status status) {
    if (status == APFLUX_OK || s->status != APFLUX_OK)
        return;
    s->status = status;
    size_t line = 1;
    for (const char *c = s->start; c < s->at; c++)
        line += *c == '\n';
    if (s->binary)
        apf_error_prefix(s->error, "%s: byte %td", s->name, s->at - s->start);
    else
        apf_error_prefix(s->error, "%s:%zu", s->name, line);
    s->at = s->end;
}

void apf_scan_fail(apf_scanner *s, const char *format, ...) {
    if (s->status != APFLUX_OK)
        return;
    char cause[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    apf_scan_check(s, APF_REFUSE(s->error, "%s", cause));
}

static bool blank(char c) {
    return c == ' ' || (c >= '\t' && c <= '\r');
}

static void copy_cut(const char *from, const char *to, char *out, size_t size) {
    const size_t length = (size_t)(to - from) < size ? (size_t)(to - from) : size - 1;
    memcpy(out, from, length);
    out[length] = '\0';
}

bool apf_scan_word(apf_scanner *s, char *word, size_t size) {
    while (s->at < s->end && blank(*s->at))
        s->at++;
    const char *from = s->at;
    while (s->at < s->end && !blank(*s->at))
        s->at++;
    copy_cut(from, s->at, word, size);
    return s->at > from;
}

void apf_scan_line(apf_scanner *s, char *line, size_t size) {
    const char *from = s->at, *to = memchr(from, '\n', (size_t)(s->end - from));
    s->at = to ? to + 1 : s->end;
    to = s->at;
    while (from < to && blank(*from))
        from++;
    while (to > from && blank(to[-1]))
        to--;
    copy_cut(from, to, line, size);
}

static void read_binary(apf_scanner *s, void *value, int bytes) {
    if (s->end - s->at < bytes) {
        apf_scan_fail(s, "the file ends too soon; it may be truncated");
        return;
    }
    for (int k = 0; k < bytes; k++)
        ((char *)value)[k] = s->at[s->swap ? bytes - 1 - k : k];
    s->at += bytes;
}

/* Accepts the number that ends at `end`, if it is a whole word. */
static bool accept(apf_scanner *s, const char *end, const char *what) {
    if (end > s->at && (end == s->end || blank(*end))) {
        s->at = end;
        return true;
    }
    char word[40];
    if (apf_scan_word(s, word, sizeof word))
        apf_scan_fail(s, "expected %s, and found '%s'%s", what, word,
                      strchr(word, ',') ? "; decimals take a point" : "");
    else
        apf_scan_fail(s, "the file ends too soon; it may be truncated");
    return false;
}

int64_t apf_scan_integer(apf_scanner *s, int bytes) {
    if (s->binary) {
        int32_t narrow = 0;
        int64_t wide = 0;
        read_binary(s, bytes == 4 ? (void *)&narrow : (void *)&wide, bytes == 4 ? 4 : 8);
        return wide + narrow;
    }
    char *end = NULL;
    errno = 0;
    const long long value = strtoll(s->at, &end, 10);
    return accept(s, errno ? s->at : end, "a whole number") ? value : 0;
}

double apf_scan_real(apf_scanner *s, int bytes) {
    if (s->binary) {
        float narrow = 0;
        double wide = 0;
        read_binary(s, bytes == 4 ? (void *)&narrow : (void *)&wide, bytes == 4 ? 4 : 8);
        return wide + (double)narrow;
    }
    char *end = NULL;
    const double value = strtod(s->at, &end);
    return accept(s, end, "a number") ? value : 0;
}

size_t apf_scan_count(apf_scanner *s, int bytes, const char *what) {
    const int64_t count = apf_scan_integer(s, bytes);
    if (count >= 0 && count <= s->end - s->at)
        return (size_t)count;
    apf_scan_fail(
        s, "%lld %s are announced, and the rest of the file cannot hold them; it may be truncated",
        (long long)count, what);
    return 0;
}
