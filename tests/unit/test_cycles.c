/* A hydro code's cycles of write, move, advance and view: what they cost a device, and that nothing
 * of an earlier medium or mesh lingers. */
#include "support.h"

#include "api/api.h"

#include <standin.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

enum { MOST_SIDE = 24, MOST_CELLS = MOST_SIDE * MOST_SIDE, MOST_NODES = 25 * 25, WIDEST = 16 };

/* What the host code has in one cycle, on a mesh of side x side quadrangles. */
typedef struct {
    int side;
    size_t cells, coordinates;
    double xy[2 * MOST_NODES], property[3][MOST_CELLS]; /* scattering, absorption and source */
} host_state;

typedef enum { THIN, PASSAGE, THICK, VOID, BLACK_BLOCK, CHECKERED, SOURCE_STEP, MEDIA } medium;

/* The walls move and turn too. */
static void fill(host_state *h, int side, medium kind, int cycle) {
    const double size = 1.0 / side;
    h->side = side;
    h->cells = (size_t)side * (size_t)side;
    h->coordinates = 2 * (size_t)(side + 1) * (size_t)(side + 1);
    for (int node = 0; node < (side + 1) * (side + 1); node++) {
        const int row = node / (side + 1);
        const double x = node % (side + 1) * size, y = row * size;
        h->xy[2 * node] = x * (1 + 0.02 * cycle * y) + 0.2 * size * x * (1 - x) * sin(node + cycle);
        h->xy[2 * node + 1] = y + 0.2 * size * sin(3.0 * node + 0.1 * cycle);
    }
    for (int cell = 0; cell < side * side; cell++) {
        const int column = cell % side, row = cell / side;
        const double x = column * size, smooth = 1 + 0.3 * sin(3 * x + 2 * row * size + cycle);
        const bool inside = abs(2 * column - side) < side / 2 && abs(2 * row - side) < side / 2;
        const double scattering[] = {smooth,
                                     side * smooth * exp(8 * x - 4),
                                     1e4 * smooth,
                                     0,
                                     smooth,
                                     (column / 2 + row / 3) % 2 ? 300 : 0.1,
                                     5};
        h->property[0][cell] = scattering[kind];
        h->property[1][cell] = kind == VOID ? 0 : kind == BLACK_BLOCK && inside ? 200 : smooth;
        h->property[2][cell] = kind == SOURCE_STEP ? inside : smooth;
    }
}

static apflux_solver *make(const char *yaml, const char *backend, const host_state *h) {
    int offsets[MOST_CELLS + 1] = {0}, corners[4 * MOST_CELLS];
    for (int cell = 0; cell < h->side * h->side; cell++) {
        const int low = cell + cell / h->side;
        memcpy(corners + 4 * cell, (int[]){low, low + 1, low + h->side + 2, low + h->side + 1},
               4 * sizeof(int));
        offsets[cell + 1] = 4 * cell + 4;
    }
    int ends[4 * MOST_SIDE], tags[2 * MOST_SIDE]; /* 1 on the left, and 2 on the right */
    for (int k = 0; k < 2 * h->side; k++) {
        ends[2 * k] = k / 2 * (h->side + 1) + k % 2 * h->side;
        ends[2 * k + 1] = ends[2 * k] + h->side + 1;
        tags[k] = 1 + k % 2;
    }
    const apflux_mesh_arrays arrays = {
        sizeof arrays, h->coordinates / 2,  h->cells, h->xy, offsets, corners,
        NULL,          2 * (size_t)h->side, ends,     tags};
    const apflux_options options = {.size = sizeof options, .backend = backend, .threads = 1};
    apflux_case *config = NULL;
    apflux_solver *solver = NULL;
    assert_ok(apflux_case_parse(yaml, &config, &why));
    assert_ok(apflux_case_set(config, "initial.density", "1 + x * y", &why));
    assert_ok(apflux_case_set_mesh(config, &arrays, &why));
    assert_ok(apflux_solver_create(config, &options, &solver, &why));
    apflux_case_free(config);
    return solver;
}

