/* Walls: the edge flux through each, and its terms in the solves at its two nodes. */
#ifndef APF_KERNEL_WALL_H
#define APF_KERNEL_WALL_H

#include "kernels/node.h"
#include "kernels/upwind.h"

/* Work vectors, each as long as a cell's state. */
typedef struct apf_wall_work {
    double *own, *ghost, *spare;
} apf_wall_work;

/* Works in axes turned onto the normal, where the matrices for (1, 0) serve. `density` stands for p
 * in the ghost state. Returns the excess 2 E_n . P+ V''. */
APF_KERNEL double apf_wall_moments(const apf_tables *t, const apf_wall *wall, const double *cell,
                                   double density, const apf_wall_work *work, double *flux) {
    double *own = work->own, *ghost = work->ghost, excess = 0;
    for (int i = 0; i < t->width; i++)
        APF_AT(own, i) = i ? APF_AT(cell, i) : density;
    apf_moments_turn(t, wall->x, -wall->y, own);
    if (wall->reflective) {
        for (int i = 0; i < t->width; i++) {
            const int m = t->harmonic[i];
            APF_AT(ghost, i) = (m % 2 != 0) == (m < 0) ? APF_AT(own, i) : -APF_AT(own, i);
        }
    } else {
        for (int i = 0; i < t->width; i++)
            APF_AT(ghost, i) = apf_sparse_row(&t->outflow, i, own);
        for (int k = t->outflow.start[1]; k < t->outflow.start[2]; k++)
            if (t->outflow.column[k] > 1)
                excess += 2 * t->outflow.value[k] * APF_AT(own, t->outflow.column[k]);
    }
    for (int i = 0; i < t->width; i++)
        APF_AT(own, i) -= APF_AT(ghost, i);
    for (int i = 0; i < t->width; i++) {
        const double viscous =
            t->upwind ? apf_sparse_row(&t->magnitude, i, own) : t->edge_speed * APF_AT(own, i);
        APF_AT(flux, i) = -wall->weight * (apf_sparse_row(&t->along_x, i, ghost) + viscous);
    }
    apf_moments_turn(t, wall->x, wall->y, flux);
    return excess;
}

/* out = T f, ring by ring. */
APF_KERNEL void apf_wall_mirror(const apf_tables *t, int32_t w, const double *f, double *out) {
    const int n = t->azimuths, shift = t->wall[w].shift;
    for (int ring = 0; ring < t->directions; ring += n)
        for (int i = 0; i < n; i++) {
            double sum = shift < 0 ? 0 : APF_AT(f, ring + (shift + n - i) % n);
            for (int k = 0; shift < 0 && k < n; k++)
                sum += t->interpolation[(size_t)w * (size_t)n +
                                        (size_t)(i + k < n ? i + k : i + k - n)] *
                       APF_AT(f, ring + k);
            APF_AT(out, ring + i) = sum;
        }
}

/* As apf_wall_moments(). `flux` has one entry a direction, and is right up to a constant, which the
 * cell projects out. */
APF_KERNEL double apf_wall_ordinates(const apf_tables *t, int32_t w, const double *cell,
                                     double density, const apf_wall_work *work, double *flux) {
    const apf_wall *wall = t->wall + w;
    double *own = work->own, *ghost = work->ghost, *spare = work->spare, excess = 0, mean = 0;
    const double normal_u =
        (wall->x * APF_AT(cell, 1) + wall->y * APF_AT(cell, 2)) * t->inverse_coupling;
    for (int i = 0; i < t->directions; i++) {
        const double speed = wall->x * t->omega_x[i] + wall->y * t->omega_y[i];
        APF_AT(own, i) = APF_AT(cell, APF_HEAD + i) - APF_AT(cell, 0);
        APF_AT(spare, i) = speed * APF_AT(own, i);
        APF_AT(ghost, i) = apf_leaving(speed) * (APF_AT(own, i) + density);
        mean += t->weight[i] * APF_AT(ghost, i);
        excess += t->weight[i] * apf_leaving(speed) * speed * (APF_AT(own, i) - speed * normal_u);
    }
    if (wall->reflective) {
        apf_wall_mirror(t, w, own, ghost);
        apf_wall_mirror(t, w, spare, flux);
    }
    for (int i = 0; i < t->directions; i++) {
        const double speed = wall->x * t->omega_x[i] + wall->y * t->omega_y[i];
        /* Only the skew part of G T is used: at an oblique mirror, the rest makes modes grow. */
        const double central = wall->reflective ? (speed * APF_AT(ghost, i) - APF_AT(flux, i)) / 2
                                                : speed * (APF_AT(ghost, i) - mean);
        APF_AT(own, i) -= APF_AT(ghost, i);
        APF_AT(flux, i) =
            -wall->weight * (central + (t->upwind ? 0 : t->edge_speed * APF_AT(own, i)));
    }
    if (t->upwind)
        apf_ordinates_magnitude(t, wall->spectrum, -wall->weight, own, spare, flux);
    return 2 * excess * t->inverse_coupling;
}

/* The first wall pass. */
APF_KERNEL void apf_wall_edge(const apf_tables *t, const apf_stage *s, const apf_ledger *ledger,
                              int32_t w, const apf_wall_work *work) {
    const apf_wall *wall = t->wall + w;
    const double *cell = s->in + apf_cell_offset(wall->cell, t->width);
    double *slot = s->in + apf_cell_offset(t->wall_slot + w, t->width);
    /* Isotropic inflow has no edge flux, so the ghost state is taken relative to it. */
    const double density =
        (APF_AT(cell, 0) - s->forcing * ledger->inflow[3 * (size_t)w + 2]) * wall->shield;
    t->wall_excess[w] = t->directions
                            ? apf_wall_ordinates(t, w, cell, density, work, &APF_AT(slot, APF_HEAD))
                            : apf_wall_moments(t, wall, cell, density, work, slot);
}

/* The second: Marshak's condition at wall node k, and the tally of what leaks out there. */
APF_KERNEL void apf_wall_node_force(const apf_tables *t, const apf_stage *s,
                                    const apf_ledger *ledger, int32_t k) {
    const apf_node *node = t->node + t->wall_node[k].node;
    const int32_t first = t->wall_node[k].first, last = t->wall_node[k + 1].first;
    double x = 0, y = 0;
    for (int32_t e = first; e < last; e++) {
        const int32_t w = t->wall_end[e] / 2;
        const apf_wall *wall = t->wall + w;
        const double inflow =
            s->forcing * ledger->inflow[3 * (size_t)w + (size_t)(t->wall_end[e] % 2)];
        const double push =
            wall->half_length * (t->wall_excess[w] * wall->inverse_overlap - inflow);
        x += push * wall->x;
        y += push * wall->y;
    }
    t->wall_force[2 * (size_t)node->force] = x;
    t->wall_force[2 * (size_t)node->force + 1] = y;
    if (s->leak_time == 0)
        return;
    const apf_node_state at = apf_node_solve(t, node, node[1].first - node->first, s->in);
    for (int32_t e = first; e < last; e++) {
        const apf_wall *wall = t->wall + t->wall_end[e] / 2;
        ledger->leaked[t->wall_end[e]] +=
            s->leak_time * t->speed * wall->half_length * (wall->x * at.x + wall->y * at.y);
    }
}

#endif
