/* Writes the stream of kernels/packed.h. Each patch is gone through twice, by any thread: once to
 * measure it, and once to write it. So no other copy of the coefficients is ever made. */
#include "scheme/faces.h"

#include <string.h>

enum { SEEN = 1024 };

typedef struct {
    const apf_nodal *nodal;
    const apf_tables *t;
    const int32_t *force;
    double *stream; /* NULL while measuring */
    apf_node_batch *node;
    apf_cell_batch *cell;
    int32_t *halo;
    /* The patch in hand. */
    apf_index begin, end;
    int64_t offset;
    int32_t batches, most_faces, halo_count;
    apf_index seen[SEEN];
    apf_faces faces;
    struct listed {
        apf_index vertex;
        int kind; /* four times the corners, plus the fit */
    } * list;
    size_t list_capacity;
} packer;

/* Takes the next batch's rows, zeroed. NULL while measuring. */
static double *take_rows(packer *p, size_t doubles, size_t index_bytes) {
    const size_t row = sizeof(double) * (size_t)p->t->packed.lanes;
    const size_t bytes =
        row * (doubles + (index_bytes * (size_t)p->t->packed.lanes + row - 1) / row);
    double *rows = p->stream ? memset(p->stream + p->offset, 0, bytes) : NULL;
    p->offset += (int64_t)(bytes / sizeof(double));
    return rows;
}

/* A cell may be listed twice, which does no harm. */
static void note_halo(packer *p, apf_index cell) {
    if (apf_tables_for_device(p->t) ||
        (cell >= p->begin - p->t->packed.patch_cells && cell < p->end) ||
        p->seen[cell % SEEN] == cell)
        return;
    p->seen[cell % SEEN] = cell;
    if (p->stream)
        p->halo[p->halo_count] = cell;
    p->halo_count++;
}

static int node_kind(const apf_nodal *nodal, apf_index vertex) {
    const apf_grid *grid = &nodal->problem->grid;
    const apf_index first = grid->around_first[vertex],
                    count = grid->around_first[vertex + 1] - first;
    bool flat = true; /* the centroids lie on a line, which leaves more than one pattern */
    for (apf_index k = first; count == 4 && k < first + count; k++)
        flat &= nodal->fit[grid->around[k]].y == 0;
    return 4 * count + (nodal->damping[vertex] == 0 ? APF_NO_FIT
                        : flat                      ? APF_PLANE_FIT
                                                    : APF_PATTERN_FIT);
}

/* What a plane leaves of four values is a multiple of one unit pattern. Its projector's largest
 * column gives that accurately. */
static void find_pattern(const apf_nodal *nodal, const apf_index *around, double damping,
                         double pattern[4]) {
    apf_vec fit[4];
    int best = 0;
    for (int k = 0; k < 4; k++) {
        fit[k] = nodal->fit[around[k]];
        best = apf_dot(fit[k], fit[k]) < apf_dot(fit[best], fit[best]) ? k : best;
    }
    const double scale = sqrt(fmax(damping, 0) / (0.75 - apf_dot(fit[best], fit[best])));
    for (int k = 0; k < 4; k++)
        pattern[k] = scale * ((k == best) - 0.25 - apf_dot(fit[k], fit[best]));
}

/* Returns where the next row has the same lane. */
static double *put(const packer *p, double *row, const double *values, int count) {
    for (int k = 0; k < count; k++, row += p->t->packed.lanes)
        *row = values[k];
    return row;
}

