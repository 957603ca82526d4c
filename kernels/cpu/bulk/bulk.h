/* The passes over a new medium, for several vertices or cells side by side.
 *
 * kernels/coefficients/ defines what the passes compute. This folder only makes them faster in the
 * bulk of a mesh, away from walls and surfaces. It takes the same operations in the same order, and
 * tests/unit/test_bulk.c checks that both give the same bits. */
#ifndef APF_CPU_BULK_H
#define APF_CPU_BULK_H

#include "kernels/portable.h"

/* Runs a pass on as many items from `first` on as there are lanes. Returns a bit for each that it
 * has left to the pass's own function. */
typedef unsigned apf_bulk_pass(const void *arguments, apf_index first, apf_findings *found);

apf_bulk_pass apf_bulk_mark_steps_baseline, apf_bulk_mark_steps_avx2, apf_bulk_mark_steps_avx512;
apf_bulk_pass apf_bulk_update_node_baseline, apf_bulk_update_node_avx2, apf_bulk_update_node_avx512;
apf_bulk_pass apf_bulk_update_cell_baseline, apf_bulk_update_cell_avx2, apf_bulk_update_cell_avx512;

#endif
