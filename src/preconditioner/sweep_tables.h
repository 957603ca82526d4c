/* Lays out the transport sweep on the host: the order of its items, and their links. */
#ifndef APF_SWEEP_TABLES_H
#define APF_SWEEP_TABLES_H

#include "model/directions.h"
#include "operator/operator.h"

/* The arrays are those of apf_sweep_tables. */
typedef struct apf_host_sweep {
    apf_pool pool;
    apf_index levels, slots;
    apf_index *position, *first_level, *first_link, *lagged;
    apf_link *link;
    uint16_t *link_side;
    apf_index *widest; /* for each level: the most items that one azimuth has in it */
} apf_host_sweep;

/* `halo` gets the slots that other ranks fill. Free both even after a failure. */
apflux_status apf_host_sweep_create(apf_host_sweep *host, apf_halo *halo,
                                    const apf_problem *problem, const apf_directions *directions,
                                    apflux_error *error);
void apf_host_sweep_free(apf_host_sweep *host);

#endif