/* A lane that is not `used` gets only the node's cells. */
static void write_node(const packer *p, const apf_node_batch *batch, int32_t *indices, int lane,
                       apf_index vertex, bool used) {
    const apf_grid *grid = &p->nodal->problem->grid;
    const apf_index *around = grid->around + grid->around_first[vertex];
    const int lanes = p->t->packed.lanes;
    const bool device = apf_tables_for_device(p->t);
    const apf_node_values node = apf_tables_node(p->nodal, vertex);
    int32_t *targets = indices + (batch->corners + batch->forced) * lanes;
    double *row = p->stream + batch->offset + lane, pattern[4] = {0};
    if (batch->fit == APF_PATTERN_FIT)
        find_pattern(p->nodal, around, node.damping, pattern);
    if (used) {
        row = put(p, row, node.solve, 4);
        row = put(p, row, p->nodal->thin + vertex, p->t->blended);
        row = put(p, row, &node.damping, batch->fit == APF_PLANE_FIT);
        if (batch->forced)
            indices[batch->corners * lanes + lane] = p->force[vertex];
    }
    for (int k = 0; k < batch->corners; k++) {
        const apf_corner corner = apf_tables_corner(p->t, p->nodal, around[k]);
        const bool inside = used && corner.cell >= p->begin && corner.cell < p->end;
        indices[k * lanes + lane] = corner.cell;
        if (device)
            targets[k * lanes + lane] = used ? corner.slot : -1;
        else
            ((uint16_t *)targets)[k * lanes + lane] =
                (uint16_t)(4 * (inside ? corner.cell - p->begin : p->t->packed.patch_cells));
        if (!used)
            continue;
        row = put(p, row, (double[]){corner.values.x, corner.values.y, corner.values.root},
                  2 + device);
        row = put(p, row, batch->fit == APF_PATTERN_FIT ? pattern + k : corner.values.fit,
                  batch->fit);
    }
}

static void pack_node_batch(packer *p, int kind, const apf_index *vertices, int count) {
    const bool device = apf_tables_for_device(p->t);
    apf_node_batch batch = {p->offset, kind / 4, (uint8_t)(kind % 4), false};
    const apf_grid *grid = &p->nodal->problem->grid;
    for (int lane = 0; lane < count; lane++) {
        batch.forced |= p->force[vertices[lane]] != 0;
        for (int k = 0; k < batch.corners; k++)
            note_halo(p, grid->owner[grid->around[grid->around_first[vertices[lane]] + k]]);
    }
    const size_t corners = (size_t)batch.corners, doubles = 4U + p->t->blended +
                                                            (batch.fit == APF_PLANE_FIT) +
                                                            corners * (2U + device + batch.fit);
    double *rows = take_rows(p, doubles, corners * (device ? 8 : 6) + 4U * batch.forced);
    if (rows)
        p->node[p->batches] = batch;
    p->batches++;
    for (int lane = 0; rows && lane < p->t->packed.lanes; lane++)
        write_node(p, &batch, (int32_t *)(rows + doubles * (size_t)p->t->packed.lanes), lane,
                   vertices[lane < count ? lane : 0], lane < count);
}

static void pack_nodes(packer *p) {
    const apf_grid *grid = &p->nodal->problem->grid;
    const apf_index first = grid->first[p->begin], last = grid->first[p->end];
    if (!APF_GROW(p->faces.pool, p->list, p->list_capacity, last - first))
        return;
    size_t count = 0;
    for (apf_index corner = first; corner < last; corner++) {
        const apf_index vertex = grid->vertex[corner],
                        *around = grid->around + grid->around_first[vertex];
        while (!apf_tables_for_device(p->t) && *around < first) /* they come in order */
            around++;
        if (*around == corner)
            p->list[count++] = (struct listed){vertex, node_kind(p->nodal, vertex)};
    }
    while (count) { /* one kind after another */
        const int kind = p->list[0].kind;
        apf_index vertices[APF_DEVICE_TILE];
        size_t left = 0;
        int filled = 0;
        for (size_t k = 0; k < count; k++) {
            if (p->list[k].kind == kind)
                vertices[filled++] = p->list[k].vertex;
            else
                p->list[left++] = p->list[k];
            if (filled == p->t->packed.lanes || (filled && k + 1 == count)) {
                pack_node_batch(p, kind, vertices, filled);
                filled = 0;
            }
        }
        count = left;
    }
}

