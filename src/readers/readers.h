/* One reader for each file format. Each adds nodes, cells and groups to a mesh that has been begun.
 */
#ifndef APF_READERS_H
#define APF_READERS_H

#include "mesh/build.h"
#include "readers/scanner.h"

apflux_status apf_read_gmsh(apf_mesh *mesh, apf_scanner *scanner);
apflux_status apf_read_typ2(apf_mesh *mesh, apf_scanner *scanner);

apflux_status apf_read_su2(apf_mesh *mesh, apf_scanner *scanner);
apflux_status apf_read_vtk(apf_mesh *mesh, apf_scanner *scanner);
apflux_status apf_read_vtu(apf_mesh *mesh, apf_scanner *scanner);

/* Whether the value is a whole number from 0 up to, but not including, `end`. */
static inline bool apf_as_index(double value, apf_index end, apf_index *index) {
    if (!(value >= 0 && value < end) || value != floor(value))
        return false;
    *index = (apf_index)value;
    return true;
}

#endif
