/* The multigrid's cycle. */
#include "linear/multigrid.h"

/* The greatest radius of a diagonally dominant matrix. */
static const double dominant_radius = 2;

static void relax(apf_backend *b, const apf_level *level, double *out, double on_product,
                  double on_x, double *x, double on_z, const double *z) {
    apf_exchange_at_once(&level->exchange, x);
    b->ops->relax(b, level->matrix, &(apf_relaxation){out, on_product, on_x, x, on_z, z});
}

static void find_residual(apf_backend *b, apf_level *level) {
    relax(b, level, level->residual, -1, 0, level->solution, 1, level->right);
}

/* Jacobi steps at the roots of Chebyshev's polynomial on the upper part of the spectrum. Only
 * skewed cells give a great radius, and they repay a third step. The first two are taken at once:
 * they add (s + t - s t A) times the residual. */
static void smooth(apf_backend *b, apf_level *level, bool from_zero) {
    const int degree = level->radius > dominant_radius ? 3 : 2;
    const double low = level->radius / (degree == 3 ? 8 : 4), centre = (level->radius + low) / 2;
    double step[3];
    for (int k = 0; k < degree; k++)
        step[k] = 1 / (centre + (centre - low) * cos(M_PI * (k + 0.5) / degree));
    if (!from_zero)
        find_residual(b, level);
    relax(b, level, level->solution, -step[0] * step[1], step[0] + step[1],
          from_zero ? level->right : level->residual, !from_zero,
          from_zero ? level->right : level->solution);
    if (degree == 2)
        return;
    double *improved = level->residual;
    relax(b, level, improved, -step[2], 1, level->solution, step[2], level->right);
    level->residual = level->solution;
    level->solution = improved;
}

static void cycle(apf_backend *b, apf_level *level) {
    apf_exchange_at_once(&level->gather, level->right);
    if (!level->matrix) {
        b->ops->multiply(b, level->restriction, 1, level->right, 0, level[1].right);
        cycle(b, level + 1);
        b->ops->multiply(b, level->prolongation, 1, level[1].solution, 0, level->solution);
        return;
    }
    if (level->inverse) {
        b->ops->multiply(b, level->inverse, 1, level->right, 0, level->solution);
        return;
    }
    smooth(b, level, true);
    if (level->restriction) {
        find_residual(b, level);
        apf_exchange_at_once(&level->exchange, level->residual);
        b->ops->multiply(b, level->restriction, 1, level->residual, 0, level[1].right);
        cycle(b, level + 1);
        apf_exchange_at_once(&level[1].exchange, level[1].solution);
        b->ops->multiply(b, level->prolongation, 1, level[1].solution, 1, level->solution);
    }
    smooth(b, level, false);
}

void apf_multigrid_cycle(apf_multigrid *multigrid) {
    cycle(multigrid->backend, multigrid->level);
}

bool apf_multigrid_is_skewed(const apf_multigrid *multigrid) {
    return multigrid->level[0].radius > dominant_radius;
}
