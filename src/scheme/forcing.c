#include "scheme/forcing.h"

#include "kernels/coefficients/walls.h"
#include "scheme/surfaces.h"

/* `entry` and `count` must be there. */
static void place_varying(apf_varying *v, apf_pool *pool, apf_arrays *arrays) {
    v->value = APF_NEW(pool, double, v->count);
    if (pool->failed || v->count == 0)
        return;
    v->entry_there = apf_arrays_share(arrays, v->entry, sizeof *v->entry * (size_t)v->count);
    v->value_there = apf_arrays_share(arrays, v->value, sizeof *v->value * (size_t)v->count);
}

static void send_varying(apf_backend *b, const apf_varying *v, const double *host, double *there) {
    for (apf_index k = 0; k < v->count; k++)
        v->value[k] = host[v->entry[k]];
    apf_upload(b, v->value_there, v->value, (size_t)v->count);
    const apf_permutation scatter = {v->value_there, there, v->entry_there};
    APF_EACH(b, apf_scatter_value, &scatter, apf_first(v->count));
}

apflux_status apf_forcing_create(apf_forcing *f, apf_coefficients *c, apflux_error *error) {
    const apf_problem *problem = c->problem;
    const apf_index values = APF_INFLOW_PLACES * problem->grid.wall_count;
    *f = (apf_forcing){.coefficients = c,
                       .arrays = {.backend = c->backend},
                       .source_arrays = {.backend = c->backend}};
    f->inflow = apf_arrays_vector(&f->arrays, (size_t)values);
    if (!(f->walls.entry = APF_NEW(&f->pool, apf_index, values)))
        return APF_NO_MEMORY(error);
    for (apf_index k = 0; k < values; k++) {
        const apf_formula *inflow = problem->wall[k / APF_INFLOW_PLACES]->inflow;
        if (inflow && inflow->varies_in_time)
            f->walls.entry[f->walls.count++] = k;
    }
    place_varying(&f->walls, &f->pool, &f->arrays);
    if (f->pool.failed)
        return APF_NO_MEMORY(error);
    apf_forcing_send_inflow(f);
    apf_forcing_renew(f);
    return apf_backend_status(c->backend, error);
}

void apf_forcing_free(apf_forcing *f) {
    apf_arrays_free(&f->source_arrays);
    apf_arrays_free(&f->arrays);
    apf_pool_free(&f->source_pool);
    apf_pool_free(&f->pool);
}

void apf_forcing_send_inflow(apf_forcing *f) {
    const apf_problem *problem = f->coefficients->problem;
    apf_upload(f->coefficients->backend, f->inflow, problem->inflow,
               APF_INFLOW_PLACES * (size_t)problem->grid.wall_count);
}

void apf_forcing_clear_inflow(apf_forcing *f) {
    apf_backend *b = f->coefficients->backend;
    b->ops->combine(b, APF_INFLOW_PLACES * (size_t)f->coefficients->problem->grid.wall_count,
                    f->inflow, 0, NULL, 0, NULL);
}

void apf_forcing_renew(apf_forcing *f) {
    const apf_scheme *s = &f->coefficients->scheme;
    f->source_rate = apf_backend_dot(f->coefficients->backend, apf_plain((size_t)s->grid.owned),
                                     s->medium.property[APF_SOURCE], s->grid.volume);
    f->listed = false;
}

/* The rank's own cells that are, or lie next to, one that `varies`. */
static apf_items list_near_cells(apf_forcing *f, const bool *varies) {
    const apf_grid *grid = &f->coefficients->problem->grid;
    apf_index *near = NULL, count = 0;
    size_t capacity = 0;
    for (apf_index cell = 0; cell < grid->owned; cell++) {
        bool is_near = varies[cell];
        for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++)
            is_near |= varies[grid->neighbour[corner]];
        if (is_near && APF_GROW(&f->source_pool, near, capacity, count + 1))
            near[count++] = cell;
    }
    return (apf_items){
        0, count,
        count ? apf_arrays_share(&f->source_arrays, near, sizeof *near * (size_t)count) : NULL};
}

/* Evaluates the source everywhere, and lists the cells where it varies. */
static apflux_status list_source(apf_forcing *f, double time, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_coefficients *c = f->coefficients;
    apf_problem *problem = c->problem;
    const apf_grid *grid = &problem->grid;
    APF_TRY(apf_coefficients_fetch(c, APF_OUTLINES, error));
    APF_TRY(apf_problem_update_source(problem, time, error));
    apf_coefficients_send(c, APF_SOURCE);
    apf_arrays_free(&f->source_arrays);
    apf_pool_free(&f->source_pool);
    f->cells = (apf_varying){0};
    f->fixed_rate = 0;
    bool *varies = APF_NEW(&scratch, bool, grid->cell_count);
    size_t capacity = 0;
    if (!varies)
        return APF_NO_MEMORY(error);
    for (apf_index cell = 0; cell < grid->cell_count; cell++) {
        varies[cell] = apf_problem_source_varies_in(problem, cell);
        if (varies[cell] && APF_GROW(&f->source_pool, f->cells.entry, capacity, f->cells.count + 1))
            f->cells.entry[f->cells.count++] = cell;
        if (!varies[cell] && cell < grid->owned)
            f->fixed_rate += grid->volume[cell] * problem->property[APF_SOURCE][cell];
    }
    place_varying(&f->cells, &f->source_pool, &f->source_arrays);
    f->near_cells = list_near_cells(f, varies);
    f->listed = !f->source_pool.failed;
    return f->listed ? APFLUX_OK : APF_NO_MEMORY(error);
}

static apflux_status follow_source(apf_forcing *f, double time, apflux_error *error) {
    apf_coefficients *c = f->coefficients;
    apf_problem *problem = c->problem;
    const bool listed = f->listed;
    if (!listed)
        APF_TRY(list_source(f, time, error));
    const double *source = problem->property[APF_SOURCE];
    long double rate = f->fixed_rate;
    for (apf_index k = 0; k < f->cells.count; k++) {
        const apf_index cell = f->cells.entry[k];
        if (listed)
            APF_TRY(apf_problem_evaluate_cell(problem, APF_SOURCE, cell, time, error));
        rate += cell < problem->grid.owned ? problem->grid.volume[cell] * source[cell] : 0;
    }
    send_varying(c->backend, &f->cells, source, c->scheme.medium.property[APF_SOURCE]);
    f->source_rate = (double)rate;
    apf_backend_total(c->backend, &f->source_rate, 1);
    c->changed =
        c->changed || c->moved ||
        apf_source_steps_changed(c, listed ? f->near_cells : apf_first(problem->grid.owned));
    return APFLUX_OK;
}

apflux_status apf_forcing_follow(apf_forcing *f, double time, apflux_error *error) {
    apf_coefficients *c = f->coefficients;
    apf_problem *problem = c->problem;
    if (!problem->forcing_varies)
        return APFLUX_OK;
    for (apf_index k = 0; k < f->walls.count; k += APF_INFLOW_PLACES)
        APF_TRY(
            apf_problem_evaluate_wall(problem, f->walls.entry[k] / APF_INFLOW_PLACES, time, error));
    send_varying(c->backend, &f->walls, problem->inflow, f->inflow);
    if (problem->source_varies && !problem->given[APF_SOURCE])
        APF_TRY(follow_source(f, time, error));
    return apf_backend_status(c->backend, error);
}