static void write_cell(const packer *p, const apf_cell_batch *batch, int32_t *neighbour,
                       apf_index j, double own_viscosity, const apf_face *face, int count) {
    const apf_problem *problem = p->nodal->problem;
    const int lanes = p->t->packed.lanes;
    double *row = p->stream + batch->offset + j % lanes;
    for (int e = 0; e < batch->faces; e++)
        neighbour[e * lanes + j % lanes] = e < count ? face[e].neighbour : j;
    if (j >= p->end)
        return;
    const apf_mat drag = p->nodal->drag[j], relax = p->nodal->relax[j];
    const double values[] = {1 / problem->grid.area[j],
                             apf_problem_absorption(problem, j),
                             apf_problem_collision(problem, j),
                             drag.xx,
                             drag.xy,
                             drag.yx,
                             drag.yy,
                             relax.xx,
                             relax.xy,
                             relax.yx,
                             relax.yy},
                 none[3] = {0};
    row = put(p, row, values, APF_ROW_RELAX + 4 * p->t->packed.relaxed);
    for (int e = 0; e < batch->faces; e++)
        row = put(p, row, e < count ? face[e].whole : none, 2);
    row = put(p, row, &own_viscosity, batch->spelled);
    for (int e = 0; e < batch->faces; e++)
        row = put(p, row, e < count ? face[e].whole + 2 : none, batch->spelled);
    for (int e = 0; e < batch->mixed; e++)
        row = put(p, row, e < count ? face[e].second : none, 3);
}

static void pack_cell_batch(packer *p, apf_index first) {
    const apf_problem *problem = p->nodal->problem;
    const apf_tables *t = p->t;
    /* S_N can spare the time for the faces' square roots, and with few directions it needs the
     * room. */
    apf_cell_batch batch = {.offset = p->offset,
                            .spelled = apf_tables_for_device(t) || t->upwind || t->blended ||
                                       !t->directions};
    size_t start[APF_DEVICE_TILE + 1] = {0};
    double own_viscosity[APF_DEVICE_TILE] = {0};
    p->faces.count = 0;
    for (int lane = 0; lane < t->packed.lanes; lane++) {
        const apf_index j = first + lane;
        if (j < p->end) {
            own_viscosity[lane] = apf_faces_add_cell(&p->faces, j);
            batch.absorbs |= apf_problem_absorption(problem, j) > 0;
            batch.upwinded |= t->upwinded && t->first_upwinded[j + 1] > t->first_upwinded[j];
            if (t->packed.folded && apf_grid_sides(&problem->grid, j) >= batch.mixed)
                batch.mixed = (int16_t)(apf_grid_sides(&problem->grid, j) + 1);
        }
        start[lane + 1] = p->faces.count;
        if ((int32_t)(start[lane + 1] - start[lane]) > batch.faces)
            batch.faces = (int32_t)(start[lane + 1] - start[lane]);
    }
    for (size_t e = 0; e < p->faces.count; e++) {
        batch.spelled |= p->faces.face[e].neighbour >= t->wall_slot;
        note_halo(p, p->faces.face[e].neighbour);
    }
    p->most_faces = batch.faces > p->most_faces ? batch.faces : p->most_faces;
    const size_t faces = (size_t)batch.faces,
                 doubles = APF_ROW_RELAX + 4U * t->packed.relaxed + 2 * faces +
                           (batch.spelled ? 1 + faces : 0) + 3 * (size_t)batch.mixed;
    double *rows = take_rows(p, doubles, 4 * faces);
    p->cell[first / t->packed.lanes] = batch;
    for (int lane = 0; rows && lane < t->packed.lanes; lane++)
        write_cell(p, &batch, (int32_t *)(rows + doubles * (size_t)t->packed.lanes), first + lane,
                   own_viscosity[lane], p->faces.face ? p->faces.face + start[lane] : NULL,
                   (int)(start[lane + 1] - start[lane]));
}

