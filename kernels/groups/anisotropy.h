/* The Legendre moments of scattering that the operator does not have, as a pass after each stage.
 *
 * The operator gives u its true rate, which keeps the diffusion limit, and gives the higher moments
 * that rate too. The pass works each one's flux back from the stage's result, and relaxes it again
 * at its own rate. It also adds what other groups scatter into the moments from u on. */
#ifndef APF_KERNEL_ANISOTROPY_H
#define APF_KERNEL_ANISOTROPY_H

#include "kernels/coefficients/local_terms.h"
#include "kernels/groups/sources.h"
#include "kernels/stage/stage.h"

/* The first harmonics in a cell's state: p, u_x, u_y, and then by degree. */
typedef struct apf_harmonics {
    int32_t count;
    const int32_t *degree;
    /* Rows as long as a cell's state, that sum it to each harmonic, and that a unit of each adds to
     * it. NULL if the harmonics are the state's own values. */
    const double *take, *give;
    const double *filter; /* a fixed rate for each */
    apf_layout layout;
} apf_harmonics;

APF_ANYWHERE double apf_take_harmonic(const apf_harmonics *h, const double *state, apf_place at,
                                      int k) {
    if (!h->take || k < 3)
        return state[at.start + (size_t)k * at.stride];
    const double *row = h->take + (size_t)k * (size_t)h->layout.width;
    double sum = 0;
    for (size_t i = 3; i < (size_t)h->layout.width; i++)
        sum += row[i] * state[at.start + i * at.stride];
    return sum;
}

APF_ANYWHERE void apf_give_harmonic(const apf_harmonics *h, double *state, apf_place at, int k,
                                    double value) {
    if (!h->give) {
        state[at.start + (size_t)k * at.stride] += value;
        return;
    }
    const double *row = h->give + (size_t)k * (size_t)h->layout.width;
    for (size_t i = 0; i < (size_t)h->layout.width; i++)
        state[at.start + i * at.stride] += value * row[i];
}

typedef struct apf_flux_taking {
    apf_collisions collisions;
    apf_harmonics harmonics;
    const double *state;
} apf_flux_taking;

/* Fills the group's rows of the flux. */
APF_ANYWHERE void apf_take_flux(const apf_flux_taking *t, apf_index cell) {
    const apf_collisions *c = &t->collisions;
    const apf_place at =
        apf_place_of((size_t)cell, t->harmonics.layout.width, t->harmonics.layout.tiled);
    for (int k = 0; k < c->moments; k++)
        apf_flux_row(c, c->group, k)[cell] =
            c->speed_ratio * apf_take_harmonic(&t->harmonics, t->state, at, k);
}

typedef struct apf_scattering {
    apf_scheme scheme;
    apf_harmonics harmonics;
    apf_stage stage; /* whose `out` must not be its `base` */
} apf_scattering;

/* A moment becomes the sum of these times its base, itself, the stage's result, and its source. */
typedef struct apf_second_decay {
    double base, in, out, source;
} apf_second_decay;

/* For a moment that the stage has relaxed at `rate`, and that should have had `extra` more. The
 * stage's weights are those of apf_decay_at(). */
APF_ANYWHERE apf_second_decay apf_decay_again(const apf_stage *s, double rate, double extra) {
    double base[2], in[2], flux[2];
    APF_UNROLL
    for (int k = 0; k < 2; k++) {
        const double r = rate + k * extra, gain = 1 + s->lead * r,
                     kept = 1 / (1 + s->implicit * r * gain);
        base[k] = kept * s->base_weight;
        in[k] = kept * (s->in_weight + s->plain + s->plain * s->implicit * r) - s->stiff * r;
        flux[k] = kept * gain;
    }
    const double out = flux[1] / flux[0];
    const apf_second_decay decay = {base[1] - out * base[0], in[1] - out * in[0], out,
                                    flux[1] * s->step};
    return decay;
}

/* The rate at which a harmonic of this degree gains from the other groups. */
APF_ANYWHERE double apf_harmonic_source(const apf_scattering *a, apf_index cell, int k) {
    const apf_collisions *c = &a->scheme.collisions;
    return k >= c->moments || a->stage.forcing == 0
               ? 0
               : a->scheme.constants.absorption_rate / c->speed_ratio *
                     apf_scattered_in(c, cell, a->harmonics.degree[k], k);
}

