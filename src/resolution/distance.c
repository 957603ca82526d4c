#include "resolution/distance.h"

typedef struct {
    double distance;
    apf_index cell;
} arrival;

/* A binary heap, with the nearest arrival first. */
typedef struct {
    apf_pool *pool;
    arrival *item;
    size_t count, capacity;
} heap;

static void push(heap *h, arrival added) {
    if (!APF_GROW(h->pool, h->item, h->capacity, h->count + 1))
        return;
    size_t at = h->count++;
    for (; at > 0 && h->item[(at - 1) / 2].distance > added.distance; at = (at - 1) / 2)
        h->item[at] = h->item[(at - 1) / 2];
    h->item[at] = added;
}

static arrival pop(heap *h) {
    const arrival nearest = h->item[0], last = h->item[--h->count];
    size_t at = 0;
    for (size_t child = 1; child < h->count; at = child, child = 2 * at + 1) {
        child += child + 1 < h->count && h->item[child + 1].distance < h->item[child].distance;
        if (h->item[child].distance >= last.distance)
            break;
        h->item[at] = h->item[child];
    }
    h->item[at] = last;
    return nearest;
}

/* Dijkstra's method, over the rank's own cells. */
static void spread(const apf_problem *problem, const apf_distance_rule *rule, heap *h,
                   double *distance) {
    const apf_grid *grid = &problem->grid;
    while (h->count > 0) {
        const arrival at = pop(h);
        if (at.distance >= distance[at.cell] || at.distance > rule->limit)
            continue;
        distance[at.cell] = at.distance;
        for (apf_index edge = grid->first[at.cell]; edge < grid->first[at.cell + 1]; edge++) {
            const apf_index twin = grid->across[edge];
            if (twin >= 0 && grid->owner[twin] < grid->owned &&
                distance[grid->owner[twin]] > at.distance)
                push(h, (arrival){at.distance + (rule->depth(&problem->scheme, edge) +
                                                 rule->depth(&problem->scheme, twin)) /
                                                    2,
                                  grid->owner[twin]});
        }
    }
}

/* Adds the ways from the ghosts that are shorter than any so far. */
static void come_from_ghosts(const apf_problem *problem, const apf_distance_rule *rule, heap *h,
                             const double *distance) {
    const apf_grid *grid = &problem->grid;
    for (apf_index edge = grid->first[grid->owned]; edge < grid->first[grid->cell_count]; edge++) {
        const apf_index twin = grid->across[edge];
        if (twin < 0 || grid->owner[twin] >= grid->owned)
            continue;
        const double way =
            distance[grid->owner[edge]] +
            (rule->depth(&problem->scheme, edge) + rule->depth(&problem->scheme, twin)) / 2;
        if (way < distance[grid->owner[twin]] && way <= rule->limit)
            push(h, (arrival){way, grid->owner[twin]});
    }
}

apflux_status apf_distance_find(const apf_problem *problem, const apf_distance_rule *rule,
                                double *distance, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_grid *grid = &problem->grid;
    heap h = {.pool = &scratch};
    for (apf_index cell = 0; cell < grid->cell_count; cell++)
        distance[cell] = INFINITY;
    for (apf_index edge = 0; edge < grid->first[grid->owned]; edge++)
        if (rule->starts(problem, edge, rule->context))
            push(&h, (arrival){rule->depth(&problem->scheme, edge) / 2, grid->owner[edge]});
    for (bool more = true; more;) {
        spread(problem, rule, &h, distance);
        APF_TRY(apf_halo_update(&problem->halo, distance, error));
        come_from_ghosts(problem, rule, &h, distance);
        if (scratch.failed)
            return APF_NO_MEMORY(error);
        more = h.count > 0;
        APF_TRY(apf_team_any(problem->team, &more, error));
    }
    return APFLUX_OK;
}