static void write_medium(apflux_solver *solver, const host_state *h) {
    for (int k = 0; k < 3; k++)
        assert_ok(
            apflux_solver_write(solver, APFLUX_SCATTERING + k, h->property[k], h->cells, &why));
}

static void copy(void *to, const void *from, size_t bytes, enum cudaMemcpyKind kind) {
    cudaStream_t stream = NULL;
    assert_int_equal(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), cudaSuccess);
    assert_int_equal(cudaMemcpyAsync(to, from, bytes, kind, stream), cudaSuccess);
    assert_int_equal(cudaStreamSynchronize(stream), cudaSuccess);
    assert_int_equal(cudaStreamDestroy(stream), cudaSuccess);
}

static void assert_same(const double *values, const double *expected, size_t count, double share,
                        const char *yaml, int cycle) {
    double size = 0, error = 0;
    for (size_t i = 0; i < count; i++) {
        size = fmax(size, fabs(expected[i]));
        error = fabs(values[i] - expected[i]) <= error ? error : fabs(values[i] - expected[i]);
    }
    if (!(error <= share * size) || size == 0)
        fail_msg("%s differs by %g of %g in cycle %d", yaml, error, size, cycle);
}

/* Beside the same cycles on the CPU, from the host's arrays. */
static void cycle_on_device(const char *yaml, medium kind, double step, double tolerance) {
    host_state *h = malloc(sizeof *h), *there = NULL;
    assert_int_equal(cudaMalloc((void **)&there, sizeof *there), cudaSuccess);
    fill(h, MOST_SIDE, kind, 0);
    apflux_solver *device = make(yaml, "cuda", h), *host = make(yaml, "cpu", h);
    for (int cycle = 1; cycle <= 3; cycle++) {
        const double time = step * cycle * (1 + 0.1 * cycle), *view = NULL, *expected = NULL;
        const double earlier = summary_number(device, "solver.iterations");
        fill(h, MOST_SIDE, kind, cycle);
        copy(there, h, sizeof *h, cudaMemcpyHostToDevice);
        const standin_state before = *standin();
        for (int k = 0; k < 3; k++)
            assert_ok(apflux_solver_write_device(device, APFLUX_SCATTERING + k, there->property[k],
                                                 h->cells, &why));
        assert_ok(apflux_solver_move_device(device, there->xy, h->coordinates, &why));
        assert_ok(apflux_solver_advance(device, time, &why));
        assert_ok(apflux_solver_view(device, APFLUX_ABSORBED, &view, &why));
        assert_ok(apflux_solver_view(device, APFLUX_DENSITY, &view, &why));
        const standin_state after = *standin();
        const double iterations = fmax(summary_number(device, "solver.iterations") - earlier, 0);
        if (cycle > 1) { /* the first makes its arrays */
            assert_int_equal(after.allocations, before.allocations);
            assert_int_equal(after.bytes_to_device, before.bytes_to_device);
            assert_in_range(after.bytes_to_host - before.bytes_to_host, 1,
                            sizeof(double) * (size_t)(128 + 32 * iterations));
        }
        write_medium(host, h);
        assert_ok(apflux_solver_move(host, h->xy, h->coordinates, &why));
        assert_ok(apflux_solver_advance(host, time, &why));
        assert_ok(apflux_solver_view(host, APFLUX_DENSITY, &expected, &why));
        copy(h->property[0], view, sizeof(double) * h->cells, cudaMemcpyDeviceToHost);
        assert_same(h->property[0], expected, h->cells, tolerance, yaml, cycle);
    }
    apflux_solver_free(device);
    apflux_solver_free(host);
    assert_int_equal(cudaFree(there), cudaSuccess);
    free(h);
}

#define P3 "model: {kind: pn, order: 3}, "
#define S4 "model: {kind: sn, order: 4}, "
#define WALLS "boundaries: {1: {inflow: 2}, 2: reflective}"
#define MARCHED "time: {step: 0.00390625}, "
#define IMPLICIT "time: {method: implicit, step: 1e30, tolerance: 1e-11}, "

