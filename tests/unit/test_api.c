/* The public interface, as a caller sees it. */
#include "support.h"

#include <float.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const char decay[] =
    "{model: {kind: pn, order: 2}, mesh: {kind: random, cells: [6, 5]}, boundaries: periodic,"
    " materials: [{absorption: 2}], initial: {density: 3}, time: {end: 1, step: 0.01},"
    " scheme: {kind: nodal-stabilised}}";

TEST(a_uniform_state_decays_as_backward_euler_does) {
    apflux_solver *solver = make_solver(decay, "cpu");
    double density[30], area[30], absorbed[30];
    assert_int_equal(apflux_solver_cells(solver), 30);
    assert_int_equal(apflux_solver_unknowns(solver), 6);
    assert_ok(apflux_solver_advance(solver, 0.5, &why));
    assert_true(apflux_solver_time(solver) == 0.5);
    assert_ok(apflux_solver_read(solver, APFLUX_DENSITY, density, 30, &why));
    assert_ok(apflux_solver_read(solver, APFLUX_AREA, area, 30, &why));
    assert_ok(apflux_solver_read(solver, APFLUX_ABSORBED, absorbed, 30, &why));
    for (int j = 0; j < 30; j++) {
        assert_close(density[j], 3 * pow(1.02, -50), 1e-13);
        assert_close(absorbed[j], area[j] * 3 * (1 - pow(1.02, -50)), 1e-14);
    }
    apflux_solver_free(solver);
}

/* Long after the start, when the absorber would count as black. */
TEST(the_default_step_follows_what_a_host_writes) {
    const char *const methods[] = {"semi-implicit", "implicit"};
    for (int k = 0; k < 4; k++) {
        const bool source = k % 2;
        char yaml[256], path[] = "/tmp/apflux-XXXXXX";
        (void)snprintf(yaml, sizeof yaml,
                       "{model: {kind: pn, order: 1}, mesh: {cells: 4}, boundaries: periodic, "
                       "materials: [{absorption: 300}], time: {end: 2, method: %s}}",
                       methods[k / 2]);
        apflux_solver *solver[] = {make_solver(yaml, "cpu"), make_solver(yaml, "cpu")};
        double values[16], density[2][16];
        for (int j = 0; j < 16; j++)
            values[j] = source ? 300 : 1;
        assert_ok(apflux_solver_advance(solver[0], 1, &why));
        for (int m = 0; m < 2; m++)
            assert_ok(apflux_solver_write(solver[m], source ? APFLUX_SOURCE : APFLUX_DENSITY,
                                          values, 16, &why));
        assert_int_equal(close(mkstemp(path)), 0);
        assert_ok(apflux_solver_save(solver[0], path, &why));
        assert_ok(apflux_solver_restore(solver[1], path, &why));
        assert_int_equal(remove(path), 0);
        for (int m = 0; m < 2; m++) {
            assert_ok(apflux_solver_advance(solver[m], 1.01, &why));
            assert_ok(apflux_solver_read(solver[m], APFLUX_DENSITY, density[m], 16, &why));
            apflux_solver_free(solver[m]);
        }
        assert_close(density[0][5], source ? 1 - exp(-3) : exp(-3), 0.01);
        assert_memory_equal(density[0], density[1], sizeof density[0]);
    }
}

TEST(two_solvers_do_not_disturb_each_other) {
    const char *yaml = "{model: {kind: sn, order: 4}, mesh: {kind: kershaw, cells: 6}, initial: "
                       "{density: x*y}, time: {end: 1, step: 0.005}}";
    apflux_solver *alone = make_solver(yaml, "cpu"), *shared = make_solver(yaml, "cpu"),
                  *other = make_solver(decay, "reference");
    assert_ok(apflux_solver_advance(alone, 0.1, &why));
    for (int k = 1; k <= 4; k++) {
        assert_ok(apflux_solver_advance(shared, 0.025 * k, &why));
        assert_ok(apflux_solver_advance(other, 0.025 * k, &why));
    }
    double a[36], b[36];
    assert_ok(apflux_solver_read(alone, APFLUX_DENSITY, a, 36, &why));
    assert_ok(apflux_solver_read(shared, APFLUX_DENSITY, b, 36, &why));
    assert_memory_equal(a, b, sizeof a);
    apflux_solver_free(alone);
    apflux_solver_free(shared);
    apflux_solver_free(other);
}

TEST(bad_arguments_are_refused) {
    apflux_solver *solver = make_solver(decay, "cpu");
    apflux_error error;
    double values[31];
    assert_int_equal(apflux_solver_read(solver, APFLUX_DENSITY, values, 31, &error),
                     APFLUX_BAD_INPUT);
    assert_non_null(strstr(error.message, "30 values"));
    assert_int_equal(apflux_solver_advance(solver, -1, NULL), APFLUX_BAD_INPUT);
    assert_int_equal(apflux_solver_advance(solver, NAN, NULL), APFLUX_BAD_INPUT);
    assert_int_equal(apflux_solver_advance(NULL, 1, NULL), APFLUX_BAD_INPUT);
    assert_int_equal(apflux_case_read(NULL, NULL, NULL), APFLUX_BAD_INPUT);
    assert_int_equal(apflux_backend_probe("gpu", &error), APFLUX_BAD_INPUT);
    assert_true(isnan(summary_number(solver, "balance.nothing")));
    assert_ok(apflux_solver_advance(solver, 0.1, &why));
    apflux_solver_free(solver);
}

