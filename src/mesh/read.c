#include "mesh/readers.h"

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
    else
        return APF_REFUSE(error, "%s: this is not a mesh in a known format: Gmsh or FVCA typ2",
                          name);
    return apf_mesh_finish(mesh, options, error);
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
