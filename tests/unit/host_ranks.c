/* A host code on three ranks. Two of them share a solver, and each checks it against one of its
 * own. */
#include "support.h"

#include <mpi.h>
#include <sanitizer/lsan_interface.h>
#include <standin.h>
#include <stdbool.h>

enum { SIDE = 14, CELLS = SIDE * SIDE, NODES = (SIDE + 1) * (SIDE + 1) };

static MPI_Comm pair;

static void place_nodes(double *xy, double shear) {
    for (int node = 0; node < NODES; node++) {
        const int row = node / (SIDE + 1);
        xy[2 * node] = node % (SIDE + 1) + shear * sin(row);
        xy[2 * node + 1] = row;
    }
}

static apflux_solver *make(const MPI_Comm *communicator, const char *backend, const char *time) {
    double xy[2 * NODES];
    int offsets[CELLS + 1] = {0}, corners[4 * CELLS];
    place_nodes(xy, 0);
    for (int cell = 0; cell < CELLS; cell++) {
        const int low = cell + cell / SIDE;
        memcpy(corners + 4 * cell, (int[]){low, low + 1, low + SIDE + 2, low + SIDE + 1},
               4 * sizeof(int));
        offsets[cell + 1] = 4 * cell + 4;
    }
    const apflux_mesh_arrays arrays = {sizeof arrays, NODES, CELLS, xy,   offsets,
                                       corners,       NULL,  0,     NULL, NULL};
    const apflux_options options = {
        .size = sizeof options, .backend = backend, .threads = 1, .communicator = communicator};
    apflux_case *config = NULL;
    apflux_solver *solver = NULL;
    assert_ok(apflux_case_parse(
        "{model: {kind: pn, order: 2}, materials: [{source: x, absorption: 0.1}]}", &config, &why));
    assert_ok(apflux_case_set(config, "time", time, &why));
    assert_ok(apflux_case_set_mesh(config, &arrays, &why));
    assert_ok(apflux_solver_create(config, &options, &solver, &why));
    apflux_case_free(config);
    return solver;
}

/* Gives the numbers of the solver's cells, and their densities. */
static size_t evolve(apflux_solver *solver, double *number, double *density) {
    const size_t cells = apflux_solver_cells(solver);
    double opacity[CELLS], xy[2 * NODES];
    assert_ok(apflux_solver_read(solver, APFLUX_NUMBER, number, cells, &why));
    for (int cycle = 1; cycle <= 3; cycle++) {
        for (size_t j = 0; j < cells; j++)
            opacity[j] = 1 + sin(cycle * number[j]);
        place_nodes(xy, 0.1 * cycle);
        assert_ok(apflux_solver_write(solver, APFLUX_SCATTERING, opacity, cells, &why));
        assert_ok(apflux_solver_advance(solver, cycle, &why));
        assert_ok(apflux_solver_move(solver, xy, 2 * NODES, &why));
    }
    assert_ok(apflux_solver_read(solver, APFLUX_DENSITY, density, cells, &why));
    return cells;
}

TEST(shared_cells_evolve_as_a_whole_mesh_does) {
    for (int k = 0; k < 4; k++) {
        const char *time = k < 2 ? "{}" : "{method: implicit, step: 1, tolerance: 1e-13}";
        apflux_solver *alone = make(NULL, "cpu", time),
                      *shared = make(&pair, k % 2 ? "cuda" : "cpu", time);
        double number[CELLS], whole[CELLS], part[CELLS];
        assert_int_equal(evolve(alone, number, whole), CELLS);
        int cells = (int)evolve(shared, number, part);
        for (int j = 0; j < cells; j++)
            assert_close(part[j], whole[(int)number[j]], k < 2 ? 1e-12 : 1e-10);
        assert_close(summary_number(shared, "mass") / summary_number(alone, "mass"), 1, 1e-12);
        MPI_Allreduce(MPI_IN_PLACE, &cells, 1, MPI_INT, MPI_SUM, pair);
        assert_int_equal(cells, CELLS);
        apflux_solver_free(alone);
        apflux_solver_free(shared);
    }
}

TEST(what_one_rank_gets_wrong_is_refused_on_all_and_changes_nothing) {
    int rank = 0, ranks = 0;
    MPI_Comm_rank(pair, &rank);
    MPI_Comm_size(pair, &ranks);
    apflux_solver *solver = make(&pair, "cpu", "{}");
    const size_t cells = apflux_solver_cells(solver);
    const bool last = rank == ranks - 1;
    double values[CELLS] = {last ? -1 : 1}, xy[2 * NODES];
    apflux_error error;
    assert_int_equal(apflux_solver_write(solver, APFLUX_SCATTERING, values, cells, &error),
                     APFLUX_BAD_INPUT);
    assert_non_null(strstr(error.message, "negative"));
    assert_int_equal(apflux_solver_read(solver, APFLUX_AREA, values, cells - last, &error),
                     APFLUX_BAD_INPUT);
    place_nodes(xy, 0.2);
    xy[0] = 5;
    assert_int_equal(apflux_solver_move(solver, xy, 2 * NODES, &error), APFLUX_BAD_INPUT);
    assert_int_equal(apflux_solver_advance(solver, ranks > 1 ? 1 + rank : -1, &error),
                     APFLUX_BAD_INPUT);
    assert_ok(apflux_solver_advance(solver, 1, &why));
    assert_close(summary_number(solver, "balance.injected"), CELLS * SIDE / 2.0, 1e-10);
    assert_true(summary_number(solver, "balance.residual") < 1e-14);
    apflux_solver_free(solver);
}

TEST(each_rank_takes_the_device_of_its_place_on_the_machine) {
    int rank = 0, device = -1;
    MPI_Comm_rank(pair, &rank);
    apflux_solver_free(make(&pair, "cuda", "{}"));
    assert_int_equal(cudaGetDevice(&device), cudaSuccess);
    assert_int_equal(device, rank);
}

int main(void) {
    int rank = 0;
    __lsan_disable();
    MPI_Init(NULL, NULL);
    __lsan_enable();
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_split(MPI_COMM_WORLD, rank == 0, rank, &pair);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(shared_cells_evolve_as_a_whole_mesh_does),
        cmocka_unit_test(what_one_rank_gets_wrong_is_refused_on_all_and_changes_nothing),
        cmocka_unit_test(each_rank_takes_the_device_of_its_place_on_the_machine)};
    const int failed = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Comm_free(&pair);
    __lsan_do_leak_check();
    MPI_Finalize();
    return failed;
}
