#include "output/describe.h"

typedef struct {
    double area[2], angle[2], aspect;
    long long non_convex, boundary_edges;
    int corners[2];
} quality;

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
        q->angle[0] = fmin(q->angle[0], angle);
        widest = fmax(widest, angle);
        longest = fmax(longest, apf_dot(ahead, ahead));
        q->boundary_edges += mesh->twin[mesh->first[cell] + k] == -1;
    }
    q->angle[1] = fmax(q->angle[1], widest);
    q->non_convex += widest > 180 + 1e-6;
    q->aspect = fmax(q->aspect, longest / area);
    q->area[0] = fmin(q->area[0], area);
    q->area[1] = fmax(q->area[1], area);
    q->corners[0] = count < q->corners[0] ? count : q->corners[0];
    q->corners[1] = count > q->corners[1] ? count : q->corners[1];
}

static void describe_groups(apf_section out, const apf_groups *groups) {
    for (size_t g = 0; g < groups->count; g++)
        apf_report_count(out, groups->group[g].name, (long long)groups->group[g].count);
}

void apf_describe_mesh(apf_section out, const apf_mesh *mesh) {
    APF_SCRATCH(scratch);
    bool *used = APF_NEW(&scratch, bool, mesh->node_count);
    long long nodes = 0;
    for (apf_index corner = 0; used && corner < mesh->first[mesh->cell_count]; corner++) {
        nodes += !used[mesh->corner_node[corner]];
        used[mesh->corner_node[corner]] = true;
    }
    if (!used && out.report)
        out.report->failed = true;
    quality q = {.area = {INFINITY, 0}, .angle = {360, 0}, .corners = {INT32_MAX, 0}};
    long double total = 0;
    for (apf_index cell = 0; cell < mesh->cell_count; cell++) {
        const double area = apf_mesh_cell_area(mesh, cell, NULL);
        measure_cell(mesh, cell, area, &q);
        total += area;
    }
    double box[4];
    apf_mesh_bounds(mesh, box);
    apf_report_count(out, "cells", mesh->cell_count);
    apf_report_count(out, "nodes", nodes);
    apf_report_number(out, "area", (double)total);
    apf_report_count(out, "boundary_edges", q.boundary_edges);
    apf_report_numbers(out, "box", box, 4);
    describe_groups(apf_report_section(out, "regions"), &mesh->regions);
    describe_groups(apf_report_section(out, "boundaries"), &mesh->boundaries);
    const apf_section arrays = mesh->array_count ? apf_report_section(out, "cell_arrays") : out;
    for (size_t k = 0; k < mesh->array_count; k++)
        apf_report_count(arrays, mesh->array[k].name, mesh->array[k].components);
    const apf_section section = apf_report_section(out, "quality");
    apf_report_count(section, "fewest_corners", q.corners[0]);
    apf_report_count(section, "most_corners", q.corners[1]);
    apf_report_numbers(section, "cell_area_range", q.area, 2);
    apf_report_numbers(section, "angle_range_degrees", q.angle, 2);
    apf_report_number(section, "worst_aspect_ratio", q.aspect);
    apf_report_count(section, "non_convex_cells", q.non_convex);
}
