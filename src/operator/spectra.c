/* The spectra of G, for S_N with the first-order upwind flux. They are large, so they are made only
 * once some node needs that flux, and parallel edges share one until the nodes first move. */
#include "operator/matrix_free.h"

#include <stdlib.h>

typedef struct {
    apf_vec normal; /* up to its sign */
    apf_index corner;
} keyed_edge;

static int compare_normals(const void *a, const void *b) {
    const apf_vec p = ((const keyed_edge *)a)->normal, q = ((const keyed_edge *)b)->normal;
    return p.x != q.x ? (p.x > q.x) - (p.x < q.x) : (p.y > q.y) - (p.y < q.y);
}

/* Lists each edge once. Returns their count. */
static apf_index list_edges(const apf_grid *grid, bool by_normal, keyed_edge *edge) {
    apf_index count = 0;
    for (apf_index corner = 0; corner < grid->first[grid->cell_count]; corner++) {
        if (grid->across[corner] > corner)
            continue;
        const apf_vec n = by_normal ? apf_grid_edge_direction(grid, corner) : (apf_vec){corner, 0};
        edge[count++] =
            (keyed_edge){apf_scale(n.x < 0 || (n.x == 0 && n.y < 0) ? -1 : 1, n), corner};
    }
    if (by_normal)
        qsort(edge, (size_t)count, sizeof *edge, compare_normals);
    return count;
}

static apflux_status number_spectra(apf_matrix_free *form, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = form->coefficients->problem;
    const apf_grid *grid = &problem->grid;
    const size_t corners = (size_t)grid->first[grid->cell_count];
    keyed_edge *edge = APF_NEW(&scratch, keyed_edge, corners);
    apf_index *number = APF_NEW(&scratch, apf_index, corners),
              *first = APF_NEW(&scratch, apf_index, corners);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    form->shares_spectra =
        form->coefficients->scheme.geometry.version == 1; /* the nodes are still the mesh's */
    const apf_index edges = list_edges(grid, form->shares_spectra, edge);
    apf_index count = 0;
    for (apf_index k = 0; k < edges; k++) {
        const apf_index corner = edge[k].corner;
        if (k == 0 || compare_normals(edge + k, edge + k - 1) != 0)
            first[count++] = corner;
        number[corner] = count - 1;
        if (grid->across[corner] >= 0)
            number[grid->across[corner]] = count - 1;
    }
    apf_arrays *arrays = &form->spectrum_arrays;
    apf_arrays_free(arrays);
    form->spectrum_edges =
        (apf_items){0, count, apf_arrays_copy(arrays, first, sizeof *first * (size_t)count)};
    form->stencil.directions.spectrum_of =
        apf_arrays_copy(arrays, number, sizeof *number * corners);
    form->stencil.directions.spectra =
        APF_RESERVE(arrays, double, apf_spectrum_size(&problem->model.ordinates) * (size_t)count);
    return APFLUX_OK;
}

apflux_status apf_update_spectra(apf_matrix_free *form, apflux_error *error) {
    apf_backend *b = form->coefficients->backend;
    if (form->spectrum_geometry == 0 || form->shares_spectra)
        APF_TRY(number_spectra(form, error));
    APF_EACH(b, apf_find_spectrum, &form->stencil, form->spectrum_edges);
    form->spectrum_geometry = form->coefficients->scheme.geometry.version;
    return apf_backend_status(b, error);
}
