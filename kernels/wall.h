/* Walls: the edge flux through each, and its terms in the solves at its two nodes. */
#ifndef APF_KERNEL_WALL_H
#define APF_KERNEL_WALL_H

#include "kernels/node.h"
#include "kernels/slopes.h"

typedef struct apf_wall_work {
    double *own, *ghost, *spare; /* work vectors, each as long as a cell's state */
    /* What apf_wall_edge() has found, for the values that edge fluxes act on. */
    const double *cell, *beam;
    double *flux;
    double field; /* the inflow's, at the middle */
} apf_wall_work;

/* out = P+ v. The matrix is symmetric, so a run of results takes a run of each row. */
APF_KERNEL void apf_outflow(const apf_tables *t, const double *v, double *out) {
    for (int first = 0; first < t->width; first += APF_OUTFLOW_RUN) {
        double sum[APF_OUTFLOW_RUN] = {0};
        for (int k = 0; k < t->width; k++) {
            const double *row = t->outflow + (size_t)k * (size_t)t->width + first,
                         value = APF_AT(v, k);
            APF_SIMD
            for (int i = 0; i < APF_OUTFLOW_RUN; i++)
                sum[i] += row[i] * value;
        }
        for (int i = 0; i < APF_OUTFLOW_RUN && first + i < t->width; i++)
            APF_AT(out, first + i) = sum[i];
    }
}

/* The term of unknowns `first` on in 2 E_n . P+ v. */
APF_KERNEL double apf_outgoing_current(const apf_tables *t, const double *v, int first) {
    double sum = 0;
    APF_SIMD_SUM(sum)
    for (int k = first; k < t->width; k++)
        sum += t->outflow[t->width + k] * APF_AT(v, k);
    return 2 * sum;
}

/* What stands for p in the first-order ghost state, less the wall's own density: isotropic states
 * have no first-order edge flux. That density is p_in, plus the albedo's share of what the ghost
 * state sends out. `anisotropy` is 2 E_n . P+ (V - p E1). */
APF_KERNEL double apf_ghost_density(const apf_wall *wall, double field, double p,
                                    double anisotropy) {
    const double w = wall->albedo;
    return wall->shield / (1 - w + w * wall->shield) *
           ((1 - w) * p - field * wall->density - w * anisotropy * wall->inverse_overlap);
}

/* The moment models work in axes turned onto the normal, where the matrices for (1, 0) serve. From
 * `own` in those axes, this fills `ghost`: T own, or P+ own + P- field beam. */
APF_KERNEL void apf_wall_ghost(const apf_tables *t, const apf_wall *wall,
                               const apf_wall_work *work) {
    double *own = work->own, *ghost = work->ghost, *entering = work->spare;
    for (int i = 0; i < t->width; i++) {
        const int m = t->harmonic[i];
        APF_AT(ghost, i) = (m % 2 != 0) == (m < 0) ? APF_AT(own, i) : -APF_AT(own, i);
        APF_AT(entering, i) = work->beam[i];
    }
    if (wall->reflective)
        return;
    if (!wall->beam) {
        apf_outflow(t, own, ghost);
        return;
    }
    apf_moments_turn(t, wall->x, -wall->y, entering);
    for (int i = 0; i < t->width; i++)
        APF_AT(own, i) -= work->field * APF_AT(entering, i);
    apf_outflow(t, own, ghost);
    for (int i = 0; i < t->width; i++) {
        APF_AT(own, i) += work->field * APF_AT(entering, i);
        APF_AT(ghost, i) += work->field * APF_AT(entering, i);
    }
}

/* The first-order flux, left in the turned axes. `excess` gets 2 E_n . P+ V'' and 2 E_n . P- beam.
 */
APF_KERNEL void apf_wall_moments(const apf_tables *t, const apf_wall *wall,
                                 const apf_wall_work *work, double *excess) {
    double *own = work->own, *ghost = work->ghost;
    for (int i = 0; i < t->width; i++)
        APF_AT(own, i) = APF_AT(work->cell, i);
    apf_moments_turn(t, wall->x, -wall->y, own);
    APF_AT(own, 0) = apf_ghost_density(wall, work->field, APF_AT(own, 0),
                                       wall->albedo > 0 ? apf_outgoing_current(t, own, 1) : 0);
    apf_wall_ghost(t, wall, work);
    excess[0] = excess[1] = 0;
    if (!wall->reflective) {
        excess[0] = apf_outgoing_current(t, own, 2);
        excess[1] = 2 * APF_AT(work->spare, 1) - apf_outgoing_current(t, work->spare, 0);
    }
    for (int i = 0; i < t->width; i++)
        APF_AT(own, i) -= APF_AT(ghost, i);
    APF_AT(work->flux, 0) = 0;
    for (int i = 1; i < t->width; i++) {
        const double viscous =
            t->upwind ? apf_sparse_row(&t->magnitude, i, own) : t->edge_speed * APF_AT(own, i);
        APF_AT(work->flux, i) = -wall->weight * (apf_sparse_row(&t->along_x, i, ghost) + viscous);
    }
}

