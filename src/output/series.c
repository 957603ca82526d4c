/* The files that gain a record with each output. */
#include "output/files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool apf_result_exists(const char *directory, const char *name) {
    char path[4400];
    (void)snprintf(path, sizeof path, "%s/%s", directory, name);
    return access(path, F_OK) == 0;
}

apflux_status apf_rewind_series(const char *directory, const char *name, double time,
                                apflux_error *error) {
    char path[4400], *line = NULL;
    (void)snprintf(path, sizeof path, "%s/%s", directory, name);
    FILE *file = fopen(path, "r");
    if (!file)
        return errno == ENOENT ? APFLUX_OK
                               : APF_FAIL(error, APFLUX_WRITE_FAILED, "%s: cannot continue: %s",
                                          path, strerror(errno));
    /* A record is a whole line with its time first, or in its attribute. Other lines are headings.
     */
    off_t kept = 0;
    size_t capacity = 0;
    for (ssize_t length = 0;
         (length = getline(&line, &capacity, file)) > 0 && line[length - 1] == '\n';
         kept += length) {
        const char *stamp = strstr(line, "timestep=\"");
        if (strncmp(line, "</", 2) == 0 ||
            strtod(stamp ? stamp + 10 : line, NULL) > time * (1 + 1e-13))
            break;
    }
    const bool failed = ferror(file) != 0;
    free(line);
    (void)fclose(file);
    if (failed || truncate(path, kept) != 0)
        return APF_FAIL(error, APFLUX_WRITE_FAILED, "%s: cannot continue: %s", path,
                        strerror(errno));
    return strstr(name, ".pvd") ? apf_file_extend(directory, name, 0, APF_SERIES_END, error)
                                : APFLUX_OK;
}
