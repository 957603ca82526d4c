#include "base/text.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

/* The length of the printable UTF-8 character at `c`, or 0. */
static int character_length(const unsigned char *c) {
    if (c[0] < 0x80)
        return c[0] >= 0x20 && c[0] != 0x7f;
    if (c[0] < 0xc2 || c[0] > 0xf4)
        return 0;
    const int length = 2 + (c[0] >= 0xe0) + (c[0] >= 0xf0);
    unsigned code = c[0] & (0x7fU >> length);
    for (int i = 1; i < length; i++) {
        if ((c[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (c[i] & 0x3fU);
    }
    static const unsigned smallest[] = {0, 0, 0xa0, 0x800, 0x10000};
    if (code < smallest[length] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000) ||
        code == 0xfffe || code == 0xffff)
        return 0;
    return length;
}

void apf_text_make_printable(char *text) {
    while (*text) {
        const int length = character_length((const unsigned char *)text);
        if (length == 0)
            *text++ = '?';
        text += length;
    }
}

int apf_text_find(const char *word, const char *const *choices) {
    for (int i = 0; choices[i]; i++)
        if (strcasecmp(word, choices[i]) == 0)
            return i;
    return -1;
}

/* Levenshtein's distance, on the first bytes of each word. */
static size_t edit_distance(const char *a, const char *b) {
    enum { LONGEST = 63 };
    const size_t rows = strnlen(a, LONGEST), columns = strnlen(b, LONGEST);
    size_t row[LONGEST + 1];
    for (size_t k = 0; k <= LONGEST; k++)
        row[k] = k;
    for (size_t i = 0; i < rows; i++) {
        size_t diagonal = row[0]++;
        for (size_t k = 0; k < columns; k++) {
            const size_t swap =
                diagonal + (tolower((unsigned char)a[i]) != tolower((unsigned char)b[k]));
            const size_t gap = 1 + (row[k] < row[k + 1] ? row[k] : row[k + 1]);
            diagonal = row[k + 1];
            row[k + 1] = swap < gap ? swap : gap;
        }
    }
    return row[columns];
}

static void append(char *out, size_t size, const char *a, const char *b) {
    const size_t used = strlen(out);
    (void)snprintf(out + used, size - used, "%s%s", a, b);
}

void apf_text_suggest(const char *word, const char *const *choices, char *out, size_t size) {
    const char *nearest = NULL;
    size_t best = strlen(word) / 2 + 2;
    for (int i = 0; choices[i]; i++) {
        const size_t distance = edit_distance(word, choices[i]);
        if (distance < best) {
            best = distance;
            nearest = choices[i];
        }
    }
    out[0] = '\0';
    if (nearest)
        (void)snprintf(out, size, "did you mean '%s'? ", nearest);
    if (!choices[0])
        append(out, size, "there are none", "");
    for (int i = 0; choices[i]; i++)
        append(out, size, i ? ", " : nearest ? "The choices are " : "the choices are ", choices[i]);
}
