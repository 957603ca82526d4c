/* The passes of kernels/matter/opacities.h, for batches within one material. Whatever must be
 * reported is left to those. */
#include "kernels/cpu/bulk/laws.h"
#include "kernels/cpu/bulk/rings.h"

/* apf_opacity_at(), for cells in a row that share the law. */
APF_KERNEL apf_vector opacities_at(const apf_scheme *s, int k, apf_index first,
                                   apf_vector temperature) {
    const apf_matter *m = &s->matter;
    const int law = apf_opacity_law(m, k, first);
    return law < 0 ? apf_lanes_at(s->medium.property[k] + first)
                   : apf_lanes_at(m->factor[k] + first) * apf_opacity_values(m, law, temperature);
}

unsigned APF_FOR_TARGET(apf_bulk_heat_cell)(const void *arguments, apf_index first,
                                            apf_findings *found) {
    (void)found;
    const apf_scheme *s = arguments;
    const apf_matter *m = &s->matter;
    apf_matters b;
    if (!apf_open_matters(m, first, &b) || !apf_share_law(m, APF_SCATTERING, first) ||
        !apf_share_law(m, APF_ABSORPTION, first))
        return APF_ALL_LANES;
    const apf_heats heat = apf_load_heats(m->heat + first);
    const apf_vector temperature = apf_temperatures_at(&b, heat.matter).temperature,
                     floored = apf_run_greatest(temperature, apf_run_of(m->floor));
    APF_EACH_LANE (lane)
        m->heat[first + lane].temperature = temperature[lane];
    apf_store((double *)(m->glow + first), 2,
              (apf_block){{apf_fourth_powers(temperature),
                           apf_positive_parts(heat.radiation) * (1 / m->radiation_constant)}},
              2);
    APF_VECTOR(s->medium.density_absorption + first) = (apf_vector){0};
    unsigned left = 0;
    for (int k = 0; k < APF_LAW_KINDS; k++) {
        const int law = apf_opacity_law(m, k, first);
        if (law < 0)
            continue;
        const apf_law *range = m->laws.law + law;
        left |= apf_lanes_where((temperature < apf_greatest(range->low, range->table_low)) |
                                (temperature > apf_least(range->high, range->table_high)));
        if (k != APF_ENERGY)
            left |= apf_bad_opacities(APF_VECTOR(s->medium.property[k] + first) =
                                          opacities_at(s, k, first, floored));
    }
    return left;
}

/* The cells around a batch of vertices. */
typedef struct {
    apf_rings rings;
    apf_index cell[APF_MOST_CORNERS][APF_LANES];
} fans;

/* False unless they all have matter, and the same laws of opacity. */
APF_KERNEL bool list_fans(const apf_scheme *s, apf_index first, fans *f) {
    const apf_matter *m = &s->matter;
    if (!apf_list_rings(s, first, &f->rings))
        return false;
    int32_t lacking = 0, differs = 0;
    for (int k = 0; k < f->rings.most; k++) {
        APF_FETCH_FAR(s->grid.owner, apf_later_corner(s, &f->rings, k), 1);
        APF_FETCH_FAR(s->grid.around, apf_later_corner(s, &f->rings, k), 1);
        APF_EACH_LANE (lane) {
            f->cell[k][lane] = s->grid.owner[f->rings.corner[k][lane]];
            lacking |= m->law[APF_ENERGY][f->cell[k][lane]];
        }
        for (int kind = 0; kind < APF_OPACITY_LAWS; kind++)
            if (m->law[kind])
                APF_EACH_LANE (lane)
                    differs |= m->law[kind][f->cell[k][lane]] ^ m->law[kind][f->cell[0][0]];
    }
    return lacking >= 0 && !differs;
}

/* Stores the range of T^4 at the vertices, and returns T_r. */
APF_KERNEL apf_vector survey_fans(const apf_matter *m, const fans *f) {
    apf_vector sum = {0}, coldest = apf_run_of(INFINITY), hottest = {0};
    for (int k = 0; k < f->rings.most; k++) {
        const apf_block glow = apf_gather(m->glow, 2, f->cell[k]);
        sum += apf_ring_term(&f->rings, k, glow.at[0]);
        coldest = apf_run_least(apf_run_least(glow.at[0], glow.at[1]), coldest);
        hottest = apf_run_greatest(apf_run_greatest(glow.at[0], glow.at[1]), hottest);
    }
    apf_store((double *)(m->range + f->rings.first), 2, (apf_block){{coldest, hottest}}, 2);
    return apf_floored_roots(m, sum / f->rings.count);
}

