#include "backend/cpu_patches.h"

enum { MOST_LANES = 8 };
/* The slots of kernels/cpu/patches.h that hold no edge. */
enum { ZERO_SLOT, UNREAD_SLOT, FIRST_FREE_SLOT };

typedef struct {
    apf_pool *pool, *scratch;
    const apf_scheme *scheme;
    int lanes;
    size_t slot_size; /* in doubles */

    /* The lists so far. */
    apf_node_batch *node_batch;
    apf_index *node_rows, *profile;
    uint32_t *written, *read;
    size_t node_batches, rows, profiles, writes;
    size_t node_batch_capacity, row_capacity, profile_capacity, written_capacity;

    /* The patch in hand. */
    apf_index begin, end;
    apf_index *profiled;      /* for each cell: the end of the last patch that formed its profile */
    apf_index *waiting, *met; /* its vertices in no batch yet; and for each, its first cell */
    size_t waiting_count, next_waiting, waiting_capacity, met_capacity;
    uint32_t *free_slot, slots, most_slots;
    size_t free_count, free_capacity;
} planner;

static bool is_inside(const planner *p, apf_index cell) {
    return cell >= p->begin && cell < p->end;
}

/* Lists the patch's vertices in the order in which its cells meet them. */
static bool list_vertices(planner *p) {
    const apf_grid *grid = &p->scheme->grid;
    const apf_index first = grid->first[p->begin], last = grid->first[p->end];
    if (!APF_GROW(p->scratch, p->waiting, p->waiting_capacity, last - first) ||
        !APF_GROW(p->scratch, p->met, p->met_capacity, last - first))
        return false;
    p->waiting_count = p->next_waiting = 0;
    for (apf_index corner = first; corner < last; corner++) {
        const apf_index *around = grid->around + grid->around_first[grid->vertex[corner]];
        while (*around < first) /* they come in order */
            around++;
        if (*around != corner)
            continue;
        p->met[p->waiting_count] = grid->owner[corner];
        p->waiting[p->waiting_count++] = grid->vertex[corner];
    }
    return true;
}

/* Makes a batch of the next vertex that waits, and of those after it with as many corners. */
static bool add_node_batch(planner *p) {
    enum {
        LOOKS_AHEAD = 256
    }; /* further on, their cells would leave the cache before their turn */
    const apf_grid *grid = &p->scheme->grid;
    apf_index vertex[MOST_LANES];
    apf_node_batch batch = {.rows = (int64_t)p->rows,
                            .corners = apf_grid_valence(grid, p->waiting[p->next_waiting])};
    for (size_t k = p->next_waiting;
         batch.count < p->lanes && k < p->waiting_count && k < p->next_waiting + LOOKS_AHEAD; k++)
        if (p->waiting[k] >= 0 && apf_grid_valence(grid, p->waiting[k]) == batch.corners) {
            batch.on_wall |= p->scheme->adjacency.wall_node[p->waiting[k]] > 0;
            vertex[batch.count++] = p->waiting[k];
            p->waiting[k] = -1;
        }
    p->rows += (size_t)p->lanes * (1 + 2 * (size_t)batch.corners);
    if (batch.count == 0 || !APF_GROW(p->pool, p->node_rows, p->row_capacity, p->rows) ||
        !APF_GROW(p->pool, p->node_batch, p->node_batch_capacity, p->node_batches + 1))
        return false;
    p->node_batch[p->node_batches++] = batch;
    for (int lane = 0; lane < p->lanes; lane++) {
        apf_index *row = p->node_rows + batch.rows + lane;
        *row = vertex[lane < batch.count ? lane : 0];
        const apf_index *around = grid->around + grid->around_first[*row];
        for (int k = 0; k < batch.corners; k++) {
            row[(2 * k + 1) * p->lanes] = around[k];
            row[(2 * k + 2) * p->lanes] = grid->owner[around[k]];
        }
    }
    return true;
}

/* Adds the node batches that the cells before `end` need. */
static bool add_nodes(planner *p, apf_index end) {
    for (; p->next_waiting < p->waiting_count && p->met[p->next_waiting] < end; p->next_waiting++)
        if (p->waiting[p->next_waiting] >= 0 && !add_node_batch(p))
            return false;
    return true;
}

/* The side of a slot that a corner's edge value goes to. The first of an edge's two profiles takes
 * a slot. An entry of `read` is 0 until then. */
static uint32_t side_of(planner *p, apf_index corner) {
    const apf_grid *grid = &p->scheme->grid;
    const apf_index twin = grid->across[corner];
    const bool own = is_inside(p, grid->owner[corner]),
               theirs = is_inside(p, grid->neighbour[corner]);
    if (twin < 0 || !(own || theirs))
        return (uint32_t)(UNREAD_SLOT * p->slot_size);
    const uint32_t other = (uint32_t)p->lanes;
    if (own ? p->read[corner] : p->read[twin])
        return own ? p->read[corner] : p->read[twin] ^ other;
    const uint32_t side =
        p->free_count ? p->free_slot[--p->free_count] : (uint32_t)(p->slots++ * p->slot_size);
    if (own)
        p->read[corner] = side;
    if (theirs)
        p->read[twin] = side ^ other;
    return side;
}

