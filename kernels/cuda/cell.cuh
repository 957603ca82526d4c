// The update of one cell by one thread.
#ifndef APF_CUDA_CELL_CUH
#define APF_CUDA_CELL_CUH

#include "kernels/faces.h"
#include "kernels/node.h"
#include "kernels/positive.h"

// Work vectors, each as long as a cell's state.
struct apf_cell_work {
    double *flux, *x, *y, *jump, *spare;
};

// The faces' sums for value i: each is read once, and the sums stay in registers.
APF_KERNEL apf_head apf_sum_faces(const apf_tables *t, const double *state, int32_t j, int i) {
    apf_head sum = {-t->own_viscosity[j] * APF_AT(state + apf_cell_offset(j, t->width), i), 0, 0};
    for (const apf_face *face = t->face + t->first_face[j]; face < t->face + t->first_face[j + 1];
         face++) {
        const double value = APF_AT(state + apf_cell_offset(face->neighbour, t->width), i);
        sum.p += face->viscosity * value;
        sum.x += face->x * value;
        sum.y += face->y * value;
    }
    return sum;
}

// Leaves the edge flux in work.flux, and gives its p and u. `rates` gets what they lack.
template <bool directions>
APF_KERNEL apf_head apf_edge_flux(const apf_tables *t, const apf_stage *s, int32_t j,
                                  const apf_cell_work &work, double *rates) {
    const int skip = directions ? APF_HEAD : 0, n = t->width - skip;
    for (int i = 0; i < n; i++) {
        const apf_head sum = apf_sum_faces(t, s->in, j, skip + i);
        APF_AT(work.flux, i) =
            directions ? sum.p - t->omega_x[i] * sum.x - t->omega_y[i] * sum.y : sum.p;
        if (!directions) {
            APF_AT(work.x, i) = sum.x;
            APF_AT(work.y, i) = sum.y;
        }
    }
    apf_face_coupling(t, s->in, j, rates);
    if (t->upwind)
        apf_upwind_viscosity(t, s->in, j, work.jump, work.spare, work.flux);
    if (t->edge) {
        if (directions)
            apf_slope_flux_ordinates(t, s, j, work.flux, rates);
        else
            apf_slope_flux_moments(t, s, j, work.x, work.y, work.flux, work.jump, work.spare,
                                   rates);
        apf_slope_flux_walls(t, s, j, rates);
    }
    apf_head moments = {0, 0, 0};
    for (int i = 0; i < n; i++) {
        if (directions) {
            moments.p += t->weight[i] * APF_AT(work.flux, i);
            moments.x += t->weighted_x[i] * APF_AT(work.flux, i);
            moments.y += t->weighted_y[i] * APF_AT(work.flux, i);
        } else {
            APF_AT(work.flux, i) -=
                apf_sparse_row(&t->along_x, i, work.x) + apf_sparse_row(&t->along_y, i, work.y);
        }
    }
    return directions ? moments : apf_head{0, APF_AT(work.flux, 1), APF_AT(work.flux, 2)};
}

// Returns a sum that is finite if the new state is.
template <bool directions>
APF_KERNEL double apf_cell_update(const apf_tables *t, const apf_stage *s, const apf_ledger *ledger,
                                  int32_t j, const apf_cell_work &work) {
    double rates[3], corners[3], absorbed = 0;
    const apf_head moments = apf_edge_flux<directions>(t, s, j, work, rates);
    apf_sum_corners(t, j, corners);
    const apf_cell *cell = t->cell + j;
    const apf_head base = apf_head_of(t, s->base, j), in = apf_head_of(t, s->in, j);
    const apf_head head = apf_head_update(s, cell, base, in, {corners[0], corners[1], corners[2]},
                                          {rates[0], rates[1] + moments.x, rates[2] + moments.y},
                                          ledger->source[j], &absorbed);
    if (cell->absorption > 0)
        ledger->absorbed[j] += absorbed;

    apf_decay rest = apf_decay_at(s, cell->absorption + cell->collision);
    const bool mixes = directions && !(t->positive && t->streaming[j]);
    const apf_head mend = mixes ? apf_head_mend(rest, head, base, in, moments, t->inverse_coupling)
                                : apf_head{0, 0, 0};
    const size_t offset = apf_cell_offset(j, t->width);
    const int skip = directions ? APF_HEAD : 0;
    double *out = s->out + offset, sum = head.p + head.x + head.y;
    for (int i = directions ? APF_HEAD : 3; i < t->width; i++) {
        if (!directions && t->relaxation)
            rest = apf_decay_at(s, cell->absorption + cell->collision * t->relaxation[i] +
                                       t->filter[i]);
        double value = rest.base * APF_AT(s->base + offset, i) +
                       rest.in * APF_AT(s->in + offset, i) +
                       rest.flux * APF_AT(work.flux, i - skip);
        if (directions)
            value += mend.p + mend.x * t->omega_x[i - skip] + mend.y * t->omega_y[i - skip];
        APF_AT(out, i) = value;
        sum += value;
    }
    APF_AT(out, 0) = head.p;
    APF_AT(out, 1) = head.x;
    APF_AT(out, 2) = head.y;
    if (directions && t->positive)
        apf_limit_directions(t, out);
    return sum;
}

#endif
