#include "linear/gmres.h"

/* A solve has stalled when this many restarts have not taken a tenth off the residual. */
enum { PATIENCE = 30 };
/* A relative residual below this is not worth a cycle that the tolerance does not ask for. */
static const double negligible = 1e-13;

/* The Hessenberg matrix of one cycle, kept triangular by Givens rotations. */
typedef struct {
    double column[APF_RESTART][APF_RESTART + 1];
    double cosine[APF_RESTART], sine[APF_RESTART], right[APF_RESTART + 1];
} least_squares;

static double sum_of_squares(const apf_gmres *gmres, double *x) {
    apf_basis alone = {.count = 1, .vector = {x}};
    apf_backend_project(gmres->backend, gmres->length, &alone, x);
    return alone.weight[0];
}

double apf_gmres_norm(const apf_gmres *gmres, double *x) {
    const double square = sum_of_squares(gmres, x);
    if (!(square < 1e-250 || square > 1e300))
        return sqrt(square);
    /* The squares have left the range of doubles. A power of two brings them back, and rounds
     * nothing that counts. */
    const double scale = square < 1 ? 0x1p600 : 0x1p-600;
    apf_backend *b = gmres->backend;
    b->ops->combine(b, gmres->length, x, scale, x, 0, NULL);
    const double norm = sqrt(sum_of_squares(gmres, x)) / scale;
    b->ops->combine(b, gmres->length, x, 1 / scale, x, 0, NULL);
    return norm;
}

static double *provide(const apf_gmres *gmres, double **vector) {
    if (!*vector)
        *vector = gmres->backend->ops->allocate(gmres->backend, gmres->capacity);
    return *vector;
}

double *apf_gmres_vector(apf_gmres *gmres, int k) {
    return provide(gmres, &gmres->basis[k]);
}

/* Adds the cycle's correction to x, and keeps it for the next cycles. */
static void correct_and_recall(apf_gmres *gmres, const apf_basis *update, double *x) {
    apf_backend *b = gmres->backend;
    double *correction = provide(gmres, &gmres->recalled[gmres->recalled_count]);
    b->ops->accumulate(b, gmres->length, update, 0, correction);
    b->ops->combine(b, gmres->length, x, 1, x, 1, correction);
    const double norm = apf_gmres_norm(gmres, correction);
    if (!(norm > 0))
        return;
    b->ops->combine(b, gmres->length, correction, 1 / norm, correction, 0, NULL);
    for (int k = gmres->recalled_count; k > 0; k--)
        gmres->recalled[k] = gmres->recalled[k - 1];
    gmres->recalled[0] = correction;
    gmres->recalled_count += gmres->recalled_count < APF_RECALLED;
}

/* What makes a vector of the basis a unit vector orthogonal to those before it. It is put off until
 * the vector is needed, as a cycle's last never is. */
typedef struct {
    apf_basis earlier;
    double scale;
} pending_vector;

/* Classical Gram-Schmidt for vector k + 1, which needs one reduction. The pass is repeated only if
 * it cancelled nearly everything. */
static void orthonormalise(apf_gmres *gmres, int k, double *column, pending_vector *pending) {
    apf_backend *b = gmres->backend;
    apf_basis *basis = &pending->earlier;
    for (int m = 0; m <= k + 1; m++) {
        basis->vector[m] = gmres->basis[m];
        column[m] = 0;
    }
    for (int pass = 0; pass < 2; pass++) {
        basis->count = k + 2;
        apf_backend_project(b, gmres->length, basis, gmres->basis[k + 1]);
        double left = basis->weight[--basis->count];
        const double before = left;
        for (int m = 0; m <= k; m++) {
            column[m] += basis->weight[m];
            left -= basis->weight[m] * basis->weight[m];
        }
        const bool done = pass == 1 || !(left < 1e-3 * before);
        column[k + 1] = done ? sqrt(fmax(left, 0)) : 0;
        pending->scale = column[k + 1] > 0 ? 1 / column[k + 1] : 1;
        for (int m = 0; m <= k; m++)
            basis->weight[m] *= -pending->scale;
        if (done)
            return;
        b->ops->accumulate(b, gmres->length, basis, pending->scale, gmres->basis[k + 1]);
    }
}

/* Rotates column k into the triangle. False if it is singular. */
static bool rotate(least_squares *ls, int k) {
    double *column = ls->column[k];
    for (int m = 0; m < k; m++) {
        const double upper = ls->cosine[m] * column[m] + ls->sine[m] * column[m + 1];
        column[m + 1] = ls->cosine[m] * column[m + 1] - ls->sine[m] * column[m];
        column[m] = upper;
    }
    const double length = hypot(column[k], column[k + 1]);
    if (!(length > 0))
        return false;
    ls->cosine[k] = column[k] / length;
    ls->sine[k] = column[k + 1] / length;
    column[k] = length;
    ls->right[k + 1] = -ls->sine[k] * ls->right[k];
    ls->right[k] *= ls->cosine[k];
    return true;
}

