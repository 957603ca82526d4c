/* Lays out the transport sweep on the host: first-order upwind streaming and removal, with no
 * scattering into a direction. */
#ifndef APF_SWEEP_TABLES_H
#define APF_SWEEP_TABLES_H

#include "model/directions.h"
#include "time/operator.h"

/* The arrays are those of apf_sweep_tables. */
typedef struct apf_host_sweep {
    apf_pool pool;
    apf_index levels, slots;
    apf_index *position, *first_level, *first_link, *lagged;
    apf_link *link;
    apf_sweep_row *row;
    apf_index *widest; /* for each level: the most items that one azimuth has in it */
} apf_host_sweep;

/* What a cell's row is made of, as rates. */
typedef struct apf_sweep_cell {
    double removal, diagonal; /* the row is divided by the second */
} apf_sweep_cell;

/* `halo` gets the slots that other ranks fill. Free both even after a failure. */
apflux_status apf_host_sweep_create(apf_host_sweep *host, apf_halo *halo, const apf_operator *op,
                                    const apf_directions *directions, const apf_sweep_cell *cells,
                                    apflux_error *error);
void apf_host_sweep_free(apf_host_sweep *host);

#endif
