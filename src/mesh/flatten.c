/* Brings the nodes of a mesh file from space into the plane. */
#include "mesh/build.h"

typedef struct {
    double x, y, z;
} point;

static point offset(const apf_mesh *mesh, apf_index node, point origin) {
    return (point){mesh->node[node].x - origin.x, mesh->node[node].y - origin.y,
                   mesh->height[node] - origin.z};
}

static double dot(point a, point b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

static point cross(point a, point b) {
    return (point){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static point unit(point a) {
    const double length = sqrt(dot(a, a));
    return (point){a.x / length, a.y / length, a.z / length};
}

/* The normal of the widest triangle with a corner at `origin`, roughly; and the mesh's size. */
static point find_normal(const apf_mesh *mesh, point origin, double *size) {
    const apf_index corners = mesh->first[mesh->cell_count];
    point farthest = {0, 0, 0}, normal = {0, 0, 0};
    for (apf_index corner = 0; corner < corners; corner++) {
        const point p = offset(mesh, mesh->corner_node[corner], origin);
        farthest = dot(p, p) > dot(farthest, farthest) ? p : farthest;
    }
    for (apf_index corner = 0; corner < corners; corner++) {
        const point n = cross(farthest, offset(mesh, mesh->corner_node[corner], origin));
        normal = dot(n, n) > dot(normal, normal) ? n : normal;
    }
    *size = sqrt(dot(farthest, farthest));
    return dot(normal, normal) > 0 ? unit(normal) : (point){0, 0, 1};
}

static void project(apf_mesh *mesh, point normal, const apflux_options *options) {
    /* Keep the two axes that lie closest to the plane, in their order. */
    const double x = fabs(normal.x), y = fabs(normal.y), z = fabs(normal.z), tie = 1e-9;
    const bool drop_z = z >= fmax(x, y) - tie, drop_y = !drop_z && y >= x - tie;
    const point first = drop_z || drop_y ? (point){1, 0, 0} : (point){0, 1, 0};
    const point second = drop_z ? (point){0, 1, 0} : (point){0, 0, 1};
    const point u = unit(cross(normal, cross(first, normal)));
    point v = cross(normal, u);
    if (dot(v, second) < 0)
        v = cross(u, normal);
    for (apf_index node = 0; node < mesh->node_count; node++) {
        const point p = offset(mesh, node, (point){0, 0, 0});
        mesh->node[node] = (apf_vec){dot(p, u), dot(p, v)};
    }
    apf_tell(options, APFLUX_WARNING,
             "%s: the mesh is flat but not in a plane of constant z; x now runs along "
             "(%.4g, %.4g, %.4g) and y along (%.4g, %.4g, %.4g)",
             mesh->name, u.x + 0.0, u.y + 0.0, u.z + 0.0, v.x + 0.0, v.y + 0.0, v.z + 0.0);
}

apflux_status apf_mesh_flatten(apf_mesh *mesh, const apflux_options *options, apflux_error *error) {
    const point origin = offset(mesh, mesh->corner_node[0], (point){0, 0, 0});
    double size = 0, rise = 0, warp = 0;
    const point normal = find_normal(mesh, origin, &size);
    for (apf_index corner = 0; corner < mesh->first[mesh->cell_count]; corner++) {
        const point p = offset(mesh, mesh->corner_node[corner], origin);
        rise = fmax(rise, fabs(p.z));
        warp = fmax(warp, fabs(dot(p, normal)));
    }
    const double tolerance = 2e-6 * size; /* passes coordinates kept in single precision */
    if (rise > tolerance && warp > tolerance)
        return APF_REFUSE(
            error,
            "%s: the cells form a curved surface in 3D, with nodes up to %.3g off one "
            "plane; apflux needs a flat 2D mesh",
            mesh->name, warp);
    if (rise > tolerance)
        project(mesh, normal, options);
    else if (fabs(origin.z) > tolerance)
        apf_tell(options, APFLUX_NOTE, "%s: the mesh lies at z = %g, which is ignored", mesh->name,
                 origin.z);
    mesh->height = NULL;
    return APFLUX_OK;
}