/* One cycle from the residual in basis[0], until that is `goal` times `scale`. */
static void cycle(apf_gmres *gmres, const apf_linear_system *system, double *x, double norm,
                  double goal, double scale, int most, apf_gmres_result *result) {
    apf_backend *b = gmres->backend;
    least_squares ls = {.right = {norm}};
    apf_basis update = {0};
    pending_vector pending = {0};
    b->ops->combine(b, gmres->length, gmres->basis[0], 1 / norm, gmres->basis[0], 0, NULL);
    for (int k = 0; result->iterations < most && k < gmres->restart && !result->stopped &&
                    fabs(ls.right[k]) > goal * scale;
         k++) {
        if (k > 0)
            b->ops->accumulate(b, gmres->length, &pending.earlier, pending.scale, gmres->basis[k]);
        const bool fresh = k < gmres->restart - gmres->recalled_count;
        double *direction = fresh ? gmres->basis[k] : gmres->recalled[gmres->restart - 1 - k];
        double *next = provide(gmres, &gmres->basis[k + 1]);
        /* Arnoldi on G spans the same space as on I - G, and cancels far less when G is small. */
        system->iterate(system->context, direction, false, next);
        if (!fresh)
            b->ops->combine(b, gmres->length, next, 1, next, -1, direction);
        orthonormalise(gmres, k, ls.column[k], &pending);
        for (int m = 0; m <= k + 1; m++)
            ls.column[k][m] = (fresh && m == k) - ls.column[k][m];
        if (apf_backend_failed(b) || !rotate(&ls, k))
            break;
        update.vector[update.count++] = direction;
        result->stopped =
            system->watch(system->context, ++result->iterations, fabs(ls.right[k + 1]) / scale);
    }
    for (int k = update.count - 1; k >= 0; k--) {
        double sum = ls.right[k];
        for (int m = k + 1; m < update.count; m++)
            sum -= ls.column[m][k] * update.weight[m];
        update.weight[k] = sum / ls.column[k][k];
    }
    if (update.count == gmres->restart)
        correct_and_recall(gmres, &update, x);
    else if (update.count)
        b->ops->accumulate(b, gmres->length, &update, 1, x);
}

apf_gmres_result apf_gmres_solve(apf_gmres *gmres, const apf_linear_system *system, double *x,
                                 double tolerance, int max_iterations) {
    apf_gmres_result result = {0};
    double milestone = INFINITY, right_norm = system->right_norm;
    gmres->recalled_count = 0;
    for (int idle = 0, cycles = 0;; idle++, cycles++) {
        system->iterate(system->context, x, true, provide(gmres, &gmres->basis[0]));
        gmres->backend->ops->combine(gmres->backend, gmres->length, gmres->basis[0], 1,
                                     gmres->basis[0], -1, x);
        const double norm = apf_gmres_norm(gmres, gmres->basis[0]), size = apf_gmres_norm(gmres, x);
        right_norm = size == 0 ? norm : right_norm;
        const double scale = right_norm == 0 ? system->right_share * size
                             : size > 0      ? fmin(size, right_norm)
                                             : right_norm;
        result.residual = norm == 0 ? 0 : norm / scale;
        result.converged =
            result.residual <= tolerance && isfinite(scale) && !apf_backend_failed(gmres->backend);
        if (system->restart)
            system->restart(system->context, result.residual);
        if (norm < 0.9 * milestone) {
            milestone = norm;
            idle = 0;
        }
        result.stalled = idle >= PATIENCE && !result.converged && !result.stopped &&
                         result.iterations < max_iterations && !apf_backend_failed(gmres->backend);
        const bool polish = cycles == 0 && system->first_gain < 1 && result.residual > negligible;
        if ((result.converged && !polish) || !isfinite(norm + scale) ||
            apf_backend_failed(gmres->backend) || result.stalled || result.stopped ||
            result.iterations >= max_iterations)
            return result;
        /* A first guess may be far smaller than the solution, so the first cycle aims by c, or by
         * the residual if c is not known. */
        const double aim = right_norm > 0 ? right_norm : norm;
        const bool far = result.iterations == 0 && norm > tolerance * aim;
        const double measure = far ? fmax(scale, aim) : scale;
        const double goal = fmin(0.9 * tolerance, polish ? system->first_gain * norm / measure : 1);
        cycle(gmres, system, x, norm, fmax(goal, system->cycle_gain * norm / measure), measure,
              max_iterations, &result);
    }
}

void apf_gmres_free(apf_gmres *gmres) {
    for (int k = 0; gmres->backend && k <= APF_RESTART; k++)
        gmres->backend->ops->release(gmres->backend, gmres->basis[k]);
    for (int k = 0; gmres->backend && k <= APF_RECALLED; k++)
        gmres->backend->ops->release(gmres->backend, gmres->recalled[k]);
}
