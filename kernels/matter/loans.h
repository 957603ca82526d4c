/* Fluxes on skewed cells, and P_N's negative densities, can take matter below the coldest
 * temperature of the problem's data, and even take more than it has. Its opacity may then be so
 * high, and its emission so low, that nothing would bring it back. These two passes let it borrow
 * from the cells that share its nodes, in proportion to what they hold above that temperature. They
 * make and lose no energy. */
#ifndef APF_KERNEL_LOANS_H
#define APF_KERNEL_LOANS_H

#include "kernels/matter/heating.h"

/* What a cell holds above the coldest temperature. It is negative for a debt. */
APF_ANYWHERE double apf_surplus(const apf_heating *h, apf_index cell) {
    const apf_matter *m = &h->scheme.matter;
    return !apf_has_matter(m, cell)
               ? 0
               : h->scheme.grid.volume[cell] *
                     (m->heat[cell].matter -
                      (h->coldest > 0 ? apf_energy_at(m, cell, h->coldest) : 0));
}

APF_ANYWHERE void apf_ask_loan(const apf_heating *h, apf_index cell) {
    const double greatest_share = 0.25; /* a neighbour is asked at two corners, and by others too */
    const apf_scheme *s = &h->scheme;
    const apf_grid *grid = &s->grid;
    const double debt = apf_is_in_debt(h, cell) ? -apf_surplus(h, cell) : 0;
    double offered = 0;
    for (apf_index corner = grid->first[cell]; debt > 0 && corner < grid->first[cell + 1];
         corner++) {
        const apf_index *around = grid->around_first + grid->vertex[corner];
        for (apf_index k = around[0]; k < around[1]; k++)
            offered += apf_greatest(apf_surplus(h, grid->owner[grid->around[k]]), 0);
    }
    const apf_loan loan = {offered > 0 ? apf_least(debt / offered, greatest_share) : 0,
                           apf_greatest(apf_surplus(h, cell), 0)};
    h->loan[cell] = loan;
}

APF_ANYWHERE void apf_grant_loans(const apf_heating *h, apf_index cell) {
    const apf_grid *grid = &h->scheme.grid;
    const apf_loan own = h->loan[cell];
    double gain = 0;
    for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++) {
        const apf_index *around = grid->around_first + grid->vertex[corner];
        for (apf_index k = around[0]; k < around[1]; k++) {
            const apf_loan other = h->loan[grid->owner[grid->around[k]]];
            gain += own.share * other.spare - other.share * own.spare;
        }
    }
    if (gain == 0)
        return;
    h->scheme.matter.heat[cell].matter += gain / grid->volume[cell];
    apf_find_temperature(&h->scheme.matter, cell);
}

#endif