TEST(a_cycle_on_the_device_moves_only_scalars_and_allocates_nothing) {
    cycle_on_device("{" P3 WALLS "}", BLACK_BLOCK, 0.003, 1e-12);
    cycle_on_device("{" S4 "scheme: {positive: true}, " WALLS "}", PASSAGE, 0.003, 1e-12);
    cycle_on_device("{" S4 "scheme: {kind: nodal-stabilised, flux: upwind}, " WALLS "}", CHECKERED,
                    0.003, 1e-12);
    cycle_on_device("{" P3 IMPLICIT WALLS "}", THICK, 1, 1e-9);
    cycle_on_device("{" S4 IMPLICIT WALLS "}", THIN, 1, 1e-9);
}

TEST(a_host_pointer_is_refused_as_a_device_pointer) {
    host_state *h = malloc(sizeof *h);
    fill(h, 4, THIN, 0);
    apflux_solver *solver = make("{" P3 WALLS "}", "cuda", h);
    apflux_error error;
    assert_int_equal(
        apflux_solver_write_device(solver, APFLUX_SCATTERING, h->property[0], h->cells, &error),
        APFLUX_BAD_INPUT);
    assert_non_null(strstr(error.message, "device pointer"));
    assert_int_equal(apflux_solver_move_device(solver, h->xy, h->coordinates, NULL),
                     APFLUX_BAD_INPUT);
    assert_ok(apflux_solver_advance(solver, 0.1, &why));
    apflux_solver_free(solver);
    free(h);
}

/* In each cycle, a new solver takes the same step from the same state. Some cycles move no node, so
 * that slopes and corners are kept, and one changes the source alone. */
static void compare_with_new_solvers(const char *yaml, const char *backend, double tolerance) {
    const medium media[] = {THIN,        THICK,   THIN,  BLACK_BLOCK, THIN, PASSAGE, CHECKERED,
                            SOURCE_STEP, PASSAGE, THICK, CHECKERED,   VOID, THICK};
    host_state *h = malloc(sizeof *h), *next = malloc(sizeof *next);
    double state[144 * WIDEST], expected[144 * WIDEST];
    const double step = strstr(yaml, "implicit") ? 0.25 : 1.0 / 128;
    fill(h, 12, THIN, 0);
    apflux_solver *solver = make(yaml, backend, h);
    const size_t count = h->cells * apflux_solver_unknowns(solver);
    for (int cycle = 0; cycle <= (int)APF_COUNT(media); cycle++) {
        const bool source_alone = cycle == APF_COUNT(media);
        fill(next, 12, source_alone ? SOURCE_STEP : media[cycle], cycle);
        if (cycle % 3 == 2) {
            memcpy(h->xy, next->xy, sizeof h->xy);
            assert_ok(apflux_solver_move(solver, h->xy, h->coordinates, &why));
        }
        for (int k = source_alone ? 2 : 0; k < 3; k++) {
            memcpy(h->property[k], next->property[k], sizeof h->property[k]);
            assert_ok(
                apflux_solver_write(solver, APFLUX_SCATTERING + k, h->property[k], h->cells, &why));
        }
        apflux_solver *fresh = make(yaml, "cpu", h);
        write_medium(fresh, h);
        assert_ok(apflux_solver_read(solver, APFLUX_UNKNOWNS, state, count, &why));
        assert_ok(apflux_solver_write(fresh, APFLUX_UNKNOWNS, state, count, &why));
        assert_ok(apflux_solver_advance(solver, (cycle + 1) * step, &why));
        assert_ok(apflux_solver_advance(fresh, step, &why));
        assert_ok(apflux_solver_read(solver, APFLUX_UNKNOWNS, state, count, &why));
        assert_ok(apflux_solver_read(fresh, APFLUX_UNKNOWNS, expected, count, &why));
        assert_same(state, expected, count, tolerance, yaml, cycle);
        assert_close(summary_number(solver, "balance.residual"), 0, tolerance);
        assert_close(solver->stepper.op.coefficients.stable_step /
                         fresh->stepper.op.coefficients.stable_step,
                     1, 1e-12);
        apflux_solver_free(fresh);
    }
    apflux_solver_free(solver);
    free(h);
    free(next);
}

