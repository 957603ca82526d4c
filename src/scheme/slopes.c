/* Least-squares gradients from the cells across the edges. */
#include "scheme/nodal.h"

#include <stdlib.h>
static double knob(const char *name, double usual) { return getenv(name) ? atof(getenv(name)) : usual; }

void apf_nodal_fit_slopes(apf_nodal *nodal, apf_index cell) {
    const apf_grid *grid = &nodal->problem->grid;
    const apf_index first = grid->first[cell], last = grid->first[cell + 1];
    apf_mat moment = {0};
    for (apf_index corner = first; corner < last; corner++) {
        if (grid->across[corner] < 0)
            continue;
        const apf_vec d = apf_grid_to_neighbour(grid, corner);
        nodal->slope[corner] = apf_scale(pow(apf_length(apf_grid_edge_normal(grid, corner)), knob("LP", 1)) / pow(apf_length(d), knob("DP", 1)), d);
        moment = apf_mat_add(moment, 1, apf_outer(1, nodal->slope[corner], d));
    }
    const apf_mat inverse = apf_mat_invert(moment);
    for (apf_index corner = first; corner < last; corner++)
        nodal->slope[corner] = apf_apply(inverse, nodal->slope[corner]);

    double reach = 0;
    for (apf_index edge = first; edge < last; edge++) {
        double sum = 0;
        for (apf_index corner = first; corner < last; corner++)
            sum += fabs(apf_dot(nodal->slope[corner], apf_grid_to_edge(grid, edge)));
        reach = fmax(reach, sum);
    }
    const double most = knob("REACH", 1e9);
    for (apf_index corner = first; reach > most && corner < last; corner++)
        nodal->slope[corner] = apf_scale(most / reach, nodal->slope[corner]);
}

void apf_nodal_edge_value(const apf_nodal *nodal, apf_index corner, apf_csr *row) {
    const apf_grid *grid = &nodal->problem->grid;
    const apf_index cell = grid->owner[corner];
    apf_csr_add(row, cell, 1);
    for (apf_index c = grid->first[cell]; c < grid->first[cell + 1]; c++) {
        const double weight = apf_dot(nodal->slope[c], apf_grid_to_edge(grid, corner));
        if (grid->across[c] >= 0) {
            apf_csr_add(row, grid->owner[grid->across[c]], weight);
            apf_csr_add(row, cell, -weight);
        }
    }
}
