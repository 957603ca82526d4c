#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static apflux_status read_all(FILE *file, const char *path, size_t limit, apf_pool *pool,
                              char **content, size_t *size, apflux_error *error) {
    char *bytes = NULL;
    size_t used = 0, capacity = 0;
    do {
        if (!APF_GROW(pool, bytes, capacity, used + 65536))
            return APF_NO_MEMORY(error);
        used += fread(bytes + used, 1, capacity - used - 1, file);
        if (ferror(file))
            return APF_REFUSE(error, "%s: cannot read: %s", path, strerror(errno));
        if (used > limit)
            return APF_REFUSE(error, "%s: the file is larger than the limit of %zu MB", path,
                              limit >> 20);
    } while (!feof(file));
    memset(bytes + used, 0, 1);
    *content = bytes;
    *size = used;
    return APFLUX_OK;
}

apflux_status apf_file_read(const char *path, size_t limit, apf_pool *pool, char **content,
                            size_t *size, apflux_error *error) {
    FILE *file = fopen(path, "rb");
    if (!file)
        return APF_REFUSE(error, "%s: cannot open: %s", path, strerror(errno));
    const apflux_status status = read_all(file, path, limit, pool, content, size, error);
    (void)fclose(file);
    return status;
}

static apflux_status write_failure(const char *path, int cause, apflux_error *error) {
    return APF_FAIL(error, APFLUX_WRITE_FAILED, "%s: cannot write: %s", path, strerror(cause));
}

apflux_status apf_directory_create(const char *path, apflux_error *error) {
    APF_SCRATCH(scratch);
    char *partial = apf_pool_format(&scratch, "%s/", path);
    if (!partial)
        return APF_NO_MEMORY(error);
    if (!*path)
        return APF_REFUSE(error, "the name of the output folder is empty");
    for (char *slash = strchr(partial + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(partial, 0777) != 0 && errno != EEXIST)
            return write_failure(partial, errno, error);
        *slash = '/';
    }
    return access(partial, W_OK) == 0 ? APFLUX_OK : write_failure(path, errno, error);
}

apflux_status apf_writer_open(apf_writer *writer, const char *directory, const char *name,
                              apflux_error *error) {
    *writer = (apf_writer){0};
    if (snprintf(writer->path, sizeof writer->path, "%s/%s", directory, name) >=
        (int)sizeof writer->path)
        return write_failure(directory, ENAMETOOLONG, error);
    (void)snprintf(writer->temporary, sizeof writer->temporary, "%s.part", writer->path);
    writer->file = fopen(writer->temporary, "wb");
    return writer->file ? APFLUX_OK : write_failure(writer->path, errno, error);
}

static void note_failure(apf_writer *writer, bool failed) {
    if (failed && !writer->failure)
        writer->failure = errno ? errno : EIO;
}

void apf_write(apf_writer *writer, const void *bytes, size_t size) {
    note_failure(writer, fwrite(bytes, 1, size, writer->file) != size);
}

void apf_print(apf_writer *writer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    note_failure(writer, vfprintf(writer->file, format, arguments) < 0);
    va_end(arguments);
}

apflux_status apf_writer_close(apf_writer *writer, apflux_error *error) {
    note_failure(writer, fclose(writer->file) != 0);
    writer->file = NULL;
    if (!writer->failure)
        note_failure(writer, rename(writer->temporary, writer->path) != 0);
    if (!writer->failure)
        return APFLUX_OK;
    (void)remove(writer->temporary);
    return write_failure(writer->path, writer->failure, error);
}

void apf_writer_abandon(apf_writer *writer) {
    if (!writer->file)
        return;
    (void)fclose(writer->file);
    (void)remove(writer->temporary);
}

apflux_status apf_file_commit(const char *temporary, const char *path, apflux_error *error) {
    const int descriptor = open(temporary, O_RDONLY | O_CLOEXEC);
    int cause = descriptor < 0 || fsync(descriptor) != 0 ? errno : 0;
    if (descriptor >= 0)
        (void)close(descriptor);
    if (!cause && rename(temporary, path) != 0)
        cause = errno;
    return cause ? write_failure(path, cause, error) : APFLUX_OK;
}

apflux_status apf_file_reserve(const char *path, size_t size, apflux_error *error) {
    const int descriptor = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (descriptor < 0)
        return write_failure(path, errno, error);
    const int cause = posix_fallocate(descriptor, 0, (off_t)size);
    (void)close(descriptor);
    (void)remove(path);
    return cause && cause != EINVAL && cause != EOPNOTSUPP ? write_failure(path, cause, error)
                                                           : APFLUX_OK;
}

/* Returns an errno value. */
static int write_all(int descriptor, const char *bytes, size_t size, off_t offset) {
    while (size > 0) {
        const ssize_t written = pwrite(descriptor, bytes, size, offset);
        if (written < 0 && errno == EINTR)
            continue;
        if (written <= 0)
            return written < 0 ? errno : EIO;
        bytes += written;
        offset += written;
        size -= (size_t)written;
    }
    return 0;
}

apflux_status apf_file_extend(const char *directory, const char *name, size_t dropped,
                              const char *text, apflux_error *error) {
    APF_SCRATCH(scratch);
    const char *path = apf_pool_format(&scratch, "%s/%s", directory, name);
    char *tail = APF_NEW(&scratch, char, dropped);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    const int descriptor = open(path, O_RDWR | O_CLOEXEC);
    if (descriptor < 0)
        return write_failure(path, errno, error);
    const off_t size = lseek(descriptor, 0, SEEK_END), start = size - (off_t)dropped;
    int cause = start < 0 || pread(descriptor, tail, dropped, start) != (ssize_t)dropped ? EIO : 0;
    if (!cause) {
        cause = write_all(descriptor, text, strlen(text), start);
        if (cause && ftruncate(descriptor, size) == 0)
            (void)write_all(descriptor, tail, dropped, start);
    }
    if (close(descriptor) != 0 && !cause)
        cause = errno;
    return cause ? write_failure(path, cause, error) : APFLUX_OK;
}
