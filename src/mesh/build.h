/* How generators and readers put a mesh together. */
#ifndef APF_MESH_BUILD_H
#define APF_MESH_BUILD_H

#include "mesh/mesh.h"

enum { APF_MAX_CORNERS = 1024, APF_MAX_GROUPS = 100000, APF_MAX_ARRAYS = 4096 };

apflux_status apf_mesh_begin(apf_mesh *mesh, const char *name, apflux_error *error);
apflux_status apf_mesh_add_node(apf_mesh *mesh, const double position[3], apflux_error *error);
/* `nodes` are positions among the nodes; apf_mesh_finish() checks that they exist. */
apflux_status apf_mesh_add_cell(apf_mesh *mesh, const apf_index *nodes, int count, int64_t label,
                                apflux_error *error);
/* The group with this tag, made if need be. The pointer lasts until the next group is made. */
apflux_status apf_mesh_group(apf_mesh *mesh, apf_groups *groups, int64_t tag, apf_group **group,
                             apflux_error *error);
/* The same, and gives it a name of `length` bytes. */
apflux_status apf_mesh_name_group(apf_mesh *mesh, apf_groups *groups, int64_t tag, const char *name,
                                  size_t length, apf_group **group, apflux_error *error);
/* Whether a cell array of this name is taken for the regions unless the case says otherwise. */
bool apf_array_holds_tags(const char *name);
apflux_status apf_group_add(apf_mesh *mesh, apf_group *group, apf_index member,
                            apflux_error *error);

/* Flattens the nodes, merges repeated cells, orients and connects the cells, and resolves the
 * groups. Refuses what is not a plane mesh of untangled cells. */
apflux_status apf_mesh_finish(apf_mesh *mesh, const apflux_options *options, apflux_error *error);

/* The steps of apf_mesh_finish() that live in other files. */
apflux_status apf_mesh_flatten(apf_mesh *mesh, const apflux_options *options, apflux_error *error);
apflux_status apf_mesh_connect(apf_mesh *mesh, const apflux_options *options, apflux_error *error);
apflux_status apf_mesh_inspect_outline(const apf_mesh *mesh, const apflux_options *options,
                                       apflux_error *error);
/* Sorts each group, drops repeats and empty groups, and gives every group its own name. */
apflux_status apf_groups_tidy(apf_mesh *mesh, apf_groups *groups, apflux_error *error);
/* Puts boundary edges that lie on the bounding box in the groups left, right, bottom and top. */
apflux_status apf_mesh_name_sides(apf_mesh *mesh, apflux_error *error);

/* Lists items by key: those of key k are item[first[k]] to item[first[k + 1] - 1], in order. */
typedef struct apf_buckets {
    apf_index *first, *item;
} apf_buckets;
apf_buckets apf_buckets_make(apf_pool *pool, const apf_index *key, apf_index items, apf_index keys);

#endif
