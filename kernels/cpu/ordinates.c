/* The update of a batch of cells of an S_N model. The directions of one cell fill the lanes, and
 * then, for p and u, the cells. */
#include "kernels/cpu/batch.h"
#include "kernels/stage/positive.h"
#include "kernels/stage/upwind.h"

/* The p and u of each cell's edge fluxes. Only the second-order flux and open walls move p itself,
 * by `density`. */
typedef struct {
    double p[APF_LANES], x[APF_LANES], y[APF_LANES], density[APF_LANES];
} flux_moments;

typedef struct {
    bool first_order, second_order, upwinded;
} flux_kinds;

APF_KERNEL void add_moments(const apf_stencil *t, int start, apf_run flux, apf_head *sums) {
    sums->p += apf_table_run(t->scheme.ordinates.weight, start) * flux;
    sums->x += apf_table_run(t->directions.weighted_x, start) * flux;
    sums->y += apf_table_run(t->directions.weighted_y, start) * flux;
}

/* Leaves each cell's fluxes in a padded row of the edge sums. */
APF_KERNEL void stream_cells(const apf_patch *patch, const apf_reader *r, apf_batch_corners b,
                             const apf_cells *c, flux_kinds kinds, flux_moments *restrict moments) {
    const apf_scheme *s = &r->stencil->scheme;
    const apf_side_weights *weights = (const apf_side_weights *)patch->work.weights;
    const int row = apf_cpu_padded(r->shape.count, APF_LANES);
    const double *in = r->stage->in, *slots = patch->work.slots;
    double *restrict out = patch->work.edge_sums;
    for (int lane = 0; lane < APF_LANES; lane++) {
        const size_t corner = apf_lane_corner(b, lane, 0);
        const int sides = apf_lane_sides(b, lane), with_slots = kinds.second_order ? sides : 0;
        const uint32_t *side = patch->plan.read + (kinds.second_order ? corner : 0);
        const apf_index *neighbour = s->grid.neighbour + corner;
        apf_head sums = {0};
        apf_run density = {0};
        for (int start = 0; start < row; start += APF_RUN) {
            const apf_run omega_x = apf_table_run(s->ordinates.x, start),
                          omega_y = apf_table_run(s->ordinates.y, start);
            apf_run flux = {0};
            APF_UNROLL
            for (int k = 0; k < with_slots; k++) {
                const apf_edge_states at = apf_read_slot(slots, side[k], start);
                flux = apf_add_direction_flux(flux, apf_weights_at(&weights[k].second, lane),
                                              kinds.upwinded, omega_x, omega_y, at.inner, at.outer);
            }
            if (kinds.first_order) {
                const apf_run own = apf_read_run(r, in, c->first + lane, start);
                apf_edge_sums first = {.viscous = flux};
                if (kinds.second_order) {
                    density += apf_table_run(s->ordinates.weight, start) * flux;
                    first.x = -c->imbalance[0][lane] * own;
                    first.y = -c->imbalance[1][lane] * own;
                }
                APF_UNROLL
                for (int k = 0; k < sides; k++)
                    apf_add_first_order(&first, apf_weights_at(&weights[k].first, lane), own,
                                        apf_read_run(r, in, neighbour[k], start));
                flux = first.viscous - omega_x * first.x - omega_y * first.y;
            }
            APF_VECTOR(out + lane * row + start) = flux;
            add_moments(r->stencil, start, flux, &sums);
        }
        moments->p[lane] = apf_run_total(sums.p);
        moments->x[lane] = apf_run_total(sums.x);
        moments->y[lane] = apf_run_total(sums.y);
        moments->density[lane] = !kinds.first_order   ? moments->p[lane]
                                 : kinds.second_order ? apf_run_total(density)
                                                      : 0;
    }
}

/* The first-order flux is formed with the diagonal matrix of speeds, which couples u to p where A''
 * does not. This takes that out of the rates of u. */
