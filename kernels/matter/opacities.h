/* The passes that turn the cells' energies into opacities, before the rest of the medium is made:
 * in the cells, at their own temperatures; and at the nodes, where the radiation crosses. See
 * "Opacities at nodes" in docs/thermal.md. */
#ifndef APF_KERNEL_MATTER_OPACITIES_H
#define APF_KERNEL_MATTER_OPACITIES_H

#include "kernels/coefficients/exposure.h"
#include "kernels/coefficients/node_geometry.h"
#include "kernels/coefficients/walls.h"

/* A law that has no valid value at a temperature, and a table that does not reach it: see
 * apf_encode_law(). Then the greatest T^4 of any matter, radiation or inflow; minus the least of
 * any matter or radiation; and minus the least that walls, sources or absorbers could cool them to.
 */
enum {
    APF_FOUND_BAD_LAW,
    APF_FOUND_BEYOND_TABLE,
    APF_FOUND_HOTTEST,
    APF_FOUND_MINUS_COLDEST,
    APF_FOUND_MINUS_COOLING
};

/* -1 if the opacity does not follow the temperature. */
APF_ANYWHERE int apf_opacity_law(const apf_matter *m, int k, apf_index cell) {
    return m->law[k] ? m->law[k][cell] : -1;
}

/* A temperature, with the last law of each opacity that was taken at it, and that law's value. The
 * cells at a node mostly have the same. */
typedef struct apf_probe {
    double temperature;
    int law[APF_OPACITY_LAWS];
    double value[APF_OPACITY_LAWS];
} apf_probe;

APF_ANYWHERE apf_probe apf_probe_at(const apf_matter *m, double temperature) {
    const apf_probe probe = {apf_greatest(temperature, m->floor), {-1, -1}, {0, 0}};
    return probe;
}

/* The cell's opacity k, if it had that temperature. */
APF_ANYWHERE double apf_opacity_at(const apf_scheme *s, int k, apf_index cell, apf_probe *at,
                                   apf_findings *found) {
    const apf_matter *m = &s->matter;
    const int law = apf_opacity_law(m, k, cell);
    if (law < 0)
        return s->medium.property[k][cell];
    if (law != at->law[k])
        at->value[k] = at->temperature <= m->laws.law[law].high
                           ? apf_law_value(&m->laws, law, at->temperature)
                           : (double)NAN;
    at->law[k] = law;
    const double opacity = m->factor[k][cell] * at->value[k];
    if (opacity <= APF_GREATEST_OPACITY)
        return opacity;
    apf_note(found, APF_FOUND_BAD_LAW, apf_encode_law(law, at->temperature));
    return 0;
}

/* The first pass: the temperature and the opacities. Matter gives back what it absorbs, so until a
 * step sets its emission, p loses nothing to it. */
APF_ANYWHERE void apf_heat_cell(const apf_scheme *s, apf_index cell, apf_findings *found) {
    const apf_matter *m = &s->matter;
    const double radiation = apf_greatest(m->heat[cell].radiation, 0) * (1 / m->radiation_constant);
    m->glow[cell].matter = m->glow[cell].radiation = radiation;
    if (!apf_has_matter(m, cell)) {
        s->medium.density_absorption[cell] = s->medium.property[APF_ABSORPTION][cell];
        return;
    }
    const double temperature = apf_find_temperature(m, cell);
    apf_probe own = apf_probe_at(m, temperature);
    m->glow[cell].matter = apf_fourth_power(temperature);
    s->medium.density_absorption[cell] = 0;
    APF_UNROLL
    for (int k = 0; k < APF_LAW_KINDS; k++) {
        const int law = apf_opacity_law(m, k, cell);
        if (law < 0)
            continue;
        const apf_law *range = m->laws.law + law;
        const double slack = 1 + 1e-12; /* for the round-off of the inverse */
        if (temperature * slack < range->table_low || temperature > slack * range->table_high)
            apf_note(found, APF_FOUND_BEYOND_TABLE, apf_encode_law(law, temperature));
        if (k != APF_ENERGY)
            s->medium.property[k][cell] = apf_opacity_at(s, k, cell, &own, found);
        else if (temperature < range->low || temperature > range->high)
            apf_note(found, APF_FOUND_BAD_LAW, apf_encode_law(law, temperature));
    }
}

