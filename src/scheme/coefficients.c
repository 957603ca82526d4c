/* Runs the kernels that make the geometry and the medium, in their order. */
#include "scheme/coefficients.h"

#include "kernels/coefficients/cell_medium.h"
#include "kernels/groups/sources.h"
#include "scheme/half_edges.h"
#include "scheme/matter.h"
#include "scheme/surfaces.h"

static void update_geometry(apf_coefficients *c) {
    const apf_scheme *s = &c->scheme;
    APF_EACH(c->backend, apf_reset_cell, s, apf_first(s->grid.cell_count));
    APF_EACH(c->backend, apf_reset_node, s, apf_first(s->grid.vertex_count));

    APF_EACH(c->backend, apf_shape_wall, s, apf_first(s->grid.wall_count));
    c->scheme.geometry.version++;
}

apflux_status apf_coefficients_update(apf_coefficients *c, apflux_error *error) {
    apf_backend *b = c->backend;
    apf_scheme *s = &c->scheme;
    if (!c->moved && !c->changed)
        return APFLUX_OK;
    if (c->moved)
        update_geometry(c);
    APF_TRY(apf_matter_update_cells(c, error));
    if (s->collisions.entries) {
        const apf_findings rates =
            APF_FIND(b, apf_split_absorption, s, apf_first(s->grid.cell_count));
        c->explicit_rate = rates.greatest[APF_FOUND_EXPLICIT_RATE];
        c->growth = fmax(rates.greatest[APF_FOUND_GROWTH], 0);
        apf_coefficients_touch(c, APF_PROPERTIES);
    }
    apf_surfaces_mark(c);
    APF_TRY(apf_matter_update_nodes(c, error));
    apf_coefficients_touch(c, APF_MARKS | APF_DERIVED);
    if (apf_has_half_edges(s))
        APF_TRY(apf_half_edges_solve(c, error));
    const apf_findings nodes = APF_FIND(b, apf_update_node, s, apf_first(s->grid.vertex_count));
    s->medium.has_first_order = nodes.greatest[APF_FOUND_FIRST_ORDER] > 0;
    const apf_findings cells = APF_FIND(b, apf_update_cell, s, apf_first(s->grid.cell_count));
    c->stable_step = 1 / fmax(cells.greatest[APF_FOUND_RATE], 0);
    APF_EACH(b, apf_close_wall, s, apf_first(s->grid.wall_count));
    s->medium.version++;

    apf_coefficients_touch(c, APF_DERIVED);
    if (!apf_backend_is_device(b))
        c->problem->scheme = *s;
    c->moved = c->changed = false;
    return apf_backend_status(b, error);
}

apf_index apf_coefficients_limiting_cell(const apf_coefficients *c) {
    for (apf_index cell = 0; cell < c->scheme.grid.owned; cell++) {
        apf_findings found = apf_no_findings();
        apf_update_cell(&c->scheme, cell, &found); /* which leaves the cell as it is */
        if (1 / fmax(found.greatest[APF_FOUND_RATE], 0) <= c->stable_step * (1 + 1e-14))
            return cell;
    }
    return -1;
}