/* Adds the second-order flux of the state in `own`: exact upwinding at an open wall. */
APF_KERNEL void apf_wall_moments_second(const apf_tables *t, const apf_wall *wall,
                                        const apf_wall_work *work) {
    double *own = work->own, *sum = work->ghost;
    apf_moments_turn(t, wall->x, -wall->y, own);
    double isotropic = work->field * wall->density;
    if (wall->albedo > 0)
        isotropic += wall->albedo * wall->inverse_overlap * apf_outgoing_current(t, own, 0);
    APF_AT(own, 0) -= isotropic;
    apf_wall_ghost(t, wall, work);
    APF_AT(sum, 0) += isotropic;
    for (int i = 0; i < t->width; i++) {
        const double ghost = APF_AT(sum, i);
        APF_AT(sum, i) += wall->reflective ? APF_AT(own, i) : ghost;
        APF_AT(own, i) = wall->reflective ? APF_AT(own, i) - ghost : 0;
    }
    apf_moments_viscosity(t, wall->reflective ? wall->viscosity : APF_TOP_SPEED, 1, 0, own,
                          work->spare);
    for (int i = 0; i < t->width; i++)
        APF_AT(work->flux, i) -=
            wall->second_weight * (apf_sparse_row(&t->along_x, i, sum) + APF_AT(work->spare, i) +
                                   (i < 2 ? t->coupling * APF_AT(sum, 1 - i) : 0));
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

/* 2 E_n . P+ (f - less), for S_N. */
APF_KERNEL double apf_outgoing_directions(const apf_tables *t, const apf_wall *wall,
                                          const double *f, double less) {
    double sum = 0;
    for (int i = 0; i < t->directions; i++) {
        const double speed = wall->x * t->omega_x[i] + wall->y * t->omega_y[i];
        sum += t->weight[i] * apf_leaving(speed) * speed * (APF_AT(f, i) - less);
    }
    return 2 * t->inverse_coupling * sum;
}

/* As apf_wall_moments(). The flux is right up to a constant, which the cell projects out. */
APF_KERNEL void apf_wall_ordinates(const apf_tables *t, int32_t w, const apf_wall_work *work,
                                   apf_head head, double *excess) {
    const apf_wall *wall = t->wall + w;
    double *own = work->own, *ghost = work->ghost, *spare = work->spare, *flux = work->flux,
           mean = 0;
    const double normal_u = (wall->x * head.x + wall->y * head.y) * t->inverse_coupling;
    const double density = apf_ghost_density(
        wall, work->field, head.p,
        wall->albedo > 0 ? apf_outgoing_directions(t, wall, work->cell, head.p) : 0);
    excess[0] = excess[1] = 0;
    for (int i = 0; i < t->directions; i++) {
        const double speed = wall->x * t->omega_x[i] + wall->y * t->omega_y[i],
                     leaving = apf_leaving(speed);
        const double current = 2 * t->weight[i] * speed * t->inverse_coupling;
        APF_AT(own, i) = APF_AT(work->cell, i) - head.p;
        APF_AT(spare, i) = speed * APF_AT(own, i);
        APF_AT(ghost, i) =
            leaving * (APF_AT(own, i) + density) + (1 - leaving) * work->field * work->beam[i];
        mean += t->weight[i] * APF_AT(ghost, i);
        excess[0] += current * leaving * (APF_AT(own, i) - speed * normal_u);
        excess[1] += current * (1 - leaving) * work->beam[i];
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
}

/* The second-order flux of S_N at a mirror, which carries no density. Only the skew part of A T is
 * used, and an upwind W acts as (I - T) W (I - T) / 2. Where the mirror maps directions onto each
 * other that changes nothing; at other angles, it keeps the mass and lets no mode grow. */
APF_KERNEL void apf_wall_ordinates_mirror(const apf_tables *t, int32_t w,
                                          const apf_wall_work *work) {
    const apf_wall *wall = t->wall + w;
    double *own = work->own, *ghost = work->ghost, *spare = work->spare;
    const double least = !t->positive       ? apf_least_viscosity(t, wall->viscosity)
                         : wall->shift >= 0 ? 0
                                            : t->top_speed;
    const double mirrored = least < t->top_speed ? 0.5 : 0; /* the share of W that T acts on */
    apf_wall_mirror(t, w, own, ghost);
    for (int i = 0; i < t->directions; i++) {
        const double speed = wall->x * t->omega_x[i] + wall->y * t->omega_y[i],
                     inner = APF_AT(own, i);
        const double viscous = apf_greatest(fabs(speed), least) * (inner - APF_AT(ghost, i));
        APF_AT(work->flux, i) -= wall->second_weight * (speed * (inner + APF_AT(ghost, i) / 2) +
                                                        (1 - mirrored) * viscous);
        APF_AT(own, i) = speed * inner / 2 + mirrored * viscous;
    }
    apf_wall_mirror(t, w, own, spare);
    for (int i = 0; i < t->directions; i++)
        APF_AT(work->flux, i) += wall->second_weight * APF_AT(spare, i);
}

/* The same at an open wall. Returns the flux of p. */
APF_KERNEL double apf_wall_ordinates_open(const apf_tables *t, const apf_wall *wall,
                                          const apf_wall_work *work) {
    double isotropic = work->field * wall->density, density = 0;
    if (wall->albedo > 0)
        isotropic +=
            wall->albedo * wall->inverse_overlap * apf_outgoing_directions(t, wall, work->own, 0);
    for (int i = 0; i < t->directions; i++) {
        const double speed = wall->x * t->omega_x[i] + wall->y * t->omega_y[i];
        const double flux =
            2 * speed *
            (speed > 0 ? APF_AT(work->own, i) : isotropic + work->field * work->beam[i]);
        APF_AT(work->flux, i) -= wall->second_weight * flux;
        density -= wall->second_weight * t->weight[i] * flux;
    }
    return density;
}

/* The cell's state at the middle of the wall. */
APF_KERNEL void apf_wall_value(const apf_tables *t, const apf_stage *s, int32_t w, double *value) {
    const int skip = apf_first_value(t), n = t->width - skip;
    if (t->edge) {
        const apf_profile profile = apf_profile_of(t, s, t->wall[w].cell);
        for (int i = 0; i < n; i++)
            APF_AT(value, i) = apf_profile_at(&profile, t->edge + t->wall[w].edge, i);
        return;
    }
    for (int i = 0; i < n; i++)
        APF_AT(value, i) = 0;
    for (int k = t->wall_value.start[w]; k < t->wall_value.start[w + 1]; k++) {
        const double *other = s->in + apf_cell_offset(t->wall_value.column[k], t->width);
        for (int i = 0; i < n; i++)
            APF_AT(value, i) += t->wall_value.value[k] * APF_AT(other, skip + i);
    }
}

/* The first wall pass. */
APF_KERNEL void apf_wall_edge(const apf_tables *t, const apf_stage *s, const apf_ledger *ledger,
                              int32_t w, apf_wall_work work) {
    const apf_wall *wall = t->wall + w;
    const int skip = apf_first_value(t);
    if (wall->cut)
        return;
    const apf_head head = apf_head_of(t, s->in, wall->cell);
    double *slot = s->in + apf_cell_offset(t->wall_slot + w, t->width),
           *excess = t->wall_excess + 2 * (size_t)w;
    work.cell = &APF_AT(s->in + apf_cell_offset(wall->cell, t->width), skip);
    work.beam = t->beams + (size_t)wall->beam * (size_t)t->width + skip;
    work.flux = &APF_AT(slot, skip);
    work.field = s->forcing * ledger->inflow[3 * (size_t)w + 2];
    const bool second = wall->second_weight != 0;
    if (t->directions)
        apf_wall_ordinates(t, w, &work, head, excess);
    else
        apf_wall_moments(t, wall, &work, excess);
    if (second)
        apf_wall_value(t, s, w, work.own);
    if (t->directions) {
        APF_AT(slot, 0) = second && !wall->reflective ? apf_wall_ordinates_open(t, wall, &work) : 0;
        if (second && wall->reflective)
            apf_wall_ordinates_mirror(t, w, &work);
    } else {
        if (second)
            apf_wall_moments_second(t, wall, &work);
        apf_moments_turn(t, wall->x, wall->y, slot);
    }
    if (s->leak_time != 0)
        ledger->leaked[2 * (size_t)w] -= s->leak_time * wall->area * APF_AT(slot, 0);
}

/* The second: Marshak's condition at wall node k. */
APF_KERNEL void apf_wall_node_force(const apf_tables *t, const apf_stage *s,
                                    const apf_ledger *ledger, int32_t k) {
    double x = 0, y = 0;
    for (int32_t e = t->wall_node[k].first; e < t->wall_node[k + 1].first; e++) {
        const size_t w = (size_t)t->wall_end[e] / 2;
        const apf_wall *wall = t->wall + w;
        const double inflow =
            s->forcing * ledger->inflow[3 * w + (size_t)(t->wall_end[e] % 2)] / (1 - wall->albedo);
        const double excess = t->wall_excess[2 * w] + inflow * t->wall_excess[2 * w + 1];
        const double push =
            wall->half_length * (excess * wall->inverse_overlap - inflow * wall->density);
        x += push * wall->x;
        y += push * wall->y;
    }
    double *force = t->wall_force + apf_cell_offset(k + 1, 2);
    APF_AT(force, 0) = x;
    APF_AT(force, 1) = y;
    if (s->leak_time != 0 && !t->positive)
        apf_node_leak(t, s, ledger, k, 1);
}

#endif
