/* The built-in meshes: a square grid, with its nodes moved and its cells perhaps cut in two. */
#include "mesh/build.h"

/* In [-1, 1), from the seed and a counter alone (SplitMix64), so any node can be made on its own.
 */
static double noise(uint64_t seed, uint64_t counter) {
    uint64_t z = seed * 0xd1342543de82ef95U + (counter + 1) * 0x9e3779b97f4a7c15U;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9U;
    z = (z ^ z >> 27) * 0x94d049bb133111ebU;
    return (double)((z ^ z >> 31) >> 11) * 0x1p-52 - 1;
}

static double kershaw_slope(double x) {
    static const double knot[] = {-1, -1, 1, 0, -1, 1, 1, 1};
    const int piece = (int)(6 * x);
    return knot[piece] + (6 * x - piece) * (knot[piece + 1] - knot[piece]);
}

static apf_vec place_node(const apf_mesh_spec *spec, int i, int j) {
    const int nx = spec->cells[0], ny = spec->cells[1];
    const bool interior = i > 0 && i < nx && j > 0 && j < ny;
    double x = (double)i / nx, y = (double)j / ny;
    if (interior && (spec->kind == APF_RANDOM || spec->kind == APF_RANDOM_TRIANGLES)) {
        const uint64_t node = (uint64_t)j * (uint64_t)(nx + 1) + (uint64_t)i;
        x += spec->distortion * noise(spec->seed, 2 * node) / nx;
        y += spec->distortion * noise(spec->seed, 2 * node + 1) / ny;
    } else if (interior && spec->kind == APF_SMOOTH) {
        const double shift = spec->distortion * sin(2 * M_PI * x) * sin(2 * M_PI * y);
        x += shift;
        y += shift;
    } else if (spec->kind == APF_KERSHAW) {
        y += spec->distortion * kershaw_slope(x) * fmin(y, 1 - y);
    }
    return (apf_vec){(1 - x) * spec->box[0] + x * spec->box[1],
                     (1 - y) * spec->box[2] + y * spec->box[3]};
}

apflux_status apf_mesh_generate(apf_mesh *mesh, const apf_mesh_spec *spec, apflux_error *error) {
    const int nx = spec->cells[0], ny = spec->cells[1];
    const bool cut = spec->kind >= APF_TRIANGLES;
    const int sides = cut ? 3 : 4;
    *mesh = (apf_mesh){.node_count = (nx + 1) * (ny + 1), .cell_count = nx * ny * (cut ? 2 : 1)};
    mesh->name = apf_pool_format(&mesh->pool, "%s", spec->place);
    mesh->node = APF_NEW(&mesh->pool, apf_vec, mesh->node_count);
    mesh->first = APF_NEW(&mesh->pool, apf_index, mesh->cell_count + 1);
    mesh->corner_node = APF_NEW(&mesh->pool, apf_index, (size_t)sides * mesh->cell_count);
    if (mesh->pool.failed)
        return APF_NO_MEMORY(error);
    for (int j = 0; j <= ny; j++)
        for (int i = 0; i <= nx; i++)
            mesh->node[j * (nx + 1) + i] = place_node(spec, i, j);
    for (apf_index cell = 0; cell <= mesh->cell_count; cell++)
        mesh->first[cell] = sides * cell;

    static const int patterns[3][6] = {{0, 1, 2, 3}, {0, 1, 2, 0, 2, 3}, {0, 1, 3, 1, 2, 3}};
    apf_index *out = mesh->corner_node;
    for (int j = 0; j < ny; j++)
        for (int i = 0; i < nx; i++) {
            const apf_index low = j * (nx + 1) + i, high = low + nx + 1;
            const apf_index square[] = {low, low + 1, high + 1, high};
            const int *pattern = patterns[cut + (spec->kind == APF_TRIANGLES && (i + j) % 2)];
            for (int k = 0; k < (cut ? 6 : 4); k++)
                *out++ = square[pattern[k]];
        }
    const apflux_options silent = APFLUX_OPTIONS_INIT;
    const apflux_status status = apf_mesh_finish(mesh, &silent, error);
    mesh->slab = spec->kind == APF_SLAB;
    for (apf_index bottom = 0; mesh->slab && status == APFLUX_OK && bottom < 4 * nx; bottom += 4) {
        mesh->twin[bottom] = bottom + 2;
        mesh->twin[bottom + 2] = bottom;
    }
    if (status == APFLUX_BAD_INPUT && spec->distortion > 0) {
        const apflux_error cause = *error;
        return APF_REFUSE(error, "%s; lower mesh.distortion", cause.message);
    }
    return status;
}
