/* Least-squares gradients.
 *
 * A stencil's reach is the largest sum of |weights| with which it extrapolates to an edge. The
 * cells across the edges are the cheapest stencil, but modes grow where its reach is long: on
 * skewed triangles, and along walls. There, all the cells that share a node are used. If even their
 * reach is long, the slope is scaled down, which gives up second order in that cell. */
#include "scheme/nodal.h"

/* Found by trial on hard meshes: modes grew from a narrow reach of 0.9. Squares have 0.5. */
static const double narrow_reach = 0.7, wide_reach = 0.85;

typedef struct {
    apf_nodal *nodal;
    size_t first, count, capacity; /* `first` is the current cell's */
    apf_mat moment;
} fitter;

static void add_point(fitter *f, apf_index cell, apf_vec offset) {
    apf_nodal *nodal = f->nodal;
    const double distance = apf_length(offset);
    if (distance == 0 || !APF_GROW(&nodal->pool, nodal->slope, f->capacity, f->count + 1))
        return;
    size_t at = f->first;
    while (at < f->count && nodal->slope[at].cell != cell)
        at++;
    if (at == f->count)
        nodal->slope[f->count++] = (apf_slope){.cell = cell};
    const apf_vec weighted = apf_scale(1 / distance, offset);
    nodal->slope[at].weight = apf_add(nodal->slope[at].weight, weighted);
    f->moment = apf_mat_add(f->moment, 1, apf_outer(1, weighted, offset));
}

/* Returns the reach. */
static double fit(fitter *f, apf_index cell, bool wide) {
    const apf_grid *grid = &f->nodal->problem->grid;
    f->count = f->first;
    f->moment = (apf_mat){0};
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_index vertex = grid->vertex[corner];
        if (!wide && grid->across[corner] >= 0)
            add_point(f, grid->owner[grid->across[corner]], apf_grid_to_neighbour(grid, corner));
        for (apf_index k = grid->around_first[vertex]; wide && k < grid->around_first[vertex + 1];
             k++)
            add_point(f, grid->owner[grid->around[k]],
                      apf_sub(apf_grid_to_corner(grid, corner),
                              apf_grid_to_corner(grid, grid->around[k])));
    }
    apf_slope *first = f->nodal->slope + f->first, *last = f->nodal->slope + f->count;
    const apf_mat inverse = apf_mat_invert(f->moment);
    for (apf_slope *slope = first; slope < last; slope++)
        slope->weight = apf_apply(inverse, slope->weight);
    double reach = 0;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_vec offset = apf_grid_to_edge(grid, corner);
        double sum = 0;
        for (const apf_slope *slope = first; slope < last; slope++)
            sum += fabs(apf_dot(slope->weight, offset));
        reach = fmax(reach, sum);
    }
    return reach;
}

apflux_status apf_nodal_fit_slopes(apf_nodal *nodal, apflux_error *error) {
    const apf_grid *grid = &nodal->problem->grid;
    fitter f = {.nodal = nodal, .capacity = (size_t)grid->first[grid->cell_count]};
    nodal->slope = APF_NEW(&nodal->pool, apf_slope, f.capacity);
    nodal->first_slope = APF_NEW(&nodal->pool, size_t, grid->cell_count + 1);

    for (apf_index cell = 0; cell < grid->cell_count && !nodal->pool.failed; cell++) {
        bool wide = false;
        for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++)
            wide |= grid->across[corner] < 0;
        wide = wide || fit(&f, cell, false) > narrow_reach;
        const double reach = wide ? fit(&f, cell, true) : 0;

        for (size_t k = f.first; reach > wide_reach && k < f.count; k++)
            nodal->slope[k].weight = apf_scale(wide_reach / reach, nodal->slope[k].weight);
        nodal->first_slope[cell + 1] = f.first = f.count;
    }

    return nodal->pool.failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}

apf_extrapolation apf_nodal_extrapolation(const apf_nodal *nodal, apf_index corner) {
    const apf_case *spec = &nodal->problem->spec;
    const apf_grid *grid = &nodal->problem->grid;
    const apf_vec offset = apf_grid_to_edge(grid, corner);
    if (grid->across[corner] < 0 || apf_nodal_keeps_slopes(spec))
        return (apf_extrapolation){offset, 0};
    /* Leaning on the cell across the edge lowers the dispersion, and linear fields stay exact. This
     * is van Leer's kappa = 1/6: his 1/3 is better still on smooth fields, but worse where
     * materials meet. */
    const double share = 1.0 / 12;
    return (apf_extrapolation){
        apf_sub(offset, apf_scale(share, apf_grid_to_neighbour(grid, corner))), share};
}

void apf_nodal_edge_value(const apf_nodal *nodal, apf_index corner, apf_csr *row) {
    const apf_grid *grid = &nodal->problem->grid;
    const apf_index cell = grid->owner[corner];
    const apf_extrapolation edge = apf_nodal_extrapolation(nodal, corner);
    apf_csr_add(row, cell, 1 - edge.across);
    if (edge.across != 0)
        apf_csr_add(row, grid->owner[grid->across[corner]], edge.across);
    for (size_t k = nodal->first_slope[cell]; k < nodal->first_slope[cell + 1]; k++) {
        const double weight = apf_dot(nodal->slope[k].weight, edge.offset);
        apf_csr_add(row, nodal->slope[k].cell, weight);
        apf_csr_add(row, cell, -weight);
    }
}
