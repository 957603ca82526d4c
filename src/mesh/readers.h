/* One reader for each file format. Each adds nodes, cells and groups to a mesh that has been begun.
 */
#ifndef APF_READERS_H
#define APF_READERS_H

#include "mesh/build.h"
#include "mesh/scanner.h"

apflux_status apf_read_gmsh(apf_mesh *mesh, apf_scanner *scanner);
apflux_status apf_read_typ2(apf_mesh *mesh, apf_scanner *scanner);

/* Picks the reader by the content, and finishes the mesh. A zero byte follows the content. */
apflux_status apf_mesh_parse(apf_mesh *mesh, const char *name, const char *content, size_t size,
                             const apflux_options *options, apflux_error *error);

#endif
