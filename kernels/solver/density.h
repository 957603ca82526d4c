/* The preconditioner's equations of p alone, which its multigrid solves. For the blended scheme,
 * their terms are those of the first-order one. See "The preconditioner" in docs/implicit.md. */
#ifndef APF_KERNEL_DENSITY_H
#define APF_KERNEL_DENSITY_H

#include "kernels/coefficients/fans.h"
#include "kernels/solver/factors.h"
#include "kernels/solver/galerkin.h"

/* In a cell of this many mean free paths, u is too small to tell on p. */
static const double apf_opaque = 300;

APF_ANYWHERE bool apf_flux_tells(const apf_scheme *s, apf_index cell) {
    return s->constants.has_flux && s->constants.kind != APF_CLASSICAL &&
           apf_total_stiffness(s, cell) * apf_grid_size(&s->grid, cell) <= apf_opaque;
}

/* The weight of each edge's p_k - p_j in the scheme `classical`. */
APF_ANYWHERE double apf_classical_viscosity(const apf_scheme *s, apf_index edge) {
    return s->grid.across[edge] >= 0 || apf_edge_is_open_wall(s, edge)
               ? apf_edge_scale(s, edge) * s->constants.top_speed
               : 0;
}

/* A singular matrix is shifted by about its next eigenvalue: less would amplify round-off. This
 * finds minus the least of its diagonal. */
enum { APF_FOUND_MINUS_DIAGONAL };

APF_ANYWHERE void apf_find_shift(const apf_recipe *r, apf_index cell, apf_findings *found) {
    const apf_scheme *s = &r->scheme;
    double own =
        s->constants.kind != APF_CLASSICAL ? apf_couple_cells(s, cell, cell, false).density : 0;
    for (apf_index edge = s->grid.first[cell];
         s->constants.kind == APF_CLASSICAL && edge < s->grid.first[cell + 1]; edge++)
        own += s->grid.across[edge] < 0 || s->grid.neighbour[edge] != cell
                   ? apf_classical_viscosity(s, edge)
                   : 0;
    apf_note(found, APF_FOUND_MINUS_DIAGONAL, -r->step * fabs(own));
}

/* Where next to nothing scatters there is no diffusion to correct, and p takes four times the
 * viscosity. */
APF_ANYWHERE double apf_caution(const apf_recipe *r, apf_index cell) {
    const double faint = 0.005; /* of the streaming: the scattering that halves the excess */
    return 1 + 3 / (1 + apf_scattered(r, cell) / (faint * r->outflow[cell].streaming));
}

/* Adds the viscosity of p across edges: that of `classical`, and after a sweep, that of the whole
 * system's flux across thin cells. Without the second, the correction overshoots and undoes the
 * sweep. */
APF_ANYWHERE void apf_add_density_viscosity(const apf_recipe *r, apf_index cell) {
    const apf_scheme *s = &r->scheme;
    const apf_sparse *matrix = &r->density.matrix;
    for (apf_index edge = s->grid.first[cell]; edge < s->grid.first[cell + 1]; edge++) {
        const apf_index other = s->grid.neighbour[edge];
        const double share =
            (s->constants.kind == APF_CLASSICAL) +
            (r->sweeps ? apf_least(apf_caution(r, cell), apf_caution(r, other)) *
                             apf_recipe_thinness(r, edge, apf_grid_next(&s->grid, edge))
                       : 0);
        const double weight = r->step * share * apf_classical_viscosity(s, edge);
        if (other != cell)
            *apf_sparse_entry(matrix, cell, other) -= weight;
        if (other != cell || s->grid.across[edge] < 0)
            *apf_sparse_entry(matrix, cell, cell) += weight;
    }
}

/* Adds the terms of the nodes. If the row `takes_flux`, those in u go to its right side's weights.
 */
APF_ANYWHERE void apf_add_density_responses(const apf_recipe *r, apf_index cell, bool takes_flux) {
    const apf_grid *grid = &r->scheme.grid;
    const apf_density_equations *d = &r->density;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_index *around = grid->around_first + grid->vertex[corner];
        const bool in_full = takes_flux || apf_has_half_edges(&r->scheme);
        const apf_corner_row row = apf_corner_row_of(&r->scheme, corner, 1);
        for (apf_index k = around[0]; k < around[1]; k++) {
            const apf_index other = grid->around[k];
            apf_response response = APF_ZERO;
            if (in_full)
                response = apf_corner_response(&r->scheme, corner, other);
            else
                response.density = apf_corner_row_term(&r->scheme, &row, other) -
                                   (other == corner ? row.damping : 0);
            double *entry = apf_sparse_entry(&d->matrix, cell, grid->owner[other]);
            *entry -= r->step * response.density;
            if (takes_flux) {
                apf_vec *weight = d->on_flux + (entry - d->matrix.value);
                *weight = apf_add(*weight, response.from_flux);
            }
        }
    }
}

/* One row of the matrix, and of the weights of its right side. That is the residual of p, less the
 * effect of the smoothing of u, over the diagonal. */
APF_ANYWHERE void apf_fill_density_row(const apf_recipe *r, apf_index cell) {
    const apf_scheme *s = &r->scheme;
    const apf_density_equations *d = &r->density;
    const apf_index first = d->matrix.start[cell], end = d->matrix.start[cell + 1];
    bool takes_flux = false;
    for (apf_index k = first; k < end; k++) {
        d->matrix.value[k] = 0;
        takes_flux = takes_flux || apf_flux_tells(s, d->matrix.column[k]);
    }
    for (apf_index k = first; takes_flux && k < end; k++)
        d->on_flux[k] = apf_vec_of(0, 0);
    if (s->constants.kind != APF_CLASSICAL)
        apf_add_density_responses(r, cell, takes_flux);
    if (s->constants.kind == APF_CLASSICAL || r->sweeps)
        apf_add_density_viscosity(r, cell);
    double *diagonal = apf_sparse_entry(&d->matrix, cell, cell);
    *diagonal += s->grid.volume[cell] * apf_kept(r, cell) + r->shift + 1e-14 * fabs(*diagonal);
    *diagonal = *diagonal > 0 ? *diagonal : s->grid.volume[cell];
    d->on_density[cell] = r->mass_weight[cell] / *diagonal;
    d->takes_flux[cell] = takes_flux;
    for (apf_index k = first; takes_flux && k < end; k++) {
        const double *f = r->smoothing[d->matrix.column[k]].flux;
        d->on_flux[k] = apf_scale(apf_flux_tells(s, d->matrix.column[k]) ? r->step / *diagonal : 0,
                                  apf_apply(apf_mat_of(f[0], f[2], f[1], f[3]), d->on_flux[k]));
    }
}

/* From a residual of the whole equations to the right side of those of p. */
typedef struct apf_density_gather {
    apf_density_equations density;
    const double *residual;
    apf_layout layout;
    double *right;
} apf_density_gather;

APF_ANYWHERE void apf_gather_density(const apf_density_gather *g, apf_index cell) {
    const apf_density_equations *d = &g->density;
    double sum = d->on_density[cell] *
                 g->residual[apf_place_of(cell, g->layout.width, g->layout.tiled).start];
    const apf_index first = d->matrix.start[cell],
                    end = d->takes_flux[cell] ? d->matrix.start[cell + 1] : first;
    for (apf_index k = first; k < end; k++) {
        const apf_place at = apf_place_of(d->matrix.column[k], g->layout.width, g->layout.tiled);
        sum += d->on_flux[k].x * g->residual[at.start + at.stride] +
               d->on_flux[k].y * g->residual[at.start + 2 * at.stride];
    }
    g->right[cell] = sum;
}

#endif