APF_ANYWHERE double apf_wall_inflow(const apf_scheme *s, apf_index wall) {
    return s->matter.inflow[APF_INFLOW_PLACES * (size_t)wall + APF_INFLOW_MIDDLE];
}

/* T^4 of the radiation that enters through an open wall. */
APF_ANYWHERE double apf_entering_fourth(const apf_scheme *s, apf_index wall, apf_index cell) {
    const apf_matter *m = &s->matter;
    return apf_greatest(apf_wall_inflow(s, wall) + s->wall[wall].albedo * m->heat[cell].radiation,
                        0) /
           m->radiation_constant;
}

/* Among the cells at a node, what enters through half of an open wall counts for this much. */
static const double apf_wall_weight = 0.5;

/* Of apf_entering_fourth(), over the open walls at a node. */
typedef struct apf_entering {
    double sum, weight, greatest;
    double
        least; /* T^4 of the walls themselves. That of a beam is 0, as most directions lack it. */
} apf_entering;

APF_ANYWHERE apf_entering apf_entering_at(const apf_scheme *s, apf_index vertex) {
    const apf_grid *grid = &s->grid;
    apf_entering entering = {0, 0, 0, INFINITY};
    for (apf_index k = grid->around_first[vertex];
         s->adjacency.wall_node[vertex] > 0 && k < grid->around_first[vertex + 1]; k++)
        for (int end = 0; end < 2; end++) {
            const apf_index wall = apf_grid_wall_at(grid, grid->around[k], end);
            if (wall < 0 || s->wall[wall].closed)
                continue;
            const double fourth = apf_entering_fourth(s, wall, grid->owner[grid->around[k]]);
            entering.sum += apf_wall_weight * fourth;
            entering.weight += apf_wall_weight;
            entering.greatest = apf_greatest(fourth, entering.greatest);
            entering.least =
                apf_least(s->wall[wall].beam >= 0
                              ? 0
                              : apf_wall_inflow(s, wall) /
                                    ((1 - s->wall[wall].albedo) * s->matter.radiation_constant),
                          entering.least);
        }
    return entering;
}

/* The second pass, over the rank's own cells. */
APF_ANYWHERE void apf_survey_surroundings(const apf_scheme *s, apf_index cell,
                                          apf_findings *found) {
    const apf_grid *grid = &s->grid;
    const apf_matter *m = &s->matter;
    apf_surroundings around = {INFINITY, 0, 0, 0};
    double entering = 0;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_index vertex = grid->vertex[corner];
        for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
            const apf_glow glow = m->glow[grid->owner[grid->around[k]]];
            around.coldest = apf_least(apf_least(glow.matter, glow.radiation), around.coldest);
            around.hottest =
                apf_greatest(apf_greatest(glow.matter, glow.radiation), around.hottest);
        }
        if (s->adjacency.wall_node[vertex] > 0) {
            const apf_entering at_node = apf_entering_at(s, vertex);
            entering = apf_greatest(at_node.greatest, entering);
            apf_note(found, APF_FOUND_MINUS_COOLING, -at_node.least);
        }
    }
    const double hottest = apf_greatest(entering, around.hottest);
    apf_note(found, APF_FOUND_HOTTEST, hottest);
    apf_note(found, APF_FOUND_MINUS_COLDEST, -around.coldest);
    if (s->medium.density_absorption[cell] > 0 || s->medium.property[APF_SOURCE][cell] < 0)
        apf_note(found, APF_FOUND_MINUS_COOLING, 0);
    if (apf_has_matter(m, cell)) {
        const apf_heat heat = m->heat[cell];
        apf_probe hot = apf_probe_at(m, apf_fourth_root(hottest));
        apf_findings ignored = apf_no_findings(); /* the cell may never get that hot */
        around.inertia = apf_least(apf_capacity_ratio(m, cell, hot.temperature),
                                   apf_capacity_ratio(m, cell, heat.temperature));
        if (heat.radiation * around.inertia > heat.matter && heat.radiation > 0)
            around.inertia = apf_greatest(heat.matter, 0) / heat.radiation;
        around.rate = apf_least(s->constants.absorption_rate *
                                    apf_opacity_at(s, APF_ABSORPTION, cell, &hot, &ignored),
                                apf_absorption(s, cell));
    }
    m->surroundings[cell] = around;
}

