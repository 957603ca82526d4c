/* The scheme's arrays: the one list of their sizes, from which they are made on a back end, brought
 * back to the host, and counted. */
#include "scheme/coefficients.h"

#include <string.h>

/* On the host, an array takes up memory only in the cells that use it. One that is common is used
 * everywhere, and by the schemes of all the groups. */
typedef enum { COMMON, EVERYWHERE, IN_FIRST_ORDER, IN_SECOND_ORDER, SELDOM } usage;

typedef struct {
    size_t offset; /* of its pointer in apf_scheme */
    size_t count, size;
    unsigned group; /* 0 if the host never needs what a kernel writes there */
    usage use;
} array;

enum { MOST_ARRAYS = 90 };
typedef struct {
    array item[MOST_ARRAYS];
} array_list;

#define ARRAY(member, count, group, use)                                                           \
    { offsetof(apf_scheme, member), count, sizeof *problem->scheme.member, group, use }

/* These two write the arrays that only some cases have, and give the place after them. */
static array *list_collisions(const apf_problem *problem, array *end) {
    const apf_collisions *c = &problem->tables.view;
    const size_t entries = (size_t)problem->spec.material_count + 1,
                 rows = entries * (size_t)c->groups, padded = apf_grid_padded(&problem->grid),
                 terms = (size_t)c->first_term[entries] * (size_t)c->groups,
                 fluxes = c->groups > 1 || apf_case_has_transfers(&problem->spec)
                              ? (size_t)c->groups * (size_t)c->moments
                              : 0;
    const array list[] = {
        ARRAY(collisions.entries, (size_t)problem->grid.cell_count, 0, COMMON),
        ARRAY(collisions.band, rows * (size_t)c->degrees, 0, COMMON),
        ARRAY(collisions.transfer, problem->tables.transfer_count, 0, COMMON),
        ARRAY(collisions.passed_on, rows, 0, COMMON),
        ARRAY(collisions.extra_rate, rows * (size_t)(c->top_degree + 2), 0, COMMON),
        ARRAY(collisions.returns, entries, 0, COMMON),
        ARRAY(collisions.first_term, entries + 1, 0, COMMON),
        ARRAY(collisions.nu_fission, terms, 0, COMMON),
        ARRAY(collisions.chi, terms, 0, COMMON),
        ARRAY(collisions.flux, fluxes * padded, 0, COMMON),
        ARRAY(collisions.births, (size_t)problem->tables.most_terms * padded, 0, COMMON),
    };
    memcpy(end, list, sizeof list);
    return end + APF_COUNT(list);
}

static array *list_matter(const apf_problem *problem, array *end) {
    const apf_grid *grid = &problem->grid;
    const size_t cells = (size_t)grid->cell_count, corners = (size_t)grid->first[cells],
                 vertices = (size_t)grid->vertex_count;
    const array list[] = {
        ARRAY(matter.laws.law, APF_LAW_KINDS * (size_t)problem->spec.material_count, 0, EVERYWHERE),
        ARRAY(matter.laws.piece, problem->law_pieces, 0, EVERYWHERE),
        ARRAY(matter.law[APF_SCATTERING], cells, 0, EVERYWHERE),
        ARRAY(matter.law[APF_ABSORPTION], cells, 0, EVERYWHERE),
        ARRAY(matter.law[APF_ENERGY], cells, 0, COMMON),
        ARRAY(matter.factor[APF_SCATTERING], cells, 0, EVERYWHERE),
        ARRAY(matter.factor[APF_ABSORPTION], cells, 0, EVERYWHERE),
        ARRAY(matter.factor[APF_ENERGY], cells, 0, COMMON),
        ARRAY(matter.heat, cells, 0, COMMON),
        ARRAY(matter.glow, cells, 0, EVERYWHERE),
        ARRAY(matter.range, vertices, 0, EVERYWHERE),
        ARRAY(matter.surroundings, cells, 0, EVERYWHERE),
        ARRAY(matter.node, vertices, 0, EVERYWHERE),
        ARRAY(matter.corner, corners, APF_DERIVED, SELDOM),
    };
    memcpy(end, list, sizeof list);
    return end + APF_COUNT(list);
}

