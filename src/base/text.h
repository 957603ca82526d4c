/* Strings that come from users. */
#ifndef APF_TEXT_H
#define APF_TEXT_H

#include <stddef.h>

/* Replaces control characters and bytes that are not UTF-8 with '?'. */
void apf_text_make_printable(char *text);
/* The position of `word` in the NULL-ended `choices`, ignoring case, or -1. */
int apf_text_find(const char *word, const char *const *choices);
/* Writes "did you mean 'b'? The choices are a, b, c", without the question if none is near. */
void apf_text_suggest(const char *word, const char *const *choices, char *out, size_t size);

#endif
