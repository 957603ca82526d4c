#include "base/system.h"

#include <limits.h>
#include <malloc.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>

double apf_system_seconds(void) {
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void *apf_system_allocate(size_t bytes) {
    const size_t huge_page = (size_t)2 << 20;
    if (bytes < 256)
        return malloc(bytes);
    void *block = NULL;
    if (posix_memalign(&block, bytes >= 2 * huge_page ? huge_page : 64, bytes) != 0)
        return NULL;
#ifdef MADV_HUGEPAGE
    if (bytes >= 2 * huge_page)
        (void)madvise(block, bytes, MADV_HUGEPAGE); /* only a hint */
#endif
    return block;
}

void *apf_system_zeros(size_t bytes) {
    const size_t page = 65536; /* a multiple of any system's */
    char *block = apf_system_allocate(bytes);
    if (!block)
        return NULL;
    /* Linux gives back pages of zeros for those that it is told to drop. */
    const size_t skipped = (page - (uintptr_t)block % page) % page,
                 whole = bytes > skipped ? (bytes - skipped) / page * page : 0;
    if (whole == 0 || madvise(block + skipped, whole, MADV_DONTNEED) != 0)
        return memset(block, 0, bytes);
    memset(block + skipped + whole, 0, bytes - skipped - whole);
    return memset(block, 0, skipped);
}

void apf_system_free(void *block) {
    const size_t page = 65536, size = malloc_usable_size(block),
                 skipped = page - (uintptr_t)block % page;
    if (size >= (size_t)3 << 20)
        (void)madvise((char *)block + skipped, (size - skipped) / page * page,
                      MADV_DONTNEED); /* only a hint */
    free(block);
}

/* The number after `key` at the start of a line, or infinity if there is none. */
static double read_limit(const char *path, const char *key) {
    FILE *file = fopen(path, "r");
    if (!file)
        return INFINITY;
    double limit = INFINITY;
    char line[256];
    while (isinf(limit) && fgets(line, sizeof line, file)) {
        if (strncmp(line, key, strlen(key)) != 0)
            continue;
        char *end = NULL;
        const double value = strtod(line + strlen(key), &end);
        if (end != line + strlen(key))
            limit = value;
    }
    (void)fclose(file);
    return limit;
}

double apf_system_memory(void) {
    double bytes = 1024 * read_limit("/proc/meminfo", "MemAvailable:");
    bytes = fmin(bytes, read_limit("/sys/fs/cgroup/memory.max", ""));
    bytes = fmin(bytes, read_limit("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""));
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
        bytes = fmin(bytes, (double)limit.rlim_cur);
    return bytes;
}

apflux_status apf_require_memory(double bytes, double available, const char *kind, const char *what,
                                 apflux_error *error) {
    if (bytes <= available)
        return APFLUX_OK;
    return APF_REFUSE(error,
                      "%s needs %.3g GB of %s memory, and %.3g GB is available; use fewer cells or "
                      "a smaller model",
                      what, 1e-9 * bytes, kind, 1e-9 * available);
}

apf_locale apf_locale_enter(void) {
    apf_locale locale = {.plain = newlocale(LC_ALL_MASK, "C", (locale_t)0)};
    if (locale.plain)
        locale.previous = uselocale(locale.plain);
    return locale;
}

void apf_locale_leave(const apf_locale *locale) {
    if (!locale->plain)
        return;
    (void)uselocale(locale->previous);
    freelocale(locale->plain);
}

int apf_system_local_rank(void) {
    /* Of Open MPI, MPICH, MVAPICH, Cray and Slurm. Slurm's is last, as the others inherit it. */
    static const char *const names[] = {"OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID",
                                        "MV2_COMM_WORLD_LOCAL_RANK", "PALS_LOCAL_RANKID",
                                        "SLURM_LOCALID"};
    for (size_t k = 0; k < sizeof names / sizeof *names; k++) {
        const char *text = getenv(names[k]);
        char *end = NULL;
        const long rank = text ? strtol(text, &end, 10) : -1;
        if (rank >= 0 && rank <= INT_MAX && end != text && !*end)
            return (int)rank;
    }
    return -1;
}