/* Adds the properties, and what only some problems have. */
static void complete_list(const apf_problem *problem, array *end) {
    const size_t padded = apf_grid_padded(&problem->grid);
    while (end->size)
        end++;
    for (size_t k = 0; k < APF_PROPERTY_COUNT; k++)
        end[k] = (array){offsetof(apf_scheme, medium.property) + k * sizeof(double *), padded,
                         sizeof(double), APF_PROPERTIES, EVERYWHERE};
    end += APF_PROPERTY_COUNT;
    if (apf_problem_has_density_terms(problem)) {
        *end++ = (array)ARRAY(medium.density_absorption, padded, APF_PROPERTIES, EVERYWHERE);
        *end++ = (array)ARRAY(medium.density_source, padded, 0, EVERYWHERE);
    }
    if (problem->tables.view.entries)
        end = list_collisions(problem, end);
    if (problem->spec.thermal)
        (void)list_matter(problem, end);
}

/* The list ends with an entry of size 0. Those that the problem's bare view has are copied from it.
 */
static array_list list_arrays(const apf_problem *problem) {
    const apf_grid *grid = &problem->grid;
    const apf_scheme *s = &problem->scheme;
    const size_t cells = (size_t)grid->cell_count, padded = apf_grid_padded(grid),
                 corners = (size_t)grid->first[cells], vertices = (size_t)grid->vertex_count,
                 walls = (size_t)grid->wall_count, blended = apf_is_blended(s),
                 revolved = grid->radius != NULL,
                 diagonals = blended ? (size_t)s->adjacency.first_diagonal[cells] : 0,
                 directions =
                     s->ordinates.count ? (size_t)s->ordinates.count + APF_TABLE_OVERRUN : 0;
    /* The preconditioner takes the nodal scheme everywhere. */
    const usage nodal = s->constants.method >= APF_IMPLICIT ? EVERYWHERE : IN_FIRST_ORDER;
    array_list list = {{
        ARRAY(ordinates.x, directions, 0, COMMON),
        ARRAY(ordinates.y, directions, 0, COMMON),
        ARRAY(ordinates.weight, directions, 0, COMMON),
        ARRAY(ordinates.turning_in, directions ? revolved * (directions + 1) : 0, 0, COMMON),
        ARRAY(grid.input, cells, 0, COMMON),
        ARRAY(grid.position, cells, 0, COMMON),
        ARRAY(grid.first, cells + 1, 0, COMMON),
        ARRAY(grid.node, corners, 0, COMMON),
        ARRAY(grid.vertex, corners, 0, COMMON),
        ARRAY(grid.owner, corners, 0, COMMON),
        ARRAY(grid.across, corners, 0, COMMON),
        ARRAY(grid.neighbour, corners, 0, COMMON),
        ARRAY(grid.around_first, vertices + 1, 0, COMMON),
        ARRAY(grid.around, corners, 0, COMMON),
        ARRAY(grid.wall_corner, walls, 0, COMMON),
        ARRAY(adjacency.irregular, cells, 0, COMMON),
        ARRAY(adjacency.near_axis, s->adjacency.near_axis ? cells : 0, 0, COMMON),
        ARRAY(adjacency.wall_node, vertices, 0, COMMON),
        ARRAY(adjacency.first_diagonal, blended * (cells + 1), 0, COMMON),
        ARRAY(adjacency.diagonal, diagonals, 0, COMMON),

        ARRAY(grid.point, (size_t)problem->mesh.node_count, APF_OUTLINES, COMMON),
        ARRAY(grid.centroid, cells, APF_OUTLINES, COMMON),
        ARRAY(grid.area, padded, APF_OUTLINES, COMMON),
        ARRAY(grid.volume, revolved * padded, APF_OUTLINES, COMMON),
        ARRAY(grid.radius, revolved * padded, APF_OUTLINES, COMMON),
        ARRAY(grid.offset, corners, APF_OUTLINES, COMMON),
        ARRAY(geometry.corner, corners, APF_DERIVED, nodal),
        ARRAY(geometry.beta, vertices, APF_DERIVED, nodal),
        ARRAY(geometry.form, blended * cells, APF_DERIVED, EVERYWHERE),
        ARRAY(geometry.span, blended * vertices, APF_DERIVED, EVERYWHERE),
        ARRAY(geometry.slope, blended * corners, APF_DERIVED, IN_SECOND_ORDER),
        ARRAY(geometry.diagonal_slope, diagonals, APF_DERIVED, IN_SECOND_ORDER),

        ARRAY(medium.marks, corners, APF_MARKS, EVERYWHERE),
        ARRAY(medium.vertex_traits, vertices, APF_DERIVED, EVERYWHERE),
        ARRAY(medium.thin, vertices, APF_DERIVED, EVERYWHERE),
        ARRAY(medium.solve, vertices, APF_DERIVED, nodal),
        ARRAY(medium.stiffness, vertices, APF_DERIVED, nodal),
        ARRAY(medium.damping, vertices, APF_DERIVED, nodal),
        ARRAY(medium.traits, padded, APF_DERIVED, EVERYWHERE),
        ARRAY(medium.bulk, cells, APF_DERIVED, EVERYWHERE),
        ARRAY(medium.remainder, padded, APF_DERIVED, EVERYWHERE),
        ARRAY(medium.drag, padded, APF_DERIVED, IN_FIRST_ORDER),
        ARRAY(medium.nodal_share, blended * padded, APF_DERIVED, IN_FIRST_ORDER),
        ARRAY(medium.hoop, revolved * padded, APF_DERIVED, EVERYWHERE),
        ARRAY(medium.first_order, corners, APF_DERIVED, IN_FIRST_ORDER),
        ARRAY(medium.rule, blended * corners, APF_DERIVED, IN_SECOND_ORDER),
        ARRAY(medium.push, blended * corners, APF_DERIVED, SELDOM),
        ARRAY(medium.lift, blended * corners, APF_DERIVED, SELDOM),

        ARRAY(wall, walls, APF_DERIVED, EVERYWHERE),
        ARRAY(wall_inputs.rays, (size_t)s->wall_inputs.ray_count * (size_t)problem->beam_count, 0,
              EVERYWHERE),
        ARRAY(wall_inputs.overlap, s->wall_inputs.overlap ? walls : 0, 0, EVERYWHERE),
    }};
    complete_list(problem, list.item);
    return list;
}

