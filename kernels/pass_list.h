/* The passes: functions that every back end can run on each item of a range, in any order.
 *
 * EACH(function, type) lists `void function(const type *, apf_index item)`. FINDING lists one that
 * also takes an apf_findings, which the back end joins over all the items. To add a pass, write its
 * function in a header of pass_functions.h, and list it here. */
#ifndef APF_PASS_LIST_H
#define APF_PASS_LIST_H

#include "kernels/portable.h"

/* clang-format off */
#define APF_PASSES(EACH, FINDING)                                                                  \
    /* Moving the nodes. */                                                                        \
    EACH(apf_pick_node, apf_move)                                                                  \
    FINDING(apf_check_moved_cell, apf_move)                                                        \
    EACH(apf_pin_to_axis, apf_move)                                                                \
    EACH(apf_locate_wall, apf_wall_ends)                                                           \
    EACH(apf_move_cell, apf_move)                                                                  \
    /* Geometry. */                                                                                \
    EACH(apf_reset_node, apf_scheme)                                                               \
    EACH(apf_reset_cell, apf_scheme)                                                               \
    EACH(apf_shape_wall, apf_scheme)                                                               \
    EACH(apf_turn_mirror, apf_stencil)                                                             \
    EACH(apf_find_spectrum, apf_stencil)                                                           \
    /* Surfaces. */                                                                                \
    EACH(apf_keep_spreads, apf_marking)                                                            \
    FINDING(apf_mark_steps, apf_marking)                                                           \
    FINDING(apf_compare_steps, apf_marking)                                                        \
    EACH(apf_start_layers, apf_marking)                                                            \
    FINDING(apf_spread_layers, apf_marking)                                                        \
    FINDING(apf_mark_size_steps, apf_marking)                                                      \
    EACH(apf_flag_surface_cells, apf_marking)                                                      \
    EACH(apf_flag_neighbours, apf_marking)                                                         \
    EACH(apf_mark_near_edges, apf_marking)                                                         \
    /* Medium. */                                                                                  \
    FINDING(apf_update_node, apf_scheme)                                                           \
    FINDING(apf_update_cell, apf_scheme)                                                           \
    EACH(apf_close_wall, apf_scheme)                                                               \
    FINDING(apf_survey_absorption, apf_survey)                                                     \
    FINDING(apf_survey_ranges, apf_scheme)                                                         \
    FINDING(apf_survey_directions, apf_scheme)                                                     \
    FINDING(apf_survey_depth, apf_survey)                                                          \
    /* Matter. */                                                                                  \
    FINDING(apf_heat_cell, apf_scheme)                                                             \
    FINDING(apf_heat_node, apf_scheme)                                                             \
    FINDING(apf_survey_surroundings, apf_scheme)                                                   \
    FINDING(apf_finish_node, apf_scheme)                                                           \
    FINDING(apf_survey_skins, apf_skin_survey)                                                     \
    EACH(apf_linearise_emission, apf_heating)                                                      \
    FINDING(apf_heat_matter, apf_heating)                                                          \
    FINDING(apf_measure_change, apf_heating)                                                       \
    EACH(apf_settle_radiation, apf_heating)                                                        \
    FINDING(apf_heat_and_settle, apf_heating)                                                      \
    EACH(apf_take_radiation, apf_heating)                                                          \
    EACH(apf_ask_loan, apf_heating)                                                                \
    EACH(apf_grant_loans, apf_heating)                                                             \
    EACH(apf_insert_heat, apf_matter_edit)                                                         \
    EACH(apf_compress_matter, apf_matter_edit)                                                     \
    /* Energy groups. */                                                                           \
    FINDING(apf_split_absorption, apf_scheme)                                                      \
    EACH(apf_take_flux, apf_flux_taking)                                                           \
    EACH(apf_count_births, apf_collisions)                                                         \
    EACH(apf_feed_group, apf_feeding)                                                              \
    EACH(apf_scatter_moments, apf_scattering)                                                      \
    FINDING(apf_survey_flux, apf_scheme)                                                           \
    EACH(apf_add_flat_flux, apf_feeding)                                                           \
    /* Both. */                                                                                    \
    FINDING(apf_heat_groups, apf_group_heating)                                                    \
    EACH(apf_settle_groups, apf_group_heating)                                                     \
    EACH(apf_collapse_groups, apf_emission)                                                        \
    EACH(apf_emit_into_group, apf_emission)                                                        \
    EACH(apf_collect_group, apf_emission)                                                          \
    EACH(apf_emit_residual, apf_emission)                                                          \
    EACH(apf_absorb_grey, apf_emission)                                                            \
    /* Around a stage, in r-z. */                                                                  \
    EACH(apf_keep_axis_cell, apf_axis_filter)                                                      \
    EACH(apf_filter_axis_cell, apf_axis_filter)                                                    \
    /* Fields. */                                                                                  \
    FINDING(apf_check_values, apf_value_check)                                                     \
    EACH(apf_gather_column, apf_column)                                                            \
    EACH(apf_scatter_value, apf_permutation)                                                       \
    EACH(apf_scale_cell, apf_scaling)                                                              \
    EACH(apf_extract_cell, apf_extraction)                                                         \
    EACH(apf_insert_cell, apf_insertion)                                                           \
    /* The preconditioner. */                                                                      \
    FINDING(apf_rate_cell, apf_recipe)                                                             \
    EACH(apf_guess_thinness, apf_recipe)                                                           \
    EACH(apf_factor_cell, apf_recipe)                                                              \
    FINDING(apf_find_shift, apf_recipe)                                                            \
    EACH(apf_fill_density_row, apf_recipe)                                                         \
    EACH(apf_fill_sweep_rows, apf_sweep_recipe)                                                    \
    EACH(apf_gather_density, apf_density_gather)                                                   \
    /* Its multigrid. */                                                                           \
    EACH(apf_multiply_row, apf_product)                                                            \
    EACH(apf_take_diagonal, apf_row_scaling)                                                       \
    FINDING(apf_scale_row, apf_row_scaling)                                                        \
    EACH(apf_seed_value, apf_permutation)                                                          \
    EACH(apf_start_inversion, apf_inversion)                                                       \
    EACH(apf_eliminate_row, apf_inversion)                                                         \
    EACH(apf_finish_inversion, apf_inversion)
/* clang-format on */

#define APF_NAME_PASS(function, type) APF_PASS_##function,
typedef enum { APF_PASSES(APF_NAME_PASS, APF_NAME_PASS) } apf_pass;

/* Lets a call be checked against its pass's type of arguments. */
#define APF_NAME_ARGUMENTS(function, type) typedef struct type function##_arguments;
APF_PASSES(APF_NAME_ARGUMENTS, APF_NAME_ARGUMENTS)

/* The items from `first` to `end` - 1; or, with a list on the back end, those at these places in
 * it.
 */
typedef struct apf_items {
    apf_index first, end;
    const apf_index *list;
} apf_items;

#endif
