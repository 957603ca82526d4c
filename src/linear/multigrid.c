/* The multigrid's cycle. */
#include "linear/multigrid.h"

/* The greatest radius of a diagonally dominant matrix. */
static const double dominant_radius = 2;

/* residual = kept solution + step (right - matrix solution) */
static void add_residual(apf_backend *b, apf_level *level, double kept, double step) {
    b->ops->combine(b, level->size, level->residual, step, level->right, kept,
                    kept != 0 ? level->solution : NULL);
    apf_exchange_at_once(&level->exchange, level->solution);
    b->ops->multiply(b, level->matrix, -step, level->solution, 1, level->residual);
}

/* Jacobi steps at the roots of Chebyshev's polynomial on the upper part of the spectrum. Only
 * skewed cells give a great radius, and they repay a third step. */
static void smooth(apf_backend *b, apf_level *level, bool from_zero) {
    const int degree = level->radius > dominant_radius ? 3 : 2;
    const double low = level->radius / (degree == 3 ? 8 : 4), centre = (level->radius + low) / 2;
    for (int k = 0; k < degree; k++) {
        const double step = 1 / (centre + (centre - low) * cos(M_PI * (k + 0.5) / degree));
        if (from_zero && k == 0) {
            b->ops->combine(b, level->size, level->solution, step, level->right, 0, NULL);
            continue;
        }
        add_residual(b, level, 1, step);
        double *improved = level->residual;
        level->residual = level->solution;
        level->solution = improved;
    }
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
        add_residual(b, level, 0, 1);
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
