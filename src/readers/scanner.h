/* Reads words and numbers, as text or as binary, from a file held in memory. The first failure is
 * kept in `status`; later reads give zero, so a parser checks once for each record. */
#ifndef APF_SCANNER_H
#define APF_SCANNER_H

#include "base/pool.h"

typedef struct apf_scanner {
    const char *name;
    const char *start, *at, *end; /* a zero byte follows `end` */
    bool binary, swap;            /* how numbers are stored; `swap` for the other byte order */
    apflux_status status;
    apflux_error *error;
} apf_scanner;

apf_scanner apf_scanner_open(const char *name, const char *content, size_t size,
                             apflux_error *error);
/* Records a failure at the current line, or byte, unless there is one already. */
void apf_scan_fail(apf_scanner *s, const char *format, ...) APF_PRINTF(2, 3);
/* Records the failure of another call, whose message is in s->error, at the current place. */
void apf_scan_check(apf_scanner *s, apflux_status status);

/* The next run of non-blank bytes, cut to fit. False at the end of the file. */
bool apf_scan_word(apf_scanner *s, char *word, size_t size);
/* The rest of the line without its surrounding blanks, cut to fit. Moves past the line's end. */
void apf_scan_line(apf_scanner *s, char *line, size_t size);
/* `bytes` is the width in a binary file: 4 or 8. */
int64_t apf_scan_integer(apf_scanner *s, int bytes);
double apf_scan_real(apf_scanner *s, int bytes);
/* A count of things that follow, refused if the rest of the file could not hold them. */
size_t apf_scan_count(apf_scanner *s, int bytes, const char *what);

#endif