/* T_r. It is negative if no matter touches the node. */
APF_ANYWHERE double apf_node_temperature(const apf_scheme *s, apf_index vertex) {
    const apf_grid *grid = &s->grid;
    const apf_entering entering = apf_entering_at(s, vertex);
    double sum = entering.sum;
    bool heated = false;
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_index cell = grid->owner[grid->around[k]];
        heated |= apf_has_matter(&s->matter, cell);
        sum += s->matter.glow[cell].matter;
    }
    return heated ? apf_fourth_root(sum / (entering.weight + apf_grid_valence(grid, vertex))) : -1;
}

APF_ANYWHERE double apf_scattering_at(const apf_scheme *s, apf_index cell, apf_probe *at,
                                      apf_findings *found) {
    return apf_opacity_at(s, APF_SCATTERING, cell, at, found) * s->constants.scatter_stiffness;
}

/* The stiffness of the absorption that a cell's matter would give back at that temperature. */
APF_ANYWHERE double apf_reemission_at(const apf_scheme *s, apf_index cell, apf_probe *at,
                                      apf_findings *found) {
    return !apf_has_matter(&s->matter, cell)
               ? 0
               : apf_opacity_at(s, APF_ABSORPTION, cell, at, found) *
                     (s->constants.diffusion ? s->constants.scatter_stiffness
                                             : s->constants.absorb_stiffness);
}

/* The more transparent side of a node on a surface or a wall. */
typedef struct apf_clear_side {
    double stiffness; /* the least of apf_reemission_at() */
    double fourth;    /* T_out^4, that of its radiation */
} apf_clear_side;

/* That of a corner's cell, as its node sees it. Where fine cells end abruptly, they count as the
 * more transparent. */
APF_ANYWHERE double apf_seen_reemission(const apf_scheme *s, apf_index corner, apf_probe *at,
                                        apf_findings *found) {
    const apf_grid *grid = &s->grid;
    double share = 1;
    for (int end = 0; end < 2; end++) {
        const apf_index edge = apf_grid_edge_at(grid, corner, end);
        if (apf_edge_is(s, edge, APF_SIZE_STEP))
            share = apf_least(apf_grid_width(grid, edge) / apf_grid_width(grid, grid->across[edge]),
                              share);
    }
    return share * apf_reemission_at(s, grid->owner[corner], at, found);
}

/* The diffusion model holds its density on an open wall, which thus is no side. */
APF_ANYWHERE apf_clear_side apf_find_clear_side(const apf_scheme *s, apf_index vertex,
                                                apf_probe *at, apf_findings *found) {
    const apf_grid *grid = &s->grid;
    const apf_index *first = grid->around + grid->around_first[vertex],
                    *end = grid->around + grid->around_first[vertex + 1];
    const apf_entering none = {0, 0, 0, 0},
                       entering = s->constants.diffusion ? none : apf_entering_at(s, vertex);
    double greatest = 0;
    for (const apf_index *corner = first; corner < end; corner++)
        greatest = apf_greatest(apf_seen_reemission(s, *corner, at, found), greatest);
    apf_clear_side side = {entering.weight > 0 ? 0 : greatest, greatest * entering.sum};
    double weight = greatest * entering.weight;
    for (const apf_index *corner = first; corner < end; corner++) {
        const double stiffness = apf_seen_reemission(s, *corner, at, found);
        side.stiffness = apf_least(stiffness, side.stiffness);
        side.fourth += (greatest - stiffness) * s->matter.glow[grid->owner[*corner]].radiation;
        weight += greatest - stiffness;
    }
    side.fourth = weight > 0 ? side.fourth / weight : 0;
    return side;
}

