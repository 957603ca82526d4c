#include "readers/vtu_data.h"

#include "base/system.h"

#include <string.h>
#include <zlib.h>

typedef struct {
    const char *at, *end;
    bool base64;
    unsigned bits, count; /* decoded, and not yet taken */
} source;

/* Writers pad the header apart from the data, or not. So padding only ends a group. */
static bool take(source *s, unsigned char *bytes, size_t size) {
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    if ((size_t)(s->end - s->at) + 1 < size + !s->base64)
        return false;
    for (size_t i = 0; i < size; i++) {
        while (s->base64 && s->count < 8) {
            if (s->at == s->end)
                return false;
            const char letter = *s->at++, *digit = letter ? strchr(digits, letter) : NULL;
            if (digit) {
                s->bits = (s->bits << 6 | (unsigned)(digit - digits)) & 0xffff;
                s->count += 6;
            } else if (letter == '=') {
                s->count = 0;
            } else if (!letter || !strchr(" \t\r\n", letter)) {
                return false;
            }
        }
        s->count -= s->base64 ? 8 : 0;
        bytes[i] = (unsigned char)(s->base64 ? s->bits >> s->count : (unsigned)*s->at++);
    }
    return true;
}

static apflux_status damaged(apflux_error *error) {
    return APF_REFUSE(error, "its data is damaged or truncated");
}

/* No size in a header can be above 1,100 times the data: zlib compresses no further. */
static bool take_size(source *s, apf_vtu_encoding encoding, double factor, size_t *size) {
    unsigned char bytes[8];
    if (!take(s, bytes, (size_t)encoding.header.bytes))
        return false;
    const double value = apf_vtk_decode(bytes, encoding.header, encoding.swap);
    *size = (size_t)fmin(value, 1e15);
    return value <= factor * (double)(s->end - s->at + 1);
}

static apflux_status inflate_blocks(source *s, apf_vtu_encoding encoding, apf_pool *pool,
                                    unsigned char **bytes, size_t *size, apflux_error *error) {
    size_t blocks = 0, usual = 0, last = 0, capacity = 0, packed_capacity = 0;
    unsigned char *packed = NULL;
    if (!take_size(s, encoding, 0.25, &blocks) || !take_size(s, encoding, 1e12, &usual) ||
        !take_size(s, encoding, 1100, &last))
        return damaged(error);
    size_t *packed_size = APF_NEW(pool, size_t, blocks);
    if (!packed_size)
        return APF_NO_MEMORY(error);
    for (size_t k = 0; k < blocks; k++)
        if (!take_size(s, encoding, 1, &packed_size[k]))
            return damaged(error);
    for (size_t k = 0; k < blocks; k++) {
        const size_t expected = k + 1 == blocks && last ? last : usual;
        if (expected > 1100 * packed_size[k])
            return damaged(error);
        if (*size + expected > capacity && *size + expected > (64 << 20))
            APF_TRY(apf_require_memory(16 * (double)(*size + expected), apf_system_memory(), "host",
                                       "it", error));
        if (!APF_GROW(pool, packed, packed_capacity, packed_size[k]) ||
            !APF_GROW(pool, *bytes, capacity, *size + expected))
            return APF_NO_MEMORY(error);
        uLongf length = expected;
        if (!take(s, packed, packed_size[k]) ||
            uncompress(*bytes + *size, &length, packed, packed_size[k]) != Z_OK ||
            length != expected)
            return damaged(error);
        *size += expected;
    }
    return APFLUX_OK;
}

apflux_status apf_vtu_decode(const char *start, const char *end, bool base64,
                             apf_vtu_encoding encoding, apf_number_type type, apf_pool *pool,
                             apf_values *values, apflux_error *error) {
    APF_SCRATCH(scratch);
    source s = {.at = start, .end = end, .base64 = base64};
    unsigned char *bytes = NULL;
    size_t size = 0;
    if (encoding.compressed) {
        APF_TRY(inflate_blocks(&s, encoding, &scratch, &bytes, &size, error));
    } else {
        if (!take_size(&s, encoding, 1, &size))
            return damaged(error);
        if (!(bytes = APF_NEW(&scratch, unsigned char, size)))
            return APF_NO_MEMORY(error);
        if (!take(&s, bytes, size))
            return damaged(error);
    }
    for (size_t at = 0; bytes && at + (size_t)type.bytes <= size; at += (size_t)type.bytes)
        APF_TRY(
            apf_values_push(pool, values, apf_vtk_decode(bytes + at, type, encoding.swap), error));
    return APFLUX_OK;
}
