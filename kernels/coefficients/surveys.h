/* Passes that only look at the medium, so that the host can decide from a few numbers: on the
 * step, and on whether the mesh is too coarse. They run over a rank's own cells. */
#ifndef APF_KERNEL_SURVEYS_H
#define APF_KERNEL_SURVEYS_H

#include "kernels/coefficients/fans.h"
#include "kernels/coefficients/opacity.h"

/* In attenuation lengths across a cell. Up to the first, ten lengths of shield pass the right
 * current within about half. A layer of one or two cells has too few for a slope, and errs as much
 * at the second. */
static const double apf_coarse_depth = 0.75, apf_coarse_layer_depth = 0.4;

typedef struct apf_survey {
    apf_scheme scheme;
    double bound[2];    /* on the rates of absorption */
    double least_rate;  /* of absorption, below which no cell is coarse */
    apf_mat directions; /* the sum of n n^T over the edges across which anything changes */
} apf_survey;

/* The greatest rate of absorption that is at most each of the two bounds. */
APF_ANYWHERE void apf_survey_absorption(const apf_survey *survey, apf_index cell,
                                        apf_findings *found) {
    const double rate = apf_lasting_absorption(&survey->scheme, cell);
    for (int k = 0; k < 2; k++)
        apf_note(found, k, rate <= survey->bound[k] ? rate : 0);
}

/* The greatest opacity of any kind; and the greatest, and minus the least, of the source's
 * magnitude. That is taken with the neighbours', for a source that crosses zero. */
enum { APF_FOUND_OPACITY, APF_FOUND_MOST_SOURCE, APF_FOUND_MINUS_LEAST_SOURCE };

APF_ANYWHERE void apf_survey_ranges(const apf_scheme *s, apf_index cell, apf_findings *found) {
    const double *source = s->medium.property[APF_SOURCE];
    double most = fabs(source[cell]);
    for (apf_index edge = s->grid.first[cell]; edge < s->grid.first[cell + 1]; edge++)
        most = apf_greatest(fabs(source[s->grid.neighbour[edge]]), most);
    for (int k = 0; k < APF_PROPERTY_COUNT; k++)
        apf_note(found, APF_FOUND_OPACITY, k == APF_SOURCE ? 0 : s->medium.property[k][cell]);
    apf_note(found, APF_FOUND_MOST_SOURCE, most);
    apf_note(found, APF_FOUND_MINUS_LEAST_SOURCE, -most);
}

/* Sums xx, xy and yy of a survey's `directions`. A layered problem has one direction only, and its
 * cells may be as long as they like along the layers. */
APF_ANYWHERE void apf_survey_directions(const apf_scheme *s, apf_index cell, apf_findings *found) {
    const apf_grid *grid = &s->grid;
    for (apf_index edge = grid->first[cell]; edge < grid->first[cell + 1]; edge++) {
        bool changes = apf_edge_is_open_wall(s, edge);
        for (int k = 0; k < APF_PROPERTY_COUNT; k++) {
            const double *value = s->medium.property[k];
            changes |= fabs(value[cell] - value[grid->neighbour[edge]]) > 1e-9 * fabs(value[cell]);
        }
        if (!changes)
            continue;
        const apf_vec n = apf_grid_edge_direction(grid, edge);
        const apf_mat term = grid->across[edge] < 0 && s->wall[-1 - grid->across[edge]].varies_along
                                 ? apf_mat_diagonal(1)
                                 : apf_outer(1, n, n);
        found->sum[0] += term.xx;
        found->sum[1] += term.xy;
        found->sum[2] += term.yy;
    }
}

/* The cell's greatest width along those directions. */
APF_ANYWHERE double apf_width_along(const apf_grid *grid, apf_index cell, apf_mat directions) {
    const double least = 1e-9 * (directions.xx + directions.yy);
    double width = 0;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_vec normal = apf_grid_edge_direction(grid, corner);
        if (apf_dot(normal, apf_apply(directions, normal)) > least)
            width = apf_greatest(apf_grid_width(grid, corner), width);
    }
    return width;
}

/* The edge of a cell that faces most nearly along a direction. */
APF_ANYWHERE apf_index apf_edge_towards(const apf_grid *grid, apf_index cell, apf_vec direction) {
    apf_index best = grid->first[cell];
    for (apf_index edge = best + 1; edge < grid->first[cell + 1]; edge++)
        if (apf_dot(apf_grid_edge_direction(grid, edge), direction) >
            apf_dot(apf_grid_edge_direction(grid, best), direction))
            best = edge;
    return best;
}

/* Whether a way in through one of the cell's exposed edges leads out through another, opposite one,
 * in this cell or the next. */
APF_ANYWHERE bool apf_is_in_short_layer(const apf_scheme *s, apf_index cell) {
    const apf_grid *grid = &s->grid;
    const double opposite = 0.8; /* the cosine between the way in and the way out */
    for (apf_index entry = grid->first[cell]; entry < grid->first[cell + 1]; entry++) {
        if (!apf_edge_is_exposed(s, entry))
            continue;
        const apf_vec inward = apf_scale(-1, apf_grid_edge_direction(grid, entry));
        for (apf_index crossed = 0, edge = entry; crossed < 2 && edge >= 0; crossed++) {
            edge = apf_edge_towards(grid, grid->owner[edge], inward);
            if (apf_edge_is_exposed(s, edge) &&
                apf_dot(apf_grid_edge_direction(grid, edge), inward) > opposite)
                return true;
            edge = grid->across[edge];
        }
    }
    return false;
}

/* The attenuation lengths across a cell, if they are too many; and otherwise 0. */
APF_ANYWHERE double apf_excess_depth(const apf_survey *survey, apf_index cell) {
    const apf_scheme *s = &survey->scheme;
    if (apf_lasting_absorption(s, cell) <= survey->least_rate ||
        apf_most_lengths_squared(s, cell) <= apf_square(apf_coarse_layer_depth))
        return 0;
    const double depth =
        apf_attenuation(s, cell) * apf_width_along(&s->grid, cell, survey->directions);
    return depth > apf_coarse_depth ||
                   (depth > apf_coarse_layer_depth && apf_is_in_short_layer(s, cell))
               ? depth
               : 0;
}

enum { APF_FOUND_EXCESS_DEPTH };

APF_ANYWHERE void apf_survey_depth(const apf_survey *survey, apf_index cell, apf_findings *found) {
    apf_note(found, APF_FOUND_EXCESS_DEPTH, apf_excess_depth(survey, cell));
}

#endif
