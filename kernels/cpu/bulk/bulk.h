/* The passes over a new medium and those of matter and groups, for several vertices or cells side
 * by side.
 *
 * kernels/coefficients/, matter/ and groups/ define what the passes compute. This folder only makes
 * them faster in the bulk of a mesh, away from walls and surfaces. It takes the same operations in
 * the same order, and tests/unit/test_bulk.c checks that both give the same bits. */
#ifndef APF_CPU_BULK_H
#define APF_CPU_BULK_H

#include "kernels/portable.h"

/* Runs a pass on as many items from `first` on as there are lanes. Returns a bit for each that it
 * has left to the pass's own function. */
typedef unsigned apf_bulk_pass(const void *arguments, apf_index first, apf_findings *found);

/* The passes of pass_list.h that have such a form, without their prefix. */
/* clang-format off */
#define APF_BULK_PASSES(PASS)                                                                      \
    PASS(mark_steps) PASS(update_node) PASS(update_cell)                                           \
    PASS(heat_cell) PASS(heat_node) PASS(survey_surroundings)                                      \
    PASS(linearise_emission) PASS(heat_and_settle) PASS(measure_change)                            \
    PASS(take_flux) PASS(count_births) PASS(feed_group) PASS(scatter_moments)
/* clang-format on */

#define APF_DECLARE_BULK_PASS(name)                                                                \
    apf_bulk_pass apf_bulk_##name##_baseline, apf_bulk_##name##_avx2, apf_bulk_##name##_avx512;
APF_BULK_PASSES(APF_DECLARE_BULK_PASS)

#endif
