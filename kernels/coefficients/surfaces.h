/* Marks the edges where the medium changes abruptly from one cell to the next. The solution has a
 * kink or a boundary layer there, which the schemes for smooth media get wrong. See "Surfaces" in
 * docs/materials.md.
 *
 * Each cell marks its own edges. The rules are symmetric, so the two sides of an edge agree.
 *
 * kernels/cpu/bulk/ repeats the part of this that serves the bulk of a mesh, for batches. */
#ifndef APF_KERNEL_SURFACES_H
#define APF_KERNEL_SURFACES_H

#include "kernels/coefficients/fans.h"
#include "kernels/coefficients/opacity.h"

/* A difference between two cells is a step if it is this many times those that continue it on
 * either side. For a smooth field, one of them is about as large as it, on any mesh. */
static const double apf_step_ratio = 4;
/* A little less, for tests that must not miss a step by round-off. */
static const double apf_nearly_step_ratio = 3.9;
/* Smaller relative differences are round-off. */
static const double apf_least_relative_step = 1e-9;
/* A step makes no kink that counts with fewer mean free paths than this across its cells. Nor would
 * the medium damp the modes that one-sided slopes let grow. */
static const double apf_least_optical_step = 0.02;
/* Layers of one cell can make a staircase, in which no difference stands out. So a change by this
 * share of the greater value is a step too: for an opacity, and for q / sigma_a at a surface. */
static const double apf_opacity_contrast = 0.5, apf_equilibrium_contrast = 0.25;
/* That rule would also take in the faint tails of smooth opacities, without this optical depth. */
static const double apf_least_optical_contrast = 0.05;
/* In attenuation lengths: a cell that cannot follow a boundary layer, and a path that spends one.
 */
static const double apf_coarse_lengths = 1, apf_spent_lengths = 2;

/* The fields that can step are the first three properties, with q / sigma_a for the source. */
enum { APF_STEPPING_FIELDS = APF_SOURCE + 1 };

/* How far a cell's neighbours lie below and above it at most. */
typedef struct apf_spread {
    double below, above;
} apf_spread;

typedef struct apf_marking {
    apf_scheme scheme;
    /* With several ranks: the spread of each field in each cell, as a ghost lacks neighbours. */
    apf_spread *spread;
    double *from, *to; /* a value for each cell, before and after a pass that widens it by a ring */
} apf_marking;

APF_ANYWHERE double apf_stepping_value(const apf_scheme *s, int field, apf_index cell) {
    const double value = s->medium.property[field][cell];
    if (field != APF_SOURCE || value == 0)
        return value;
    const double rate = apf_absorption(s, cell);
    return rate > 0 ? value / rate : value;
}

APF_ANYWHERE apf_spread apf_measure_spread(const apf_scheme *s, int field, apf_index cell) {
    const double own = apf_stepping_value(s, field, cell);
    double low = own, high = own;
    for (apf_index corner = s->grid.first[cell]; corner < s->grid.first[cell + 1]; corner++) {
        const double other = apf_stepping_value(s, field, s->grid.neighbour[corner]);
        low = apf_least(other, low);
        high = apf_greatest(other, high);
    }
    const apf_spread spread = {own - low, high - own};
    return spread;
}

/* For the cells that other ranks have as ghosts. */
APF_ANYWHERE void apf_keep_spreads(const apf_marking *m, apf_index cell) {
    for (int field = 0; field < APF_STEPPING_FIELDS; field++)
        m->spread[(size_t)cell * APF_STEPPING_FIELDS + field] =
            apf_measure_spread(&m->scheme, field, cell);
}

APF_ANYWHERE apf_spread apf_spread_of(const apf_marking *m, int field, apf_index cell) {
    return cell < m->scheme.grid.owned ? apf_measure_spread(&m->scheme, field, cell)
                                       : m->spread[(size_t)cell * APF_STEPPING_FIELDS + field];
}

/* The marks that an edge gains from one field, given those that it has from the fields before. */
APF_ANYWHERE int apf_judge_edge(const apf_marking *m, int field, apf_index edge, int marks) {
    const apf_scheme *s = &m->scheme;
    const apf_index twin = s->grid.across[edge], cell = s->grid.owner[edge],
                    other = s->grid.neighbour[edge];
    const double own = apf_stepping_value(s, field, cell),
                 theirs = apf_stepping_value(s, field, other), rise = fabs(theirs - own),
                 size = apf_greatest(fabs(own), fabs(theirs));
    if (rise <= apf_least_relative_step * size)
        return 0;
    const bool step =
        rise > apf_step_ratio * apf_spread_of(m, field, own < theirs ? cell : other).below &&
        rise > apf_step_ratio * apf_spread_of(m, field, own < theirs ? other : cell).above;
    if (field == APF_SOURCE) {
        const bool counts =
            marks ? step || rise > apf_equilibrium_contrast * size
                  : step && (s->constants.diffusion ||
                             apf_greatest(apf_optical_depth(s, edge), apf_optical_depth(s, twin)) >
                                 apf_least_optical_step);
        return counts ? APF_SURFACE | APF_EQUILIBRIUM_STEP : 0;
    }
    if (!step && rise <= apf_opacity_contrast * size)
        return 0;
    const double per_length =
        rise * s->constants.coupling *
        (field == APF_SCATTERING ? s->constants.scatter_stiffness : s->constants.absorb_stiffness);
    /* In a thick scatterer, a slight absorption already makes a layer much thinner than a cell. */
    const double layer = field == APF_ABSORPTION
                             ? 0.1 * fabs(apf_attenuation(s, other) - apf_attenuation(s, cell))
                             : 0;
    const double depth =
        apf_greatest(per_length, layer) *
        apf_greatest(apf_grid_width(&s->grid, edge), apf_grid_width(&s->grid, twin));
    return depth > (step ? apf_least_optical_step : apf_least_optical_contrast) ? APF_SURFACE : 0;
}