static void *pointer_of(const apf_scheme *scheme, const array *a) {
    void *pointer = NULL;
    memcpy((void *)&pointer, (const char *)scheme + a->offset, sizeof pointer);
    return pointer;
}

static void set_pointer(apf_scheme *scheme, const array *a, void *pointer) {
    memcpy((char *)scheme + a->offset, (const void *)&pointer, sizeof pointer);
}

apflux_status apf_coefficients_create(apf_coefficients *c, apf_problem *problem, apf_backend *b,
                                      const apf_coefficients *lender, apflux_error *error) {
    const size_t cells = (size_t)problem->grid.cell_count;
    *c = (apf_coefficients){.problem = problem,
                            .backend = b,
                            .arrays = {.backend = b},
                            .scheme = problem->scheme,
                            .bare_view = problem->scheme,
                            .moved = true};
    const array_list list = list_arrays(problem);
    for (const array *a = list.item; a->size; a++) {
        const void *host = pointer_of(&c->bare_view, a);
        set_pointer(&c->scheme, a,
                    a->count == 0                ? NULL
                    : lender && a->use == COMMON ? pointer_of(&lender->scheme, a)
                    : host ? apf_arrays_share(&c->arrays, host, a->count * a->size)
                           : apf_arrays_reserve(&c->arrays, a->count, a->size));
    }
    if (!c->scheme.grid.radius)
        c->scheme.grid.volume = c->scheme.grid.area;
    if (problem->spec.thermal) {
        c->of_heat =
            apf_exchange_create(b, &problem->halo, (apf_layout){cells, APF_HEAT_WIDTH, false});
        c->of_surroundings = apf_exchange_create(
            b, &problem->halo,
            (apf_layout){cells, sizeof(apf_surroundings) / sizeof(double), false});
    }
    c->scheme.collisions.stride = apf_grid_padded(&problem->grid);
    if (!apf_problem_has_density_terms(problem)) {
        c->scheme.medium.density_absorption = c->scheme.medium.property[APF_ABSORPTION];
        c->scheme.medium.density_source = c->scheme.medium.property[APF_SOURCE];
    }
    if (apf_backend_is_device(b))
        c->scheme.grid.mesh = NULL;
    else
        problem->scheme = c->scheme;
    for (size_t k = 0; k < APF_COUNT(c->cell_work); k++)
        c->cell_work[k] = APF_RESERVE(&c->arrays, double, cells);
    c->of_cells = apf_exchange_create(b, &problem->halo, apf_plain(cells));
    if (problem->team->size > 1) {
        c->spread = APF_RESERVE(&c->arrays, apf_spread, APF_STEPPING_FIELDS * cells);
        c->of_spreads = apf_exchange_create(b, &problem->halo,
                                            (apf_layout){cells, 2 * APF_STEPPING_FIELDS, false});
    }
    return apf_backend_status(b, error);
}

