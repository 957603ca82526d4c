/* Runs the passes of kernels/coefficients/surfaces.h. */
#ifndef APF_SURFACES_H
#define APF_SURFACES_H

#include "scheme/coefficients.h"

/* Marks the edges from the present properties. The marks depend on where a source steps, and not on
 * its size. Also sets the cells' bulk stiffness, and the range of the absorption. */
void apf_surfaces_mark(apf_coefficients *c);
/* After a change of the source alone: whether that moves a surface, on any rank. `cells` must hold
 * those whose source has changed, and their neighbours. */
bool apf_source_steps_changed(apf_coefficients *c, apf_items cells);

#endif
