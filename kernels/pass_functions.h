/* The functions of pass_list.h, for the back ends that run them. */
#ifndef APF_PASS_FUNCTIONS_H
#define APF_PASS_FUNCTIONS_H

#include "kernels/coefficients/cell_medium.h"
#include "kernels/coefficients/surfaces.h"
#include "kernels/coefficients/surveys.h"
#include "kernels/coefficients/walls.h"
#include "kernels/fields.h"
#include "kernels/groups/anisotropy.h"
#include "kernels/matter/coarse_skins.h"
#include "kernels/matter/edits.h"
#include "kernels/matter/emission.h"
#include "kernels/matter/loans.h"
#include "kernels/outline.h"
#include "kernels/pass_list.h"
#include "kernels/solver/density.h"
#include "kernels/solver/galerkin.h"
#include "kernels/solver/sweep_rows.h"
#include "kernels/stage/axis_filter.h"
#include "kernels/stage/normals.h"

#endif
