#include "mesh/local_block.h"

#include <math.h>

enum { RINGS = 2 };

typedef struct {
    int64_t left, right, bottom, top; /* the last two of each pair are past the end */
} rectangle;

apf_strips apf_strips_make(int nx, int ny, int each, int ranks) {
    const double count = fmax(1, fmin(fmin(ranks, nx), round(sqrt((double)ranks * nx / ny))));
    return (apf_strips){nx, ny, each, ranks, (int64_t)count};
}

/* A strip is as wide as a whole number of ranks need. */
static int64_t first_column(const apf_strips *s, int64_t strip) {
    return s->ranks * strip / s->count * s->nx / s->ranks;
}

int apf_strips_owner(const apf_strips *s, int i, int j, int half) {
    int64_t strip = i * s->count / s->nx;
    while (first_column(s, strip) > i)
        strip--;
    while (first_column(s, strip + 1) <= i)
        strip++;
    const int64_t left = first_column(s, strip), width = first_column(s, strip + 1) - left;
    const int64_t place =
        (left * s->ny + (strip % 2 ? s->ny - 1 - j : j) * width + i - left) * s->each + half;
    return (int)(place * s->ranks / (s->nx * s->ny * s->each));
}

/* Appends the rows that the rank has in each strip, with the rings around them. Odd strips are
 * counted downwards, so that a rank that spills into the next stays in one piece. */
static int add_own(const apf_strips *s, int64_t rank, rectangle *list) {
    const int64_t cells = s->nx * s->ny * s->each;
    const int64_t first = (rank * cells + s->ranks - 1) / s->ranks / s->each,
                  last = (((rank + 1) * cells + s->ranks - 1) / s->ranks - 1) / s->each;
    int count = 0;
    for (int64_t strip = 0; strip < s->count; strip++) {
        const int64_t left = first_column(s, strip), right = first_column(s, strip + 1);
        if (left == right || last < left * s->ny || first >= right * s->ny)
            continue;
        const int64_t low = first < left * s->ny ? 0 : (first - left * s->ny) / (right - left),
                      high = last >= right * s->ny ? s->ny
                                                   : (last - left * s->ny) / (right - left) + 1;
        list[count++] =
            (rectangle){left - RINGS, right + RINGS, (strip % 2 ? s->ny - high : low) - RINGS,
                        (strip % 2 ? s->ny - low : high) + RINGS};
    }
    return count;
}

/* Lists the points of an nx by ny lattice that lie in any rectangle, each made `extra` wider and
 * higher. */
static void list_points(apf_pool *pool, const rectangle *list, int count, int64_t nx, int64_t ny,
                        int extra, apf_numbers *points) {
    for (int64_t j = 0; j < ny; j++)
        for (int64_t i = 0; i < nx;) {
            int64_t next = nx, end = i;
            for (const rectangle *r = list; r < list + count; r++) {
                if (j < r->bottom || j >= r->top + extra)
                    continue;
                if (r->left > i)
                    next = r->left < next ? r->left : next;
                else if (r->right + extra > end)
                    end = r->right + extra < nx ? r->right + extra : nx;
            }
            if (end == i)
                i = next;
            for (; i < end; i++)
                if (APF_GROW(pool, points->item, points->capacity, points->count + 1))
                    points->item[points->count++] = (apf_index)(j * nx + i);
        }
}

apflux_status apf_local_block_create(apf_local_block *block, const apf_strips *s, int rank,
                                     bool periodic, apflux_error *error) {
    *block = (apf_local_block){0};
    rectangle *list = APF_NEW(&block->pool, rectangle, s->count + 6);
    if (!list)
        return APF_NO_MEMORY(error);
    int count = add_own(s, rank, list);
    list[count++] = (rectangle){0, 1, 0, 1};
    list[count++] = (rectangle){s->nx - 1, s->nx, s->ny - 1, s->ny};
    if (periodic) {
        list[count++] = (rectangle){0, RINGS, 0, s->ny};
        list[count++] = (rectangle){s->nx - RINGS, s->nx, 0, s->ny};
        list[count++] = (rectangle){0, s->nx, 0, RINGS};
        list[count++] = (rectangle){0, s->nx, s->ny - RINGS, s->ny};
    }
    list_points(&block->pool, list, count, s->nx, s->ny, 0, &block->squares);
    list_points(&block->pool, list, count, s->nx + 1, s->ny + 1, 1, &block->nodes);
    return block->pool.failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}

void apf_local_block_free(apf_local_block *block) {
    apf_pool_free(&block->pool);
}
