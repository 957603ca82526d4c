/* The passes that turn the cells' energies into opacities, before the rest of the medium is made:
 * in the cells, at their own temperatures; and at the nodes, where the radiation crosses. See
 * "Opacities at nodes" in docs/thermal.md. */
#ifndef APF_KERNEL_MATTER_OPACITIES_H
#define APF_KERNEL_MATTER_OPACITIES_H

#include "kernels/coefficients/exposure.h"
#include "kernels/coefficients/walls.h"

/* A law that has no valid value at a temperature, and a table that does not reach it: see
 * apf_name_law_at(). Then the greatest T^4 of any matter, radiation or inflow. */
enum { APF_FOUND_BAD_LAW, APF_FOUND_BEYOND_TABLE, APF_FOUND_HOTTEST };

/* -1 if the opacity does not follow the temperature. */
APF_ANYWHERE int apf_opacity_law(const apf_matter *m, int k, apf_index cell) {
    return m->law[k] ? m->law[k][cell] : -1;
}

/* A temperature, with the last law of each opacity that was taken at it, and that law's value. The
 * cells at a node mostly have the same. */
typedef struct apf_probe {
    double temperature;
    int law[APF_ENERGY];
    double value[APF_ENERGY];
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
    apf_note(found, APF_FOUND_BAD_LAW, apf_name_law_at(law, at->temperature));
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
            apf_note(found, APF_FOUND_BEYOND_TABLE, apf_name_law_at(law, temperature));
        if (k != APF_ENERGY)
            s->medium.property[k][cell] = apf_opacity_at(s, k, cell, &own, found);
        else if (temperature < range->low || temperature > range->high)
            apf_note(found, APF_FOUND_BAD_LAW, apf_name_law_at(law, temperature));
    }
}

/* T^4 of the radiation that enters through an open wall. */
APF_ANYWHERE double apf_entering_fourth(const apf_scheme *s, apf_index wall, apf_index cell) {
    const apf_matter *m = &s->matter;
    return apf_greatest(m->inflow[APF_INFLOW_PLACES * (size_t)wall + APF_INFLOW_MIDDLE] +
                            s->wall[wall].albedo * m->heat[cell].radiation,
                        0) /
           m->radiation_constant;
}

/* Among the cells at a node, what enters through half of an open wall counts for this much. */
static const double apf_wall_weight = 0.5;

/* Of apf_entering_fourth(), over the open walls at a node. */
typedef struct apf_entering {
    double sum, weight, greatest;
} apf_entering;

APF_ANYWHERE apf_entering apf_entering_at(const apf_scheme *s, apf_index vertex) {
    const apf_grid *grid = &s->grid;
    apf_entering entering = {0, 0, 0};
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
        if (s->adjacency.wall_node[vertex] > 0)
            entering = apf_greatest(apf_entering_at(s, vertex).greatest, entering);
    }
    const double hottest = apf_greatest(entering, around.hottest);
    apf_note(found, APF_FOUND_HOTTEST, hottest);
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
    const apf_entering none = {0, 0, 0},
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

/* For a cell with matter at a bounded node. What it has above the clear side's opacity resists only
 * in its skin. The rest of the cell is a plain absorber, whose share is returned. */
APF_ANYWHERE double apf_heat_corner(const apf_scheme *s, apf_index corner, apf_probe *at,
                                    apf_clear_side side, apf_findings *found) {
    const apf_matter *m = &s->matter;
    const apf_index cell = s->grid.owner[corner];
    const double whole = apf_reemission_at(s, cell, at, found);
    apf_heated_corner heated = {apf_scattering_at(s, cell, at, found) + side.stiffness, 0};
    double absorbing = 0;
    if (whole > side.stiffness) {
        const double excess = 1 - side.stiffness / whole,
                     skin = apf_skin_share(m, cell, side.fourth);
        apf_probe in_skin =
            apf_probe_at(m, apf_fourth_root((m->glow[cell].matter + side.fourth) / 2));
        absorbing = excess * (1 - skin);
        heated.stiffness += excess * skin * apf_reemission_at(s, cell, &in_skin, found);
        heated.left_out = absorbing * apf_stiffness_of(s, cell).absorb;
    }
    m->corner[corner] = heated;
    return absorbing;
}

/* Fills the corners of a bounded node, and returns its kink. */
APF_ANYWHERE double apf_heat_corners(const apf_scheme *s, apf_index vertex, apf_probe *at,
                                     apf_findings *found) {
    const apf_grid *grid = &s->grid;
    const apf_clear_side side = apf_find_clear_side(s, vertex, at, found);
    double kink = 0;
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_index corner = grid->around[k], cell = grid->owner[corner];
        if (apf_has_matter(&s->matter, cell))
            kink = apf_greatest(apf_heat_corner(s, corner, at, side, found) *
                                    apf_blackness(apf_lengths_across(s, cell)),
                                kink);
    }
    return kink;
}

/* The last pass, once surfaces are marked. */
APF_ANYWHERE void apf_heat_node(const apf_scheme *s, apf_index vertex, apf_findings *found) {
    const apf_grid *grid = &s->grid;
    const double temperature = apf_node_temperature(s, vertex);
    apf_heated_node node = {-1, 0};
    if (temperature < 0) {
        s->matter.node[vertex] = node;
        return;
    }
    const bool bounded = apf_vertex_is_bounded(s, vertex);
    apf_probe at = apf_probe_at(&s->matter, temperature);
    apf_findings met = apf_no_findings();
    if (bounded)
        node.kink = apf_heat_corners(s, vertex, &at, &met);
    double sum = 0, area = 0;
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_index corner = grid->around[k], cell = grid->owner[corner];
        const double share = apf_grid_corner_area(grid, corner);
        sum += share *
               (bounded ? apf_medium_at_corner(s, corner).stiffness
                : apf_has_matter(&s->matter, cell)
                    ? apf_scattering_at(s, cell, &at, &met) + apf_reemission_at(s, cell, &at, &met)
                    : s->medium.bulk[cell]);
        area += share;
    }
    node.stiffness = sum / area;
    s->matter.node[vertex] = node;
    /* The corners come in order. At a node that only ghosts touch, the temperature is not real. */
    if (grid->owner[grid->around[grid->around_first[vertex]]] < grid->owned)
        apf_note(found, APF_FOUND_BAD_LAW, met.greatest[APF_FOUND_BAD_LAW]);
}

#endif
