/* Matter through the public interface, as a hydro code would own it. */
#include "support.h"

#include <standin.h>
#include <stdio.h>

enum { SIDE = 4, CELLS = SIDE * SIDE, NODES = (SIDE + 1) * (SIDE + 1) };
static const char *const backends[] = {"cpu", "cuda", "reference"};

/* A closed box of area 1, with a = 1. */
static apflux_solver *make_box(const char *absorption, const char *method, const char *backend) {
    char yaml[512];
    (void)snprintf(yaml, sizeof yaml,
                   "{model: {kind: pn, order: 3}, speed: 1, mesh: {kind: cartesian, cells: %d}, "
                   "materials: [{absorption: %s, heat_capacity: 2}], initial: {temperature: 1}, "
                   "boundaries: reflective, time: {end: 1, method: %s}}",
                   SIDE, absorption, method);
    return make_solver(yaml, backend);
}

static apflux_status fill(apflux_solver *solver, apflux_field field, double value,
                          apflux_error *error) {
    double values[CELLS];
    for (int cell = 0; cell < CELLS; cell++)
        values[cell] = value;
    return apflux_solver_write(solver, field, values, CELLS, error);
}

static double last_of(apflux_solver *solver, apflux_field field) {
    double values[CELLS];
    assert_ok(apflux_solver_read(solver, field, values, CELLS, &why));
    return values[CELLS - 1];
}

TEST(temperature_energy_and_opacity_follow_each_other) {
    for (size_t b = 0; b < 3; b++) {
        apflux_solver *solver = make_box("8 / T^3", "semi-implicit", backends[b]);
        assert_ok(fill(solver, APFLUX_TEMPERATURE, 2, &why));
        assert_close(last_of(solver, APFLUX_MATTER_ENERGY), 4, 1e-15);
        assert_close(last_of(solver, APFLUX_ABSORPTION), 1, 1e-15);
        assert_close(last_of(solver, APFLUX_RADIATION_TEMPERATURE), 1, 1e-15);
        assert_ok(fill(solver, APFLUX_MATTER_ENERGY, 1, &why));
        assert_ok(fill(solver, APFLUX_ABSORPTION_FACTOR, 3, &why));
        assert_close(last_of(solver, APFLUX_TEMPERATURE), 0.5, 1e-15);
        assert_close(last_of(solver, APFLUX_ABSORPTION), 192, 1e-12);
        assert_ok(fill(solver, APFLUX_ENERGY_FACTOR, 4, &why));
        assert_close(last_of(solver, APFLUX_TEMPERATURE), 0.25, 1e-15);
        assert_ok(fill(solver, APFLUX_ABSORPTION, 7, &why));
        assert_ok(apflux_solver_advance(solver, 0.1, &why));
        assert_close(last_of(solver, APFLUX_ABSORPTION), 7, 0);
        assert_close(summary_number(solver, "balance.initial"), 2, 1e-14);
        assert_close(summary_number(solver, "balance.residual"), 0, 1e-14);
        apflux_solver_free(solver);
    }
}

/* 2 T + T^4 = 20 has the root 2. */
TEST(written_energy_is_shared_with_the_radiation) {
    for (size_t b = 0; b < 4; b++) {
        apflux_solver *solver =
            make_box("50", b % 2 ? "implicit" : "semi-implicit", backends[b / 2]);
        assert_ok(apflux_solver_advance(solver, 0.1, &why));
        assert_ok(fill(solver, APFLUX_MATTER_ENERGY, 15, &why));
        assert_ok(fill(solver, APFLUX_DENSITY, 5, &why));
        assert_ok(apflux_solver_advance(solver, 3, &why));
        assert_close(last_of(solver, APFLUX_TEMPERATURE), 2, 1e-9);
        assert_close(summary_number(solver, "balance.injected"), 17, 1e-12);
        assert_close(summary_number(solver, "balance.residual"), 0, 1e-13);
        apflux_solver_free(solver);
    }
}

