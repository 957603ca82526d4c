#include "ranks/partition.h"

#include <metis.h>

apflux_status apf_partition_graph(const apf_grid *grid, int parts, apf_index *part,
                                  apflux_error *error) {
    APF_SCRATCH(scratch);
    idx_t cells = grid->cell_count, constraints = 1, count = parts, cut = 0, used = 0,
          options[METIS_NOPTIONS];
    idx_t *first = APF_NEW(&scratch, idx_t, cells + 1),
          *neighbour = APF_NEW(&scratch, idx_t, grid->first[cells]),
          *found = APF_NEW(&scratch, idx_t, cells);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    /* METIS takes neither loops nor repeated edges. `found` marks those of the cell in hand. */
    for (apf_index cell = 0; cell < cells; cell++) {
        for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
            const apf_index other =
                grid->across[corner] < 0 ? cell : grid->owner[grid->across[corner]];
            if (other != cell && found[other] != cell + 1) {
                found[other] = cell + 1;
                neighbour[used++] = other;
            }
        }
        first[cell + 1] = used;
    }
    (void)METIS_SetDefaultOptions(options);
    options[METIS_OPTION_UFACTOR] = 5; /* thousandths of imbalance */
    const int status = METIS_PartGraphKway(&cells, &constraints, first, neighbour, NULL, NULL, NULL,
                                           &count, NULL, NULL, options, &cut, found);
    if (status != METIS_OK)
        return APF_FAIL(error, status == METIS_ERROR_MEMORY ? APFLUX_NO_MEMORY : APFLUX_FAILED,
                        "%s: METIS could not partition the mesh (error %d)", grid->mesh->name,
                        status);
    for (apf_index cell = 0; cell < cells; cell++)
        part[cell] = (apf_index)found[cell];
    return APFLUX_OK;
}
