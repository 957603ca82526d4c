#include "scheme/surfaces.h"

/* Also gives the ghosts the spreads that their owners find. */
static apf_marking begin_marking(apf_coefficients *c) {
    const apf_grid *grid = &c->scheme.grid;
    const apf_marking m = {c->scheme, c->spread, c->cell_work[0], c->cell_work[1]};
    if (c->spread && apf_adapts(&c->scheme)) {
        const apf_items near_ghosts = {grid->beyond[APF_ORDERED_RINGS], grid->owned, NULL};
        APF_EACH(c->backend, apf_keep_spreads, &m, near_ghosts);
        apf_exchange_run(&c->of_spreads, &c->spread->below, NULL, NULL);
    }
    return m;
}

/* After a pass that fills `to` in the rank's own cells: makes that the next pass's `from`. */
static void pass_on(apf_coefficients *c, apf_marking *m) {
    double *filled = m->to;
    apf_exchange_run(&c->of_cells, filled, NULL, NULL);
    m->to = m->from;
    m->from = filled;
}

/* Tells whether it has marked any. */
static bool mark_size_steps(apf_coefficients *c, apf_marking *m) {
    apf_backend *b = c->backend;
    const apf_items own = apf_first(c->scheme.grid.owned);
    APF_EACH(b, apf_start_layers, m, own);
    pass_on(c, m);
    for (bool nearer = true; nearer && !apf_backend_failed(b); pass_on(c, m))
        nearer = APF_FIND(b, apf_spread_layers, m, own).greatest[APF_FOUND_NEARER] > 0;
    return APF_FIND(b, apf_mark_size_steps, m, apf_first(c->scheme.grid.cell_count))
               .greatest[APF_FOUND_SURFACE] > 0;
}

void apf_surfaces_mark(apf_coefficients *c) {
    apf_backend *b = c->backend;
    const apf_items own = apf_first(c->scheme.grid.owned),
                    all = apf_first(c->scheme.grid.cell_count);
    apf_marking m = begin_marking(c);
    const apf_findings found = APF_FIND(b, apf_mark_steps, &m, all);
    c->most_absorption = found.greatest[APF_FOUND_MOST_ABSORPTION];
    c->least_absorption = -found.greatest[APF_FOUND_MINUS_LEAST_ABSORPTION];
    c->scheme.medium.has_sinks = c->most_absorption > 0;
    bool any = found.greatest[APF_FOUND_SURFACE] > 0;
    if (found.greatest[APF_FOUND_SIZE_STEP] > 0)
        any |= mark_size_steps(c, &m);
    c->scheme.medium.has_surfaces = m.scheme.medium.has_surfaces = any;
    if (!any)
        return;
    APF_EACH(b, apf_flag_surface_cells, &m, own);
    pass_on(c, &m);
    APF_EACH(b, apf_flag_neighbours, &m, own);
    pass_on(c, &m);
    APF_EACH(b, apf_mark_near_edges, &m, all);
}

bool apf_source_steps_changed(apf_coefficients *c, apf_items cells) {
    if (!apf_adapts(&c->scheme))
        return false;
    const apf_marking m = begin_marking(c);
    return APF_FIND(c->backend, apf_compare_steps, &m, cells).greatest[APF_FOUND_STALE_MARK] > 0;
}
