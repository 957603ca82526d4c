#include "readers/read.h"

#include "readers/readers.h"

#include "base/file.h"
#include "base/system.h"

#include <string.h>
#include <strings.h>

apflux_status apf_mesh_parse(apf_mesh *mesh, const char *name, const char *content, size_t size,
                             const apflux_options *options, apflux_error *error) {
    APF_TRY(apf_mesh_begin(mesh, name, error));
    apf_scanner scanner = apf_scanner_open(name, content, size, error);
    if (strncmp(content, "\xef\xbb\xbf", 3) == 0)
        scanner.at += 3;
    if (strncmp(content, "\xff\xfe", 2) == 0 || strncmp(content, "\xfe\xff", 2) == 0)
        return APF_REFUSE(error, "%s: the mesh file is in UTF-16; save it as UTF-8", name);
    const char *lead = scanner.at + strspn(scanner.at, " \t\r\n");
    if (lead[0] == '$')
        APF_TRY(apf_read_gmsh(mesh, &scanner));
    else if (strncasecmp(lead, "vertices", 8) == 0)
        APF_TRY(apf_read_typ2(mesh, &scanner));
    else if (lead[0] == '<')
        APF_TRY(apf_read_vtu(mesh, &scanner));
    else if (lead[0] == '#' && strncasecmp(lead + 1 + strspn(lead + 1, " \t"), "vtk", 3) == 0)
        APF_TRY(apf_read_vtk(mesh, &scanner));
    else if (strstr(lead, "$MeshFormat"))
        APF_TRY(apf_read_gmsh(mesh, &scanner));
    else if (strcasestr(lead, "NDIME"))
        APF_TRY(apf_read_su2(mesh, &scanner));
    else
        return APF_REFUSE(
            error,
            "%s: this is not a mesh in a known format: Gmsh, SU2, legacy VTK, VTU or FVCA typ2",
            name);
    APF_TRY(apf_mesh_finish(mesh, options, error));
    for (size_t k = 0; k < mesh->array_count && mesh->regions.count == 0; k++)
        if (apf_array_holds_tags(mesh->array[k].name) &&
            apf_mesh_regions_from(mesh, &mesh->array[k], error) == APFLUX_NO_MEMORY)
            return APFLUX_NO_MEMORY;
    *error = (apflux_error){0}; /* an array that holds no tags is only an array */
    return APFLUX_OK;
}

apflux_status apf_mesh_read(apf_mesh *mesh, const char *path, const apflux_options *options,
                            apflux_error *error) {
    APF_SCRATCH(scratch);
    *mesh = (apf_mesh){0};
    char *content = NULL;
    size_t size = 0;
    const size_t limit = (size_t)fmin(apf_system_memory() / 4, 1e12);
    APF_TRY(apf_file_read(path, limit, &scratch, &content, &size, error));
    return apf_mesh_parse(mesh, path, content, size, options, error);
}
