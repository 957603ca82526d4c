/* Shares a grid of squares among ranks by arithmetic alone, so that each can build its own part.
 *
 * The columns are cut into strips. Cells are counted up each strip, row by row, and each rank takes
 * an equal run of that count. So the parts are near squares, and differ by at most one cell. */
#ifndef APF_LOCAL_BLOCK_H
#define APF_LOCAL_BLOCK_H

#include "base/pool.h"

typedef struct apf_strips {
    int64_t nx, ny, each; /* `each` is the cells in a square */
    int64_t ranks, count;
} apf_strips;

typedef struct apf_numbers {
    apf_index *item;
    size_t count, capacity;
} apf_numbers;

/* Squares and their nodes, by their numbers along x first, in increasing order. */
typedef struct apf_local_block {
    apf_pool pool;
    apf_numbers squares, nodes;
} apf_local_block;

apf_strips apf_strips_make(int nx, int ny, int each, int ranks);
int apf_strips_owner(const apf_strips *strips, int i, int j, int half);

/* The squares within two of the rank's own, and those at the box's corners, which give the sides
 * their names. With `periodic`, also a frame two squares thick. Free the block even after a
 * failure. */
apflux_status apf_local_block_create(apf_local_block *block, const apf_strips *strips, int rank,
                                     bool periodic, apflux_error *error);
void apf_local_block_free(apf_local_block *block);

#endif