/* How far a value has come from `far` towards `outside`. Differences of round-off count as none. */
APF_ANYWHERE double apf_progress(double value, double far, double outside) {
    return fabs(value - far) / (fabs(outside - far) + 1e-12 * fabs(far) + 1e-300);
}

/* w: the share of the way from a cell's face to its centroid that has taken on the temperature
 * outside. It is judged by how far the cell has come from the temperature behind it. */
APF_ANYWHERE double apf_skin_share(const apf_matter *m, apf_index cell, double outside) {
    const double own = m->heat[cell].temperature, fourth = apf_fourth_power(own),
                 far = outside > fourth ? m->surroundings[cell].coldest
                                        : m->surroundings[cell].hottest;
    const double by_energy =
        apf_progress(apf_energy_at(m, cell, own), apf_energy_at(m, cell, apf_fourth_root(far)),
                     apf_energy_at(m, cell, apf_fourth_root(outside)));
    return apf_least(2 * apf_greatest(by_energy, apf_progress(fourth, far, outside)), 1);
}

/* What a cell gives a bounded node: its part in s_r, as the sum of the first two, and more. */
typedef struct apf_corner_parts {
    double warm;      /* of the clear side's opacity, and of the skin */
    double cold;      /* of the scattering behind the skin, which gives the cell its albedo */
    double whole;     /* the sum, if that scattering resisted as far as the centroid */
    double absorbing; /* the share of the cell's absorption that is behind the skin */
    double length, shortfall; /* as in apf_corner_medium, for that share */
} apf_corner_parts;

/* For a cell with matter. What it has above the clear side's opacity resists only in its skin.
 * Behind that it is a plain absorber, and scatters as exposure.h has it. */
APF_ANYWHERE apf_corner_parts apf_heat_corner(const apf_scheme *s, apf_index corner, apf_probe *at,
                                              apf_clear_side side, apf_findings *found) {
    const apf_matter *m = &s->matter;
    const apf_index cell = s->grid.owner[corner];
    const double scatter = apf_scattering_at(s, cell, at, found),
                 absorb = apf_reemission_at(s, cell, at, found);
    apf_corner_parts parts = {scatter + side.stiffness, 0, scatter + side.stiffness, 0, 0, 0};
    double left_out = 0;
    if (absorb > side.stiffness) {
        const double excess = 1 - side.stiffness / absorb,
                     skin = apf_skin_share(m, cell, side.fourth);
        apf_probe in_skin =
            apf_probe_at(m, apf_fourth_root((m->glow[cell].matter + side.fourth) / 2));
        parts.whole = parts.warm += excess * skin * apf_reemission_at(s, cell, &in_skin, found);
        parts.absorbing = excess * (1 - skin);
        const apf_stiffness behind = {scatter, excess * absorb};
        const apf_fan fan = apf_measure_fan(s, corner);
        const double own = excess * apf_stiffness_of(s, cell).absorb;
        left_out = (1 - skin) * own;
        if (fan.length > 0) {
            const double saturated = apf_saturated_stiffness(s, behind, fan.depth);
            parts.warm = apf_greatest(parts.warm - (1 - skin) * scatter, 0);
            parts.cold = (1 - skin) * saturated;
            parts.length = fan.length;
            parts.shortfall = parts.absorbing * apf_fan_shortfall(s, cell, fan);
            left_out =
                (1 - skin) * apf_least(own + scatter - saturated, sqrt(own * (own + scatter)));
        }
    }
    const apf_heated_corner heated = {parts.warm + parts.cold, left_out};
    m->corner[corner] = heated;
    return parts;
}

