/* The cells of one patch, a batch at a time. */
#include "kernels/cpu/ordinates.h"

#include "kernels/batch_moments.h"
#include "kernels/batch_small.h"
#include "kernels/extras.h"

typedef struct {
    apf_tables t;
    apf_stage s;
    apf_ledger ledger;
    int32_t begin, end;
    double *sums, *work, *extra;
    apf_vector *spare;
} patch_work;

static __attribute__((noinline)) void find_extras(const apf_tables *t, const apf_stage *s,
                                                  int32_t first, double *extra, double *work) {
    for (int lane = 0; lane < APF_LANES; lane++)
        if (first + lane < t->owned)
            apf_extra_fluxes(t, s, first + lane, extra + lane * t->width, work);
        else
            __builtin_memset(extra + lane * t->width, 0, sizeof(double) * t->width);
}

/* Asks for a batch's share of the cells that the next patch reads outside itself. */
APF_KERNEL void fetch_halo(const apf_tables *t, const int32_t **next, const int32_t *end,
                           ptrdiff_t share, const double *state) {
    for (const int32_t *last = end - *next < share ? end : *next + share; *next < last; ++*next) {
        const double *row = state + (size_t)(*next)[0] * (size_t)t->width;
        for (int i = 0; i < t->width; i += 8)
            __builtin_prefetch(row + i, 0, 2);
        __builtin_prefetch(row + t->width - 1, 0, 2);
    }
}

enum { P1, P3, MOMENTS, ANY_MOMENTS, ORDINATES };

/* `given` and `stage` are those that `p` has copies of. */
APF_KERNEL double update_cells(const patch_work *p, const apf_tables *given, const apf_stage *stage,
                               int kind) {
    const apf_tables *t = &p->t;
    const int32_t *first_halo = t->packed.first_halo + p->begin / t->packed.patch_cells + 1;
    const int32_t *halo = t->packed.halo + first_halo[0], *last = t->packed.halo + first_halo[1];
    const ptrdiff_t share = (last - halo) * APF_LANES / t->packed.patch_cells + 1;
    apf_vector poison = {0}, *work = (apf_vector *)p->work;
    for (int32_t first = p->begin; first < p->end; first += APF_LANES) {
        const bool upwinded = apf_is_upwinded(t, first), fast = kind == P3 || kind == MOMENTS;
        if (fast ? upwinded : kind == ANY_MOMENTS && !upwinded && !apf_all_general(t))
            continue;
        const bool extras = !fast && (upwinded || t->first_edge);
        if (extras)
            find_extras(given, stage, first, p->extra, p->work);
        const apf_cells c =
            apf_open_cells(t, first, apf_load_head(p->sums + 4 * (first - p->begin), 4),
                           extras ? p->extra : NULL, p->spare);
        __builtin_prefetch(t->packed.cell + first / APF_LANES + 16);
        __builtin_prefetch(p->ledger.source + first + 64);
        if (c.absorbs)
            __builtin_prefetch(p->ledger.absorbed + first + 64);
        poison +=
            0 * (kind == P1          ? apf_update_p1(t, &p->s, &p->ledger, &c)
                 : kind == P3        ? apf_update_p3(given, &p->s, &p->ledger, &c)
                 : kind == ORDINATES ? apf_update_ordinates(t, &p->s, &p->ledger, &c, p->work)
                                     : apf_update_moments(t, &p->s, &p->ledger, &c,
                                                          kind == MOMENTS || !t->relaxation, work));
        fetch_halo(t, &halo, last, share, p->s.in);
    }
    return apf_total(poison);
}

int32_t APF_FOR_TARGET(apf_cpu_cells)(const apf_tables *t, const apf_stage *stage,
                                      const apf_ledger *ledger, int32_t patch, double *sums,
                                      double *work) {
    const size_t block = APF_LANES * apf_cpu_padded(t->width), width = (size_t)t->width;
    const int32_t size = t->packed.patch_cells, begin = patch * size;
    const int32_t end = t->owned - begin < size ? t->owned : begin + size;
    /* Copies, which no store can change. */
    const patch_work p = {*t,
                          *stage,
                          *ledger,
                          begin,
                          end,
                          sums,
                          work,
                          work + 3 * block,
                          (apf_vector *)(work + 4 * block)};
    for (int32_t j = begin; t->positive && j < end; j++)
        apf_sum_corners(t, j, sums + 4 * (size_t)(j - begin));
    double poison = t->directions        ? update_cells(&p, t, stage, ORDINATES)
                    : width == 3         ? update_cells(&p, t, stage, P1)
                    : apf_all_general(t) ? 0
                    : width == 10        ? update_cells(&p, t, stage, P3)
                                         : update_cells(&p, t, stage, MOMENTS);
    if (!t->directions && width > 3 && (apf_all_general(t) || t->upwinded))
        poison += update_cells(&p, t, stage, ANY_MOMENTS);
    for (int32_t j = begin; t->positive && j < end; j++)
        apf_limit_directions(t, stage->out + width * (size_t)j);
    for (size_t i = width * (size_t)begin; poison != 0 && i < width * (size_t)end; i++)
        if (!isfinite(stage->out[i]))
            return (int32_t)(i / width);
    return INT32_MAX;
}
