/* Matter with a temperature: its arrays in the scheme, and one cell's laws. The symbols are those
 * of docs/thermal.md. */
#ifndef APF_KERNEL_MATTER_H
#define APF_KERNEL_MATTER_H

#include "kernels/choices.h"
#include "kernels/matter/laws.h"

/* The energies e and E, per unit volume. A cell with no matter has e = T = 0. */
typedef struct apf_heat {
    double matter, radiation, temperature;
} apf_heat;
enum { APF_HEAT_WIDTH = 3 };

/* T^4 of a cell's radiation; and of its matter, or again of the radiation if it has none. */
typedef struct apf_glow {
    double matter, radiation;
} apf_glow;

/* The least and the greatest of those, over the cells at a node. */
typedef struct apf_glow_range {
    double coldest, hottest;
} apf_glow_range;

/* What a cell finds in itself and in the cells that share its nodes. */
typedef struct apf_surroundings {
    double coldest, hottest; /* T^4, of matter or of radiation */
    /* What lengthens its stable step: the least heat capacity over the radiation's, and the least
     * rate of absorption, that it may have during the step. */
    double inertia, rate;
    /* In a cell with an exposed edge: how far its T^4 lies above all the cells behind it, or below
     * them. It is infinite if there are none, and otherwise 0. */
    double turn;
} apf_surroundings;

/* What matter makes of a node: s_r, which is negative if no matter touches it; theta_r; and from 0
 * to 1, how far a black surface there turns the stabilisation off. That is -1 at a surface or
 * a wall, until apf_finish_node() has run. */
typedef struct apf_heated_node {
    double stiffness, thin, kink;
} apf_heated_node;

/* A cell's part in s_r; and the stiffness that this leaves out, by which u relaxes in the cell;
 * and the share of its absorption that lies behind the skin, and so gives nothing back. */
typedef struct apf_heated_corner {
    double stiffness, left_out, absorbing;
} apf_heated_corner;

/* All its arrays are NULL in a case that has no matter. */
typedef struct apf_matter {
    double radiation_constant;
    double floor; /* the least temperature at which opacities and heat capacities are taken */
    double time;  /* that the medium is made for */
    apf_laws laws;
    const double *inflow; /* as in apf_inflow */

    /* For each cell: its quantity is its factor times this law; or it has none, and the law is -1.
     * An opacity that a host has written has no array of laws. */
    int32_t *law[APF_LAW_KINDS];
    double *factor[APF_LAW_KINDS];
    apf_heat *heat; /* for each cell: the state that the medium is made for */

    /* Made with the medium. Corners are filled only at nodes that are APF_BOUNDED. */
    apf_glow *glow;
    apf_glow_range *range;
    apf_surroundings *surroundings;
    apf_heated_node *node;
    apf_heated_corner *corner;
} apf_matter;

/* Matter keeps up with the radiation in a step of this many absorption times. With 2, cells of 1.5
 * mean free paths would be unstable. */
static const double apf_coupled_absorptions = 4;

APF_ANYWHERE bool apf_has_matter(const apf_matter *m, apf_index cell) {
    return m->heat && m->law[APF_ENERGY][cell] >= 0;
}

APF_ANYWHERE double apf_fourth_power(double temperature) {
    return apf_square(apf_square(temperature));
}

APF_ANYWHERE double apf_fourth_root(double fourth) {
    return sqrt(sqrt(apf_greatest(fourth, 0)));
}

/* B: the energy of radiation in equilibrium at a temperature. */
APF_ANYWHERE double apf_black_body(const apf_matter *m, double temperature) {
    return m->radiation_constant * apf_fourth_power(temperature);
}

/* e(T) */
APF_ANYWHERE double apf_energy_at(const apf_matter *m, apf_index cell, double temperature) {
    return m->factor[APF_ENERGY][cell] *
           apf_law_value(&m->laws, m->law[APF_ENERGY][cell], temperature);
}

/* T(e) */
APF_ANYWHERE apf_inverse apf_temperature_at(const apf_matter *m, apf_index cell, double energy) {
    return apf_invert_law(&m->laws, m->law[APF_ENERGY][cell], energy / m->factor[APF_ENERGY][cell]);
}

/* Brings the temperature in a cell's `heat` up to date with its energy. */
APF_ANYWHERE double apf_find_temperature(const apf_matter *m, apf_index cell) {
    return m->heat[cell].temperature =
               apf_temperature_at(m, cell, m->heat[cell].matter).temperature;
}

/* beta = de / dB */
APF_ANYWHERE double apf_capacity_ratio(const apf_matter *m, apf_index cell, double temperature) {
    const double at = apf_greatest(temperature, m->floor);
    const apf_power_piece *piece = apf_find_piece(&m->laws, m->law[APF_ENERGY][cell], at, false);
    return m->factor[APF_ENERGY][cell] * apf_piece_value(piece, at) * piece->exponent /
           (4 * apf_black_body(m, at));
}

#endif