/* Also fills its corners. As in apf_expose_node(), a surface goes to the upwind flux as far as it
 * is black, and a grey one keeps the node, which has its albedo. */
APF_ANYWHERE apf_heated_node apf_heat_bounded_node(const apf_scheme *s, apf_index vertex,
                                                   apf_probe *at, apf_findings *found) {
    const apf_grid *grid = &s->grid;
    const apf_clear_side side = apf_find_clear_side(s, vertex, at, found);
    const double area = apf_node_area(grid, vertex);
    const bool open = s->adjacency.wall_node[vertex] > 0;
    apf_corner_parts mean = APF_ZERO;
    apf_heated_node node = APF_ZERO;
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_index corner = grid->around[k], cell = grid->owner[corner];
        const double share = apf_grid_corner_area(grid, corner) / area;
        apf_corner_parts parts = APF_ZERO;
        if (apf_has_matter(&s->matter, cell))
            parts = apf_heat_corner(s, corner, at, side, found);
        else
            parts.warm = parts.whole = apf_medium_at_corner(s, corner).stiffness;
        mean.warm += share * parts.warm;
        mean.cold += share * parts.cold;
        mean.whole += share * parts.whole;
        mean.shortfall += share * parts.shortfall;
        mean.length = apf_greatest(parts.length, mean.length);
        node.kink =
            apf_greatest(parts.absorbing * apf_blackness(apf_lengths_across(s, cell)), node.kink);
    }
    node.stiffness = mean.warm + mean.cold + (open ? mean.shortfall : 0);
    if (!apf_is_blended(s))
        return node;
    node.thin = apf_thinness(apf_square(mean.whole) * s->geometry.span[vertex]);
    if (mean.cold > 0) {
        const double black = 2 * mean.length / (s->constants.overlap * area),
                     e = 1 / (1 + mean.cold / black),
                     gain = apf_greatest(
                         apf_thinness(apf_square(mean.warm) * s->geometry.span[vertex]) - node.thin,
                         0);
        node.thin += gain * apf_square(e * e);
        node.stiffness += open ? gain * apf_grey_resistance(black, e) : 0;
    }
    return node;
}

APF_ANYWHERE apf_heated_node apf_heat_bulk_node(const apf_scheme *s, apf_index vertex,
                                                apf_probe *at, apf_findings *found) {
    const apf_grid *grid = &s->grid;
    double sum = 0, area = 0;
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_index cell = grid->owner[grid->around[k]];
        const double share = apf_grid_corner_area(grid, grid->around[k]);
        sum += share * (apf_has_matter(&s->matter, cell) ? apf_scattering_at(s, cell, at, found) +
                                                               apf_reemission_at(s, cell, at, found)
                                                         : s->medium.bulk[cell]);
        area += share;
    }
    const apf_heated_node node = {
        sum / area,
        apf_is_blended(s) ? apf_thinness(apf_square(sum / area) * s->geometry.span[vertex]) : 0, 0};
    return node;
}

/* The last pass, once surfaces are marked. */
APF_ANYWHERE void apf_heat_node(const apf_scheme *s, apf_index vertex, apf_findings *found) {
    const apf_grid *grid = &s->grid;
    const double temperature = apf_node_temperature(s, vertex);
    const apf_heated_node untouched = {-1, 0, 0};
    apf_probe at = apf_probe_at(&s->matter, temperature);
    apf_findings met = apf_no_findings();
    s->matter.node[vertex] = temperature < 0 ? untouched
                             : apf_vertex_is_bounded(s, vertex)
                                 ? apf_heat_bounded_node(s, vertex, &at, &met)
                                 : apf_heat_bulk_node(s, vertex, &at, &met);
    /* The corners come in order. At a node that only ghosts touch, the temperature is not real. */
    if (grid->owner[grid->around[grid->around_first[vertex]]] < grid->owned)
        apf_note(found, APF_FOUND_BAD_LAW, met.greatest[APF_FOUND_BAD_LAW]);
}

#endif
