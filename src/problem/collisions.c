#include "problem/collisions.h"

#include "kernels/coefficients/opacity.h"
#include "model/families.h"

double apf_entry_relaxation(const apf_case *spec, int entry, int degree) {
    apf_model_spec model = spec->model;
    model.phase = spec->collisions[entry].phase;
    return apf_phase_relaxation(&model, degree);
}

/* The highest degree that has a moment of its own in an entry. */
static int last_degree(const apf_collision_spec *entry) {
    int last = !entry->phase.anisotropic ? 0
               : entry->phase.legendre   ? entry->phase.legendre_count - 1
                                         : INT32_MAX;
    for (size_t k = 0; k < entry->set.transfer_count; k++)
        last = entry->set.transfer[k].degree > last ? entry->set.transfer[k].degree : last;
    return last;
}

/* Sets how many degrees the tables have. The diffusion model has the first only in its D. */
static apflux_status choose_degrees(apf_collisions *c, const apf_case *spec, apflux_error *error) {
    const int resolved = apf_model_top_degree(&spec->model);
    c->degrees = 1;
    for (const apf_collision_spec *entry = spec->collisions;
         entry <= spec->collisions + spec->material_count; entry++) {
        const int given = last_degree(entry), last = given < resolved ? given : resolved;
        if (given > 0 && spec->model.kind == APF_MATRICES)
            return APF_REFUSE(error,
                              "%s: a system given as matrices has no harmonics for the Legendre "
                              "moments of this material to act on; use pn or sn",
                              entry->place);
        c->top_degree = last > c->top_degree ? last : c->top_degree;
        for (size_t k = 0; k < entry->set.transfer_count; k++) {
            const apf_transfer *t = entry->set.transfer + k;
            const int degree = entry->phase.anisotropic ? last : t->degree;
            if (t->from != t->to && degree <= last && degree >= c->degrees)
                c->degrees = degree + 1;
        }
    }
    c->moments = apf_model_harmonics_up_to(&spec->model, c->degrees - 1);
    return APFLUX_OK;
}

typedef struct {
    apf_pool *pool;
    const apf_case *spec;
    apf_collisions *view;
    apf_band *band;
    double *transfer, *passed_on, *extra_rate, *opacity[APF_OPACITY_LAWS];
    uint8_t *returns;
    bool *folded;          /* for each group of the entry in hand: see choose_folded() */
    size_t used, capacity; /* of `transfer` */
} builder;

/* What a listed transfer gives at a degree. A phase makes all the degrees from the first. */
static double moment_of(const builder *b, int entry, const apf_transfer *t, int degree) {
    if (b->spec->collisions[entry].phase.anisotropic)
        return t->value * (1 - apf_entry_relaxation(b->spec, entry, degree));
    return t->degree == degree ? t->value : 0;
}

typedef struct {
    double own, entering, leaving;
} first_moments;

/* Roughly, in a cell of so many mean free paths. */
static double nodal_share(const apf_case *spec, double depth) {
    return spec->scheme == APF_BLENDED ? 1 - apf_thinness(3 * depth * depth) : 1;
}

/* In a thick cell the scheme takes the flux at the nodes. A source of flux there raises the cell's
 * own u by about the source times the cell's width, far above the true flux, and passing that on
 * could grow without end. So such a group keeps all the moments that leave it, from the first on,
 * which is the transport approximation. See "Thick cells" in docs/groups.md. */
static apflux_status choose_folded(builder *b, int entry, apf_folding *folding,
                                   apflux_error *error) {
    APF_SCRATCH(scratch);
    const double allowed = 0.3, shrink = 0.9; /* growth starts at about 1 */
    const apf_cross_sections *set = &b->spec->collisions[entry].set;
    first_moments *first = APF_NEW(&scratch, first_moments, set->groups);
    if (!first)
        return APF_NO_MEMORY(error);
    for (const apf_transfer *t = set->transfer; t < set->transfer + set->transfer_count; t++) {
        const double moment = b->view->degrees > 1 ? moment_of(b, entry, t, 1) : 0;
        first[t->to].own += t->from == t->to ? moment : 0;
        first[t->to].entering += t->from == t->to ? 0 : fabs(moment);
        first[t->from].leaving += t->from == t->to ? 0 : fabs(moment);
    }
    folding->fine_enough = folding->widest;
    for (int g = 0; g < set->groups; g++) {
        double width = folding->widest;
        while (first[g].leaving > 0 &&
               nodal_share(b->spec, (set->total[g] - first[g].own) * width) * first[g].entering *
                       width >
                   allowed)
            width *= shrink;
        b->folded[g] = width < folding->widest;
        folding->groups += b->folded[g];
        folding->fine_enough = fmin(folding->fine_enough, width);
    }
    return APFLUX_OK;
}

