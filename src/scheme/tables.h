/* Builds the tables of the matrix-free operator on the host. */
#ifndef APF_SCHEME_TABLES_H
#define APF_SCHEME_TABLES_H

#include "kernels/records.h"
#include "scheme/nodal.h"

/* One array of the tables: where its pointer sits in apf_tables, and its size. A back end with
 * memory of its own copies every part and redirects the pointers. Scratch has a size but no content
 * yet. */
typedef struct apf_table_part {
    size_t offset, bytes;
} apf_table_part;

enum { APF_MAX_TABLE_PARTS = sizeof(apf_tables) / sizeof(void *) };

typedef struct apf_host_tables {
    apf_pool pool;
    apf_tables tables;
    apf_table_part part[APF_MAX_TABLE_PARTS];
    int part_count;
} apf_host_tables;

/* Wall slots start at cell `wall_slot`. APF_DEVICE_TILE `lanes` ask for a device's layout. Free the
 * tables even after a failure. */
apflux_status apf_tables_create(apf_host_tables *host, const apf_nodal *nodal, apf_index wall_slot,
                                int lanes, apflux_error *error);
void apf_tables_free(apf_host_tables *host);
/* Doubles in a cell's state. */
int apf_tables_width(const apf_model *model);
/* Roughly what the tables will take. */
double apf_tables_bytes(const apf_problem *problem, int lanes);

/* `member` is the address of a pointer in host->tables. */
void apf_tables_adopt(apf_host_tables *host, const void *member, const void *array, size_t bytes);
void *apf_tables_add(apf_host_tables *host, const void *member, size_t count, size_t size);
void apf_tables_add_sparse(apf_host_tables *host, const apf_sparse *member, const apf_csr *matrix);
void apf_tables_add_scratch(apf_host_tables *host, const void *member, size_t doubles);
/* For a back end in host memory. False if that runs out. */
bool apf_tables_allocate_scratch(apf_host_tables *host);
#define APF_TABLE(host, member, type, count)                                                       \
    ((type *)apf_tables_add(host, (const void *)&(host)->tables.member, (size_t)(count),           \
                            sizeof(type)))

static inline bool apf_tables_for_device(const apf_tables *t) {
    return t->packed.lanes == APF_DEVICE_TILE;
}

/* The coefficients of one node, and of one corner with its place in corner_flux if there is one. */
apf_node_values apf_tables_node(const apf_nodal *nodal, apf_index vertex);
apf_corner apf_tables_corner(const apf_tables *t, const apf_nodal *nodal, apf_index corner);

/* The steps of apf_tables_create() that live in other files. `force` has each vertex's entry in
 * wall_force. */
apflux_status apf_tables_pack(apf_host_tables *host, const apf_nodal *nodal, const int32_t *force,
                              apflux_error *error);
apflux_status apf_tables_fill_edges(apf_host_tables *host, const apf_nodal *nodal,
                                    apf_upwind_edge **upwind, apflux_error *error);
apflux_status apf_tables_fill_model(apf_host_tables *host, const apf_nodal *nodal,
                                    apf_upwind_edge *upwind, apf_wall *wall, apflux_error *error);

#endif