/* Whether any edge of a cell could gain a mark from a field. Few can: a step is far greater than
 * what lies on the cell's other side, and a contrast is a large share of its value. */
APF_ANYWHERE bool apf_may_step(const apf_marking *m, int field, apf_index cell) {
    const apf_spread spread = apf_spread_of(m, field, cell);
    return spread.above > apf_step_ratio * spread.below ||
           spread.below > apf_step_ratio * spread.above ||
           apf_greatest(spread.above, spread.below) >
               apf_equilibrium_contrast * fabs(apf_stepping_value(&m->scheme, field, cell));
}

/* A bit for each field of which that holds. */
APF_ANYWHERE int apf_suspect_fields(const apf_marking *m, apf_index cell) {
    return (int)apf_may_step(m, APF_SCATTERING, cell) << APF_SCATTERING |
           (int)apf_may_step(m, APF_ABSORPTION, cell) << APF_ABSORPTION |
           (int)apf_may_step(m, APF_SOURCE, cell) << APF_SOURCE;
}

APF_ANYWHERE int apf_find_steps(const apf_marking *m, apf_index edge, int suspects) {
    int marks = 0;
    for (int field = 0; suspects >> field && m->scheme.grid.across[edge] >= 0; field++)
        if (suspects >> field & 1)
            marks |= apf_judge_edge(m, field, edge, marks);
    return marks;
}

/* Whether fine cells end abruptly at this edge of a coarse absorber. */
APF_ANYWHERE bool apf_is_size_step(const apf_scheme *s, apf_index edge) {
    const apf_index twin = s->grid.across[edge];
    if (twin < 0 || apf_absorption(s, s->grid.owner[edge]) == 0)
        return false;
    const double coarse = apf_lengths_behind(s, edge);
    /* Meshes often step by exactly that ratio, and round-off must not decide. */
    return coarse > apf_coarse_lengths &&
           coarse > (apf_step_ratio + apf_least_relative_step) * apf_lengths_behind(s, twin);
}

/* Whether there is a surface, and an edge that is none where the size steps. Then the greatest
 * sigma_a of the rank's own cells, and minus the least. */
enum {
    APF_FOUND_SURFACE,
    APF_FOUND_SIZE_STEP,
    APF_FOUND_MOST_ABSORPTION,
    APF_FOUND_MINUS_LEAST_ABSORPTION
};
/* Other passes find a cell that has come nearer to a layer's start, or a mark that is out of date.
 */
enum { APF_FOUND_NEARER = 1, APF_FOUND_STALE_MARK = 1 };

/* Sets the cell's bulk stiffness, and notes its absorption. */
APF_ANYWHERE void apf_weigh_cell(const apf_scheme *s, apf_index cell, apf_findings *found) {

    const apf_stiffness own = apf_stiffness_of(s, cell);
    s->medium.bulk[cell] = own.scatter + apf_absorption_at_nodes(s, cell) * own.absorb;
    if (cell < s->grid.owned) {
        apf_note(found, APF_FOUND_MOST_ABSORPTION, apf_lasting_absorption(s, cell));
        apf_note(found, APF_FOUND_MINUS_LEAST_ABSORPTION, -apf_lasting_absorption(s, cell));
    }
}

/* The first pass over a new medium. */
APF_ANYWHERE void apf_mark_steps(const apf_marking *m, apf_index cell, apf_findings *found) {
    const apf_scheme *s = &m->scheme;
    apf_weigh_cell(s, cell, found);
    if (!apf_adapts(s))
        return;
    const int suspects = apf_suspect_fields(m, cell);
    const bool coarse = apf_absorption(s, cell) > 0 &&
                        apf_most_lengths_squared(s, cell) > apf_square(apf_coarse_lengths);
    for (apf_index edge = s->grid.first[cell]; edge < s->grid.first[cell + 1]; edge++) {
        const int marks = suspects ? apf_find_steps(m, edge, suspects) : 0;
        s->medium.marks[edge] = (uint8_t)marks;
        if (marks)
            apf_note(found, APF_FOUND_SURFACE, 1);
        else if (coarse && apf_is_size_step(s, edge))
            apf_note(found, APF_FOUND_SIZE_STEP, 1);
    }
}

