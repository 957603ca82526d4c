#include "operator/matrix_free.h"

apf_state_shape apf_state_shape_of(const apf_model *model) {
    const int first = model->ordinates.count ? APF_HEAD : 0;
    return (apf_state_shape){first + model->unknowns, first, model->unknowns};
}

double apf_matrix_free_bytes(const apf_problem *problem, bool device) {
    const apf_case *spec = &problem->spec;
    const apf_grid *grid = &problem->grid;
    const double corners = grid->first[grid->cell_count], cells = grid->cell_count,
                 width = apf_state_shape_of(&problem->model).width;
    double bytes = sizeof(double) * width * grid->wall_count;
    if (device || spec->positive)
        bytes += sizeof(apf_corner_flux) * corners + sizeof(double) * cells;
    if (!device) { /* the lists of the CPU's patches, which have some nodes and profiles twice */
        const double twice = 1.08, nodes = spec->positive ? 0 : twice * grid->vertex_count;
        const double packed =
            32 * corners + (spec->positive ? 0 : twice * 40 * corners) + 48 * nodes;
        bytes += 6 * cells + 6 * nodes + apf_first_order_share(problem) * packed;
        bytes += spec->scheme == APF_BLENDED ? 4 * corners + twice * 4 * (corners + 4 * cells) : 0;
    }
    /* Spectra are needed unless all the cells are thin, and shared only on regular meshes. */
    if (spec->flux == APF_UPWIND && (spec->mesh.file || spec->mesh.distortion > 0) &&
        apf_first_order_share(problem) > 0)
        bytes +=
            sizeof(double) * (double)apf_spectrum_size(&problem->model.ordinates) * corners / 2;
    return bytes;
}

/* Lists the nodes on open walls, in the order of their numbers. The inner ones are those of
 * the first `inner_cells` cells. */
static apflux_status list_wall_nodes(apf_matrix_free *form, apf_index inner_cells,
                                     apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_scheme *host = &form->coefficients->problem->scheme;
    const apf_grid *grid = &host->grid;
    const size_t ends = 2 * (size_t)grid->wall_count;
    apf_index *vertices = APF_NEW(&scratch, apf_index, ends),
              *first = APF_NEW(&scratch, apf_index, ends + 1),
              *end = APF_NEW(&scratch, apf_index, ends), count = 0, used = 0;
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (size_t e = 0; e < ends; e++) {
        const apf_index corner = grid->wall_corner[e / 2];
        const apf_index vertex = grid->vertex[e % 2 ? apf_grid_next(grid, corner) : corner];
        if (host->wall[e / 2].closed || host->adjacency.wall_node[vertex] != count + 1)
            continue;
        for (apf_index k = grid->around_first[vertex]; k < grid->around_first[vertex + 1]; k++)
            for (int side = 0; side < 2; side++) {
                const apf_index wall = apf_grid_wall_at(grid, grid->around[k], side);
                if (wall >= 0 && !host->wall[wall].closed)
                    end[used++] = 2 * wall + side;
            }
        vertices[count++] = vertex;
        first[count] = used;
        if (grid->owner[corner] < inner_cells)
            form->stencil.inner[APF_WALL_NODES] = count;
    }
    const size_t index = sizeof(apf_index);
    form->stencil.wall_nodes =
        (apf_wall_nodes){count, apf_arrays_copy(&form->arrays, vertices, index * (size_t)count),
                         apf_arrays_copy(&form->arrays, first, index * ((size_t)count + 1)),
                         apf_arrays_copy(&form->arrays, end, index * (size_t)used)};
    return APFLUX_OK;
}

/* Vertices are numbered as the cells meet them. */
static apf_index vertices_before(const apf_grid *grid, apf_index cells) {
    apf_index count = 0;
    while (count < grid->vertex_count &&
           grid->around[grid->around_first[count]] < grid->first[cells])
        count++;
    return count;
}

static apf_stage_work make_work(apf_matrix_free *form) {
    const apf_scheme *host = &form->coefficients->problem->scheme;
    const apf_grid *grid = &host->grid;
    apf_arrays *arrays = &form->arrays;
    const bool positive = host->constants.positive;
    apf_stage_work work = {0};
    work.wall_flux =
        APF_RESERVE(arrays, double,
                    ((size_t)grid->wall_count + APF_PADDING) * (size_t)form->stencil.shape.width);
    work.wall_excess = APF_RESERVE(arrays, double, 2 * (size_t)grid->wall_count);
    work.wall_force = APF_RESERVE(arrays, apf_vec, form->stencil.wall_nodes.count + 1);
    if (positive || apf_backend_is_device(arrays->backend))
        work.corner_flux = APF_RESERVE(arrays, apf_corner_flux, grid->first[grid->cell_count]);
    if (positive)
        work.given_share = APF_RESERVE(arrays, double, grid->cell_count);
    return work;
}

apflux_status apf_matrix_free_create(apf_matrix_free *form, const apf_forcing *forcing,
                                     apflux_error *error) {
    apf_coefficients *c = forcing->coefficients;
    apf_backend *b = c->backend;
    const apf_problem *problem = c->problem;
    const apf_grid *grid = &problem->grid;
    *form = (apf_matrix_free){
        .coefficients = c, .arrays = {.backend = b}, .spectrum_arrays = {.backend = b}};
    apf_stencil *t = &form->stencil;
    t->shape = apf_state_shape_of(&problem->model);
    t->inflow = (apf_inflow){
        forcing->inflow, apf_arrays_share(&form->arrays, problem->entering,
                                          sizeof(double) * (size_t)problem->spec.boundary_count *
                                              (size_t)t->shape.count)};
    /* Each pass stays one ring further from the ghosts than those whose results it reads. */
    t->inner[APF_WALL_EDGES] = apf_grid_walls_before(grid, grid->beyond[1]);
    APF_TRY(list_wall_nodes(form, grid->beyond[2], error));
    t->inner[APF_NODES] = vertices_before(grid, grid->beyond[3]);
    t->inner[APF_DONORS] = grid->beyond[3];
    t->inner[APF_NODE_LIMITS] = vertices_before(grid, grid->beyond[4]);
    t->work = make_work(form);
    APF_TRY(apf_fill_model_tables(form, error));
    form->plan = b->ops->plan_create(b, &problem->scheme, t->shape);
    return apf_backend_status(b, error);
}

apflux_status apf_matrix_free_update(apf_matrix_free *form, apflux_error *error) {
    const apf_coefficients *c = form->coefficients;
    const apf_scheme *s = &c->scheme;
    form->stencil.scheme = *s;
    if (!s->ordinates.count)
        return apf_is_blended(s) && s->medium.has_surfaces &&
                       !form->stencil.moments.sharp_magnitude.start
                   ? apf_fill_sharp_magnitude(form, error)
                   : APFLUX_OK;
    if (form->mirror_geometry != c->scheme.geometry.version)
        APF_EACH(c->backend, apf_turn_mirror, &form->stencil, apf_first(s->grid.wall_count));
    form->mirror_geometry = c->scheme.geometry.version;
    return s->constants.flux == APF_UPWIND && s->medium.has_first_order &&
                   form->spectrum_geometry != c->scheme.geometry.version
               ? apf_update_spectra(form, error)
               : APFLUX_OK;
}

void apf_matrix_free_free(apf_matrix_free *form) {
    if (!form->coefficients)
        return;
    form->arrays.backend->ops->plan_free(form->arrays.backend, form->plan);
    apf_arrays_free(&form->spectrum_arrays);
    apf_arrays_free(&form->arrays);
}
