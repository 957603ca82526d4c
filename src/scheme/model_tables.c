/* The tables that follow the model. */
#include "scheme/tables.h"

#include "model/families.h"

#include <omp.h>
#include <stdlib.h>
#include <string.h>

/* With zeros after the values, for vector loops that read past the end. */
static void copy_table(apf_host_tables *host, const void *member, const void *from, size_t count,
                       size_t size) {
    void *array = apf_tables_add(host, member, count + 8, size);
    if (array)
        memcpy(array, from, count * size);
}

static apflux_status find_matrix(const apf_model *model, apf_model_matrix_kind kind, apf_vec normal,
                                 double *dense, apflux_error *error) {
    const int n = model->unknowns;
    if (!dense)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_model_matrix(model, kind, normal, dense, error));
    /* Parity makes half of P+ and |G| zero, where the eigensolver leaves round-off. */
    for (int i = 0; i < n * n; i++) {
        const bool odd = (model->harmonic[i / n] + model->harmonic[i % n]) % 2 != 0;
        if (kind == APF_OUTFLOW && !odd)
            dense[i] = i / n == i % n ? 0.5 : 0;
        if (kind != APF_OUTFLOW && kind != APF_EDGE_FLUX && odd)
            dense[i] = 0;
    }
    return APFLUX_OK;
}

static apflux_status add_matrix(apf_host_tables *host, const apf_sparse *member,
                                const apf_model *model, apf_model_matrix_kind kind, apf_vec normal,
                                apflux_error *error) {
    APF_SCRATCH(scratch);
    APF_CSR(sparse);
    const int n = model->unknowns;
    double *dense = APF_NEW(&scratch, double, n *n);
    APF_TRY(find_matrix(model, kind, normal, dense, error));
    APF_TRY(apf_csr_from_dense(&sparse, dense, n, 1e-16, error));
    apf_tables_add_sparse(host, member, &sparse);
    return host->pool.failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}

/* The place of a cosine, or 0 if the model has none such. */
static int32_t find_cosine(const apf_model *model, int degree, int harmonic) {
    for (int i = 0; i < model->unknowns && harmonic >= 0; i++)
        if (model->degree[i] == degree && model->harmonic[i] == harmonic)
            return i;
    return 0;
}

/* Of A1'' or A2''. */
static double entry(const apf_model *model, int axis, int i, int k) {
    return i && k ? apf_csr_entry(&model->along[axis], i, k) : 0;
}

static void fill_products(apf_host_tables *host, const apf_model *model) {
    apf_tables *t = &host->tables;
    const int order = model->degree[model->unknowns - 1];
    for (int k = 0; k < 2 * 9 * 9 && order == 3; k++)
        t->p3[k / 81][k / 9 % 9][k % 9] = entry(model, k / 81, k / 9 % 9 + 1, k % 9 + 1);
    apf_ladder_step *step = APF_TABLE(host, ladder, apf_ladder_step, model->unknowns + order + 1);
    for (int m = 0; step && m <= order; m++)
        for (int l = m - 2; l <= order; l += 2) {
            const int32_t i = find_cosine(model, l, m);
            apf_ladder_step *next = step + t->ladder_steps++;
            *next = (apf_ladder_step){.inner_sine = m > 1,
                                      .inner = find_cosine(model, l + 1, m - 1),
                                      .outer = find_cosine(model, l + 1, m + 1),
                                      .cosine = i,
                                      .sine = i && m ? i + 1 : 0};
            for (int k = 0; k < 2; k++) {
                next->from_inner[k] = -entry(model, 0, i, find_cosine(model, l + 2 * k - 1, m - 1));
                next->from_outer[k] = -entry(model, 0, i, find_cosine(model, l + 2 * k - 1, m + 1));
            }
        }
}

static apflux_status fill_moments(apf_host_tables *host, const apf_problem *problem,
                                  apflux_error *error) {
    const apf_model *model = &problem->model;
    const apf_tables *t = &host->tables;
    const apf_vec x = {1, 0}, y = {0, 1};
    copy_table(host, (const void *)&t->harmonic, model->harmonic, (size_t)model->unknowns,
               sizeof(int32_t));
    if (problem->spec.model.anisotropic || problem->spec.filter > 0) {
        copy_table(host, (const void *)&t->relaxation, model->relaxation, (size_t)model->unknowns,
                   sizeof(double));
        copy_table(host, (const void *)&t->filter, problem->filter, (size_t)model->unknowns,
                   sizeof(double));
    }
    if (t->upwind && t->blended)
        APF_TRY(add_matrix(host, &t->smooth_magnitude, model, APF_SMOOTH_MAGNITUDE, x, error));
    if (problem->has_surfaces && t->blended)
        APF_TRY(add_matrix(host, &t->sharp_magnitude, model, APF_SHARP_MAGNITUDE, x, error));
    fill_products(host, model);
    APF_TRY(add_matrix(host, &t->along_x, model, APF_EDGE_FLUX, x, error));
    APF_TRY(add_matrix(host, &t->along_y, model, APF_EDGE_FLUX, y, error));

    bool outflows = false;
    for (apf_index w = 0; w < t->wall_count; w++)
        outflows |= !apf_wall_reflects(problem, w);
    if (outflows)
        APF_TRY(find_matrix(model, APF_OUTFLOW, x,
                            APF_TABLE(host, outflow, double, t->width * t->width + APF_OUTFLOW_RUN),
                            error));
    return t->upwind ? add_matrix(host, &t->magnitude, model, APF_EDGE_MAGNITUDE, x, error)
                     : APFLUX_OK;
}

/* The mirror takes the azimuth phi to psi - phi. The weight of azimuth k in the image at azimuth i
 * is the Dirichlet kernel at phi_i + phi_k - psi, so it depends on i + k alone. */
