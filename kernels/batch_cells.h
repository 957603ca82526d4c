/* What the updates of a batch of cells share, for any model. Include a back end's lanes first. */
#ifndef APF_KERNEL_BATCH_CELLS_H
#define APF_KERNEL_BATCH_CELLS_H

#include "kernels/diffusive.h"

/* A batch, opened. On a device, `first` and the pointers are those of the thread's own cell. */
typedef struct apf_cells {
    int32_t first;
    int faces, mixed;
    bool absorbs;
    const apf_real *rows, *normal, *viscosity, *second;
    const int32_t *neighbour;
    const double *extra; /* from apf_extra_fluxes(), laid out as their states; or NULL */
    apf_real own_viscosity;
    apf_head corners; /* the sums of the corner fluxes */

} apf_cells;

/* Whether the batch that holds a cell has upwinded edges. The fastest updates leave those out. */
APF_KERNEL bool apf_is_upwinded(const apf_tables *t, int32_t cell) {
    return t->upwinded && t->packed.cell[(uint32_t)cell / APF_LANES].upwinded;
}

/* `spare` has a row for each face. A device needs none, as all its batches are spelled. */
APF_KERNEL apf_cells apf_open_cells(const apf_tables *t, int32_t first, apf_head corners,
                                    const double *extra, apf_real *spare) {
    const apf_cell_batch batch = t->packed.cell[(uint32_t)first / APF_LANES];
    const apf_real *rows = apf_rows_at(t->packed.stream + batch.offset), zero = {0};
    const bool spelled = APF_STORES_ROOTS || batch.spelled;
    const int normal = APF_ROW_RELAX + 4 * t->packed.relaxed, own = normal + 2 * batch.faces;
    const int second = spelled ? own + 1 + batch.faces : own;
    apf_cells c = {first,
                   batch.faces,
                   batch.mixed,
                   batch.absorbs,
                   rows,
                   &APF_AT(rows, normal),
                   spelled ? &APF_AT(rows, own + 1) : spare,
                   &APF_AT(rows, second),
                   apf_indices_at(t->packed.stream + batch.offset, second + 3 * batch.mixed),
                   extra,
                   spelled ? APF_AT(rows, own) : zero,
                   corners};
    apf_read_ahead(rows, APF_ROW_RELAX + 1);
    for (int e = 0; !spelled && e < c.faces; e++) {
        const apf_real x = APF_AT(c.normal, 2 * e), y = APF_AT(c.normal, 2 * e + 1);
        c.own_viscosity += spare[e] = t->edge_speed * apf_root(x * x + y * y);
    }
    return c;
}

/* Face e's share of what follows the first rows. */
APF_KERNEL void apf_read_faces_ahead(const apf_cells *c, int e) {
    apf_read_ahead(&APF_AT(c->normal, 4 * e), 4);
    if (e < c->mixed)
        apf_read_ahead(&APF_AT(c->normal, 4 * c->faces + 2 * e), 2);
}

/* The faces' sums of four values: weighted by x, by y, and by the viscosity, less the cell's own.
 */
typedef struct apf_face_sums {
    apf_block own, x, y, viscous;
} apf_face_sums;

/* Takes several blocks in one pass over the faces, which is worth it as far as the registers go. */
APF_KERNEL void apf_sum_faces(const apf_cells *c, const double *state, int width, int count,
                              int blocks, const int *start, apf_face_sums *sums) {
    const apf_real zero = {0};
    const apf_block zeros = {{zero, zero, zero, zero}};
    APF_UNROLL
    for (int b = 0; b < blocks; b++)
        sums[b].x = sums[b].y = sums[b].viscous = zeros;
    const double *first = &APF_AT(state, start[0]);
    for (int e = 0; e < c->faces; e++) {

        if (start[0] == 0)
            apf_read_faces_ahead(c, e);
        const apf_places neighbours = apf_places_of(first, width, c->neighbour + e * APF_LANES);

        const apf_real x = APF_AT(c->normal, 2 * e), y = APF_AT(c->normal, 2 * e + 1),
                       viscosity = APF_AT(c->viscosity, e);
        APF_UNROLL
        for (int b = 0; b < blocks; b++) {
            const apf_block other = apf_gather(neighbours, start[b] - start[0], count);
            APF_UNROLL
            for (int m = 0; m < 4; m++) {
                sums[b].x.at[m] += x * other.at[m];
                sums[b].y.at[m] += y * other.at[m];
                sums[b].viscous.at[m] += viscosity * other.at[m];
            }
        }
    }
    APF_UNROLL
    for (int b = 0; b < blocks; b++) {
        sums[b].own =
            apf_load(&APF_AT(state + apf_cell_offset(c->first, width), start[b]), width, count);
        APF_UNROLL
        for (int m = 0; m < 4; m++)
            sums[b].viscous.at[m] -= c->own_viscosity * sums[b].own.at[m];
    }
}

