#include "backend/cpu_plan.h"

#include <stdlib.h>
#include <string.h>

/* Copies a record of doubles into one lane of the same record of quads. */
static void fill_lane(void *lanes, int lane, const void *record, size_t bytes) {
    for (size_t k = 0; k < bytes / sizeof(double); k++)
        ((double *)lanes)[4 * k + (size_t)lane] = ((const double *)record)[k];
}

/* Counts the nodes of each patch in cursor[patch] or, with `list`, writes them from there on. A key
 * has the node's number of corners above the node, so that sorting brings like nodes together. */
static void visit_nodes(const apf_cpu_plan *plan, size_t *cursor, int64_t *list) {
    const apf_tables *t = plan->tables;
    for (int32_t node = 0; node < t->node_count; node++) {
        const int32_t first = t->node[node].first, last = t->node[node + 1].first;
        int32_t previous = -1; /* a node's corners come in the order of their cells */
        for (int32_t k = first; k < last; k++) {
            const int32_t patch = t->corner[k].cell / plan->patch_cells;
            if (patch == previous)
                continue;
            if (list)
                list[cursor[patch]] = (int64_t)(last - first) << 32 | node;
            cursor[patch]++;
            previous = patch;
        }
    }
}

static int compare_keys(const void *a, const void *b) {
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

static void fill_group(const apf_cpu_plan *plan, int32_t patch, const int64_t *key, int lanes,
                       apf_node_group *group, apf_corner_group *corners) {
    const apf_tables *t = plan->tables;
    group->corners = (int32_t)(key[0] >> 32);
    for (int lane = 0; lane < 4; lane++) {
        const apf_node *node = t->node + (key[lane < lanes ? lane : 0] & INT32_MAX);
        if (lane < lanes)
            fill_lane(&group->values, lane, &node->values, sizeof node->values);
        group->force[lane] = node->force;
        group->forced |= node->force;
        for (int32_t k = 0; k < group->corners; k++) {
            const apf_corner *corner = t->corner + node->first + k;
            const bool inside = lane < lanes && corner->cell / plan->patch_cells == patch;
            fill_lane(&corners[k].values, lane, &corner->values, sizeof corner->values);
            corners[k].cell[lane] = corner->cell;
            corners[k].sum[lane] =
                4 * (inside ? corner->cell % plan->patch_cells : plan->patch_cells);
        }
    }
}

/* Goes through a patch's sorted nodes from `at`, filling groups if there are any. Returns the end.
 */
static apf_patch group_nodes(const apf_cpu_plan *plan, int32_t patch, const int64_t *key,
                             const int64_t *end, apf_patch at, apf_node_group *nodes,
                             apf_corner_group *corners) {
    while (key < end) {
        int lanes = 1;
        while (lanes < 4 && key + lanes < end && key[lanes] >> 32 == key[0] >> 32)
            lanes++;
        if (nodes)
            fill_group(plan, patch, key, lanes, nodes + at.first_node, corners + at.first_corner);
        at.first_node++;
        at.first_corner += (int32_t)(key[0] >> 32);
        key += lanes;
    }
    return at;
}

static bool pack_nodes(apf_cpu_plan *plan, apf_pool *pool) {
    APF_SCRATCH(scratch);
    const int32_t patches = plan->patch_count;
    size_t *first = APF_NEW(&scratch, size_t, patches + 2);
    apf_patch *patch = APF_NEW(pool, apf_patch, patches + 1);
    if (!first || !patch)
        return false;
    visit_nodes(plan, first + 2, NULL);
    for (int32_t p = 0; p < patches; p++)
        first[p + 2] += first[p + 1];
    int64_t *list = APF_NEW(&scratch, int64_t, first[patches + 1]);
    if (!list)
        return false;
    visit_nodes(plan, first + 1, list);
    for (int32_t p = 0; p < patches; p++) {
        qsort(list + first[p], first[p + 1] - first[p], sizeof *list, compare_keys);
        patch[p + 1] =
            group_nodes(plan, p, list + first[p], list + first[p + 1], patch[p], NULL, NULL);
    }
    apf_node_group *nodes = APF_NEW(pool, apf_node_group, patch[patches].first_node);
    apf_corner_group *corners = APF_NEW(pool, apf_corner_group, patch[patches].first_corner);
    if (pool->failed)
        return false;
#pragma omp parallel for num_threads(plan->threads)
    for (int32_t p = 0; p < patches; p++)
        (void)group_nodes(plan, p, list + first[p], list + first[p + 1], patch[p], nodes, corners);
    plan->patch = patch;
    plan->node = nodes;
    plan->corner = corners;
    return true;
}

/* The wall pass still solves the nodes on open walls one by one. Only those stay in the tables. */
static bool keep_wall_nodes(apf_host_tables *host) {
    apf_tables *t = &host->tables;
    size_t total = 0;
    for (int32_t k = 0; k < t->wall_node_count; k++)
        total +=
            (size_t)(t->node[t->wall_node[k].node + 1].first - t->node[t->wall_node[k].node].first);
    apf_node *node = APF_NEW(&host->pool, apf_node, t->wall_node_count + 1);
    apf_corner *corner = APF_NEW(&host->pool, apf_corner, total);
    apf_wall_node *wall_node = APF_NEW(&host->pool, apf_wall_node, t->wall_node_count + 1);
    if (host->pool.failed)
        return false;
    int32_t used = 0;
    for (int32_t k = 0; k < t->wall_node_count; k++) {
        const apf_node *old = t->node + t->wall_node[k].node;
        node[k] = (apf_node){old->values, used, old->force};
        wall_node[k] = (apf_wall_node){k, t->wall_node[k].first};
        for (int32_t c = old->first; c < old[1].first; c++)
            corner[used++] = t->corner[c];
    }
    node[t->wall_node_count].first = used;
    wall_node[t->wall_node_count] = t->wall_node[t->wall_node_count];
    apf_pool_release(&host->pool, t->node);
    apf_pool_release(&host->pool, t->corner);
    t->node = node;
    t->corner = corner;
    t->wall_node = wall_node;
    return true;
}

static bool pack_product(apf_cpu_plan *plan, apf_pool *pool) {
    const apf_tables *t = plan->tables;
    const size_t entries =
        2 * ((size_t)t->along_x.start[t->width] + (size_t)t->along_y.start[t->width]);
    int32_t *start = APF_NEW(pool, int32_t, t->width / 2 + 2),
            *column = APF_NEW(pool, int32_t, entries);
    double *value = APF_NEW(pool, double, entries);
    for (int i = 0; i < t->width && !pool->failed; i++) {
        int32_t at = start[i / 2] + i % 2;
        for (int axis = 0; axis < 2; axis++) {
            const apf_sparse *along = axis ? &t->along_y : &t->along_x;
            for (int32_t k = along->start[i]; k < along->start[i + 1]; k++, at += 2) {
                column[at] = APF_BATCH * (2 * along->column[k] + axis);
                value[at] = -along->value[k];
            }
        }
        start[i / 2 + 1] = at - i % 2 > start[i / 2 + 1] ? at - i % 2 : start[i / 2 + 1];
    }
    plan->product = (apf_sparse){start, column, value};
    return !pool->failed;
}

bool apf_cpu_plan_create(apf_cpu_plan *plan, apf_host_tables *host, int threads) {
    apf_tables *t = &host->tables;
    apf_pool *pool = &host->pool;
    /* A thread should have some thousands of unknowns to update. A patch should fit the L2 cache,
     * and there should be enough patches to share out. */
    const double worthwhile = fmax(1, (double)t->cell_count * (t->width + 8) / 4000);
    *plan =
        (apf_cpu_plan){.tables = t, .threads = (int)fmin(threads, worthwhile), .patch_cells = 1024};
    while (plan->patch_cells > 64 &&
           (plan->patch_cells * t->width > 12000 || t->cell_count / plan->patch_cells < 64))
        plan->patch_cells /= 2;
    while (plan->patch_cells > APF_BATCH && t->width > 100 &&
           t->cell_count / plan->patch_cells < 64)
        plan->patch_cells /= 2;
    plan->patch_count = (t->cell_count + plan->patch_cells - 1) / plan->patch_cells;
    plan->work = APF_NEW(pool, double,
                         (size_t)plan->threads *apf_cpu_work_size(t->width, plan->patch_cells));
    apf_cell_lanes *cell = APF_NEW(pool, apf_cell_lanes, (t->cell_count + 3) / 4);
    if (!apf_tables_allocate_scratch(host))
        return false;
    for (int32_t j = 0; j < t->cell_count; j++)
        fill_lane(cell + j / 4, j % 4, t->cell + j, sizeof(apf_cell));
    plan->cell = cell;
    if (!t->positive) { /* whose passes work on the tables as they are */
        apf_pool_release(pool, t->cell);
        t->cell = NULL;
        if (!pack_nodes(plan, pool) || !keep_wall_nodes(host))
            return false;
    }
    return t->directions || pack_product(plan, pool);
}