/* Measures each patch into the next one's start in the three lists, or writes it from its own. */
static bool pack_patches(const packer *shared, int64_t *offset, int32_t *first_node,
                         int32_t *first_halo, int32_t *most_faces) {
    const apf_tables *t = shared->t;
    bool failed = false;
    int32_t most = 0;
#pragma omp parallel num_threads(shared->nodal->problem->threads) if (t->owned > 4096)             \
    reduction(|                                                                                    \
              : failed) reduction(max                                                              \
                                  : most)
    {
        apf_pool pool = {0};
        packer p = *shared;
        p.faces = (apf_faces){
            .pool = &pool, .nodal = p.nodal, .tables = t, .blank = !p.stream && !t->blended};
#pragma omp for schedule(static)
        for (int32_t patch = 0; patch < t->packed.patch_count; patch++) {
            p.begin = patch * t->packed.patch_cells;
            p.end = t->owned - p.begin < t->packed.patch_cells ? t->owned
                                                               : p.begin + t->packed.patch_cells;
            p.offset = p.stream ? offset[patch] : 0;
            p.batches = p.stream ? first_node[patch] : 0;
            p.halo_count = p.stream ? first_halo[patch] : 0;
            memset(p.seen, -1, sizeof p.seen);
            if (!t->positive)
                pack_nodes(&p);
            for (apf_index first = p.begin; first < p.end; first += t->packed.lanes)
                pack_cell_batch(&p, first);
            if (!p.stream) {
                offset[patch + 1] = p.offset;
                first_node[patch + 1] = p.batches;
                first_halo[patch + 1] = p.halo_count;
            }
        }
        failed = pool.failed;
        most = p.most_faces;
        apf_pool_free(&pool);
    }
    *most_faces = most;
    return !failed;
}

/* On the host, two patches should fit the L2 cache, and there should be enough to share out. */
static int32_t choose_patch(const apf_tables *t) {
    int32_t cells = 1024;
    if (apf_tables_for_device(t))
        return t->owned > 100000 ? 4096 : 128;
    while (cells > 64 && (cells * t->width > 12000 || t->owned / cells < 64))
        cells /= 2;
    while (cells > 8 && t->width > 100 && t->owned / cells < 64)
        cells /= 2;
    return cells;
}

apflux_status apf_tables_pack(apf_host_tables *host, const apf_nodal *nodal, const int32_t *force,
                              apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_tables *t = &host->tables;
    apf_packed *packed = &t->packed;
    packed->relaxed = t->blended || nodal->problem->mesh.slab;
    for (apf_index j = 0;
         nodal->problem->spec.scheme != APF_NODAL && !packed->relaxed && j < t->owned; j++)
        packed->relaxed = apf_problem_absorption(nodal->problem, j) > 0;

    packed->patch_cells = choose_patch(t);
    const int32_t patches = packed->patch_count =
        (t->owned + packed->patch_cells - 1) / packed->patch_cells;
    int64_t *offset = APF_NEW(&scratch, int64_t, patches + 1);
    int32_t *first_node = APF_TABLE(host, packed.first_node, int32_t, patches + 1);
    int32_t *first_halo = APF_TABLE(host, packed.first_halo, int32_t, patches + 2);
    packer p = {.nodal = nodal,
                .t = t,
                .force = force,
                .cell = APF_TABLE(host, packed.cell, apf_cell_batch, t->owned / packed->lanes + 1)};
    if (!offset || host->pool.failed ||
        !pack_patches(&p, offset, first_node, first_halo, &packed->most_faces))
        return APF_NO_MEMORY(error);
    for (int32_t patch = 0; patch < patches; patch++) {
        offset[patch + 1] += offset[patch];
        first_node[patch + 1] += first_node[patch];
        first_halo[patch + 1] += first_halo[patch];
    }
    first_halo[patches + 1] = first_halo[patches];
    p.halo = APF_TABLE(host, packed.halo, int32_t, first_halo[patches]);
    packed->inner_patches = nodal->problem->grid.beyond[APF_ORDERED_RINGS] / packed->patch_cells;
    packed->inner_node_batches = first_node[packed->inner_patches];
    packed->node_batch_count = first_node[patches];
    p.node = APF_TABLE(host, packed.node, apf_node_batch, first_node[patches]);
    /* Its pages are first touched by the threads that will read them. */
    p.stream = apf_pool_reserve(&host->pool, (size_t)offset[patches], sizeof(double));
    apf_tables_adopt(host, (const void *)&packed->stream, p.stream,
                     sizeof(double) * (size_t)offset[patches]);
    if (host->pool.failed || !pack_patches(&p, offset, first_node, first_halo, &packed->most_faces))
        return APF_NO_MEMORY(error);
    return APFLUX_OK;
}
