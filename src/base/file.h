/* Whole-file reads, and writes that either complete or leave the old file in place. */
#ifndef APF_FILE_H
#define APF_FILE_H

#include "base/pool.h"

#include <stdio.h>

/* The content is followed by a zero byte. */
apflux_status apf_file_read(const char *path, size_t limit, apf_pool *pool, char **content,
                            size_t *size, apflux_error *error);
apflux_status apf_directory_create(const char *path, apflux_error *error);

/* Writes go to a temporary name. The first failure is kept, and apf_writer_close() reports it. */
typedef struct apf_writer {
    FILE *file;
    int failure; /* an errno value */
    char path[4096], temporary[4104];
} apf_writer;

apflux_status apf_writer_open(apf_writer *writer, const char *directory, const char *name,
                              apflux_error *error);
void apf_write(apf_writer *writer, const void *bytes, size_t size);
void apf_print(apf_writer *writer, const char *format, ...) APF_PRINTF(2, 3);
/* Gives the file its name. */
apflux_status apf_writer_close(apf_writer *writer, apflux_error *error);
/* Removes the temporary file of a writer that is still open. */
void apf_writer_abandon(apf_writer *writer);
#define APF_WRITER(name) apf_writer name APF_SCOPED(apf_writer_abandon) = {0}

/* Flushes a complete temporary file to the disk, and gives it its name. */
apflux_status apf_file_commit(const char *temporary, const char *path, apflux_error *error);
/* Checks, by taking and releasing the space, that a file of this size can be written at `path`. */
apflux_status apf_file_reserve(const char *path, size_t size, apflux_error *error);

/* Replaces the last `dropped` bytes of a file with `text`. On failure they are put back, so that a
 * file that grows with each output stays well formed. */
apflux_status apf_file_extend(const char *directory, const char *name, size_t dropped,
                              const char *text, apflux_error *error);

#endif
