#include "time/solvable.h"

typedef struct {
    apf_index cells;
    double net, gross; /* the integrals of q and |q| */
    bool drains;
} part;

static part explore(const apf_problem *problem, apf_index seed, bool *seen, apf_index *queue) {
    const apf_grid *grid = &problem->grid;
    part found = {.cells = 1};
    queue[0] = seed;
    seen[seed] = true;
    for (apf_index next = 0; next < found.cells; next++) {
        const apf_index cell = queue[next];
        found.net += grid->area[cell] * problem->property[APF_SOURCE][cell];
        found.gross += grid->area[cell] * fabs(problem->property[APF_SOURCE][cell]);
        found.drains |= problem->property[APF_ABSORPTION][cell] > 0;
        for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
            const apf_index across = grid->across[corner];
            found.drains |= across < 0 && !apf_wall_reflects(problem, -1 - across);
            if (across >= 0 && !seen[grid->owner[across]]) {
                seen[grid->owner[across]] = true;
                queue[found.cells++] = grid->owner[across];
            }
        }
    }
    return found;
}

apflux_status apf_steady_check(const apf_problem *problem, bool *closed, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_index cells = problem->grid.cell_count;
    bool *seen = APF_NEW(&scratch, bool, cells);
    apf_index *queue = APF_NEW(&scratch, apf_index, cells);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    *closed = false;
    for (apf_index seed = 0; seed < cells; seed++) {
        if (seen[seed])
            continue;
        const part found = explore(problem, seed, seen, queue);
        if (found.drains)
            continue;
        char name[128];
        apf_mesh_name_cell(&problem->mesh, problem->grid.input[seed], name, sizeof name);
        if (fabs(found.net) > problem->spec.time.tolerance * found.gross)
            return APF_FAIL(error, APFLUX_FAILED,
                            "%s: the steady problem has no solution: the part of the mesh with %s "
                            "has a net source of %.3g, and "
                            "neither absorption nor an open wall, so its residual stays at %.3g of "
                            "the source; add either, or take time steps",
                            problem->spec.name, name, found.net, fabs(found.net) / found.gross);
        if (found.cells < cells)
            return APF_FAIL(error, APFLUX_FAILED,
                            "%s: the steady problem has many solutions: the part of the mesh with "
                            "%s is cut off, with neither absorption "
                            "nor an open wall, so any uniform density there has the residual 0; "
                            "add either, or take time steps",
                            problem->spec.name, name);
        *closed = true;
    }
    return APFLUX_OK;
}
