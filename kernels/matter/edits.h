/* The passes by which a host code's writes and moves reach the matter. */
#ifndef APF_KERNEL_MATTER_EDITS_H
#define APF_KERNEL_MATTER_EDITS_H

#include "kernels/matter/matter.h"

typedef struct apf_matter_edit {
    apf_matter matter;
    const double *values;   /* for each cell */
    const apf_index *input; /* the grid's, where the values are in the mesh's order */
    bool temperatures;      /* or else energies */
} apf_matter_edit;

/* Cells with no matter ignore their value. */
APF_ANYWHERE void apf_insert_heat(const apf_matter_edit *edit, apf_index cell) {
    const apf_matter *m = &edit->matter;
    const double value = edit->values[edit->input[cell]];
    if (apf_has_matter(m, cell))
        m->heat[cell].matter = edit->temperatures ? apf_energy_at(m, cell, value) : value;
}

/* The values are the factors by which the cells have shrunk. A cell keeps its matter with its
 * energy, and so its temperature. */
APF_ANYWHERE void apf_compress_matter(const apf_matter_edit *edit, apf_index cell) {
    edit->matter.heat[cell].matter *= edit->values[cell];
    edit->matter.factor[APF_ENERGY][cell] *= edit->values[cell];
}

#endif
