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

/* The cell's opacity k, if it had this temperature. */
APF_ANYWHERE double apf_opacity_at(const apf_scheme *s, int k, apf_index cell, double temperature,
                                   apf_findings *found) {
    const apf_matter *m = &s->matter;
    const int law = apf_opacity_law(m, k, cell);
    if (law < 0)
        return s->medium.property[k][cell];
    const double at = apf_greatest(temperature, m->floor),
                 opacity = m->factor[k][cell] * apf_law_value(&m->laws, law, at);
    if (opacity <= APF_GREATEST_OPACITY && at <= m->laws.law[law].high)
        return opacity;
    apf_note(found, APF_FOUND_BAD_LAW, apf_name_law_at(law, at));
    return 0;
}

/* The first pass: the temperature and the opacities. Matter gives back what it absorbs, so until a
 * step sets its emission, p loses nothing to it. */
APF_ANYWHERE void apf_heat_cell(const apf_scheme *s, apf_index cell, apf_findings *found) {
    const apf_matter *m = &s->matter;
    if (!apf_has_matter(m, cell)) {
        s->medium.density_absorption[cell] = s->medium.property[APF_ABSORPTION][cell];
        return;
    }
    const double temperature = m->heat[cell].temperature =
        apf_temperature_at(m, cell, m->heat[cell].matter).temperature;
    s->medium.density_absorption[cell] = 0;
    for (int k = 0; k < APF_LAW_KINDS; k++) {
        const int law = apf_opacity_law(m, k, cell);
        if (law < 0)
            continue;
        const apf_law *range = m->laws.law + law;
        const double slack = 1 + 1e-12; /* for the round-off of the inverse */
        if (temperature * slack < range->table_low || temperature > slack * range->table_high)
            apf_note(found, APF_FOUND_BEYOND_TABLE, apf_name_law_at(law, temperature));
        if (k != APF_ENERGY)
            s->medium.property[k][cell] = apf_opacity_at(s, k, cell, temperature, found);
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

/* The open wall that starts (end 0) or ends (end 1) at the corner, or -1. */
APF_ANYWHERE apf_index apf_open_wall_at(const apf_scheme *s, apf_index corner, int end) {
    const apf_index wall = s->adjacency.wall_node[s->grid.vertex[corner]] > 0
                               ? apf_grid_wall_at(&s->grid, corner, end)
                               : -1;
    return wall >= 0 && !s->wall[wall].closed ? wall : -1;
}

/* T^4 of a cell's radiation; and of its matter, or again of the radiation if it has none. */
APF_ANYWHERE double apf_radiation_fourth(const apf_matter *m, apf_index cell) {
    return apf_greatest(m->heat[cell].radiation, 0) * (1 / m->radiation_constant);
}

APF_ANYWHERE double apf_matter_fourth(const apf_matter *m, apf_index cell) {
    return apf_has_matter(m, cell) ? apf_fourth_power(m->heat[cell].temperature)
                                   : apf_radiation_fourth(m, cell);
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
        const bool open = s->adjacency.wall_node[vertex] > 0;
        for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
            const apf_index other = grid->owner[grid->around[k]];
            const double matter = apf_matter_fourth(m, other),
                         radiation = apf_radiation_fourth(m, other);
            around.coldest = apf_least(apf_least(matter, radiation), around.coldest);
            around.hottest = apf_greatest(apf_greatest(matter, radiation), around.hottest);
            for (int end = 0; open && end < 2; end++) {
                const apf_index wall = apf_open_wall_at(s, grid->around[k], end);
                if (wall >= 0)
                    entering = apf_greatest(apf_entering_fourth(s, wall, other), entering);
            }
        }
    }
    const double hottest = apf_greatest(entering, around.hottest);
    apf_note(found, APF_FOUND_HOTTEST, hottest);
    if (apf_has_matter(m, cell)) {
        const apf_heat heat = m->heat[cell];
        const double hot = apf_fourth_root(hottest);
        apf_findings ignored = apf_no_findings(); /* the cell may never get that hot */
        around.inertia = apf_least(apf_capacity_ratio(m, cell, hot),
                                   apf_capacity_ratio(m, cell, heat.temperature));
        if (heat.radiation * around.inertia > heat.matter && heat.radiation > 0)
            around.inertia = apf_greatest(heat.matter, 0) / heat.radiation;
        around.rate = apf_least(s->constants.absorption_rate *
                                    apf_opacity_at(s, APF_ABSORPTION, cell, hot, &ignored),
                                apf_absorption(s, cell));
    }
    m->surroundings[cell] = around;
}

/* Among the cells at a node, what enters through half of an open wall counts for this much. */
static const double apf_wall_weight = 0.5;

/* T_r. It is negative if no matter touches the node. */
APF_ANYWHERE double apf_node_temperature(const apf_scheme *s, apf_index vertex) {
    const apf_grid *grid = &s->grid;
    const bool open = s->adjacency.wall_node[vertex] > 0;
    double sum = 0, weight = 0;
    bool heated = false;
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_index cell = grid->owner[grid->around[k]];
        heated |= apf_has_matter(&s->matter, cell);
        sum += apf_matter_fourth(&s->matter, cell);
        weight++;
        for (int end = 0; open && end < 2; end++) {
            const apf_index wall = apf_open_wall_at(s, grid->around[k], end);
            sum += wall < 0 ? 0 : apf_wall_weight * apf_entering_fourth(s, wall, cell);
            weight += wall < 0 ? 0 : apf_wall_weight;
        }
    }
    return heated ? apf_fourth_root(sum / weight) : -1;
}

