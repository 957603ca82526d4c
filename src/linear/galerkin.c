/* Gives a multigrid hierarchy its values, on the back end. Nothing here returns early, so the ranks
 * stay in step whatever fails. */
#include "linear/multigrid.h"

static apf_items rows_of(const apf_level *level) {
    return apf_first((apf_index)level->size);
}

/* The next level's equations. */
static void project_equations(apf_backend *b, apf_level *level) {
    const apf_galerkin *g = &level->galerkin;
    if (!level->matrix) {
        const apf_permutation own = {level->equations.value, level[1].equations.value,
                                     g->whole_entry};
        APF_EACH(b, apf_scatter_value, &own, apf_first(g->entries));
        apf_exchange_at_once(&g->exchange, level[1].equations.value);
        return;
    }
    const apf_product first = {level->equations, g->interpolation, g->half},
                      second = {g->transposed, g->half, level[1].equations};
    APF_EACH(b, apf_multiply_row, &first, rows_of(level));
    apf_exchange_at_once(&g->exchange, g->half.value);
    APF_EACH(b, apf_multiply_row, &second, rows_of(level + 1));
}

static void invert(apf_backend *b, const apf_level *level) {
    apf_inversion inversion = {.from = level->equations,
                               .diagonal = level->diagonal,
                               .size = (apf_index)level->size,
                               .dense = level->dense + level->size,
                               .pivot = level->dense,
                               .to = b->ops->matrix_values(level->inverse)};
    APF_EACH(b, apf_start_inversion, &inversion, rows_of(level));
    for (; inversion.column < inversion.size; inversion.column++)
        APF_EACH(b, apf_eliminate_row, &inversion, rows_of(level));
    APF_EACH(b, apf_finish_inversion, &inversion, rows_of(level));
}

static double sum_of_squares(apf_backend *b, const apf_level *level, double *x) {
    apf_basis alone = {.count = 1, .vector = {x}};
    b->ops->project(b, level->size, &alone, x);
    if (level->halo->team->size > 1)
        apf_backend_total(b, alone.weight, 1);
    return alone.weight[0];
}

/* By power iteration, with a margin, unless Gershgorin's `bound` is less. */
static double estimate_radius(apf_backend *b, const apf_level *level, double bound) {
    enum { POWERS = 16 };
    const double margin = 1.15;
    double *x = level->solution, *y = level->residual;
    const apf_permutation seed = {.to = x};
    APF_EACH(b, apf_seed_value, &seed, rows_of(level));
    for (int power = 0; power < POWERS; power++) {
        apf_exchange_at_once(&level->exchange, x);
        b->ops->multiply(b, level->matrix, 1, x, 0, y);
        double *before = x;
        x = y;
        y = before;
    }
    const double last = sum_of_squares(b, level, x);
    return fmin(bound, fmax(margin * sqrt(last / sum_of_squares(b, level, y)), 1));
}

/* Divides a level's equations by their diagonal. */
static void scale_level(apf_backend *b, apf_level *level) {
    const apf_row_scaling own = {level->equations, b->ops->matrix_values(level->matrix),
                                 level->diagonal, NULL};
    const double bound =
        APF_FIND(b, apf_scale_row, &own, rows_of(level)).greatest[APF_FOUND_ROW_SUM];
    if (level->inverse)
        invert(b, level);
    else
        level->radius = estimate_radius(b, level, bound);
}

void apf_multigrid_refresh(apf_multigrid *multigrid) {
    apf_backend *b = multigrid->backend;
    apf_backend_meet(b);
    for (apf_level *level = multigrid->level; level < multigrid->level + multigrid->count;
         level++) {
        const apf_row_scaling diagonal = {.from = level->equations, .diagonal = level->diagonal};
        APF_EACH(b, apf_take_diagonal, &diagonal, rows_of(level));
        apf_exchange_at_once(&level->exchange, level->diagonal);
        if (level > multigrid->level &&
            level[-1].matrix) { /* it takes one divided residual to another */
            const apf_row_scaling restriction = {level[-1].galerkin.transposed,
                                                 b->ops->matrix_values(level[-1].restriction),
                                                 level->diagonal, level[-1].diagonal};
            (void)APF_FIND(b, apf_scale_row, &restriction, rows_of(level));
        }
        if (level->matrix)
            scale_level(b, level);
        if (level->restriction)
            project_equations(b, level);
    }
}
