/* Typed reads of the nodes of a case. An absent node leaves the result at its default. */
#ifndef APF_VALUES_H
#define APF_VALUES_H

#include "case/case.h"

#define APF_WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* Checks that `node` is a map with no other keys than `keys`. */
apflux_status apf_value_map(const apf_tree *node, const char *const *keys, apflux_error *error);
apflux_status apf_value_require(const apf_tree *map, const char *key, apflux_error *error);
/* Checks that `node` is a list, of `count` items unless that is negative. */
apflux_status apf_value_list(const apf_tree *node, int count, const char *example,
                             apflux_error *error);
apflux_status apf_value_text(apf_case *spec, const apf_tree *node, const char **text,
                             apflux_error *error);
apflux_status apf_value_word(const apf_tree *node, const char *const *choices, int *choice,
                             apflux_error *error);
apflux_status apf_value_flag(const apf_tree *node, bool *flag, apflux_error *error);
/* A number may be written as a constant formula, such as 2*pi. */
apflux_status apf_value_number(const apf_tree *node, double low, double high, double *number,
                               apflux_error *error);
apflux_status apf_value_positive(const apf_tree *node, double *number, apflux_error *error);
apflux_status apf_value_integer(const apf_tree *node, int low, int high, int *number,
                                apflux_error *error);
apflux_status apf_value_numbers(const apf_tree *node, int count, const char *example,
                                double *numbers, apflux_error *error);
apflux_status apf_value_formula(apf_case *spec, const apf_tree *node, apf_formula **formula,
                                apflux_error *error);
apflux_status apf_value_formula_in_temperature(apf_case *spec, const apf_tree *node,
                                               apf_formula **formula, apflux_error *error);
/* The constant 0, written at `node`, for the caller to fill in. */
apflux_status apf_value_blank_formula(apf_case *spec, const apf_tree *node, apf_formula **formula,
                                      apflux_error *error);
/* A path, which starts from the case's folder. */
apflux_status apf_value_path(apf_case *spec, const apf_tree *node, const char **path,
                             apflux_error *error);
/* A formula, or {table: file} for a table in t. */
apflux_status apf_value_drive(apf_case *spec, const apf_tree *node, apf_formula **formula,
                              apflux_error *error);
/* A law in T times a cell field. If the node gives only the field, the law stays empty. */
apflux_status apf_value_law(apf_case *spec, const apf_tree *node, apf_law_kind kind,
                            apf_law_spec *law, apf_formula **factor, apflux_error *error);
/* A formula, or {array: name} for values that the mesh file gives for each cell. */
apflux_status apf_value_cell_field(apf_case *spec, const apf_tree *node, apf_formula **formula,
                                   apflux_error *error);
apflux_status apf_value_phase(apf_case *spec, const apf_tree *node, apf_phase *phase,
                              apflux_error *error);
/* Replaces a list by its item for the group that is being loaded. One value serves them all. */
apflux_status apf_value_of_group(const apf_case *spec, const apf_tree **node, apflux_error *error);
/* A number for each group, from such a list or value, in the case's memory. */
apflux_status apf_value_group_numbers(apf_case *spec, const apf_tree *node, double low, double high,
                                      double **numbers, apflux_error *error);
/* Keeps a warning about the value at `node`. */
apflux_status apf_case_warn(apf_case *spec, const apf_tree *node, const char *text,
                            apflux_error *error);
apflux_status apf_value_place(apf_case *spec, const apf_tree *node, const char **place,
                              apflux_error *error);

/* The sections that live in files of their own. The scheme comes after the model and the time. */
apflux_status apf_case_load_mesh(apf_case *spec, const apf_tree *node, apflux_error *error);
apflux_status apf_case_load_model(apf_case *spec, const apf_tree *node, apflux_error *error);
apflux_status apf_case_load_scheme(apf_case *spec, const apf_tree *node, apflux_error *error);
apflux_status apf_case_load_units(apf_case *spec, const apf_tree *root, apflux_error *error);
/* After the model and the time: the groups, what the materials give for all of them together, and
 * their speeds. */
apflux_status apf_case_load_groups(apf_case *spec, const apf_tree *root, apflux_error *error);
/* Parts of that. The first reads the libraries, which may be what gives the count of the groups. */
apflux_status apf_case_load_libraries(apf_case *spec, const apf_tree *materials,
                                      apflux_error *error);
apflux_status apf_case_load_collisions(apf_case *spec, const apf_tree *materials,
                                       apflux_error *error);
/* After the scheme. */
apflux_status apf_case_check_groups(const apf_case *spec, const apf_tree *root,
                                    apflux_error *error);
/* The materials, the initial data and the boundaries of every group. */
apflux_status apf_case_load_fields(apf_case *spec, const apf_tree *root, apflux_error *error);
/* The heat capacity or the energy of an entry of `materials`, after its `where`. */
apflux_status apf_case_load_energy(apf_case *spec, const apf_tree *node,
                                   apf_material_spec *material, apflux_error *error);
/* After the scheme. */
apflux_status apf_case_check_matter(const apf_case *spec, apflux_error *error);
apflux_status apf_case_load_output(apf_case *spec, const apf_tree *root, apflux_error *error);

#endif
