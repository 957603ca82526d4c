/* Cuts one rank's piece out of a mesh, and makes it fit to send. */
#ifndef APF_PIECE_H
#define APF_PIECE_H

#include "mesh/grid.h"

/* The cells that the grid's mesh gives to `rank`, and `depth` rings of those that share a vertex
 * with them. The piece keeps every group, even an empty one. Free it even after a failure. */
apflux_status apf_piece_cut(apf_mesh *piece, const apf_grid *grid, int rank, int depth,
                            apflux_error *error);

/* One block from `pool`, for another rank of the same build. */
apflux_status apf_piece_pack(const apf_mesh *piece, apf_pool *pool, void **bytes, size_t *size,
                             apflux_error *error);
/* The piece takes over `pool`, which holds the block. */
void apf_piece_unpack(apf_mesh *piece, void *bytes, apf_pool *pool);

#endif