APF_KERNEL void uncouple_flux(const apf_patch *patch, const apf_reader *r, apf_batch_corners b,
                              apf_vector own, apf_cells *c) {
    const apf_scheme *s = &r->stencil->scheme;
    const apf_side_weights *weights = (const apf_side_weights *)patch->work.weights;
    const int most = apf_most_sides(b);
    apf_vector x = -c->imbalance[0] * own, y = -c->imbalance[1] * own;
    for (int k = 0; k < most; k++) {
        apf_index neighbour[APF_LANES];
        APF_UNROLL
        for (int lane = 0; lane < APF_LANES; lane++)
            neighbour[lane] = s->grid.neighbour[apf_lane_corner(b, lane, k)];
        const apf_vector p = apf_gather(r->stage->in, r->shape.width, neighbour).at[0];
        x += apf_lanes_at(weights[k].first.x) * p;
        y += apf_lanes_at(weights[k].first.y) * p;
    }
    c->rates.x += s->constants.coupling * x;
    c->rates.y += s->constants.coupling * y;
}

/* Lowers the second-order viscosities from the top speed to their floors. */
static void lower_floors(const apf_patch *patch, apf_batch_corners b) {
    const apf_scheme *s = &patch->stencil->scheme;
    apf_side_weights *weights = (apf_side_weights *)patch->work.weights;
    for (int lane = 0; lane < APF_LANES; lane++)
        for (int k = 0; k < apf_lane_sides(b, lane); k++)
            weights[k].second.viscosity[lane] *= apf_speed_floor(
                &s->constants, apf_viscosity_at(s, (apf_index)apf_lane_corner(b, lane, k)));
}

APF_KERNEL void stream_batch(const apf_patch *patch, const apf_reader *r, int sides, apf_vector own,
                             apf_cells *c, flux_moments *moments) {
    const apf_scheme *s = &r->stencil->scheme;
    const apf_batch_corners b = apf_corners_of(patch, c->first, sides);
    const bool first_order = c->traits & APF_FIRST_ORDER,
               second_order = c->traits & APF_SECOND_ORDER,
               upwinded = c->traits & APF_SHARP || s->constants.positive ||
                          s->constants.flux == APF_UPWIND;
    apf_weigh_sides(s, b, c, (apf_side_weights *)patch->work.weights);
    if (second_order && upwinded)
        lower_floors(patch, b);
    if (!second_order)
        stream_cells(patch, r, b, c, (flux_kinds){true, false, false}, moments);
    else if (first_order)
        stream_cells(patch, r, b, c, (flux_kinds){true, true, true}, moments);
    else if (upwinded)
        stream_cells(patch, r, b, c, (flux_kinds){false, true, true}, moments);
    else
        stream_cells(patch, r, b, c, (flux_kinds){false, true, false}, moments);
    if (first_order)
        uncouple_flux(patch, r, b, own, c);
}

/* Adds rates for each direction to a lane's fluxes, and to their moments. */
static void add_rates(const apf_patch *patch, int lane, const double *rates,
                      flux_moments *moments) {
    const int row = apf_cpu_padded(patch->stencil->shape.count, APF_LANES);
    apf_head sums = {0};
    for (int start = 0; start < row; start += APF_RUN) {
        APF_VECTOR(patch->work.edge_sums + lane * row + start) += APF_CONST_VECTOR(rates + start);
        add_moments(patch->stencil, start, APF_CONST_VECTOR(rates + start), &sums);
    }
    moments->p[lane] += apf_run_total(sums.p);
    moments->x[lane] += apf_run_total(sums.x);
    moments->y[lane] += apf_run_total(sums.y);
}