APF_KERNEL apf_head apf_load_head(const double *rows, int width) {
    const apf_block block = apf_load(rows, width, 3);
    const apf_head head = {block.at[0], block.at[1], block.at[2]};
    return head;
}

/* The rates of p and u that A'' leaves out of the faces' sum, and those of the extras.
 *
 * The second-order flux acts on the whole system, so it moves p and couples it to u. And for S_N
 * the sum is formed with the diagonal matrix of speeds, which has that coupling where A'' has not.
 */
APF_KERNEL apf_head apf_head_rates(const apf_tables *t, const apf_cells *c, const double *state,
                                   int width, bool directions) {
    apf_real p = {0}, divergence = p, x = p, y = p;
    for (int e = 0; (directions || t->packed.folded) && e < c->faces; e++) {
        if (directions)
            apf_read_faces_ahead(c, e);
        const apf_block v =
            apf_gather(apf_places_of(state, width, c->neighbour + e * APF_LANES), 0, 3);
        const apf_real zero = {0}, whole_x = APF_AT(c->normal, 2 * e),
                       whole_y = APF_AT(c->normal, 2 * e + 1);
        apf_real second_x = zero, second_y = zero;
        if (t->packed.folded) {
            second_x = e < c->mixed ? APF_AT(c->second, 3 * e) : whole_x;
            second_y = e < c->mixed ? APF_AT(c->second, 3 * e + 1) : whole_y;
            p += (e < c->mixed ? APF_AT(c->second, 3 * e + 2) : APF_AT(c->viscosity, e)) * v.at[0];
            divergence += second_x * v.at[1] + second_y * v.at[2];
        }
        x += (directions ? whole_x - second_x : -second_x) * v.at[0];
        y += (directions ? whole_y - second_y : -second_y) * v.at[0];
    }
    apf_head rates = {p - t->coupling * divergence, t->coupling * x, t->coupling * y};
    if (c->extra) {
        const apf_head extra = apf_load_head(c->extra, width);
        rates.p += extra.p;
        rates.x += extra.x;
        rates.y += extra.y;
    }
    return rates;
}

APF_KERNEL apf_decay apf_rest_decay(const apf_stage *s, const apf_cells *c) {
    return apf_decay_at(s,
                        APF_AT(c->rows, APF_ROW_ABSORPTION) + APF_AT(c->rows, APF_ROW_COLLISION));
}

/* The new p and u. Tallies the absorption. */
APF_KERNEL apf_head apf_new_head(const apf_tables *t, const apf_stage *s, const apf_ledger *ledger,
                                 const apf_cells *c, apf_head base, apf_head in, apf_head edges) {
    const apf_real *drag = &APF_AT(c->rows, APF_ROW_DRAG), *relax = &APF_AT(c->rows, APF_ROW_RELAX),
                   absorption = APF_AT(c->rows, APF_ROW_ABSORPTION), zero = {0};
    const bool relaxed = t->packed.relaxed;
    const apf_cell_reals cell = {
        APF_AT(c->rows, APF_ROW_INVERSE_AREA),
        absorption,
        APF_AT(c->rows, APF_ROW_COLLISION),
        {APF_AT(drag, 0), APF_AT(drag, 1), APF_AT(drag, 2), APF_AT(drag, 3)},
        {relaxed ? APF_AT(relax, 0) : absorption, relaxed ? APF_AT(relax, 1) : zero,
         relaxed ? APF_AT(relax, 2) : zero, relaxed ? APF_AT(relax, 3) : absorption}};
    apf_real absorbed;
    const apf_head out = apf_head_update(s, &cell, base, in, c->corners, edges,
                                         *(const apf_real *)(ledger->source + c->first), &absorbed);
    if (c->absorbs)
        *(apf_real *)(ledger->absorbed + c->first) += absorbed;
    return out;
}

#endif
