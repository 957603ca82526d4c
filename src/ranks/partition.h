/* Shares a mesh out among the ranks. */
#ifndef APF_PARTITION_H
#define APF_PARTITION_H

#include "mesh/grid.h"
#include "ranks/halo.h"

/* Replaces the mesh by this rank's piece, with `depth` rings of ghosts. A generated mesh comes as
 * each rank's own local block. Any other comes whole on rank 0, and empty elsewhere. */
apflux_status apf_partition(apf_mesh *mesh, bool local_blocks, int depth, apf_team *team,
                            apflux_error *error);
apflux_status apf_partition_check(const char *place, double cells, const apf_team *team,
                                  apflux_error *error);
/* The halo of the grid's ghosts. */
apflux_status apf_partition_halo(apf_halo *halo, const apf_grid *grid, apf_team *team,
                                 apflux_error *error);

/* From metis.c: a part for each cell of the grid. Some parts may be empty. */
apflux_status apf_partition_graph(const apf_grid *grid, int parts, apf_index *part,
                                  apflux_error *error);

#endif
