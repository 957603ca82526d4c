/* The cells of one patch, a batch at a time. */
#include "kernels/cpu/ordinates.h"

#include "kernels/batch_moments.h"
#include "kernels/extras.h"

typedef struct {
    apf_tables t;
    apf_stage s;
    apf_ledger ledger;
    int32_t begin, end;
    double *sums, *work, *extra;
    apf_vector *spare;
} patch_work;

static __attribute__((noinline)) void find_extras(const apf_tables *t, const apf_stage *s, int32_t first,
                                                  double *extra, double *work) {
    for (int lane = 0; lane < APF_LANES; lane++)
        if (first + lane < t->cell_count)
            apf_extra_fluxes(t, s, first + lane, extra + lane * t->width, work);
        else
            __builtin_memset(extra + lane * t->width, 0, sizeof(double) * t->width);
}

/* A width of 0 stands for S_N. `given` and `stage` are those that `p` has copies of. */
APF_KERNEL double update_cells(const patch_work *p, const apf_tables *given, const apf_stage *stage,
                               int width, bool uniform) {
    const apf_tables *t = &p->t;
    apf_vector poison = {0};
    for (int32_t first = p->begin; first < p->end; first += APF_LANES) {
        if (t->first_edge)
            find_extras(given, stage, first, p->extra, p->work);
        const apf_cells c = apf_open_cells(t, first, apf_load_head(p->sums + 4 * (first - p->begin), 4),
                                           t->first_edge ? p->extra : NULL, p->spare);
        apf_read_ahead(t, (const double *)c.rows - t->packed.stream,
                       (const double *)(c.neighbour + c.faces * APF_LANES) - t->packed.stream);
        poison += 0 * (width ? apf_update_moments(t, &p->s, &p->ledger, &c, width, uniform, (apf_vector *)p->work)
                             : apf_update_ordinates(t, &p->s, &p->ledger, &c, p->work));
    }
    return apf_total(poison);
}

int32_t APF_FOR_TARGET(apf_cpu_cells)(const apf_tables *t, const apf_stage *stage,
                                      const apf_ledger *ledger, int32_t patch, double *sums,
                                      double *work) {
    const size_t block = APF_LANES * apf_cpu_padded(t->width), width = (size_t)t->width;
    const int32_t size = t->packed.patch_cells, begin = patch * size;
    const int32_t end = t->cell_count - begin < size ? t->cell_count : begin + size;
    /* Copies, which no store can change. */
    const patch_work p = {*t, *stage, *ledger, begin, end, sums, work, work + 3 * block,
                          (apf_vector *)(work + 4 * block)};
    if (t->positive) {
        __builtin_memset(sums, 0, 4 * sizeof(double) * size);
        for (int32_t j = begin; j < end; j++)
            apf_sum_corners(t, j, sums + 4 * (size_t)(j - begin));
    }
    /* The common small models get loops of known length. */
    const double poison = t->directions  ? update_cells(&p, t, stage, 0, true)
                          : width == 3   ? update_cells(&p, t, stage, 3, true)
                          : t->relaxation ? update_cells(&p, t, stage, t->width > 4 ? t->width : 4, false)
                          : width == 10  ? update_cells(&p, t, stage, 10, true)
                                         : update_cells(&p, t, stage, t->width > 4 ? t->width : 4, true);
    for (int32_t j = begin; t->positive && j < end; j++)
        apf_limit_directions(t, stage->out + width * (size_t)j);
    for (size_t i = width * (size_t)begin; poison != 0 && i < width * (size_t)end; i++)
        if (!isfinite(stage->out[i]))
            return (int32_t)(i / width);
    return INT32_MAX;
}
