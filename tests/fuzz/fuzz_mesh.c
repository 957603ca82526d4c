/* Every mesh reader, and all that follows up to the grid. */
#include "mesh/grid.h"
#include "readers/read.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    APF_SCRATCH(scratch);
    const apflux_options options = APFLUX_OPTIONS_INIT;
    const char *content = apf_pool_copy_text(&scratch, (const char *)data, size);
    apflux_error error = {0};
    apf_mesh mesh APF_SCOPED(apf_mesh_free) = {0};
    APF_SCRATCH(of_grid);
    apf_grid grid = {0};
    if (!content)
        return 0;
    if (apf_mesh_parse(&mesh, "mesh", content, size, &options, &error) != APFLUX_OK) {
        if (error.status == APFLUX_OK || !error.message[0])
            abort();
        return 0;
    }
    bool *periodic = APF_NEW(&scratch, bool, mesh.first[mesh.cell_count]);
    for (apf_index corner = 0; periodic && corner < mesh.first[mesh.cell_count]; corner++)
        periodic[corner] = mesh.twin[corner] < 0;
    if (periodic && size % 2 && apf_mesh_join_sides(&mesh, periodic, &error) != APFLUX_OK)
        return 0;
    if (apf_grid_create(&grid, &of_grid, &mesh, &error) != APFLUX_OK)
        abort();
    return 0;
}