static void squeeze(apflux_solver *solver, double width) {
    double xy[NODES][2];
    for (int node = 0; node < NODES; node++) {
        const int column = node % (SIDE + 1), row = node / (SIDE + 1);
        xy[node][0] = width * column / SIDE;
        xy[node][1] = 1.0 * row / SIDE;
    }
    assert_ok(apflux_solver_move(solver, xy[0], 2 * NODES, &why));
}

TEST(a_move_keeps_the_energy_and_the_temperature) {
    for (size_t b = 0; b < 2; b++) {
        apflux_solver *solver = make_box("1", "semi-implicit", backends[b]);
        squeeze(solver, 0.25);
        assert_close(last_of(solver, APFLUX_TEMPERATURE), 1, 1e-14);
        assert_close(last_of(solver, APFLUX_MATTER_ENERGY), 8, 1e-13);
        assert_ok(apflux_solver_advance(solver, 0.2, &why));
        assert_true(last_of(solver, APFLUX_TEMPERATURE) > 1.02); /* the radiation is now hotter */
        assert_close(summary_number(solver, "balance.residual"), 0, 1e-14);
        apflux_solver_free(solver);
    }
}

TEST(bad_values_are_refused) {
    apflux_error error = {0};
    apflux_solver *solver = make_box("1", "semi-implicit", "cpu");
    assert_int_equal(fill(solver, APFLUX_TEMPERATURE, -1, &error), APFLUX_BAD_INPUT);
    assert_non_null(strstr(error.message, "negative"));
    assert_int_equal(fill(solver, APFLUX_ENERGY_FACTOR, 0, &error), APFLUX_BAD_INPUT);
    assert_int_equal(fill(solver, APFLUX_RADIATION_TEMPERATURE, 1, &error), APFLUX_BAD_INPUT);
    assert_close(last_of(solver, APFLUX_TEMPERATURE), 1, 1e-15);
    apflux_solver_free(solver);
    solver = make_solver("{model: {kind: heat}, mesh: {cells: 4}, time: {end: 1}}", "cpu");
    assert_int_equal(fill(solver, APFLUX_TEMPERATURE, 1, &error), APFLUX_BAD_INPUT);
    apflux_solver_free(solver);
}

TEST(steps_on_a_device_move_only_scalars) {
    const char *const methods[] = {"semi-implicit", "implicit"};
    for (size_t m = 0; m < 2; m++) {
        char yaml[512];
        (void)snprintf(yaml, sizeof yaml,
                       "{model: {kind: pn, order: 1}, speed: 1, mesh: {kind: random, cells: 24}, "
                       "materials: [{absorption: 1e4 / T^3, heat_capacity: 1}], boundaries: "
                       "{left: {temperature: 1.1}}, initial: {temperature: 1 + 0.1 * x}, time: "
                       "{end: 1, step: 1e-4, method: %s}}",
                       methods[m]);
        apflux_solver *solver = make_solver(yaml, "cuda");
        const double *view = NULL;
        assert_ok(apflux_solver_advance(solver, 2e-4, &why));
        assert_ok(apflux_solver_view(solver, APFLUX_TEMPERATURE, &view, &why));
        const double earlier = summary_number(solver, "solver.iterations");
        const standin_state before = *standin();
        assert_ok(apflux_solver_advance(solver, 3e-4, &why));
        assert_ok(apflux_solver_view(solver, APFLUX_TEMPERATURE, &view, &why));
        const standin_state after = *standin();
        const double iterations = fmax(summary_number(solver, "solver.iterations") - earlier, 0);
        assert_int_equal(after.allocations, before.allocations);
        assert_int_equal(after.bytes_to_device, before.bytes_to_device);
        assert_in_range(after.bytes_to_host - before.bytes_to_host, 1,
                        sizeof(double) * (size_t)(256 + 32 * iterations));
        apflux_solver_free(solver);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(temperature_energy_and_opacity_follow_each_other),
        cmocka_unit_test(written_energy_is_shared_with_the_radiation),
        cmocka_unit_test(a_move_keeps_the_energy_and_the_temperature),
        cmocka_unit_test(bad_values_are_refused),
        cmocka_unit_test(steps_on_a_device_move_only_scalars)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