APF_ANYWHERE void apf_scatter_into_flux(const apf_scattering *a, apf_index cell, apf_place at,
                                        apf_vec source) {
    const apf_stage *s = &a->stage;
    if (source.x == 0 && source.y == 0)
        return;
    const apf_mat k = apf_stiff_flux(&a->scheme, cell),
                  gain = apf_mat_add(apf_mat_diagonal(1), s->lead, k),
                  divisor = apf_mat_add(apf_mat_diagonal(1), s->implicit, apf_mat_product(k, gain));
    const apf_vec change = apf_apply(apf_mat_invert(divisor), apf_apply(gain, source));
    apf_give_harmonic(&a->harmonics, s->out, at, 1, s->step * change.x);
    apf_give_harmonic(&a->harmonics, s->out, at, 2, s->step * change.y);
}

/* For S_N: gives all but p and u this decay. */
APF_ANYWHERE void apf_relax_directions(const apf_scattering *a, apf_place at, apf_second_decay d) {
    const apf_stage *s = &a->stage;
    const size_t width = (size_t)a->harmonics.layout.width;
    const double *give = a->harmonics.give, *base = s->base + at.start, *in = s->in + at.start;
    double *out = s->out + at.start, head[3];
    APF_UNROLL
    for (size_t k = 0; k < 3; k++)
        head[k] = (1 - d.out) * out[k * at.stride] - d.base * base[k * at.stride] -
                  d.in * in[k * at.stride];
    for (size_t i = 3; i < width; i++)
        out[i * at.stride] =
            d.base * base[i * at.stride] + d.in * in[i * at.stride] + d.out * out[i * at.stride] +
            (give[i] * head[0] + give[width + i] * head[1] + give[2 * width + i] * head[2]);
}

/* A cell's: that of u; those to add to it, over `scale`, or NULL; and the one to add beyond them,
 * with the decay that S_N then gives to all its directions. */
typedef struct apf_rates_by_degree {
    double rate, scale, beyond;
    const double *extra;
    apf_second_decay rest;
} apf_rates_by_degree;

/* False for a cell that the pass leaves alone. */
APF_ANYWHERE bool apf_find_rates(const apf_scattering *a, apf_index cell, apf_rates_by_degree *r) {
    const apf_collisions *c = &a->scheme.collisions;
    const apf_second_decay same = {0, 0, 1, 0};
    const int entry = apf_phase_of(&a->scheme, cell, &r->scale);
    if (entry < 0 && c->entries[cell].transfer < 0)
        return false;
    r->extra = entry < 0 ? NULL : apf_extra_rates(c, entry);
    r->rate = apf_absorption(&a->scheme, cell) + apf_collision(&a->scheme, cell);
    r->beyond = r->extra ? r->scale * r->extra[c->top_degree + 1] : 0;
    r->rest =
        a->harmonics.give && r->beyond != 0 ? apf_decay_again(&a->stage, r->rate, r->beyond) : same;
    return true;
}

APF_ANYWHERE apf_second_decay apf_decay_of_harmonic(const apf_scattering *a,
                                                    const apf_rates_by_degree *r, int k) {
    const int degree = a->harmonics.degree[k];
    const bool own = r->extra && degree <= a->scheme.collisions.top_degree;
    return apf_decay_again(&a->stage, r->rate + a->harmonics.filter[k],
                           own ? r->scale * r->extra[degree] : r->beyond);
}

/* The change is chosen so that it is right once the directions have had the decay `rest`. */
APF_ANYWHERE void apf_relax_harmonic(const apf_scattering *a, apf_place at, int k,
                                     apf_second_decay d, apf_second_decay rest, double source) {
    const apf_harmonics *h = &a->harmonics;
    const apf_stage *s = &a->stage;
    const double change = (d.base - rest.base) * apf_take_harmonic(h, s->base, at, k) +
                          (d.in - rest.in) * apf_take_harmonic(h, s->in, at, k) +
                          (d.out - rest.out) * apf_take_harmonic(h, s->out, at, k) +
                          d.source * source;
    apf_give_harmonic(h, s->out, at, k, h->give ? change / rest.out : change);
}

APF_ANYWHERE void apf_scatter_moments(const apf_scattering *a, apf_index cell) {
    const apf_harmonics *h = &a->harmonics;
    const apf_place at = apf_place_of((size_t)cell, h->layout.width, h->layout.tiled);
    apf_rates_by_degree rates;
    if (!apf_find_rates(a, cell, &rates))
        return;
    apf_second_decay d = rates.rest;
    for (int k = 3; k < h->count; k++) {
        if (h->degree[k] != h->degree[k - 1])
            d = apf_decay_of_harmonic(a, &rates, k);
        apf_relax_harmonic(a, at, k, d, rates.rest, apf_harmonic_source(a, cell, k));
    }
    if (h->give && rates.beyond != 0)
        apf_relax_directions(a, at, rates.rest);
    apf_scatter_into_flux(
        a, cell, at, apf_vec_of(apf_harmonic_source(a, cell, 1), apf_harmonic_source(a, cell, 2)));
}

#endif
