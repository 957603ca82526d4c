/* The polygon format of the FVCA benchmarks: "Vertices" with a count and x y pairs, then "cells"
 * with a count and, for each, its number of corners and their numbers from 1. */
#include "readers/readers.h"

#include <strings.h>

static void read_cell(apf_mesh *mesh, apf_scanner *s) {
    apf_index nodes[APF_MAX_CORNERS];
    const int64_t count = apf_scan_integer(s, 4);
    if (count < 3 || count > APF_MAX_CORNERS)
        apf_scan_fail(s, "a cell has %lld corners, not from 3 to %d", (long long)count,
                      APF_MAX_CORNERS);
    for (int k = 0; k < count && s->status == APFLUX_OK; k++) {
        const int64_t node = apf_scan_integer(s, 4);
        if (node < 1 || node > mesh->node_count)
            apf_scan_fail(s, "there is no vertex %lld", (long long)node);
        else
            nodes[k] = (apf_index)node - 1;
    }
    if (s->status == APFLUX_OK)
        apf_scan_check(s,
                       apf_mesh_add_cell(mesh, nodes, (int)count, mesh->cell_count + 1, s->error));
}

apflux_status apf_read_typ2(apf_mesh *mesh, apf_scanner *s) {
    char word[32];
    (void)apf_scan_word(s, word, sizeof word);
    for (size_t left = apf_scan_count(s, 4, "vertices"); left > 0 && s->status == APFLUX_OK;
         left--) {
        double position[3] = {0};
        for (int k = 0; k < 2; k++)
            position[k] = apf_scan_real(s, 8);
        if (s->status == APFLUX_OK)
            apf_scan_check(s, apf_mesh_add_node(mesh, position, s->error));
    }
    if (!apf_scan_word(s, word, sizeof word) || strcasecmp(word, "cells") != 0)
        apf_scan_fail(s, "expected 'cells', and found '%s'", word);
    for (size_t left = apf_scan_count(s, 4, "cells"); left > 0 && s->status == APFLUX_OK; left--)
        read_cell(mesh, s);
    if (apf_scan_word(s, word, sizeof word) && word[0] >= '0' && word[0] <= '9')
        apf_scan_fail(s, "there are more cells than their count says");
    return s->status;
}