void apf_coefficients_free(apf_coefficients *c) {
    if (!c->problem)
        return;
    c->problem->scheme = c->bare_view;
    apf_exchange_free(&c->of_cells);
    apf_exchange_free(&c->of_spreads);
    apf_exchange_free(&c->of_heat);
    apf_exchange_free(&c->of_surroundings);
    apf_arrays_free(&c->arrays);
    apf_pool_free(&c->mirrors);
}

apflux_status apf_coefficients_fetch(apf_coefficients *c, unsigned groups, apflux_error *error) {
    apf_backend *b = c->backend;
    apf_scheme *view = &c->problem->scheme;
    if (!(c->behind & groups))
        return APFLUX_OK;
    const array_list list = list_arrays(c->problem);
    for (const array *a = list.item; a->size; a++) {
        if (!(a->group & c->behind & groups) || a->count == 0)
            continue;
        if (!pointer_of(view, a))
            set_pointer(view, a, apf_pool_allocate(&c->mirrors, a->count, a->size));
        if (c->mirrors.failed)
            return APF_NO_MEMORY(error);
        b->ops->fetch(b, pointer_of(view, a), pointer_of(&c->scheme, a), a->count * a->size);
    }
    if (groups & APF_MARKS)
        view->medium.has_surfaces = c->scheme.medium.has_surfaces;
    c->behind &= ~groups;
    return apf_backend_status(b, error);
}

void apf_coefficients_send(apf_coefficients *c, apf_property k) {
    apf_upload(c->backend, c->scheme.medium.property[k], c->problem->property[k],
               (size_t)c->problem->grid.cell_count);
}

void apf_coefficients_send_entries(apf_coefficients *c) {
    const apf_cell_entries *entries = c->problem->tables.view.entries;
    if (entries)
        c->backend->ops->send(c->backend, c->scheme.collisions.entries, entries,
                              sizeof *entries * (size_t)c->problem->grid.cell_count);
}

void apf_coefficients_take_group(apf_coefficients *c, int group) {
    apf_problem *problem = c->problem;
    if (apf_problem_take_group(problem, group)) {
        c->backend->ops->send(c->backend, c->scheme.wall, problem->scheme.wall,
                              sizeof(apf_wall) * (size_t)problem->grid.wall_count);
        c->moved = true; /* for the walls' geometry */
    }
    for (int k = 0; k < APF_PROPERTY_COUNT; k++)
        apf_coefficients_send(c, (apf_property)k);
    c->scheme.collisions.group = group;
    c->scheme.collisions.speed_ratio = problem->tables.view.speed_ratio;
    c->changed = true;
}

/* Roughly the shares of the cells that each scheme of `blended` acts in. */
static void guess_orders(const apf_problem *problem, double share[SELDOM + 1]) {
    const double thin = 0.1, thick = 40; /* a stiffness times a size, clear of the passage */
    const apf_scheme *s = &problem->scheme;
    const apf_index cells = s->grid.cell_count;
    const bool varies = problem->opacity_varies || problem->spec.thermal;
    share[IN_FIRST_ORDER] = !apf_is_blended(s);
    for (apf_index cell = 0; apf_is_blended(s) && cell < cells; cell++) {
        const double depth = apf_total_stiffness(s, cell) * apf_grid_size(&s->grid, cell);
        share[IN_FIRST_ORDER] += (depth > thin || varies) / (double)cells;
        share[IN_SECOND_ORDER] += (depth < thick || varies) / (double)cells;
    }
}

double apf_first_order_share(const apf_problem *problem) {
    double share[SELDOM + 1] = {0};
    guess_orders(problem, share);
    return share[IN_FIRST_ORDER];
}

double apf_coefficients_bytes(const apf_problem *problem, bool device) {
    double share[SELDOM + 1] = {0},
                          bytes = device ? 2.0 * sizeof(double) * problem->grid.cell_count : 0;
    if (!device)
        guess_orders(problem, share);
    for (usage use = EVERYWHERE; use <= (device ? SELDOM : EVERYWHERE); use++)
        share[use] = 1;
    share[COMMON] = problem == problem->first || problem == apf_problem_stand_in(problem);
    const array_list list = list_arrays(problem);
    for (const array *a = list.item; a->size; a++)
        bytes += (double)a->count * (double)a->size * share[a->use];
    return bytes;
}