static void fill_mirror(const apf_ordinates *set, apf_wall *wall, double *weights) {
    const int n = set->azimuths;
    const double shift = (2 * atan2(wall->y, wall->x) + M_PI - 2 * set->phase) * n / (2 * M_PI);
    const double whole = round(shift), part = shift - whole;
    const int nearest = ((int)whole % n + n) % n;
    wall->shift = fabs(part) < 1e-15 * n ? nearest : -1;
    for (int s = 0; s < n && wall->shift < 0; s++) {
        const int steps = (s - nearest + n + n / 2) % n - n / 2;
        const double half = M_PI * (steps - part) / n;
        weights[s] =
            (steps % 2 ? 1 : -1) * sin(M_PI * part) / (n * (n % 2 ? sin(half) : tan(half)));
    }
}

typedef struct {
    apf_vec normal;
    apf_index corner;
} keyed_edge;

static int compare_normals(const void *a, const void *b) {
    const apf_vec p = ((const keyed_edge *)a)->normal, q = ((const keyed_edge *)b)->normal;
    return p.x != q.x ? (p.x > q.x) - (p.x < q.x) : (p.y > q.y) - (p.y < q.y);
}

/* One spectrum for each distinct normal, up to its sign. */
static apflux_status fill_spectra(apf_host_tables *host, const apf_problem *problem,
                                  apf_upwind_edge *upwind, apf_wall *wall, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_grid *grid = &problem->grid;
    const apf_ordinates *set = &problem->model.ordinates;
    const apf_index corners = grid->first[grid->cell_count];
    const size_t n = (size_t)set->count;
    keyed_edge *edge = APF_NEW(&scratch, keyed_edge, corners);
    int *order = APF_NEW(&scratch, int, n *(size_t)problem->threads);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (apf_index corner = 0; corner < corners; corner++) {
        const apf_vec given = apf_grid_edge_normal(grid, corner),
                      normal = apf_length(given) > 0 ? given : (apf_vec){1, 0};
        const double length = copysign(apf_length(normal), normal.x != 0 ? normal.x : normal.y);
        edge[corner] = (keyed_edge){{normal.x / length, normal.y / length}, corner};
    }
    qsort(edge, (size_t)corners, sizeof *edge, compare_normals);
    apf_index distinct = 0;
    for (apf_index k = 0; k < corners; k++) {
        const apf_index corner = edge[k].corner;
        if (distinct == 0 || compare_normals(&edge[k], &edge[distinct - 1]) != 0)
            edge[distinct++].normal = edge[k].normal;
        if (upwind)
            upwind[corner].spectrum = distinct - 1;
        if (grid->across[corner] < 0)
            wall[-1 - grid->across[corner]].spectrum = distinct - 1;
    }
    double *spectra = APF_TABLE(host, spectra, double, 4 * n * (size_t)distinct);
    if (!spectra)
        return APF_NO_MEMORY(error);
#pragma omp parallel for num_threads(problem->threads)
    for (apf_index k = 0; k < distinct; k++)
        apf_ordinates_spectrum(set, edge[k].normal, spectra + 4 * n * (size_t)k,
                               order + n * (size_t)omp_get_thread_num());
    return APFLUX_OK;
}

/* Each wall with a beam gets a row of its own, as what enters depends on the cell behind it. */
static void fill_beams(apf_host_tables *host, const apf_nodal *nodal, apf_wall *wall) {
    const size_t width = (size_t)host->tables.width, n = (size_t)nodal->problem->model.unknowns;
    int32_t count = 0;
    for (apf_index w = 0; w < host->tables.wall_count; w++)
        wall[w].beam = apf_wall_has_beam(nodal->problem, w) ? ++count : 0;
    double *beams = APF_TABLE(host, beams, double, ((size_t)count + 1) * width);
    for (apf_index w = 0; beams && w < host->tables.wall_count; w++)
        if (wall[w].beam)
            apf_nodal_entering(nodal, w, beams + (size_t)wall[w].beam * width + (width - n));
}

apflux_status apf_tables_fill_model(apf_host_tables *host, const apf_nodal *nodal,
                                    apf_upwind_edge *upwind, apf_wall *wall, apflux_error *error) {
    const apf_problem *problem = nodal->problem;
    const apf_tables *t = &host->tables;
    const apf_ordinates *set = &problem->model.ordinates;
    const size_t n = (size_t)set->count;
    fill_beams(host, nodal, wall);
    if (n == 0)
        return fill_moments(host, problem, error);
    copy_table(host, (const void *)&t->omega_x, set->x, n, sizeof(double));
    copy_table(host, (const void *)&t->omega_y, set->y, n, sizeof(double));
    copy_table(host, (const void *)&t->weight, set->weight, n, sizeof(double));
    double *weighted_x = APF_TABLE(host, weighted_x, double, n + 8),
           *weighted_y = APF_TABLE(host, weighted_y, double, n + 8);
    double *interpolation =
        APF_TABLE(host, interpolation, double, (size_t)t->wall_count *(size_t)set->azimuths);
    if (host->pool.failed)
        return APF_NO_MEMORY(error);
    for (size_t i = 0; i < n; i++) {
        weighted_x[i] = set->weight[i] * set->x[i] / t->coupling;
        weighted_y[i] = set->weight[i] * set->y[i] / t->coupling;
    }
    for (apf_index w = 0; w < t->wall_count; w++)
        if (wall[w].reflective)
            fill_mirror(set, &wall[w], interpolation + (size_t)w * (size_t)set->azimuths);
    return t->upwind ? fill_spectra(host, problem, upwind, wall, error) : APFLUX_OK;
}
