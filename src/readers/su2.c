/* SU2's text format: sections that start with "KEY= value", and one record a line. */
#include "readers/readers.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { LINE = 1024 };

/* The next line that is neither blank nor a comment. The scanner stays on it, for messages. */
static bool next_line(apf_scanner *s, char *line) {
    while (s->at < s->end) {
        apf_scan_line(s, line, LINE);
        line[strcspn(line, "%")] = '\0';
        if (*line) {
            s->at -= s->at[-1] == '\n';
            return true;
        }
    }
    return false;
}

/* Reads the numbers of a record; more may follow them. */
static void read_record(apf_scanner *s, double *values, int least, int most, int *count) {
    char line[LINE] = "", *at = line, *end = NULL;
    if (!next_line(s, line))
        apf_scan_fail(s, "the file ends too soon; it may be truncated");
    for (*count = 0; *count < most; at = end, ++*count) {
        values[*count] = strtod(at, &end);
        if (end == at || (*end && !strchr(" \t", *end)))
            break;
    }
    if (*count < least)
        apf_scan_fail(s, "expected %d numbers, with points for decimals, and found '%.60s'", least,
                      line);
}

static void read_element(apf_mesh *mesh, apf_scanner *s, int64_t label, apf_group *marker) {
    double values[5] = {0};
    apf_index nodes[4] = {0};
    int count = 0;
    read_record(s, values, 3, 5, &count);
    const int corners = values[0] == 3 ? 2 : values[0] == 5 ? 3 : values[0] == 9 ? 4 : 0;
    if (corners == 0 || (corners == 2) != (marker != NULL) || count <= corners)
        apf_scan_fail(s, "expected %s with its nodes, and found type %g",
                      marker ? "a line (3)" : "a triangle (5) or a quadrangle (9)", values[0]);
    for (int k = 0; k < corners && s->status == APFLUX_OK; k++) {
        if (!apf_as_index(values[k + 1], INT32_MAX, &nodes[k]))
            apf_scan_fail(s, "%g is not the number of a point", values[k + 1]);
        else if (marker)
            apf_scan_check(s, apf_group_add(mesh, marker, nodes[k], s->error));
    }
    if (!marker && s->status == APFLUX_OK)
        apf_scan_check(s, apf_mesh_add_cell(mesh, nodes, corners, label, s->error));
}

static void read_section(apf_mesh *mesh, apf_scanner *s, const char *key, const char *value,
                         apf_group **marker) {
    char *end = NULL;
    const long long count = strtoll(value, &end, 10), own = strtoll(end, NULL, 10);
    if (strcasecmp(key, "NDIME") == 0 && count != 2) {
        apf_scan_fail(s, "the mesh is %lldD; apflux needs a 2D mesh", count);
    } else if (strcasecmp(key, "NZONE") == 0 && count > 1) {
        apf_scan_fail(s, "the file has %lld zones; save one of them on its own", count);
    } else if (strcasecmp(key, "NELEM") == 0) {
        for (long long i = 0; i < count && s->status == APFLUX_OK; i++)
            read_element(mesh, s, i, NULL);
    } else if (strcasecmp(key, "NPOIN") == 0) {
        mesh->partial |= own > 0 && own < count;
        for (long long i = 0; i < count && s->status == APFLUX_OK; i++) {
            double position[3] = {0};
            int found = 0;
            read_record(s, position, 2, 2, &found);
            if (s->status == APFLUX_OK)
                apf_scan_check(s, apf_mesh_add_node(mesh, position, s->error));
        }
    } else if (strcasecmp(key, "MARKER_TAG") == 0) {
        *marker = NULL;
        if (strcasecmp(value, "SEND_RECEIVE") == 0)
            mesh->partial = true;
        else
            apf_scan_check(s, apf_mesh_name_group(mesh, &mesh->boundaries,
                                                  (int64_t)mesh->boundaries.count + 1, value,
                                                  strlen(value), marker, s->error));
    } else if (strcasecmp(key, "MARKER_ELEMS") == 0) {
        for (long long i = 0; *marker && i < count && s->status == APFLUX_OK; i++)
            read_element(mesh, s, i, *marker);
    } else {
        return; /* the records of other sections are skipped */
    }
    const char *before = s->at;
    char line[LINE];
    if (s->status == APFLUX_OK && !mesh->partial && next_line(s, line) &&
        strchr("0123456789-+.", line[0]))
        apf_scan_fail(s, "there are more records than %s says", key);
    s->at = s->status == APFLUX_OK ? before : s->end;
}

apflux_status apf_read_su2(apf_mesh *mesh, apf_scanner *s) {
    apf_group *marker = NULL;
    char line[LINE];
    while (s->status == APFLUX_OK && next_line(s, line)) {
        char *value = strchr(line, '=');
        if (!value)
            continue;
        *value++ = '\0';
        line[strcspn(line, " \t")] = '\0';
        for (char *end = value + strlen(value); end > value && strchr(" \t", end[-1]);)
            *--end = '\0';
        read_section(mesh, s, line, value + strspn(value, " \t"), &marker);
    }
    return s->status;
}