static bool add_profile(planner *p, apf_index cell) {
    const apf_grid *grid = &p->scheme->grid;
    if (p->profiled[cell] == p->end)
        return true;
    p->profiled[cell] = p->end;
    if (!APF_GROW(p->pool, p->profile, p->profile_capacity, p->profiles + 1) ||
        !APF_GROW(p->pool, p->written, p->written_capacity,
                  p->writes + (size_t)apf_grid_sides(grid, cell)))
        return false;
    p->profile[p->profiles++] = cell;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++)
        p->written[p->writes++] = side_of(p, corner);
    return true;
}

/* Adds the profiles that the cells of a batch need, and frees the slots that they are the last to
 * read. */
static bool add_profiles(planner *p, apf_index first, apf_index end) {
    const apf_grid *grid = &p->scheme->grid;
    for (apf_index corner = grid->first[first]; corner < grid->first[end]; corner++)
        if (!add_profile(p, grid->owner[corner]) || !add_profile(p, grid->neighbour[corner]))
            return false;
    for (apf_index corner = grid->first[first]; corner < grid->first[end]; corner++) {
        const apf_index twin = grid->across[corner];
        if (twin < 0 || (twin > corner && grid->neighbour[corner] < p->end))
            continue;
        if (!APF_GROW(p->scratch, p->free_slot, p->free_capacity, p->free_count + 1))
            return false;
        p->free_slot[p->free_count++] = p->read[corner] & ~(uint32_t)p->lanes;
    }
    p->most_slots = p->slots > p->most_slots ? p->slots : p->most_slots;
    return (double)p->slots * (double)p->slot_size < UINT32_MAX;
}

static apf_cell_batch start_batch(const planner *p, apf_index first, apf_index wall) {
    const apf_grid *grid = &p->scheme->grid;
    int sides = first + p->lanes <= p->end ? apf_grid_sides(grid, first) : 0;
    for (int lane = 1; sides && lane < p->lanes; lane++)
        sides = apf_grid_sides(grid, first + lane) == sides ? sides : 0;
    return (apf_cell_batch){(int64_t)p->writes, (apf_index)p->node_batches, (apf_index)p->profiles,
                            wall, sides};
}

/* Large patches make few nodes and profiles twice, but there should be enough to share out. */
static int32_t choose_patch(apf_index cells, int width) {
    enum { LARGEST = 4096, WORTH_A_PATCH = 600 /* values */, ENOUGH = 16 };
    int32_t size = LARGEST;
    while (size > MOST_LANES && size * width > 2 * WORTH_A_PATCH && cells / size < ENOUGH)
        size /= 2;
    return size;
}

bool apf_patches_create(apf_patches *patches, apf_pool *pool, const apf_scheme *scheme,
                        apf_state_shape shape, int lanes) {
    APF_SCRATCH(scratch);
    const apf_grid *grid = &scheme->grid;
    const bool blended = apf_is_blended(scheme), solves_nodes = !scheme->constants.positive;
    const int32_t size = choose_patch(grid->owned, shape.width);
    planner p = {.pool = pool,
                 .scratch = &scratch,
                 .scheme = scheme,
                 .lanes = lanes,
                 .slot_size = 2 * (size_t)apf_cpu_padded(shape.count, lanes),
                 .read = APF_NEW(pool, uint32_t, blended ? grid->first[grid->owned] : 0),
                 .profiled = APF_NEW(&scratch, apf_index, blended ? grid->cell_count : 0)};
    apf_cell_batch *batch = APF_NEW(pool, apf_cell_batch, grid->owned / lanes + 2), *next = batch;
    if (pool->failed || scratch.failed)
        return false;
    apf_index wall = 0;
    int most_sides = 0;
    for (p.begin = 0; p.begin < grid->owned; p.begin = p.end) {
        p.end = grid->owned - p.begin < size ? grid->owned : p.begin + size;
        p.slots = FIRST_FREE_SLOT;
        p.free_count = 0;
        if (solves_nodes && !list_vertices(&p))
            return false;
        for (apf_index first = p.begin; first < p.end; first += lanes) {
            const apf_index end = p.end - first < lanes ? p.end : first + lanes;
            *next++ = start_batch(&p, first, wall);
            while (wall < grid->wall_count && grid->wall_corner[wall] < grid->first[end])
                wall++;
            if ((solves_nodes && !add_nodes(&p, end)) || (blended && !add_profiles(&p, first, end)))
                return false;
        }
    }
    *next = start_batch(&p, grid->owned, wall);
    for (apf_index cell = 0; cell < grid->owned; cell++)
        most_sides =
            apf_grid_sides(grid, cell) > most_sides ? apf_grid_sides(grid, cell) : most_sides;
    *patches = (apf_patches){.lanes = lanes,
                             .patch_cells = size,
                             .count = (grid->owned + size - 1) / size,
                             .inner_count = grid->beyond[APF_ORDERED_RINGS] / size,
                             .most_sides = most_sides,
                             .slot_values = p.most_slots * p.slot_size,
                             .batch = batch,
                             .node_batch = p.node_batch,
                             .node_rows = p.node_rows,
                             .profile = p.profile,
                             .written = p.written,
                             .read = p.read};
    return true;
}