unsigned APF_FOR_TARGET(apf_bulk_heat_node)(const void *arguments, apf_index first,
                                            apf_findings *found) {
    (void)found;
    const apf_scheme *s = arguments;
    const apf_matter *m = &s->matter;
    fans f;
    if (!list_fans(s, first, &f))
        return APF_ALL_LANES;
    const apf_vector temperature = survey_fans(m, &f);
    const double *factor[APF_OPACITY_LAWS];
    apf_vector value[APF_OPACITY_LAWS], sum = {0}, area = {0};
    const size_t later = (size_t)f.cell[0][0] + APF_HORIZON;
    for (int kind = 0; kind < APF_OPACITY_LAWS; kind++) {
        const int law = apf_opacity_law(m, kind, f.cell[0][0]);
        factor[kind] = law < 0 ? s->medium.property[kind] : m->factor[kind];
        value[kind] = law < 0 ? apf_run_of(1) : apf_opacity_values(m, law, temperature);
        APF_FETCH_FAR(factor[kind], later, 2 * APF_LANES);
        APF_FETCH_FAR(m->law[kind], later, 1);
    }
    APF_FETCH_FAR(m->glow, later, 2 * APF_LANES);
    APF_FETCH_FAR(s->grid.area, later, 2 * APF_LANES);
    APF_FETCH_FAR(s->grid.first, later, 1);
    APF_FETCH(m->node, first + APF_NEAR, APF_LANES);
    APF_FETCH(m->range, first + APF_NEAR, APF_LANES);
    if (apf_is_blended(s))
        APF_FETCH(s->geometry.span, first + APF_NEAR, 1);
    unsigned left = 0;
    for (int k = 0; k < f.rings.most; k++) {
        const apf_vector share = apf_ring_term(&f.rings, k, apf_corner_areas(&s->grid, f.cell[k])),
                         scatter = apf_gather_values(factor[APF_SCATTERING], f.cell[k]) *
                                   value[APF_SCATTERING],
                         absorb = apf_gather_values(factor[APF_ABSORPTION], f.cell[k]) *
                                  value[APF_ABSORPTION];
        left |= apf_bad_opacities(scatter) | apf_bad_opacities(absorb);
        sum += share *
               (scatter * s->constants.scatter_stiffness + absorb * apf_reemission_stiffness(s));
        area += share;
    }
    apf_block node = {{sum / area}};
    if (apf_is_blended(s))
        node.at[1] =
            apf_thinnesses(node.at[0] * node.at[0] * apf_lanes_at(s->geometry.span + first));
    apf_store((double *)(m->node + first), 3, node, 3);
    return left;
}

/* Gives the coldest and the hottest T^4 at the vertices of cells. False if one is on an open wall.
 */
APF_KERNEL bool join_ranges(const apf_scheme *s, apf_index first, int sides, apf_block *around) {
    *around = (apf_block){{apf_run_of(INFINITY)}};
    bool open = false;
    for (int k = 0; k < sides; k++) {
        apf_index vertex[APF_LANES];
        APF_EACH_LANE (lane) {
            vertex[lane] = s->grid.vertex[s->grid.first[first] + lane * sides + k];
            open |= s->adjacency.wall_node[vertex[lane]] > 0;
        }
        APF_FETCH_FAR(s->matter.range, (size_t)vertex[0] + APF_HORIZON, APF_LANES);
        const apf_block range = apf_gather(s->matter.range, 2, vertex);
        around->at[0] = apf_run_least(range.at[0], around->at[0]);
        around->at[1] = apf_run_greatest(range.at[1], around->at[1]);
    }
    return !open;
}

unsigned APF_FOR_TARGET(apf_bulk_survey_surroundings)(const void *arguments, apf_index first,
                                                      apf_findings *found) {
    const apf_scheme *s = arguments;
    const apf_matter *m = &s->matter;
    const int sides = apf_common_sides(&s->grid, first);
    apf_matters b;
    apf_block around;
    if (!sides || !apf_open_matters(m, first, &b) || !apf_share_law(m, APF_ABSORPTION, first) ||
        !join_ranges(s, first, sides, &around))
        return APF_ALL_LANES;
    apf_note_lanes(found, APF_FOUND_HOTTEST, around.at[1]);
    apf_note_lanes(found, APF_FOUND_MINUS_COLDEST, -around.at[0]);
    const apf_heats heat = apf_load_heats(m->heat + first);
    const apf_vector hot = apf_floored_roots(m, around.at[1]),
                     inertia = apf_run_least(apf_capacity_ratios(&b, hot),
                                             apf_capacity_ratios(&b, heat.temperature)),
                     opacity = opacities_at(s, APF_ABSORPTION, first, hot);
    around.at[2] = apf_where((heat.radiation * inertia > heat.matter) & (heat.radiation > 0),
                             apf_positive_parts(heat.matter) / heat.radiation, inertia);
    around.at[3] = apf_run_least(s->constants.absorption_rate * opacity, apf_absorptions(s, first));
    apf_store((double *)(m->surroundings + first), sizeof(apf_surroundings) / sizeof(double),
              around, 4);
    unsigned exposed = 0;
    APF_EACH_LANE (lane) {
        m->surroundings[first + lane].turn = 0;
        exposed |= (unsigned)(s->medium.has_surfaces && apf_cell_has(s, first + lane, APF_SURFACE))
                   << lane;
    }
    return exposed | apf_bad_opacities(opacity) |
           apf_lanes_where(apf_lanes_at(s->medium.property[APF_SOURCE] + first) < 0);
}
