/* The stencil's tables that follow the model. */
#include "operator/matrix_free.h"

#include "model/revolved.h"

/* For the normal (1, 0). */
static apflux_status find_matrix(const apf_model *model, apf_model_matrix_kind kind, double *dense,
                                 apflux_error *error) {
    const int n = model->unknowns;
    if (!dense)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_model_matrix(model, kind, (apf_vec){1, 0}, dense, error));
    /* Parity makes half of P+ and |G| zero, and so does the symmetry that keeps cosines from sines.
     * The eigensolver leaves round-off there. */
    for (int i = 0; i < n * n; i++) {
        const bool odd = (model->harmonic[i / n] + model->harmonic[i % n]) % 2 != 0;
        if (kind == APF_OUTFLOW && !odd)
            dense[i] = i / n == i % n ? 0.5 : 0;
        if ((kind != APF_OUTFLOW && kind != APF_EDGE_FLUX && odd) ||
            (model->harmonic[i / n] < 0) != (model->harmonic[i % n] < 0))
            dense[i] = 0;
    }
    return APFLUX_OK;
}

static apflux_status add_matrix(apf_matrix_free *form, apf_model_matrix_kind kind,
                                apf_sparse *table, apflux_error *error) {
    APF_SCRATCH(scratch);
    APF_CSR(sparse);
    const apf_model *model = &form->coefficients->problem->model;
    const int n = model->unknowns;
    double *dense = APF_NEW(&scratch, double, n *n);
    APF_TRY(find_matrix(model, kind, dense, error));
    APF_TRY(apf_csr_from_dense(&sparse, dense, n, 1e-16, error));
    *table = apf_arrays_sparse(&form->arrays, &sparse);
    return APFLUX_OK;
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

static apflux_status fill_products(apf_matrix_free *form, const apf_model *model,
                                   apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_moment_tables *t = &form->stencil.moments;
    const int order = model->degree[model->unknowns - 1];
    for (int k = 0; k < 2 * 9 * 9 && order == 3; k++)
        t->p3[k / 81][k / 9 % 9][k % 9] = entry(model, k / 81, k / 9 % 9 + 1, k % 9 + 1);
    apf_ladder_step *step = APF_NEW(&scratch, apf_ladder_step, model->unknowns + order + 1);
    if (!step)
        return APF_NO_MEMORY(error);
    for (int m = 0; m <= order; m++)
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
    t->ladder = apf_arrays_copy(&form->arrays, step, sizeof *step * (size_t)t->ladder_steps);
    return APFLUX_OK;
}

static apflux_status fill_turning(apf_matrix_free *form, const apf_model *model,
                                  apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_csr *turning = &model->turning;
    double *spreading = APF_NEW(&scratch, double, turning->pending + 1);
    if (!spreading)
        return APF_NO_MEMORY(error);
    for (int i = 0; i < turning->rows; i++)
        for (apf_index k = turning->start[i]; k < turning->start[i + 1]; k++)
            spreading[k] = entry(model, 0, i, turning->column[k]);
    apf_moment_tables *t = &form->stencil.moments;
    t->turning = apf_arrays_sparse(&form->arrays, turning);
    t->spreading =
        apf_arrays_copy(&form->arrays, spreading, sizeof(double) * (turning->pending + 1));
    return APFLUX_OK;
}

static apflux_status fill_moments(apf_matrix_free *form, apflux_error *error) {
    const apf_problem *problem = form->coefficients->problem;
    const apf_model *model = &problem->model;
    const size_t n = (size_t)model->unknowns;
    const bool upwind = problem->spec.flux == APF_UPWIND;

    apf_moment_tables *t = &form->stencil.moments;
    t->harmonic = apf_arrays_share(&form->arrays, model->harmonic, sizeof(int32_t) * n);
    t->uniform = !problem->spec.model.phase.anisotropic && problem->spec.filter == 0;
    t->relaxation = apf_arrays_share(&form->arrays, model->relaxation, sizeof(double) * n);
    t->filter = apf_arrays_share(&form->arrays, problem->filter, sizeof(double) * n);
    APF_TRY(fill_products(form, model, error));
    if (problem->grid.radius)
        t->odd =
            apf_arrays_share(&form->arrays, model->odd, sizeof(double) * (n + APF_TABLE_OVERRUN));
    if (problem->grid.radius && n > APF_P1_WIDTH)
        APF_TRY(fill_turning(form, model, error));
    APF_TRY(add_matrix(form, APF_EDGE_FLUX, &t->along_x, error));
    if (upwind)
        APF_TRY(add_matrix(form, APF_EDGE_MAGNITUDE, &t->magnitude, error));
    if (upwind && problem->spec.scheme == APF_BLENDED)
        APF_TRY(add_matrix(form, APF_SMOOTH_MAGNITUDE, &t->smooth_magnitude, error));
    bool outflows = false;
    for (apf_index w = 0; w < problem->grid.wall_count; w++)
        outflows |= !apf_wall_reflects(problem, w);
    return outflows ? add_matrix(form, APF_OUTFLOW, &t->outflow, error) : APFLUX_OK;
}

apflux_status apf_fill_sharp_magnitude(apf_matrix_free *form, apflux_error *error) {
    return add_matrix(form, APF_SHARP_MAGNITUDE, &form->stencil.moments.sharp_magnitude, error);
}

static apflux_status fill_levels(apf_matrix_free *form, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = form->coefficients->problem;
    const apf_ordinates *set = &problem->model.ordinates;
    const size_t padded = (size_t)set->count + APF_TABLE_OVERRUN;
    size_t values = 0; /* any mirror may be tilted by a move */
    for (apf_index w = 0; w < problem->grid.wall_count; w++)
        if (apf_wall_reflects(problem, w) &&
            problem->wall_end[2 * (size_t)w].x + problem->wall_end[2 * (size_t)w + 1].x > 0)
            values = (size_t)(set->azimuths * (set->azimuths + 1) / 2) * (size_t)set->count;
    int32_t *image = APF_NEW(&scratch, int32_t, padded);
    double *harmonics = APF_NEW(&scratch, double, values),
           *band = APF_NEW(&scratch, double, padded);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (int i = 0; i < set->count; i++)
        image[i] = apf_level_image(set, true, i);
    apf_direction_tables *t = &form->stencil.directions;
    t->image = apf_arrays_copy(&form->arrays, image, sizeof *image * padded);
    /* `positive` has a limiter in place of the viscosity. */
    for (int k = 0; k <= 2 * APF_TURNING_REACH; k++) {
        for (int i = 0; i < set->count; i++)
            band[i] = apf_turning_entry(set, !problem->spec.positive, i, i + k - APF_TURNING_REACH);
        t->turning[k] = apf_arrays_copy(&form->arrays, band, sizeof *band * padded);
    }
    if (values) {
        apf_fill_direction_harmonics(set, harmonics);
        t->harmonics = apf_arrays_copy(&form->arrays, harmonics, sizeof *harmonics * values);
    }
    return APFLUX_OK;
}

static apflux_status fill_directions(apf_matrix_free *form, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = form->coefficients->problem;
    const apf_ordinates *set = &problem->model.ordinates;
    const size_t padded = (size_t)set->count + APF_TABLE_OVERRUN,
                 walls = (size_t)problem->grid.wall_count;
    double *x = APF_NEW(&scratch, double, padded), *y = APF_NEW(&scratch, double, padded);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (int i = 0; i < set->count; i++) {
        x[i] = set->weight[i] * set->x[i] / problem->model.coupling;
        y[i] = set->weight[i] * set->y[i] / problem->model.coupling;
    }
    apf_direction_tables *t = &form->stencil.directions;
    t->weighted_x = apf_arrays_copy(&form->arrays, x, sizeof(double) * padded);
    t->weighted_y = apf_arrays_copy(&form->arrays, y, sizeof(double) * padded);
    t->mirror_shift = APF_RESERVE(&form->arrays, int32_t, walls);
    if (set->turning_in)
        return fill_levels(form, error);
    t->interpolation = APF_RESERVE(&form->arrays, double, walls *(size_t)set->azimuths);
    return APFLUX_OK;
}

apflux_status apf_fill_model_tables(apf_matrix_free *form, apflux_error *error) {
    return form->coefficients->problem->model.ordinates.count ? fill_directions(form, error)
                                                              : fill_moments(form, error);
}
