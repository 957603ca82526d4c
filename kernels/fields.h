/* Moves values between a host code's arrays, in the mesh's order, and the back end's vectors. */
#ifndef APF_KERNEL_FIELDS_H
#define APF_KERNEL_FIELDS_H

#include "kernels/stage/stencil.h"

typedef struct apf_value_check {
    const double *values;
    int width;              /* values a cell */
    double least, greatest; /* that are allowed */
} apf_value_check;

/* Minus the place of the first value that is not allowed, and whether any is negative. */
enum { APF_FOUND_BAD_VALUE, APF_FOUND_NEGATIVE };

APF_ANYWHERE void apf_check_values(const apf_value_check *check, apf_index cell,
                                   apf_findings *found) {
    for (size_t i = (size_t)cell * check->width; i < (size_t)(cell + 1) * check->width; i++) {
        const double value = check->values[i];
        if (!(value >= check->least && value <= check->greatest))
            apf_note(found, APF_FOUND_BAD_VALUE, -(double)i);
        if (value < 0)
            apf_note(found, APF_FOUND_NEGATIVE, 1);
    }
}

typedef struct apf_permutation {
    const double *from;
    double *to;
    const apf_index *index;
} apf_permutation;

APF_ANYWHERE void apf_scatter_value(const apf_permutation *p, apf_index k) {
    p->to[p->index[k]] = p->from[k];
}

/* Takes one value of each cell from the mesh's order. */
typedef struct apf_column {
    const double *values;
    int width;              /* from one cell's there to the next */
    const apf_index *input; /* the grid's */
    const double *factor;   /* for each cell, or NULL */
    double *to;
} apf_column;

APF_ANYWHERE void apf_gather_column(const apf_column *c, apf_index cell) {
    c->to[cell] =
        c->values[(size_t)c->input[cell] * (size_t)c->width] * (c->factor ? c->factor[cell] : 1);
}

typedef struct apf_scaling {
    double *vector;
    apf_layout layout;
    const double *factor; /* for each cell */
} apf_scaling;

APF_ANYWHERE void apf_scale_cell(const apf_scaling *scaling, apf_index cell) {
    const apf_place at = apf_place_of(cell, scaling->layout.width, scaling->layout.tiled);
    const double factor = scaling->factor[cell];
    for (size_t i = 0; i < (size_t)scaling->layout.width; i++)
        scaling->vector[at.start + i * at.stride] *= factor;
}

/* Takes `count` values of each cell, from value `first` on, into the mesh's order. */
typedef struct apf_extraction {
    const double *vector;
    apf_layout layout;
    int first, count;
    double scale;
    const double *factor;   /* a further one for each cell, or NULL */
    const apf_index *input; /* the grid's */
    double *values;         /* where the first cell's go */
    int width;              /* from one cell's there to the next */
    bool adds;              /* to what is there */
} apf_extraction;

APF_ANYWHERE void apf_extract_cell(const apf_extraction *e, apf_index cell) {
    const apf_place at = apf_place_of(cell, e->layout.width, e->layout.tiled);
    const double scale = e->factor ? e->scale * e->factor[cell] : e->scale;
    double *out = e->values + (size_t)e->input[cell] * (size_t)e->width;
    for (size_t i = 0; i < (size_t)e->count; i++)
        out[i] = (e->adds ? out[i] : 0) + scale * e->vector[at.start + (e->first + i) * at.stride];
}

/* Fills a state from each cell's own variables, or from its density alone. */
typedef struct apf_insertion {
    const double *values;
    int width;              /* from one cell's there to the next */
    const apf_index *input; /* the grid's */
    bool isotropic;
    int unknowns;
    /* If the state holds directions after its head: those, and the model's a. */
    apf_ordinates directions;
    double coupling;
    const double *to_moments; /* by rows, if the state holds moments that are not those variables */
    double *state;
    apf_layout layout;
} apf_insertion;

APF_ANYWHERE void apf_insert_cell(const apf_insertion *e, apf_index cell) {
    const apf_place at = apf_place_of(cell, e->layout.width, e->layout.tiled);
    const size_t n = (size_t)e->unknowns, skipped = e->directions.count ? APF_HEAD : 0;
    const double *own = e->values + (size_t)e->input[cell] * (size_t)e->width;
    double *out = e->state + at.start, head[APF_HEAD] = {0, 0, 0, 0};
    for (size_t i = 0; i < n; i++) {
        double value = e->isotropic ? (skipped || i == 0 ? own[0] : 0) : e->to_moments ? 0 : own[i];
        for (size_t k = 0; e->to_moments && !e->isotropic && k < n; k++)
            value += e->to_moments[i * n + k] * own[k];
        out[(skipped + i) * at.stride] = value;
        if (!skipped)
            continue;
        head[0] += e->directions.weight[i] * value;
        head[1] += e->directions.weight[i] * value * e->directions.x[i] / e->coupling;
        head[2] += e->directions.weight[i] * value * e->directions.y[i] / e->coupling;
    }
    for (size_t i = 0; skipped && i < APF_HEAD; i++)
        out[i * at.stride] = head[i];
}

#endif
