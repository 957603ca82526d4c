/* The diffusive part as a matrix: what the (p, u) of one cell add to volume * d(p, u)/dt of another
 * that shares a vertex with it. The stable step, the preconditioner and the assembled operator are
 * made from these. */
#ifndef APF_KERNEL_RESPONSES_H
#define APF_KERNEL_RESPONSES_H

#include "kernels/coefficients/half_edges.h"

typedef struct apf_response {
    double density;    /* of dp/dt to p */
    apf_vec from_flux; /* of dp/dt to u */
    apf_mat flux;      /* of du/dt to u */
} apf_response;

/* The terms of dp/dt in p through one corner, ready for each corner of its vertex in turn. */
typedef struct apf_corner_row {
    apf_vec through;      /* (a / epsilon) S_r^T c_jr */
    apf_vec fit;          /* kappa_r times the corner's */
    double damping, mean; /* kappa_r, and that over the number of corners */
} apf_corner_row;

/* All its terms are multiplied by `weight`. */
APF_ANYWHERE apf_corner_row apf_corner_row_of(const apf_scheme *s, apf_index corner,
                                              double weight) {
    const apf_index vertex = s->grid.vertex[corner];
    const apf_corner_shape shape = s->geometry.corner[corner];
    const double damping = weight * s->medium.damping[vertex];
    const apf_corner_row row = {
        apf_scale(weight * s->constants.nodal_speed,
                  apf_apply(apf_mat_transpose(s->medium.solve[vertex]), shape.normal)),
        apf_scale(damping, shape.fit), damping, damping / apf_grid_valence(&s->grid, vertex)};
    return row;
}

/* For the row's own corner, its `damping` must still be subtracted. */
APF_ANYWHERE double apf_corner_row_term(const apf_scheme *s, const apf_corner_row *row,
                                        apf_index other) {
    const apf_corner_shape shape = s->geometry.corner[other];
    return row->mean + apf_dot(row->fit, shape.fit) - apf_dot(row->through, shape.normal);
}

APF_ANYWHERE apf_response apf_half_edge_response(const apf_scheme *s, apf_index corner,
                                                 apf_index other) {
    const apf_grid *grid = &s->grid;
    apf_response response = APF_ZERO;
    for (int end = 0; end < 2; end++) {
        const apf_index edge = apf_grid_edge_at(grid, corner, end);
        const apf_vec n = apf_grid_edge_direction(grid, edge);
        const double scale =
            s->constants.nodal_speed * apf_length(apf_grid_edge_normal(grid, edge)) / 2;
        for (int other_end = 0; other_end < 2; other_end++) {
            const apf_vec m =
                apf_grid_edge_direction(grid, apf_grid_edge_at(grid, other, other_end));
            const double weight =
                scale * apf_half_edge_weight(s, corner, end, other, other_end) * apf_dot(m, m);
            response.density -= weight;
            response.from_flux = apf_sub(response.from_flux, apf_scale(weight, m));
            response.flux = apf_mat_add(
                response.flux, 1,
                apf_outer(weight - (other == corner && other_end == end ? scale : 0), n, m));
        }
    }
    return response;
}

/* Through two corners of one vertex, without the weight 1 - theta_r. */
APF_ANYWHERE apf_response apf_corner_response(const apf_scheme *s, apf_index corner,
                                              apf_index other) {
    if (apf_has_half_edges(s))
        return apf_half_edge_response(s, corner, other);
    const apf_corner_row row = apf_corner_row_of(s, corner, 1);
    const apf_vec c = s->geometry.corner[corner].normal, d = s->geometry.corner[other].normal;
    const double through = apf_dot(row.through, d),
                 own = other == corner ? s->constants.nodal_speed * apf_length(c) : 0;
    const apf_response response = {
        apf_corner_row_term(s, &row, other) - (other == corner ? row.damping : 0),
        apf_scale(-through, apf_unit(d)), apf_outer(through - own, apf_unit(c), apf_unit(d))};
    return response;
}

/* The terms of dp/dt in the p and the u of another cell, or of the same one. */
typedef struct apf_coupling {
    double density;
    apf_vec from_flux;
    /* The first two corners through which they are coupled: one of each cell. */
    apf_index corner, other;
} apf_coupling;

/* With `blended`, each node counts for 1 - theta_r. Absorption is left out. */
APF_ANYWHERE apf_coupling apf_couple_cells(const apf_scheme *s, apf_index cell, apf_index to,
                                           bool blended) {
    const apf_grid *grid = &s->grid;
    apf_coupling sum = {0, {0, 0}, -1, -1};
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_index vertex = grid->vertex[corner];
        const double weight = blended ? 1 - s->medium.thin[vertex] : 1;
        for (apf_index other = grid->first[to]; weight != 0 && other < grid->first[to + 1];
             other++) {
            if (grid->vertex[other] != vertex)
                continue;
            const apf_response response = apf_corner_response(s, corner, other);
            sum.density += weight * response.density;
            sum.from_flux = apf_add(sum.from_flux, apf_scale(weight, response.from_flux));
            sum.other = sum.corner < 0 ? other : sum.other;
            sum.corner = sum.corner < 0 ? corner : sum.corner;
        }
    }
    return sum;
}

#endif