TEST(options_from_an_older_header_are_read_no_further_than_their_size) {
    const size_t size = offsetof(apflux_options, context);
    const apflux_options full = {.size = size, .backend = "reference", .threads = 1};
    void *old = test_malloc(size);
    memcpy(old, &full, size);
    apflux_case *config = NULL;
    apflux_report *report = NULL;
    assert_ok(apflux_case_parse(decay, &config, &why));
    assert_ok(apflux_case_check(config, old, &report, &why));
    assert_string_equal(apflux_report_string(report, "backend"), "reference");
    assert_close(apflux_report_number(report, "mesh.box.1"), 1, 0);
    apflux_report_free(report);
    apflux_case_free(config);
    test_free(old);
}

static int stop_at_seven(void *context, long long steps, double time, double end) {
    (void)context;
    return steps == 7 && time < end;
}

TEST(a_run_that_is_stopped_can_go_on) {
    apflux_options options = APFLUX_OPTIONS_INIT;
    options.progress = stop_at_seven;
    apflux_case *config = NULL;
    apflux_solver *solver = NULL;
    assert_ok(apflux_case_parse(decay, &config, &why));
    assert_ok(apflux_solver_create(config, &options, &solver, &why));
    apflux_case_free(config);
    assert_int_equal(apflux_solver_run(solver, NULL, NULL), APFLUX_FAILED);
    assert_close(apflux_solver_time(solver), 0.07, 1e-15);
    assert_ok(apflux_solver_run(solver, NULL, &why));
    assert_close(summary_number(solver, "mass"), 3 * pow(1.02, -100), 1e-13);
    apflux_solver_free(solver);
}

TEST(the_callers_denormals_survive) {
    apflux_solver *solver = make_solver(decay, "cpu");
    assert_ok(apflux_solver_advance(solver, 0.1, &why));
    volatile double tiny = DBL_MIN;
    tiny /= 4;
    assert_true(tiny > 0);
    apflux_solver_free(solver);
}

static int stop_when_due(void *context, int iterations, double residual, double tolerance) {
    assert_true(iterations >= 1 && residual >= 0 && tolerance == 1e-10);
    return --*(int *)context == 0;
}

/* Advances through a stop at the given call of `solving`, unless that is 0. */
static void solve_with_stop(const char *time, int call, double results[3]) {
    apflux_case *config = NULL;
    apflux_solver *solver = NULL;
    apflux_options options = APFLUX_OPTIONS_INIT;
    int left = call;
    options.backend = "cpu";
    options.context = &left;
    options.solving = stop_when_due;
    assert_ok(apflux_case_parse(
        "{model: {kind: sn, order: 2}, mesh: {kind: random, cells: 5}, materials: "
        "[{scattering: 1 + t, absorption: x, source: 2 - t}]}",
        &config, &why));
    assert_ok(apflux_case_set(config, "time", time, &why));
    assert_ok(apflux_solver_create(config, &options, &solver, &why));
    if (call) {
        assert_int_equal(apflux_solver_advance(solver, 1, NULL), APFLUX_FAILED);
        assert_true(left == 0 && apflux_solver_time(solver) < 1);
    }
    assert_ok(apflux_solver_advance(solver, 1, &why));
    results[0] = summary_number(solver, "mass");
    results[1] = summary_number(solver, "balance.absorbed");
    results[2] = summary_number(solver, "balance.residual");
    apflux_solver_free(solver);
    apflux_case_free(config);
}

TEST(a_stopped_solve_loses_nothing) {
    const char *const times[] = {"{method: implicit, order: 2, end: 1, steps: 3}",
                                 "{method: steady}"};
    for (int steady = 0; steady < 2; steady++) {
        double unbroken[3], broken[3];
        solve_with_stop(times[steady], 0, unbroken);
        for (int call = 1; call < (steady ? 6 : 24); call++) {
            solve_with_stop(times[steady], call, broken);
            for (int k = 0; k < 3; k++)
                assert_close(broken[k], unbroken[k], steady ? 1e-9 : 0);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_stopped_solve_loses_nothing),
        cmocka_unit_test(a_uniform_state_decays_as_backward_euler_does),
        cmocka_unit_test(the_default_step_follows_what_a_host_writes),
        cmocka_unit_test(two_solvers_do_not_disturb_each_other),
        cmocka_unit_test(bad_arguments_are_refused),
        cmocka_unit_test(options_from_an_older_header_are_read_no_further_than_their_size),
        cmocka_unit_test(a_run_that_is_stopped_can_go_on),
        cmocka_unit_test(the_callers_denormals_survive)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
