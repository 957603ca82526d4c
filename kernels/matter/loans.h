/* Fluxes on skewed cells, and P_N's negative densities, can take more from cold matter than it has.
 * It then emits nothing, and so nothing would bring it back. These two passes let it borrow from
 * the cells that share its nodes, in proportion to what they hold. They make and lose no energy. */
#ifndef APF_KERNEL_LOANS_H
#define APF_KERNEL_LOANS_H

#include "kernels/matter/heating.h"

APF_ANYWHERE double apf_spare_energy(const apf_scheme *s, apf_index cell) {
    return s->grid.volume[cell] * apf_greatest(s->matter.heat[cell].matter, 0);
}

APF_ANYWHERE void apf_ask_loan(const apf_heating *h, apf_index cell) {
    const double greatest_share = 0.25; /* a neighbour is asked at two corners, and by others too */
    const apf_scheme *s = &h->scheme;
    const apf_grid *grid = &s->grid;
    const double debt = -grid->volume[cell] * s->matter.heat[cell].matter;
    double offered = 0;
    for (apf_index corner = grid->first[cell]; debt > 0 && corner < grid->first[cell + 1];
         corner++) {
        const apf_index *around = grid->around_first + grid->vertex[corner];
        for (apf_index k = around[0]; k < around[1]; k++)
            offered += apf_spare_energy(s, grid->owner[grid->around[k]]);
    }
    const apf_loan loan = {offered > 0 ? apf_least(debt / offered, greatest_share) : 0,
                           apf_spare_energy(s, cell)};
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
