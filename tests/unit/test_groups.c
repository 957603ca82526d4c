/* Energy groups through the public interface. */
#include "support.h"

#include <stdio.h>

enum { SIDE = 3, CELLS = SIDE * SIDE, NODES = (SIDE + 1) * (SIDE + 1), GROUPS = 2 };
static const char *const backends[] = {"cpu", "cuda", "reference"};

/* A closed box of area 1. */
static apflux_solver *make_box(const char *material, const char *time, const char *backend) {
    char yaml[512];
    (void)snprintf(yaml, sizeof yaml,
                   "{model: {kind: pn, order: 1}, groups: 2, mesh: {kind: cartesian, cells: %d}, "
                   "materials: [{%s}], boundaries: reflective, time: {%s}}",
                   SIDE, material, time);
    return make_solver(yaml, backend);
}

static apflux_status fill(apflux_solver *solver, apflux_field field, double first, double second,
                          apflux_error *error) {
    double values[CELLS][GROUPS];
    for (int cell = 0; cell < CELLS; cell++) {
        values[cell][0] = first;
        values[cell][1] = second;
    }
    return apflux_solver_write(solver, field, values[0], GROUPS * CELLS, error);
}

static void expect(apflux_solver *solver, apflux_field field, size_t width, const double *each,
                   double tolerance) {
    double values[GROUPS * CELLS];
    assert_ok(apflux_solver_read(solver, field, values, width * CELLS, &why));
    for (size_t k = 0; k < width * CELLS; k++)
        assert_close(values[k], each[k % width], tolerance);
}

TEST(each_group_takes_its_own_density_and_opacity) {
    for (size_t b = 0; b < 3; b++) {
        apflux_solver *solver = make_box("scattering: 1", "end: 1, step: 0.01", backends[b]);
        assert_int_equal(apflux_solver_groups(solver), GROUPS);
        assert_int_equal(apflux_solver_unknowns(solver), 3 * GROUPS);
        assert_ok(fill(solver, APFLUX_GROUP_DENSITY, 3, 5, &why));
        assert_ok(fill(solver, APFLUX_ABSORPTION, 1, 2, &why));
        assert_ok(apflux_solver_advance(solver, 0.1, &why));
        const double left[] = {3 * exp(-0.1), 5 * exp(-0.2)}, sum = left[0] + left[1];
        expect(solver, APFLUX_GROUP_DENSITY, GROUPS, left, 1e-4);
        expect(solver, APFLUX_DENSITY, 1, &sum, 1e-4);
        expect(solver, APFLUX_ABSORBED, 1, (double[]){(8 - sum) / CELLS}, 1e-4);
        assert_close(summary_number(solver, "balance.residual"), 0, 1e-14);
        apflux_solver_free(solver);
    }
}

static const char fuel[] = "total: [1, 2], transfer: [[0.5, 0.25], [0, 1]], nu_fission: [0, 3], "
                           "fission: [0, 1.5], chi: [1, 0]";

/* A source of 1 in the first group gives fluxes of 2 and 1/2, and so 3/2 by fission. */
TEST(k_and_its_mode_follow_a_move) {
    for (size_t b = 0; b < 3; b++) {
        apflux_solver *solver = make_box(fuel, "method: eigenvalue", backends[b]);
        double xy[NODES][2];
        for (int node = 0; node < NODES; node++) {
            const int column = node % (SIDE + 1), row = node / (SIDE + 1);
            xy[node][0] = 2.0 * column / SIDE;
            xy[node][1] = 1.0 * row / SIDE;
        }
        for (int area = 1; area <= 2; area++) {
            const double rate = 1.0 / area;
            assert_ok(apflux_solver_advance(solver, 0, &why));
            assert_close(summary_number(solver, "k_effective"), 1.5, 1e-7);
            expect(solver, APFLUX_GROUP_DENSITY, GROUPS, (double[]){2 * rate, rate / 2}, 1e-6);
            expect(solver, APFLUX_FISSION_RATE, 1, (double[]){0.75 * rate}, 1e-6);
            expect(solver, APFLUX_PRODUCTION_RATE, 1, (double[]){1.5 * rate}, 1e-6);
            assert_ok(apflux_solver_move(solver, xy[0], 2 * NODES, &why));
        }
        apflux_solver_free(solver);
    }
}

TEST(a_steady_state_follows_a_written_source) {
    for (size_t b = 0; b < 3; b++) {
        apflux_solver *solver = make_box("total: [1, 2], transfer: [[0.5, 0.25], [0, 1]]",
                                         "method: steady", backends[b]);
        for (int source = 1; source <= 2; source++) {
            assert_ok(fill(solver, APFLUX_SOURCE, source, 1, &why));
            assert_ok(apflux_solver_advance(solver, 0, &why));
            expect(solver, APFLUX_GROUP_DENSITY, GROUPS, (double[]){2.0 * source, 1 + source / 2.0},
                   1e-7);
        }
        apflux_solver_free(solver);
    }
}

TEST(what_has_no_meaning_with_groups_is_refused) {
    apflux_error error = {0};
    const double ones[CELLS] = {1};
    apflux_solver *solver = make_box(fuel, "end: 1", "cpu");
    assert_int_equal(apflux_solver_write(solver, APFLUX_DENSITY, ones, CELLS, &error),
                     APFLUX_BAD_INPUT);
    assert_non_null(strstr(error.message, "APFLUX_GROUP_DENSITY"));
    assert_int_equal(apflux_solver_write(solver, APFLUX_SOURCE, ones, CELLS, &error),
                     APFLUX_BAD_INPUT);
    assert_int_equal(fill(solver, APFLUX_ABSORPTION, 1, 1, &error), APFLUX_BAD_INPUT);
    apflux_solver_free(solver);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_group_takes_its_own_density_and_opacity),
        cmocka_unit_test(k_and_its_mode_follow_a_move),
        cmocka_unit_test(a_steady_state_follows_a_written_source),
        cmocka_unit_test(what_has_no_meaning_with_groups_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