/* After a change of the source alone: whether the cell's steps are still those that it has marked.
 */
APF_ANYWHERE void apf_compare_steps(const apf_marking *m, apf_index cell, apf_findings *found) {
    const apf_scheme *s = &m->scheme;
    const int suspects = apf_suspect_fields(m, cell);
    for (apf_index edge = s->grid.first[cell]; edge < s->grid.first[cell + 1]; edge++) {
        const int marks = s->medium.marks[edge];
        if (apf_find_steps(m, edge, suspects) !=
            (marks & APF_SIZE_STEP ? 0 : marks & (APF_SURFACE | APF_EQUILIBRIUM_STEP)))
            apf_note(found, APF_FOUND_STALE_MARK, 1);
    }
}

/* Where fine cells at a surface or an open wall end abruptly, its boundary layer passes through
 * them, and meets the first coarse cell as it would a wall. The next three passes find such edges.
 * This one gives each cell the attenuation lengths from its own exposed edges to its middle. */
APF_ANYWHERE void apf_start_layers(const apf_marking *m, apf_index cell) {
    const apf_scheme *s = &m->scheme;
    double distance = INFINITY;
    for (apf_index edge = s->grid.first[cell]; edge < s->grid.first[cell + 1]; edge++)
        if (s->medium.marks[edge] || apf_edge_is_open_wall(s, edge))
            distance = apf_least(apf_lengths_behind(s, edge) / 2, distance);
    m->to[cell] = distance <= apf_spent_lengths ? distance : (double)INFINITY;
}

/* Shortens that by way of each neighbour. It is repeated until nothing changes. */
APF_ANYWHERE void apf_spread_layers(const apf_marking *m, apf_index cell, apf_findings *found) {
    const apf_scheme *s = &m->scheme;
    double distance = m->from[cell];
    for (apf_index edge = s->grid.first[cell]; edge < s->grid.first[cell + 1]; edge++) {
        const double there = m->from[s->grid.neighbour[edge]];
        if (!(there < distance) || s->grid.across[edge] < 0)
            continue;
        const double way =
            there + (apf_lengths_behind(s, edge) + apf_lengths_behind(s, s->grid.across[edge])) / 2;
        distance = way <= apf_spent_lengths ? apf_least(way, distance) : distance;
    }
    m->to[cell] = distance;
    if (distance < m->from[cell])
        apf_note(found, APF_FOUND_NEARER, 1);
}

/* Whether a layer reaches this edge of a coarse cell, through the fine cell before it. */
APF_ANYWHERE bool apf_layer_meets(const apf_marking *m, apf_index edge) {
    const apf_scheme *s = &m->scheme;
    const double distance = m->from[s->grid.neighbour[edge]];
    return distance < apf_spent_lengths && apf_is_size_step(s, edge) &&
           distance + apf_lengths_behind(s, s->grid.across[edge]) / 2 < apf_spent_lengths;
}

APF_ANYWHERE void apf_mark_size_steps(const apf_marking *m, apf_index cell, apf_findings *found) {
    const apf_scheme *s = &m->scheme;
    for (apf_index edge = s->grid.first[cell]; edge < s->grid.first[cell + 1]; edge++) {
        const apf_index twin = s->grid.across[edge];
        if (twin < 0 || s->medium.marks[edge] ||
            !(apf_layer_meets(m, edge) || apf_layer_meets(m, twin)))
            continue;
        s->medium.marks[edge] = APF_SURFACE | APF_SIZE_STEP;
        apf_note(found, APF_FOUND_SURFACE, 1);
    }
}

/* The last three passes mark the edges near surfaces: `to` tells which cells have one; then which
 * have one, or a neighbour with one; and their edges are marked. */
APF_ANYWHERE void apf_flag_surface_cells(const apf_marking *m, apf_index cell) {
    m->to[cell] = apf_cell_has(&m->scheme, cell, APF_SURFACE);
}

APF_ANYWHERE void apf_flag_neighbours(const apf_marking *m, apf_index cell) {
    const apf_grid *grid = &m->scheme.grid;
    double flag = m->from[cell];
    for (apf_index edge = grid->first[cell]; edge < grid->first[cell + 1]; edge++)
        flag = apf_greatest(m->from[grid->neighbour[edge]], flag);
    m->to[cell] = flag;
}

APF_ANYWHERE void apf_mark_near_edges(const apf_marking *m, apf_index cell) {
    const apf_grid *grid = &m->scheme.grid;
    for (apf_index edge = grid->first[cell]; edge < grid->first[cell + 1]; edge++)
        if (m->from[cell] != 0 || m->from[grid->neighbour[edge]] != 0)
            m->scheme.medium.marks[edge] |= APF_NEAR_SURFACE;
}

#endif
