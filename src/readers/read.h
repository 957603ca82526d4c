/* Reads a mesh file of any format that apflux knows. */
#ifndef APF_READ_H
#define APF_READ_H

#include "mesh/mesh.h"

apflux_status apf_mesh_read(apf_mesh *mesh, const char *path, const apflux_options *options,
                            apflux_error *error);
/* Picks the reader by the content, and finishes the mesh. A zero byte follows the content. */
apflux_status apf_mesh_parse(apf_mesh *mesh, const char *name, const char *content, size_t size,
                             const apflux_options *options, apflux_error *error);

#endif