/* Divides each group's total between the operator's two opacities, and gives the part of its own
 * scattering that they cannot hold. */
static apflux_status find_opacities(builder *b, int entry, double *remainder, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_cross_sections *set = &b->spec->collisions[entry].set;
    const bool diffusion = b->spec->model.kind == APF_DIFFUSION;
    const int top = b->view->top_degree, width = top + 2;
    double *own = APF_NEW(&scratch, double, set->groups *width);
    if (!own)
        return APF_NO_MEMORY(error);
    for (const apf_transfer *t = set->transfer; t < set->transfer + set->transfer_count; t++)
        for (int l = 0; l <= (top > 1 ? top : 1); l++)
            if (t->from == t->to || (diffusion && l == 1) || (b->folded[t->from] && l > 0))
                own[t->from * width + l] += moment_of(b, entry, t, l);
    for (int g = 0; g < set->groups; g++, own += width) {
        const size_t row = apf_table_row_of(b->view, entry, g);
        const double removal = set->total[g] - own[0], transport = set->total[g] - own[1];
        for (int l = 1; l <= (top > 1 ? top : 1); l++)
            if (own[l] > set->total[g])
                return APF_REFUSE(error,
                                  "%s: in group %d, the scattering's moment of degree %d is %g, "
                                  "which is more than the total, %g",
                                  b->spec->collisions[entry].place, g + 1, l, own[l],
                                  set->total[g]);
        const double absorption = fmax(diffusion ? removal : fmin(removal, transport), 0);
        b->opacity[APF_ABSORPTION][row] = absorption;
        b->opacity[APF_SCATTERING][row] = diffusion               ? transport
                                          : absorption == removal ? own[0] - own[1]
                                                                  : transport - absorption;
        remainder[g] = absorption - removal;
        for (int l = 2; l <= top + 1; l++)
            b->extra_rate[row * (size_t)width + (size_t)l] = own[1] - own[l];
    }
    return APFLUX_OK;
}

static void widen(apf_band *band, int group) {
    const int end =
        band->count && band->first + band->count > group ? band->first + band->count : group + 1;
    band->first = band->count && band->first < group ? band->first : group;
    band->count = end - band->first;
}

/* In two passes: the first finds the bands, and the second fills them. */
static void place_transfer(builder *b, int entry, apf_transfer t, bool fills) {
    apf_band *band = b->band + apf_table_row_of(b->view, entry * b->view->degrees + t.degree, t.to);
    if (t.value == 0)
        return;
    if (!fills) {
        widen(band, t.from);
        return;
    }
    b->transfer[band->start + (size_t)(t.from - band->first)] = t.value;
    b->returns[entry] |= t.to <= t.from;
    if (t.degree == 0)
        b->passed_on[apf_table_row_of(b->view, entry, t.from)] += t.value;
}

static void place_transfers(builder *b, int entry, const double *remainder, bool fills) {
    const apf_cross_sections *set = &b->spec->collisions[entry].set;
    for (int g = 0; g < set->groups; g++)
        place_transfer(b, entry, (apf_transfer){0, g, g, remainder[g]}, fills);
    for (const apf_transfer *t = set->transfer; t < set->transfer + set->transfer_count; t++)
        for (int l = 0; t->from != t->to && l < (b->folded[t->from] ? 1 : b->view->degrees); l++)
            place_transfer(b, entry, (apf_transfer){l, t->from, t->to, moment_of(b, entry, t, l)},
                           fills);
}

