#include "linear/arnoldi.h"

#include "base/dense.h"

typedef struct {
    double column[APF_RESTART][APF_RESTART + 1]; /* of the Hessenberg matrix */
    double vector[APF_RESTART];                  /* the estimate, in the basis */
    int size;
} projection;

/* Classical Gram-Schmidt, twice: near the end, the image is all but the first vector. */
static void orthonormalise(apf_gmres *space, int k, double *column) {
    apf_backend *b = space->backend;
    double *next = space->basis[k + 1];
    apf_basis earlier = {.count = k + 1};
    for (int m = 0; m <= k; m++)
        earlier.vector[m] = space->basis[m];
    for (int pass = 0; pass < 2; pass++) {
        apf_backend_project(b, space->length, &earlier, next);
        for (int m = 0; m <= k; m++) {
            column[m] += earlier.weight[m];
            earlier.weight[m] = -earlier.weight[m];
        }
        b->ops->accumulate(b, space->length, &earlier, 1, next);
    }
    column[k + 1] = apf_gmres_norm(space, next);
    if (column[k + 1] > 0)
        b->ops->combine(b, space->length, next, 1 / column[k + 1], next, 0, NULL);
}

/* Gives the image of the estimate in the basis, which has one more vector. */
static void find_image(const projection *p, double *image) {
    for (int row = 0; row <= p->size; row++) {
        image[row] = 0;
        for (int k = 0; k < p->size; k++)
            image[row] += p->column[k][row] * p->vector[k];
    }
}

static apflux_status find_estimate(projection *p, apf_ritz_pair *estimate, apflux_error *error) {
    double matrix[APF_RESTART * APF_RESTART], image[APF_RESTART + 1] = {0}, square = 0;
    const int n = p->size;
    for (int k = 0; k < n * n; k++)
        matrix[k] = p->column[k % n][k / n];
    APF_TRY(apf_dense_dominant(n, matrix, &estimate->value, p->vector, error));
    find_image(p, image);
    for (int row = 0; row <= n; row++)
        square += apf_square(image[row] - (row < n ? estimate->value * p->vector[row] : 0));
    estimate->residual = square > 0 ? sqrt(square) / fabs(estimate->value) : 0;
    return APFLUX_OK;
}

apflux_status apf_arnoldi_cycle(apf_gmres *space, const apf_eigenproblem *problem,
                                apf_ritz_pair *estimate, apflux_error *error) {
    apf_backend *b = space->backend;
    projection p = {0};
    bool goes_on = true;
    for (int k = 0; goes_on; k++) {
        p.size = k + 1;
        orthonormalise(space, k, p.column[k]);
        APF_TRY(apf_backend_status(b, error));
        APF_TRY(find_estimate(&p, estimate, error));
        goes_on =
            !problem->is_enough(problem->context, *estimate) && p.size < space->restart &&
            p.column[k][k + 1] > 0 &&
            problem->apply(problem->context, space->basis[k + 1], apf_gmres_vector(space, k + 2));
    }
    double image[APF_RESTART + 1];
    find_image(&p, image);
    apf_basis rest = {.count = p.size};
    for (int m = 0; m < p.size; m++) {
        rest.vector[m] = space->basis[m + 1];
        rest.weight[m] = image[m + 1];
    }
    b->ops->accumulate(b, space->length, &rest, image[0], space->basis[0]);
    return apf_backend_status(b, error);
}
