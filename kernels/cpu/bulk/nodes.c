/* apf_update_node(), for a batch of vertices that no wall or surface touches. */
#include "kernels/cpu/bulk/rings.h"

#include "kernels/coefficients/node_medium.h"

#include <string.h>

/* apf_bulk_node(): returns theta_r. */
APF_KERNEL apf_vector average_media(const apf_scheme *s, const apf_rings *r,
                                    apf_vector *stiffness) {
    apf_vector area = {0}, bulk = {0}, total = {0};
    for (int k = 0; k < r->most; k++) {
        apf_index cell[APF_LANES];
        APF_FETCH_FAR(s->grid.owner, apf_later_corner(s, r, k), 1);
        APF_FETCH_FAR(s->grid.around, apf_later_corner(s, r, k), 1);
        APF_EACH_LANE (lane)
            cell[lane] = s->grid.owner[r->corner[k][lane]];
        const apf_vector share = apf_ring_term(r, k, apf_corner_areas(&s->grid, cell));
        area += share;
        bulk += share * apf_gather_values(s->medium.bulk, cell);
        if (apf_is_blended(s))
            total += share * (apf_gather_values(s->medium.property[APF_SCATTERING], cell) *
                                  s->constants.scatter_stiffness +
                              apf_gather_values(s->medium.property[APF_ABSORPTION], cell) *
                                  s->constants.absorb_stiffness);
    }
    const size_t later = (size_t)s->grid.owner[r->corner[0][0]] + APF_HORIZON;
    APF_FETCH_FAR(s->grid.area, later, 2 * APF_LANES);
    APF_FETCH_FAR(s->grid.first, later, 2 * APF_LANES);
    APF_FETCH_FAR(s->medium.bulk, later, 2 * APF_LANES);
    APF_FETCH_FAR(s->medium.property[APF_SCATTERING], later, 2 * APF_LANES);
    APF_FETCH_FAR(s->medium.property[APF_ABSORPTION], later, 2 * APF_LANES);
    const apf_vector inverse = 1 / area;
    *stiffness = bulk * inverse;
    total *= inverse;
    return apf_is_blended(s)
               ? apf_thinnesses(total * total * apf_lanes_at(s->geometry.span + r->first))
               : (apf_vector){0};
}

/* apf_node_of_matter(): returns theta_r. */
APF_KERNEL apf_vector read_heated_media(const apf_scheme *s, apf_index first,
                                        apf_vector *stiffness) {
    const apf_block heated = apf_load(&s->matter.node[first].stiffness, 3, 2);
    *stiffness = heated.at[0];
    return heated.at[1];
}

/* apf_round_thinness() */
APF_KERNEL apf_vector round_thinnesses(apf_vector thin) {
    const apf_vector lesser = apf_run_least(thin, 1 - thin),
                     kept = 2 * apf_run_greatest(lesser - apf_negligible_share, (apf_vector){0});
    return apf_where(lesser >= 2 * apf_negligible_share, thin,
                     apf_where(thin < 0.5, kept, 1 - kept));
}

/* Stores S_r and kappa_r. Returns the lanes that need the pseudo-inverse instead. */
APF_KERNEL unsigned solve_nodes(const apf_scheme *s, const apf_rings *r, apf_vector stiffness) {
    apf_vecs normal[APF_MOST_CORNERS];
    apf_mats alpha = {0};
    for (int k = 0; k < r->most; k++) {
        APF_FETCH_FAR(s->geometry.corner, apf_later_corner(s, r, k), APF_LANES);
        const apf_block shape = apf_gather(s->geometry.corner, 4, r->corner[k]);
        normal[k] = (apf_vecs){shape.at[0], shape.at[1]};
        if (!s->constants.diffusion)
            alpha = apf_add_outers(alpha, apf_ring_term(r, k, 1 / apf_lengths(normal[k])),
                                   normal[k], normal[k]);
    }
    const apf_mats beta = apf_as_mats(apf_load_matrices(s->geometry.beta + r->first)),
                   a = {alpha.xx + stiffness * beta.xx, alpha.xy + stiffness * beta.xy,
                        alpha.yx + stiffness * beta.yx, alpha.yy + stiffness * beta.yy};
    const apf_vector determinant = a.xx * a.yy - a.xy * a.yx, inverse = 1 / determinant,
                     size = a.xx * a.xx + a.xy * a.xy + a.yx * a.yx + a.yy * a.yy;
    const apf_mats solve = {inverse * a.yy, inverse * -a.xy, inverse * -a.yx, inverse * a.xx};
    apf_store_scaled(s->medium.solve + r->first, apf_run_of(1), solve);
    apf_vector conductance = {0};
    for (int k = 0; k < r->most; k++)
        conductance += apf_ring_term(r, k, apf_dots(normal[k], apf_applied(solve, normal[k])));
    APF_VECTOR(s->medium.damping + r->first) = apf_only_where(
        apf_are_stabilised(s, r), s->constants.nodal_speed * apf_stabilising_share * conductance);
    return apf_lanes_where(~(apf_run_magnitude(determinant) > apf_singular_ratio * size));
}

unsigned APF_FOR_TARGET(apf_bulk_update_node)(const void *arguments, apf_index first,
                                              apf_findings *found) {
    const apf_scheme *s = arguments;
    apf_rings r;
    if (s->constants.kind >= APF_CLASSICAL || s->grid.slab || !apf_list_rings(s, first, &r))
        return APF_ALL_LANES;
    apf_vector stiffness;
    const apf_vector thin =
        round_thinnesses(s->matter.node ? read_heated_media(s, first, &stiffness)
                                        : average_media(s, &r, &stiffness));
    if (s->matter.node && apf_lanes_where(stiffness < 0))
        return APF_ALL_LANES;
    const unsigned first_order = apf_lanes_where(thin < 1),
                   needed = apf_solves_every_node(s) ? APF_ALL_LANES : first_order;
    APF_VECTOR(s->medium.thin + first) = thin;
    apf_note(found, APF_FOUND_FIRST_ORDER, first_order != 0);
    uint8_t *traits = s->medium.vertex_traits + first;
    APF_EACH_LANE (lane)
        traits[lane] &= APF_SHAPED;
    if (needed != APF_ALL_LANES)
        return needed;
    const unsigned unshaped = memchr(traits, 0, APF_LANES) ? apf_shape_rings(s, &r) : 0;
    APF_EACH_LANE (lane)
        traits[lane] = unshaped >> lane & 1 ? 0 : APF_SHAPED;
    APF_VECTOR(s->medium.stiffness + first) = stiffness;
    return unshaped | solve_nodes(s, &r, stiffness);
}
