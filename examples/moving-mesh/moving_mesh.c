/* A host code in miniature. A vortex winds the mesh up while radiation diffuses through it and
 * heats the matter, which grows more transparent as it warms. The walls are mirrors, so the energy
 * of radiation and matter together must not change. */
#include <apflux.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { SIDE = 20, NODES = (SIDE + 1) * (SIDE + 1), CELLS = SIDE * SIDE, STEPS = 20 };

static apflux_error error;

static void check(apflux_status status) {
    if (status != APFLUX_OK) {
        (void)fprintf(stderr, "%s\n", error.message);
        exit(1);
    }
}

/* The square [-1, 1]^2, turned about its centre by an angle that fades towards the walls. */
static void place_nodes(double twist, double *xy) {
    for (int j = 0; j <= SIDE; j++)
        for (int i = 0; i <= SIDE; i++) {
            const double x = 2.0 * i / SIDE - 1, y = 2.0 * j / SIDE - 1;
            const double angle = twist * pow(fmax(0, 1 - x * x - y * y), 2);
            *xy++ = x * cos(angle) - y * sin(angle);
            *xy++ = x * sin(angle) + y * cos(angle);
        }
}

static apflux_solver *make_solver(const double *xy) {
    static int offsets[CELLS + 1], corners[4 * CELLS];
    for (int cell = 0; cell < CELLS; cell++) {
        const int low = cell + cell / SIDE,
                  square[] = {low, low + 1, low + SIDE + 2, low + SIDE + 1};
        offsets[cell + 1] = 4 * cell + 4;
        for (int k = 0; k < 4; k++)
            corners[4 * cell + k] = square[k];
    }
    apflux_mesh_arrays mesh = APFLUX_MESH_ARRAYS_INIT;
    mesh.nodes = NODES;
    mesh.cells = CELLS;
    mesh.xy = xy;
    mesh.offsets = offsets;
    mesh.corners = corners;

    /* With a step longer than any advance, each advance is one implicit step. */
    apflux_case *config = NULL;
    apflux_solver *solver = NULL;
    check(apflux_case_parse("{model: {kind: pn, order: 3}, epsilon: 1e-4, boundaries: reflective,"
                            " materials: [{absorption: 2}], time: {method: implicit, step: 1},"
                            " initial: {density: exp(-20 * ((x - 0.3)^2 + y^2))}}",
                            &config, &error));
    check(apflux_case_set_mesh(config, &mesh, &error));
    check(apflux_solver_create(config, NULL, &solver, &error));
    apflux_case_free(config);
    return solver;
}

int main(void) {
    static double xy[2 * NODES], density[CELLS], area[CELLS], heat[CELLS], opacity[CELLS];
    place_nodes(0, xy);
    apflux_solver *solver = make_solver(xy);
    double first = 0, radiation = 0, matter = 0;
    for (int step = 0; step <= STEPS; step++) {
        check(apflux_solver_advance(solver, 0.005 * step, &error));
        check(apflux_solver_read(solver, APFLUX_DENSITY, density, CELLS, &error));
        check(apflux_solver_read(solver, APFLUX_ABSORBED, heat, CELLS, &error));
        check(apflux_solver_read(solver, APFLUX_AREA, area, CELLS, &error));
        radiation = matter = 0;
        for (int cell = 0; cell < CELLS; cell++) {
            radiation += area[cell] * density[cell];
            matter += heat[cell];
            opacity[cell] = 5 / (1 + 10 * fabs(heat[cell]) / area[cell]);
        }
        first = step ? first : radiation;
        place_nodes(1.5 * (step + 1) / STEPS, xy);
        check(apflux_solver_move(solver, xy, 2 * NODES, &error));
        check(apflux_solver_write(solver, APFLUX_SCATTERING, opacity, CELLS, &error));
    }
    apflux_solver_free(solver);
    const double drift = (radiation + matter) / first - 1;
    (void)printf("%.4f of the energy is in the matter, and the total has drifted by %.1e\n",
                 matter / first, drift);
    /* Uniform absorption leaves 1 / (1 + 2 * 0.005) of the radiation at each step, on any mesh. */
    return fabs(drift) < 1e-12 && fabs(radiation / first - pow(1.01, -STEPS)) < 1e-10 ? 0 : 1;
}
