/* Finds the entries of `materials` that give each cell its cross-sections, fission and phase, and
 * puts what follows from them into its opacities. */
#include "problem/problem.h"

/* An entry with cross-sections sets all three. One with both opacities takes them away again. */
static apflux_status apply_entry(const apf_problem *problem, int m, apf_index cell,
                                 apflux_error *error) {
    const apf_collision_spec *entry = problem->spec.collisions + m;
    apf_cell_entries *own = problem->tables.view.entries + cell;
    const apf_material_spec *material = problem->spec.materials + m;
    const int opacities =
        (material->property[APF_SCATTERING] != NULL) + (material->property[APF_ABSORPTION] != NULL);
    if (entry->set.total) {
        own->transfer = m;
    } else if (own->transfer >= 0 && opacities == 1) {
        return APF_REFUSE(
            error,
            "%s: one opacity cannot be laid over the cross-sections of %s. To replace "
            "them, give both 'scattering' and 'absorption'; to change them, give "
            "'total' and 'transfer', or another library",
            entry->place, problem->spec.collisions[own->transfer].place);
    } else if (opacities == 2) {
        own->fission = own->fission == own->transfer ? -1 : own->fission;
        own->transfer = -1;
    }
    if (entry->has_fission)
        own->fission = entry->set.fission.terms ? m : -1;
    if (entry->set.total || !entry->has_phase)
        return APFLUX_OK;
    own->phase = entry->phase.anisotropic ? m : -1;
    return own->transfer < 0
               ? APFLUX_OK
               : APF_REFUSE(error,
                            "%s: this phase falls on cells with the cross-sections of %s; give it "
                            "in that entry, or a 'scattering' in this one",
                            entry->place, problem->spec.collisions[own->transfer].place);
}

apflux_status apf_problem_find_entries(apf_problem *problem, double time, apflux_error *error) {
    const apf_case *spec = &problem->spec;
    const int last = spec->material_count;
    apf_cell_entries *entries = problem->tables.view.entries;
    for (apf_index cell = 0; entries && cell < problem->grid.cell_count; cell++)
        entries[cell] =
            (apf_cell_entries){-1, -1, spec->collisions[last].phase.anisotropic ? last : -1};
    for (int m = 0; entries && m < last; m++)
        for (size_t i = 0; i < apf_material_reach(problem, m); i++) {
            const apf_index cell = apf_material_cell(problem, m, i);
            double inside = 1;
            if (spec->materials[m].where)
                APF_TRY(apf_problem_evaluate_at(problem, spec->materials[m].where, cell, time,
                                                &inside, error));
            if (inside != 0)
                APF_TRY(apply_entry(problem, m, cell, error));
        }
    return APFLUX_OK;
}

/* Gives each entry the greatest diameter of its cells, or of all the cells if entries move. */
static apflux_status measure_entries(apf_problem *problem, double *widest, apflux_error *error) {
    const apf_grid *grid = &problem->grid;
    const int count = problem->spec.material_count;
    bool moves = false;
    double all = 0;
    APF_TRY(apf_problem_find_entries(problem, 0, error));
    for (apf_index corner = 0; corner < grid->first[grid->owned]; corner++) {
        const int entry = problem->tables.view.entries[grid->owner[corner]].transfer;
        const double width =
            grid->slab ? apf_grid_width(grid, corner) : 2 * apf_length(grid->offset[corner]);
        all = fmax(all, width);
        if (entry >= 0)
            widest[entry] = fmax(widest[entry], width);
    }
    for (int m = 0; m < count; m++)
        moves |=
            problem->spec.materials[m].where && problem->spec.materials[m].where->varies_in_time;
    for (int m = 0; moves && m < count; m++)
        widest[m] = all;
    return apf_team_combine(problem->team, APF_GREATEST, widest, (size_t)count, error);
}

apflux_status apf_problem_make_tables(apf_problem *problem, const apflux_options *options,
                                      apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_case *spec = &problem->spec;
    double *widest = APF_NEW(&scratch, double, spec->material_count + 1);
    apf_folding *folding = APF_NEW(&scratch, apf_folding, spec->material_count + 1);
    if (apf_case_needs_tables(spec))
        problem->tables.view.entries =
            APF_NEW(&problem->pool, apf_cell_entries, problem->grid.cell_count);
    if (scratch.failed || problem->pool.failed)
        return APF_NO_MEMORY(error);
    if (spec->has_cross_sections)
        APF_TRY(measure_entries(problem, widest, error));
    for (int m = 0; m < spec->material_count; m++)
        folding[m].widest = widest[m];
    APF_TRY(apf_collision_tables_create(&problem->tables, &problem->pool, spec, folding, error));
    for (int m = 0; m < spec->material_count; m++)
        if (folding[m].groups > 0)
            apf_tell(
                options, APFLUX_WARNING,
                "%s: cells up to %.3g across are too thick for %d of the groups to pass their "
                "Legendre moments on to others, so these take the transport approximation, and "
                "their flux vectors in the cells are not reliable. A diameter of %.2g or less "
                "would do",
                spec->collisions[m].place, widest[m], folding[m].groups, folding[m].fine_enough);
    return APFLUX_OK;
}

double apf_problem_transport_share(const apf_problem *problem, apf_index cell) {
    const apf_cell_entries *entries = problem->tables.view.entries;
    return entries && entries[cell].transfer < 0 && entries[cell].phase >= 0
               ? apf_entry_relaxation(&problem->spec, entries[cell].phase, 1)
               : 1;
}

double apf_problem_collided_opacity(const apf_problem *problem, apf_property k, apf_index cell,
                                    double given) {
    const apf_collisions *c = &problem->tables.view;
    if (!c->entries || (int)k >= APF_OPACITY_LAWS)
        return given;
    if (c->entries[cell].transfer >= 0)
        return problem->tables.opacity[k][apf_table_row_of(c, c->entries[cell].transfer, c->group)];
    return k == APF_SCATTERING ? given * apf_problem_transport_share(problem, cell) : given;
}

double apf_problem_fission(const apf_problem *problem, apf_index cell) {
    const apf_collisions *c = &problem->tables.view;
    const int entry = c->entries ? c->entries[cell].fission : -1;
    if (entry < 0)
        return 0;
    const double *rate = problem->spec.collisions[entry].set.fission.rate;
    return rate ? rate[c->group] : (double)NAN;
}
