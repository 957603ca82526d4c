/* A cell's opacities, as the rates, stiffnesses and optical depths that the scheme works with.
 *
 * A stiffness is an opacity per unit length, divided by a. Times a distance, it is the resistance
 * that the distance offers to u. */
#ifndef APF_KERNEL_OPACITY_H
#define APF_KERNEL_OPACITY_H

#include "kernels/coefficients/scheme.h"

/* sigma_a: the rate at which the cell absorbs. */
APF_ANYWHERE double apf_absorption(const apf_scheme *s, apf_index cell) {
    return s->medium.property[APF_ABSORPTION][cell] * s->constants.absorption_rate;
}

/* The rate at which p falls by that. It is less where matter gives back what it absorbs. */
APF_ANYWHERE double apf_density_absorption(const apf_scheme *s, apf_index cell) {
    return s->medium.density_absorption[cell] * s->constants.absorption_rate;
}

/* The rate at which the cell takes anything out of this group that no matter gives back. */
APF_ANYWHERE double apf_lasting_absorption(const apf_scheme *s, apf_index cell) {
    return s->matter.heat ? apf_density_absorption(s, cell) : apf_absorption(s, cell);
}

/* sigma / epsilon^2: the rate at which the cell scatters. */
APF_ANYWHERE double apf_collision(const apf_scheme *s, apf_index cell) {
    return s->medium.property[APF_SCATTERING][cell] * s->constants.collision_rate;
}

typedef struct apf_stiffness {
    double scatter, absorb; /* s_j = sigma lambda / (a epsilon), and sigma_a epsilon / a */
} apf_stiffness;

APF_ANYWHERE apf_stiffness apf_stiffness_of(const apf_scheme *s, apf_index cell) {
    const apf_stiffness m = {
        s->medium.property[APF_SCATTERING][cell] * s->constants.scatter_stiffness,
        s->medium.property[APF_ABSORPTION][cell] * s->constants.absorb_stiffness};
    return m;
}

APF_ANYWHERE double apf_total_stiffness(const apf_scheme *s, apf_index cell) {
    const apf_stiffness m = apf_stiffness_of(s, cell);
    return m.scatter + m.absorb;
}

/* The mean free paths across a cell, behind one of its edges. */
APF_ANYWHERE double apf_optical_depth(const apf_scheme *s, apf_index edge) {
    return s->constants.coupling * apf_total_stiffness(s, s->grid.owner[edge]) *
           apf_grid_width(&s->grid, edge);
}

/* The square of apf_attenuation(). */
APF_ANYWHERE double apf_attenuation_squared(const apf_scheme *s, apf_index cell) {
    const apf_stiffness m = apf_stiffness_of(s, cell);
    if (m.absorb == 0 || s->constants.diffusion)
        return m.absorb * m.scatter;
    /* Diffusion theory where scattering prevails, and the fastest direction's where it does not. */
    const double total = m.scatter + m.absorb,
                 fastest = s->constants.top_speed / s->constants.coupling;
    return m.absorb * total / (1 + (fastest * fastest - 1) * m.absorb / total);
}

/* One over the distance in which a steady density falls by the factor e. */
APF_ANYWHERE double apf_attenuation(const apf_scheme *s, apf_index cell) {
    return sqrt(apf_attenuation_squared(s, cell));
}

/* The attenuation lengths across a cell. */
APF_ANYWHERE double apf_lengths_across(const apf_scheme *s, apf_index cell) {
    return apf_attenuation(s, cell) * apf_grid_size(&s->grid, cell);
}

/* The same, behind one of its edges. */
APF_ANYWHERE double apf_lengths_behind(const apf_scheme *s, apf_index edge) {
    return apf_attenuation(s, s->grid.owner[edge]) * apf_grid_width(&s->grid, edge);
}

/* A bound on the square of that for any of the cell's edges, which costs no root. */
APF_ANYWHERE double apf_most_lengths_squared(const apf_scheme *s, apf_index cell) {
    const apf_grid *grid = &s->grid;
    double radius_squared = 0;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++)
        radius_squared =
            apf_greatest(apf_dot(grid->offset[corner], grid->offset[corner]), radius_squared);
    const apf_stiffness m = apf_stiffness_of(s, cell);
    return 4 * radius_squared * m.absorb * (m.scatter + m.absorb);
}

/* From 0 for a cell of up to half a length of absorption or attenuation, to 1 for one of two. */
APF_ANYWHERE double apf_blackness(double lengths) {
    return lengths <= 0.5 ? 0 : lengths >= 2 ? 1 : (lengths - 0.5) * (1 / 1.5);
}

/* theta, for cells with this square of their stiffness times their size. */
APF_ANYWHERE double apf_thinness(double square) {
    return 1 / (1 + square * square / 16);
}

/* From 1 to 0, as a step in the opacities between two cells puts a kink in the solution. */
APF_ANYWHERE double apf_smoothness(const apf_scheme *s, apf_index cell, apf_index other) {
    const double halving = 0.2; /* the step, in mean free paths across the cell, that halves it */
    const apf_stiffness a = apf_stiffness_of(s, cell), b = apf_stiffness_of(s, other);
    const double step = s->constants.coupling * apf_grid_size(&s->grid, cell) *
                        (fabs(a.scatter - b.scatter) + fabs(a.absorb - b.absorb)) / halving;
    return 1 / (1 + step * step);
}

/* Where the density falls steeply across a cell of this width, a straight line would extrapolate
 * below zero. This is about the share of its rise that an exponential keeps. */
APF_ANYWHERE double apf_flattening(const apf_scheme *s, apf_index cell, double width) {
    const double scale = 1.4; /* attenuation lengths: about one over the mean cosine of a current */
    return 1 / sqrt(1 + apf_attenuation_squared(s, cell) * apf_square(width / scale));
}

/* The share of the absorption that resists u at the nodes, as scattering does. Without it, thick
 * absorbers diffuse too fast. In thin ones it would cost nodal-stabilised accuracy, and `blended`
 * hardly uses its nodes. */
APF_ANYWHERE double apf_absorption_at_nodes(const apf_scheme *s, apf_index cell) {
    const double rate = apf_absorption(s, cell);
    if (rate == 0 || !apf_adapts(s) || s->constants.diffusion)
        return 0;
    return apf_is_blended(s) || apf_has_matter(&s->matter, cell)
               ? 1
               : apf_blackness(rate * s->constants.epsilon * apf_grid_size(&s->grid, cell));
}

#endif
