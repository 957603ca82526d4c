/* The worst order that a mesh file can have. */
#include "cli.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void shuffle(int *order, int count, unsigned short seed[3]) {
    for (int k = 0; k < count; k++) {
        const int other = (int)(erand48(seed) * (k + 1));
        order[k] = order[other];
        order[other] = k;
    }
}

/* `lists` has room for three numbers a node. The stream keeps a failure. */
static void write_mesh(FILE *file, int side, int *lists) {
    const int nodes = (side + 1) * (side + 1), cells = side * side;
    int *node = lists, *tag = lists + nodes, *cell = tag + nodes;
    unsigned short seed[3] = {1, 2, 3};
    shuffle(node, nodes, seed);
    shuffle(cell, cells, seed);
    (void)fprintf(file, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n%d\n", nodes);
    for (int k = 0; k < nodes; k++) {
        const int i = node[k] % (side + 1), j = node[k] / (side + 1);
        const double reach = i % side && j % side ? 0.4 : 0, x = i + reach * (erand48(seed) - 0.5),
                     y = j + reach * (erand48(seed) - 0.5);
        tag[node[k]] = k + 1;
        (void)fprintf(file, "%d %.8f %.8f 0\n", k + 1, x / side, y / side);
    }
    (void)fprintf(file, "$EndNodes\n$Elements\n%d\n", cells);
    for (int k = 0; k < cells; k++) {
        const int *low = tag + cell[k] + cell[k] / side, *high = low + side + 1;
        const int corner[] = {low[0], low[1], high[1], high[0]};
        (void)fprintf(file, "%d 3 0 %d %d %d %d\n", k + 1, corner[k % 4], corner[(k + 1) % 4],
                      corner[(k + 2) % 4], corner[(k + 3) % 4]);
    }
    (void)fputs("$EndElements\n", file);
}

apflux_status cli_write_shuffled_mesh(int side, char *path, size_t size, apflux_error *error) {
    const char *folder = getenv("TMPDIR");
    folder = folder && *folder ? folder : "/tmp";
    (void)snprintf(path, size, "%s/apflux-bench-XXXXXX.msh", folder);
    const int descriptor = mkstemps(path, 4);
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, "w");
    int *lists = file ? calloc(3 * ((size_t)side + 1) * ((size_t)side + 1), sizeof *lists) : NULL;
    if (lists)
        write_mesh(file, side, lists);
    bool written = lists && !ferror(file);
    if (file)
        written &= fclose(file) == 0;
    if (!written) {
        error->status = APFLUX_WRITE_FAILED;
        (void)snprintf(error->message, sizeof error->message,
                       "%s: cannot write the benchmark's mesh there: %s; set TMPDIR", folder,
                       strerror(errno));
    }
    if (descriptor < 0)
        *path = '\0';
    else if (!file)
        (void)close(descriptor);
    free(lists);
    return error->status;
}