static apflux_status add_cross_sections(builder *b, int entry, apf_folding *folding,
                                        apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_collisions *c = b->view;
    double *remainder = APF_NEW(&scratch, double, c->groups);
    if (!remainder)
        return APF_NO_MEMORY(error);
    APF_TRY(choose_folded(b, entry, folding, error));
    APF_TRY(find_opacities(b, entry, remainder, error));
    place_transfers(b, entry, remainder, false);
    const size_t before = b->used;
    apf_band *band = b->band + apf_table_row_of(c, entry * c->degrees, 0);
    for (int k = 0; k < c->degrees * c->groups; k++) {
        band[k].start = b->used;
        b->used += (size_t)band[k].count;
    }
    if (!APF_GROW(b->pool, b->transfer, b->capacity, b->used + 1))
        return APF_NO_MEMORY(error);
    for (size_t k = before; k < b->used; k++)
        b->transfer[k] = 0;
    place_transfers(b, entry, remainder, true);
    return APFLUX_OK;
}

/* The cell's scattering is then that which u feels. Beyond the top degree, an endless series counts
 * as it does for the model's own phase. */
static void add_phase(builder *b, int entry) {
    const apf_collisions *c = b->view;
    const bool endless = b->spec->collisions[entry].phase.laplace_beltrami;
    for (int g = 0; g < c->groups; g++)
        for (int l = 2; l <= c->top_degree + 1; l++)
            b->extra_rate[apf_table_row_of(c, entry, g) * (size_t)(c->top_degree + 2) + (size_t)l] =
                (l <= c->top_degree || endless ? apf_entry_relaxation(b->spec, entry, l) : 1) /
                    apf_entry_relaxation(b->spec, entry, 1) -
                1;
}

static void add_fission(apf_collision_tables *tables, apf_pool *pool, const apf_case *spec) {
    const int entries = spec->material_count + 1;
    const size_t groups = (size_t)spec->groups.count;
    int32_t *first = APF_NEW(pool, int32_t, entries + 1);
    for (int m = 0; first && m < entries; m++) {
        const int terms = spec->collisions[m].set.fission.terms;
        first[m + 1] = first[m] + terms;
        tables->most_terms = terms > tables->most_terms ? terms : tables->most_terms;
    }
    const size_t size = first ? (size_t)first[entries] * groups : 0;
    double *nu_fission = APF_NEW(pool, double, size), *chi = APF_NEW(pool, double, size);
    for (int m = 0; !pool->failed && m < entries; m++) {
        const apf_fission *fission = &spec->collisions[m].set.fission;
        for (size_t k = 0; k < (size_t)fission->terms * groups; k++) {
            nu_fission[(size_t)first[m] * groups + k] = fission->nu_fission[k];
            chi[(size_t)first[m] * groups + k] = fission->chi[k];
        }
    }
    tables->view.first_term = first;
    tables->view.nu_fission = nu_fission;
    tables->view.chi = chi;
}

apflux_status apf_collision_tables_create(apf_collision_tables *tables, apf_pool *pool,
                                          const apf_case *spec, apf_folding *folding,
                                          apflux_error *error) {
    apf_collisions *c = &tables->view;
    c->groups = spec->groups.count;
    c->speed_ratio = 1;
    if (!apf_case_needs_tables(spec))
        return APFLUX_OK;
    APF_TRY(choose_degrees(c, spec, error));
    const size_t entries = (size_t)spec->material_count + 1, rows = entries * (size_t)c->groups;
    builder b = {.pool = pool,
                 .spec = spec,
                 .view = c,
                 .band = APF_NEW(pool, apf_band, rows * (size_t)c->degrees),
                 .passed_on = APF_NEW(pool, double, rows),
                 .extra_rate = APF_NEW(pool, double, rows *(size_t)(c->top_degree + 2)),
                 .opacity = {APF_NEW(pool, double, rows), APF_NEW(pool, double, rows)},
                 .returns = APF_NEW(pool, uint8_t, entries),
                 .folded = APF_NEW(pool, bool, c->groups)};
    add_fission(tables, pool, spec);
    if (pool->failed)
        return APF_NO_MEMORY(error);
    for (int m = 0; m < (int)entries; m++)
        if (spec->collisions[m].set.total)
            APF_TRY(add_cross_sections(&b, m, folding + m, error));
        else
            add_phase(&b, m);
    c->band = b.band;
    c->transfer = b.transfer;
    c->passed_on = b.passed_on;
    c->extra_rate = b.extra_rate;
    c->returns = b.returns;
    tables->transfer_count = b.used;
    for (int k = 0; k < APF_OPACITY_LAWS; k++)
        tables->opacity[k] = b.opacity[k];
    return APFLUX_OK;
}
