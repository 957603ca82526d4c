/* What the updates of any moment model share: the terms of apf_ladder_step, and each moment's
 * decay. Include a back end's lanes first. */
#ifndef APF_KERNEL_LADDER_H
#define APF_KERNEL_LADDER_H

#include "kernels/stage/cells.h"

/* What one degree gives the harmonic of a step, from the harmonics on either side of it. */
typedef struct apf_rung {
    apf_real inner_cosine, inner_sine, outer_cosine, outer_sine;
} apf_rung;

/* Of the degree above the step's. That below is the rung of the step before. */
APF_KERNEL apf_rung apf_read_rung(const apf_ladder_step *step, const apf_real *work) {
    const apf_real *inner = &APF_AT(work, 2 * step->inner), *outer = &APF_AT(work, 2 * step->outer);
    const apf_rung rung = {APF_AT(inner, 0) - step->inner_sine * APF_AT(inner, 3),
                           APF_AT(inner, 1) + step->inner_sine * APF_AT(inner, 2),
                           APF_AT(outer, 0) + APF_AT(outer, 3),
                           APF_AT(outer, 2) - APF_AT(outer, 1)};
    return rung;
}

typedef struct apf_harmonic_pair {
    apf_real cosine, sine;
} apf_harmonic_pair;

/* The step's two values of -A1'' x - A2'' y. */
APF_KERNEL apf_harmonic_pair apf_climb(const apf_ladder_step *step, const apf_rung *below,
                                       const apf_rung *above) {
    const double *inner = step->from_inner, *outer = step->from_outer;
    const apf_harmonic_pair pair = {
        inner[0] * below->inner_cosine + outer[0] * below->outer_cosine +
            inner[1] * above->inner_cosine + outer[1] * above->outer_cosine,
        inner[0] * below->inner_sine + outer[0] * below->outer_sine + inner[1] * above->inner_sine +
            outer[1] * above->outer_sine};
    return pair;
}

/* `uniform` is the decay of all the moments after u, or NULL if each has its own. */
APF_KERNEL apf_decay apf_moment_decay(const apf_reader *r, const apf_cells *c,
                                      const apf_decay *uniform, int i) {
    const apf_moment_tables *model = &r->stencil->moments;
    return uniform ? *uniform
                   : apf_decay_at(r->stage, c->absorption + c->collision * model->relaxation[i] +
                                                model->filter[i]);
}

#endif
