/* What the flux through one wall is made from, for any model. Include a back end's runs first. */
#ifndef APF_KERNEL_WALL_TERMS_H
#define APF_KERNEL_WALL_TERMS_H

#include "kernels/stage/edges.h"
#include "kernels/stage/upwind.h"

typedef struct apf_wall_terms {
    const apf_wall *wall;
    apf_index number, corner;
    double x, y;                        /* the unit normal */
    double first_weight, second_weight; /* as those of an inner edge, over the cell's volume */
    double field;                       /* the inflow's, at the middle */
    /* The values that edge fluxes act on: those of the cell, and the rates that the wall gives it.
     */
    const double *cell;
    double *flux;
    double *own, *ghost, *spare; /* work vectors, each as long as a cell's state */
} apf_wall_terms;

/* Value i of V_in - p_in E1, for a unit of the field. */
APF_KERNEL double apf_beam_value(const apf_stencil *t, const apf_wall *wall, int i) {
    if (wall->beam < 0)
        return 0;
    const bool in_density = i == 0 || t->scheme.ordinates.count;
    return wall->kept * t->inflow.shape[(size_t)wall->boundary * (size_t)t->shape.count + i] +
           (in_density ? wall->isotropic - wall->density : 0);
}

/* What stands for p in the first-order ghost state, less the wall's own density: isotropic states
 * have no first-order edge flux. That density is p_in, plus the albedo's share of what the ghost
 * state sends out. `anisotropy` is 2 E_n . P+ (V - p E1). */
APF_KERNEL double apf_ghost_density(const apf_wall_terms *e, double p, double anisotropy) {
    const apf_wall *wall = e->wall;
    const double w = wall->albedo;
    return wall->shield / (1 - w + w * wall->shield) *
           ((1 - w) * p - e->field * wall->density - w * anisotropy / wall->overlap);
}

/* The isotropic density that enters with the second-order flux. `outgoing` is 2 E_n . P+ V. */
APF_KERNEL double apf_entering_density(const apf_wall_terms *e, double outgoing) {
    return e->field * e->wall->density + e->wall->albedo * outgoing / e->wall->overlap;
}

/* A mirror is upwinded only near a surface. */
APF_KERNEL apf_viscosity apf_mirror_viscosity(const apf_stencil *t, const apf_wall_terms *e) {
    return apf_edge_is(&t->scheme, e->corner, APF_NEAR_SURFACE) ? APF_SHARP_UPWIND : APF_TOP_SPEED;
}

#endif
