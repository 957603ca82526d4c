#include "output/describe.h"

enum { AREA, ANGLE, ASPECT, CORNERS, X, Y, RANGES };
enum { TOTAL_AREA, NON_CONVEX, BOUNDARY_EDGES, SUMS };

typedef struct {
    double range[RANGES][2], sum[SUMS];
} quality;

static void widen(double range[2], double value) {
    range[0] = fmin(range[0], value);
    range[1] = fmax(range[1], value);
}

static void measure_cell(const apf_mesh *mesh, apf_index cell, double area, quality *q) {
    const int count = mesh->first[cell + 1] - mesh->first[cell];
    const apf_index *node = mesh->corner_node + mesh->first[cell];
    double longest = 0, widest = 0;
    for (int k = 0; k < count; k++) {
        const apf_vec ahead = apf_sub(mesh->node[node[(k + 1) % count]], mesh->node[node[k]]);
        const apf_vec behind =
            apf_sub(mesh->node[node[(k + count - 1) % count]], mesh->node[node[k]]);
        const double angle =
            180 + atan2(-apf_cross(ahead, behind), -apf_dot(ahead, behind)) * 180 / M_PI;
        widen(q->range[ANGLE], angle);
        widen(q->range[X], mesh->node[node[k]].x);
        widen(q->range[Y], mesh->node[node[k]].y);
        widest = fmax(widest, angle);
        longest = fmax(longest, apf_dot(ahead, ahead));
        q->sum[BOUNDARY_EDGES] += mesh->twin[mesh->first[cell] + k] == -1;
    }
    q->sum[NON_CONVEX] += widest > 180 + 1e-6;
    widen(q->range[ASPECT], longest / area);
    widen(q->range[AREA], area);
    widen(q->range[CORNERS], count);
}

/* Members below `owned` are the rank's. */
static apflux_status describe_groups(apf_section out, const apf_groups *groups, apf_index owned,
                                     apf_team *team, apflux_error *error) {
    APF_SCRATCH(scratch);
    double *count = APF_NEW(&scratch, double, groups->count);
    if (!count)
        return APF_NO_MEMORY(error);
    for (size_t g = 0; g < groups->count; g++)
        count[g] = (double)apf_count_below(groups->group[g].member, groups->group[g].count, owned);
    APF_TRY(apf_team_combine(team, APF_SUM, count, groups->count, error));
    for (size_t g = 0; g < groups->count; g++)
        apf_report_count(out, groups->group[g].name, (long long)count[g]);
    return APFLUX_OK;
}

apflux_status apf_describe_mesh(apf_section out, const apf_mesh *mesh, apf_team *team,
                                apflux_error *error) {
    const apf_index nodes = apf_mesh_used_nodes(mesh), owned = apf_mesh_owned(mesh);
    if (nodes < 0)
        return APF_NO_MEMORY(error);
    quality q = {0};
    for (int k = 0; k < RANGES; k++) {
        q.range[k][0] = INFINITY;
        q.range[k][1] = -INFINITY;
    }
    long double total = 0;
    for (apf_index cell = 0; cell < owned; cell++) {
        const double area = apf_mesh_cell_area(mesh, cell, NULL);
        measure_cell(mesh, cell, area, &q);
        total += area;
    }
    q.sum[TOTAL_AREA] = (double)total;
    APF_TRY(apf_team_widen(team, (double *)q.range, RANGES, error));
    APF_TRY(apf_team_combine(team, APF_SUM, q.sum, SUMS, error));
    apf_report_count(out, "cells", apf_mesh_whole_cells(mesh));
    apf_report_count(out, "nodes", nodes);
    apf_report_number(out, "area", q.sum[TOTAL_AREA]);
    apf_report_count(out, "boundary_edges", (long long)q.sum[BOUNDARY_EDGES]);
    apf_report_numbers(out, "box",
                       (double[]){q.range[X][0], q.range[X][1], q.range[Y][0], q.range[Y][1]}, 4);
    APF_TRY(
        describe_groups(apf_report_section(out, "regions"), &mesh->regions, owned, team, error));
    APF_TRY(describe_groups(apf_report_section(out, "boundaries"), &mesh->boundaries,
                            mesh->first[owned], team, error));
    const apf_section arrays = mesh->array_count ? apf_report_section(out, "cell_arrays") : out;
    for (size_t k = 0; k < mesh->array_count; k++)
        apf_report_count(arrays, mesh->array[k].name, mesh->array[k].components);
    const apf_section section = apf_report_section(out, "quality");
    apf_report_count(section, "fewest_corners", (long long)q.range[CORNERS][0]);
    apf_report_count(section, "most_corners", (long long)q.range[CORNERS][1]);
    apf_report_numbers(section, "cell_area_range", q.range[AREA], 2);
    apf_report_numbers(section, "angle_range_degrees", q.range[ANGLE], 2);
    apf_report_number(section, "worst_aspect_ratio", q.range[ASPECT][1]);
    apf_report_count(section, "non_convex_cells", (long long)q.sum[NON_CONVEX]);
    return APFLUX_OK;
}
