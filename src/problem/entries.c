/* Finds the entries of `materials` that give each cell its cross-sections, fission and phase, and
 * puts what follows from them into its opacities. */
#include "problem/problem.h"

static bool gives_opacity(const apf_material_spec *material) {
    return material->property[APF_SCATTERING] || material->property[APF_ABSORPTION];
}

/* An entry with cross-sections sets all three. One with plain opacities takes them away again. */
static apflux_status apply_entry(const apf_problem *problem, int m, apf_index cell,
                                 apflux_error *error) {
    const apf_collision_spec *entry = problem->spec.collisions + m;
    apf_cell_entries *own = problem->tables.view.entries + cell;
    if (entry->set.total) {
        own->transfer = m;
    } else if (gives_opacity(problem->spec.materials + m)) {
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

double apf_problem_transport_share(const apf_problem *problem, apf_index cell) {
    const apf_cell_entries *entries = problem->tables.view.entries;
    return entries && entries[cell].transfer < 0 && entries[cell].phase >= 0
               ? apf_entry_relaxation(&problem->spec, entries[cell].phase, 1)
               : 1;
}

double apf_problem_collided_opacity(const apf_problem *problem, apf_property k, apf_index cell,
                                    double given) {
    const apf_collisions *c = &problem->tables.view;
    if (!c->entries || k >= (int)APF_OPACITY_LAWS)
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