/* The stiffness of the absorption that a cell's matter would give back at this temperature. */
APF_ANYWHERE double apf_reemission_at(const apf_scheme *s, apf_index cell, double temperature,
                                      apf_findings *found) {
    return !apf_has_matter(&s->matter, cell)
               ? 0
               : apf_opacity_at(s, APF_ABSORPTION, cell, temperature, found) *
                     (s->constants.diffusion ? s->constants.scatter_stiffness
                                             : s->constants.absorb_stiffness);
}

/* The more transparent side of a node on a surface or a wall. */
typedef struct apf_clear_side {
    double stiffness; /* the least of apf_reemission_at() */
    double fourth;    /* T_out^4, that of its radiation */
} apf_clear_side;

/* The diffusion model holds its density on an open wall, which thus is no side. */
APF_ANYWHERE apf_clear_side apf_find_clear_side(const apf_scheme *s, apf_index vertex,
                                                double temperature, apf_findings *found) {
    const apf_grid *grid = &s->grid;
    const apf_index *first = grid->around + grid->around_first[vertex],
                    *end = grid->around + grid->around_first[vertex + 1];
    apf_clear_side side = {INFINITY, 0};
    double greatest = 0, weight = 0;
    for (const apf_index *corner = first; corner < end; corner++)
        greatest =
            apf_greatest(apf_reemission_at(s, grid->owner[*corner], temperature, found), greatest);
    for (const apf_index *corner = first; corner < end; corner++) {
        const apf_index cell = grid->owner[*corner];
        const double stiffness = apf_reemission_at(s, cell, temperature, found);
        side.stiffness = apf_least(stiffness, side.stiffness);
        side.fourth += (greatest - stiffness) * apf_radiation_fourth(&s->matter, cell);
        weight += greatest - stiffness;
        for (int way = 0; way < 2 && !s->constants.diffusion; way++) {
            const apf_index wall = apf_open_wall_at(s, *corner, way);
            if (wall < 0)
                continue;
            side.stiffness = 0;
            side.fourth += apf_wall_weight * greatest * apf_entering_fourth(s, wall, cell);
            weight += apf_wall_weight * greatest;
        }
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
APF_ANYWHERE double apf_heat_corner(const apf_scheme *s, apf_index corner, double temperature,
                                    apf_clear_side side, apf_findings *found) {
    const apf_matter *m = &s->matter;
    const apf_index cell = s->grid.owner[corner];
    const double whole = apf_reemission_at(s, cell, temperature, found);
    apf_heated_corner heated = {apf_opacity_at(s, APF_SCATTERING, cell, temperature, found) *
                                        s->constants.scatter_stiffness +
                                    side.stiffness,
                                0};
    double absorbing = 0;
    if (whole > side.stiffness) {
        const double excess = 1 - side.stiffness / whole,
                     skin = apf_skin_share(m, cell, side.fourth),
                     in_skin = apf_fourth_root((apf_matter_fourth(m, cell) + side.fourth) / 2);
        absorbing = excess * (1 - skin);
        heated.stiffness += excess * skin * apf_reemission_at(s, cell, in_skin, found);
        heated.left_out = absorbing * apf_stiffness_of(s, cell).absorb;
    }
    m->corner[corner] = heated;
    return absorbing;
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
    apf_findings met = apf_no_findings();
    apf_clear_side side = {0, 0};
    if (bounded)
        side = apf_find_clear_side(s, vertex, temperature, &met);
    double sum = 0, area = 0;
    for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++) {
        const apf_index corner = grid->around[k], cell = grid->owner[corner];
        const bool matter = apf_has_matter(&s->matter, cell);
        if (bounded && matter)
            node.kink = apf_greatest(apf_heat_corner(s, corner, temperature, side, &met) *
                                         apf_blackness(apf_lengths_across(s, cell)),
                                     node.kink);
        const double stiffness = bounded ? apf_medium_at_corner(s, corner).stiffness
                                 : matter
                                     ? apf_opacity_at(s, APF_SCATTERING, cell, temperature, &met) *
                                               s->constants.scatter_stiffness +
                                           apf_reemission_at(s, cell, temperature, &met)
                                     : s->medium.bulk[cell];
        sum += apf_grid_corner_area(grid, corner) * stiffness;
        area += apf_grid_corner_area(grid, corner);
    }
    node.stiffness = sum / area;
    s->matter.node[vertex] = node;
    /* The corners come in order. At a node that only ghosts touch, the temperature is not real. */
    if (grid->owner[grid->around[grid->around_first[vertex]]] < grid->owned)
        apf_note(found, APF_FOUND_BAD_LAW, met.greatest[APF_FOUND_BAD_LAW]);
}

#endif