/* Adds the fluxes of the batch's walls, and the first-order upwind viscosity. */
static void add_other_fluxes(const apf_patch *patch, apf_index first, flux_moments *moments) {
    const apf_stencil *t = patch->stencil;
    const apf_scheme *s = &t->scheme;
    const apf_cell_batch *batch = apf_batch_at(patch, first);
    for (apf_index w = batch[0].first_wall; w < batch[1].first_wall; w++) {
        const int lane = s->grid.owner[s->grid.wall_corner[w]] - first;
        const double *rates = t->work.wall_flux + apf_cell_offset(w, t->shape.width);
        moments->density[lane] += rates[0];
        add_rates(patch, lane, rates + APF_HEAD, moments);
    }
    const int row = apf_cpu_padded(t->shape.width, APF_LANES);
    double *rates = patch->work.rows;
    for (int lane = 0; s->constants.flux == APF_UPWIND && lane < APF_LANES; lane++)
        if (first + lane < patch->end && s->medium.traits[first + lane] & APF_FIRST_ORDER) {
            apf_upwind_directions(t, patch->stage->in, first + lane, rates + row, rates + 2 * row,
                                  rates);
            add_rates(patch, lane, rates, moments);
        }
}

APF_KERNEL void write_directions(const apf_patch *patch, apf_index first, apf_decay rest,
                                 apf_head mend) {
    const apf_stencil *t = patch->stencil;
    const double *omega_x = t->scheme.ordinates.x, *omega_y = t->scheme.ordinates.y;
    const int n = t->shape.count;
    for (int lane = 0; lane < APF_LANES; lane++) {
        const size_t start = apf_cell_offset(first + lane, t->shape.width) + APF_HEAD;
        const double *now = patch->stage->in + start, *old = patch->stage->base + start,
                     *flux = patch->work.edge_sums + lane * apf_cpu_padded(n, APF_LANES);
        const double mixes = apf_only_streams(&t->scheme, first + lane) ? 0 : 1;
        const double p = mixes * mend.p[lane], x = mixes * mend.x[lane], y = mixes * mend.y[lane];
        const double on_old = rest.base[lane], on_now = rest.in[lane], on_flux = rest.flux[lane];
        double *f = patch->stage->out + start;
        APF_SIMD
        for (int i = 0; i < n; i++)
            f[i] = p + x * omega_x[i] + y * omega_y[i] + on_old * old[i] + on_now * now[i] +
                   on_flux * flux[i];
    }
}

bool APF_FOR_TARGET(apf_cpu_ordinates)(const apf_patch *given, apf_index first) {
    const apf_patch patch = *given; /* a copy, which no store can change */
    const apf_stencil *t = patch.stencil;
    const apf_stage *stage = patch.stage;
    const apf_reader r = apf_reader_of(t, stage);
    const int width = r.shape.width, sides = apf_batch_at(&patch, first)->sides;
    const size_t offset = apf_cell_offset(first, width);
    const apf_head in = apf_load_head(stage->in + offset, width),
                   base = apf_load_head(stage->base + offset, width);
    apf_cells c;
    flux_moments sums;
    apf_open_batch(&patch, first, &c);
    if (sides == 4)
        stream_batch(&patch, &r, 4, in.p, &c, &sums);
    else if (sides == 3)
        stream_batch(&patch, &r, 3, in.p, &c, &sums);
    else
        stream_batch(&patch, &r, 0, in.p, &c, &sums);
    add_other_fluxes(given, first, &sums);
    const apf_head moments = {apf_lanes_at(sums.p), apf_lanes_at(sums.x), apf_lanes_at(sums.y)};
    c.rates.p += apf_lanes_at(sums.density);
    c.rates.x += moments.x;
    c.rates.y += moments.y;
    const apf_decay rest = apf_rest_decay(stage, &c);
    const apf_head head = apf_new_head(&r, &c, base, in);
    write_directions(
        &patch, first, rest,
        apf_head_mend(rest, head, base, in, moments, 1 / t->scheme.constants.coupling));
    apf_store(stage->out + offset, width, (apf_block){{head.p, head.x, head.y}}, APF_HEAD);
    for (int lane = 0; t->scheme.constants.positive && lane < APF_LANES; lane++)
        apf_limit_directions(t, stage->out + offset + (size_t)lane * (size_t)width);
    return !apf_any_lane(0 * (head.p + head.x + head.y));
}