TEST(nothing_lingers_of_an_earlier_medium_or_mesh) {
    const char *const marched[] = {
        "{" P3 MARCHED WALLS "}", "{" S4 MARCHED WALLS "}",
        "{" P3 MARCHED "scheme: {limiter: true, flux: upwind}, " WALLS "}",
        "{" S4 MARCHED "scheme: {positive: true}, " WALLS "}",
        "{" S4 MARCHED "scheme: {kind: nodal-stabilised, flux: upwind}, " WALLS "}"};
    for (size_t k = 0; k < APF_COUNT(marched); k++) {
        compare_with_new_solvers(marched[k], "cpu", 1e-12);
        compare_with_new_solvers(marched[k], "cuda", 1e-12);
    }
    compare_with_new_solvers(marched[0], "reference", 1e-12);
    compare_with_new_solvers("{" P3 IMPLICIT WALLS "}", "cpu", 1e-8);
    compare_with_new_solvers("{" S4 IMPLICIT WALLS "}", "cpu", 1e-8);
}

static double iterations_of_step(apflux_solver *solver, double step) {
    const double before = fmax(summary_number(solver, "solver.iterations"), 0);
    assert_ok(apflux_solver_advance(solver, apflux_solver_time(solver) + step, &why));
    return summary_number(solver, "solver.iterations") - before;
}

TEST(a_kept_preconditioner_does_not_stay_slow_in_a_new_medium) {
    const char *const yaml = "{" S4 IMPLICIT WALLS "}";
    const medium media[] = {THICK, THIN, CHECKERED, THICK, PASSAGE};
    host_state *h = malloc(sizeof *h);
    fill(h, MOST_SIDE, THICK, 0);
    apflux_solver *solver = make(yaml, "cpu", h);
    for (size_t k = 0; k < APF_COUNT(media); k++) {
        fill(h, MOST_SIDE, media[k], 0);
        apflux_solver *fresh = make(yaml, "cpu", h);
        write_medium(fresh, h);
        write_medium(solver, h);
        const double usual = iterations_of_step(fresh, 30);
        (void)iterations_of_step(solver, 30);
        assert_ok(apflux_solver_write(solver, APFLUX_DENSITY, h->property[2], h->cells, &why));
        assert_in_range(iterations_of_step(solver, 30), 1, 2 * usual + 5);
        apflux_solver_free(fresh);
    }
    apflux_solver_free(solver);
    free(h);
}

static size_t bytes_sent_in_a_step(const char *forcing) {
    char yaml[512];
    (void)snprintf(yaml, sizeof yaml, "{" P3 "mesh: {cells: 40}, time: {end: 1, step: 0.001}, %s}",
                   forcing);
    apflux_solver *solver = make_solver(yaml, "cuda");
    assert_ok(apflux_solver_advance(solver, 0.002, &why));
    const size_t before = standin()->bytes_to_device;
    assert_ok(apflux_solver_advance(solver, 0.012, &why));
    const size_t bytes = (standin()->bytes_to_device - before) / 10;
    apflux_solver_free(solver);
    return bytes;
}

TEST(what_varies_in_time_costs_only_its_own_cells_or_walls) {
    assert_in_range(bytes_sent_in_a_step("materials: [{scattering: 1, source: x}, "
                                         "{where: x < 0.1 && y < 0.1, source: 2 + sin(t)}]"),
                    1, 16 * 2 * sizeof(double));
    assert_in_range(bytes_sent_in_a_step("materials: [{scattering: 1, source: x}], boundaries: "
                                         "{left: {inflow: 1 + t * y}, top: {inflow: x}}"),
                    1, 40 * 4 * sizeof(double));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cycle_on_the_device_moves_only_scalars_and_allocates_nothing),
        cmocka_unit_test(a_host_pointer_is_refused_as_a_device_pointer),
        cmocka_unit_test(nothing_lingers_of_an_earlier_medium_or_mesh),
        cmocka_unit_test(a_kept_preconditioner_does_not_stay_slow_in_a_new_medium),
        cmocka_unit_test(what_varies_in_time_costs_only_its_own_cells_or_walls)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
