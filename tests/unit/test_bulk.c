/* The CPU's passes for batches give the same bits as the functions of kernels/coefficients/,
 * matter/ and groups/, which the reference back end runs one item at a time. */
#include "support.h"

#include "api/api.h"
#include "backend/kinds.h"
#include "kernels/outline.h"

#include <stdio.h>
#include <stdlib.h>

static const char *const meshes[] = {
    "{kind: random, cells: 20}", "{kind: random-triangles, cells: 14}",
    "{kind: kershaw, cells: 24}", "{kind: cartesian, cells: [40, 10], box: [0, 1, 0, 0.001]}"};

/* Thin, thick, through the passage, with surfaces, black, and void. */
static const char *const materials[] = {
    "[{scattering: 0.2 + 0.1 * x, absorption: 0.1 * y, source: x}]",
    "[{scattering: 1e5 * (2 + sin(5 * x + y)), absorption: 1e-3}]",
    "[{scattering: 20 * exp(12 * x - 6), absorption: 0.5 + y}]",
    "[{scattering: 900 + 90 * y}, {where: x < 0.2, scattering: 1, absorption: 30, source: 1}]",
    "[{scattering: 100, absorption: 3000 * (1 + x * y)}]",
    "[{scattering: 0}]"};

static const char *const schemes[] = {
    "model: {kind: pn, order: 3}, time: {end: 1}",
    "model: {kind: sn, order: 4}, scheme: {limiter: true}, time: {end: 1, method: explicit}",
    "model: {kind: pn, order: 1}, time: {end: 1, method: implicit}, boundaries: periodic",
    "model: {kind: pn, order: 3}, scheme: {kind: nodal-stabilised}, time: {end: 1}",
    "model: {kind: pn, order: 2}, scheme: {kind: nodal}, time: {end: 1, method: explicit}",
    "geometry: rz, model: {kind: pn, order: 3}, time: {end: 1}",
    "model: {kind: diffusion}, scheme: {kind: nodal-stabilised}, time: {end: 1}"};

static void compare(const char *name, const void *got, const void *wanted, size_t bytes,
                    const char *yaml) {
    for (size_t i = 0; wanted && i < bytes / sizeof(double); i++)
        if (((const double *)got)[i] != ((const double *)wanted)[i])
            fail_msg("value %zu of %s is %.17g, not %.17g, in %s", i, name,
                     ((const double *)got)[i], ((const double *)wanted)[i], yaml);
}

#define COMPARE(array, count)                                                                      \
    compare(#array, got->array, wanted->array, sizeof *got->array *(size_t)(count), yaml)

static void compare_schemes(const apf_scheme *got, const apf_scheme *wanted, const char *yaml) {
    const apf_index cells = got->grid.cell_count, vertices = got->grid.vertex_count,
                    corners = got->grid.first[cells];
    assert_memory_equal(got->medium.marks, wanted->medium.marks, corners);
    assert_memory_equal(got->medium.traits, wanted->medium.traits, cells);
    assert_memory_equal(got->medium.vertex_traits, wanted->medium.vertex_traits, vertices);
    assert_int_equal(got->medium.has_first_order, wanted->medium.has_first_order);
    COMPARE(geometry.corner, corners);
    COMPARE(geometry.beta, vertices);
    COMPARE(geometry.slope, corners);
    COMPARE(medium.thin, vertices);
    COMPARE(medium.solve, vertices);
    COMPARE(medium.stiffness, vertices);
    COMPARE(medium.damping, vertices);
    COMPARE(medium.bulk, cells);
    COMPARE(medium.remainder, cells);
    COMPARE(medium.drag, cells);
    COMPARE(medium.nodal_share, cells);
    COMPARE(medium.hoop, cells);
    COMPARE(medium.first_order, corners);
    COMPARE(medium.rule, corners);
}

/* Multiplies the scattering, and makes the medium again. */
static void thicken(apf_coefficients *c, double factor) {
    for (apf_index cell = 0; cell < c->scheme.grid.cell_count; cell++)
        c->scheme.medium.property[APF_SCATTERING][cell] *= factor;
    c->changed = true;
    assert_ok(apf_coefficients_update(c, &why));
}

static void shear(const apf_grid *grid, apf_index nodes) {
    for (apf_index node = 0; node < nodes; node++)
        grid->point[node].x += 0.3 * grid->point[node].y;
    for (apf_index cell = 0; cell < grid->cell_count; cell++)
        apf_measure_cell(grid, cell);
}

/* The same solver makes its coefficients with and without batches. */
static void compare_case(const char *yaml) {
    apflux_solver *batched = make_solver(yaml, "cpu");
    apf_problem problem = batched->problem;
    apf_backend plain = *batched->backend;
    apf_coefficients *got = &batched->stepper.op.coefficients, wanted;
    plain.lanes = 0;
    problem.scheme = got->bare_view;
    assert_ok(apf_coefficients_create(&wanted, &problem, &plain, NULL, &why));
    const double factors[] = {1, 1e-3, 1e5};
    for (size_t k = 0; k < APF_COUNT(factors); k++) {
        if (k == 2)
            shear(&problem.scheme.grid, batched->problem.mesh.node_count);
        got->moved = wanted.moved = k != 1;
        thicken(got, factors[k]);
        thicken(&wanted, 1); /* the two share their outlines and their properties */
        compare_schemes(&got->scheme, &wanted.scheme, yaml);
        compare("the stable step", &got->stable_step, &wanted.stable_step, sizeof(double), yaml);
    }
    apf_coefficients_free(&wanted);
    apflux_solver_free(batched);
}

TEST(batches_give_the_same_bits) {
    const char *const instructions[] = {"avx512", "avx2", "baseline"};
    for (size_t s = 0; s < APF_COUNT(schemes); s++)
        for (size_t m = 0; m < APF_COUNT(materials); m++)
            for (size_t g = 0; g < APF_COUNT(meshes); g++) {
                if (strstr(schemes[s], "diffusion") && strstr(materials[m], "scattering: 0}"))
                    continue;
                char yaml[512];
                (void)snprintf(yaml, sizeof yaml, "{mesh: %s, materials: %s, %s}", meshes[g],
                               materials[m], schemes[s]);
                assert_int_equal(setenv("APFLUX_INSTRUCTIONS", instructions[(s + m + g) % 3], 1),
                                 0);
                compare_case(yaml);
            }
}

/* Thin, thick, in pieces, with odd powers, in patches, and with a front into cold matter. */
static const char *const matters[] = {
    "materials: [{absorption: 2 / T^3, heat_capacity: 1}], initial: {temperature: 1 + x * y}",
    "materials: [{absorption: 1e6 * T^-3.5, scattering: 10 + x, energy: {formula: T^4, times: 2 + "
    "y}}], initial: {temperature: 1 + 0.2 * sin(6 * x)}, radiation_constant: 0.3",
    "materials: [{absorption: 300 / (1 + T^2), scattering: 5 * T^0.3, heat_capacity: 1 + T}], "
    "initial: {temperature: 1 + x, density: 2 + y}",
    "materials: [{absorption: 40, energy: 3 * T^2, source: 4 * x - 1}, {where: x > 0.7, "
    "absorption: 1e3 / T, heat_capacity: 9}], initial: {temperature: 2}",
    "materials: [{scattering: 1}, {where: x > 0.3, absorption: 3e3 / T^3, heat_capacity: 0.3}], "
    "initial: {temperature: 0.001}, boundaries: {left: {temperature: 1}}"};

static const char *const thermal_schemes[] = {
    "model: {kind: pn, order: 3}", "model: {kind: sn, order: 6}, scheme: {positive: true}",
    "geometry: rz, model: {kind: pn, order: 2}, scheme: {kind: nodal-stabilised}",
    "model: {kind: pn, order: 1}, scheme: {kind: nodal-stabilised}"};

static void run_plain_pass(apf_backend *b, apf_pass pass, const void *arguments, apf_items items,
                           apf_findings *found) {
    apf_backend plain = *b;
    plain.lanes = 0;
    apf_host_run_pass(&plain, pass, arguments, items, found);
}

static void take_steps(apflux_solver *solver) {
    const apf_stepper *stepper = &solver->stepper;
    for (int k = 0; k < 4; k++)
        assert_ok(apflux_solver_advance(
            solver, stepper->time + fmin(1.5 * stepper->op.coefficients.stable_step, 0.01), &why));
}

static void compare_steps(const char *yaml) {
    apflux_solver *batched = make_solver(yaml, "cpu"), *plain = make_solver(yaml, "cpu");
    apf_backend_ops ops = *plain->backend->ops;
    ops.run_pass = run_plain_pass;
    plain->backend->ops = &ops;
    take_steps(batched);
    take_steps(plain);
    const apf_scheme *got = &batched->stepper.op.coefficients.scheme,
                     *wanted = &plain->stepper.op.coefficients.scheme;
    assert_int_equal(batched->stepper.steps, plain->stepper.steps);
    compare("the control", &batched->stepper.control.step, &plain->stepper.control.step,
            sizeof(double), yaml);
    compare("the state", batched->stepper.state, plain->stepper.state,
            sizeof(double) * plain->stepper.op.length * apflux_solver_groups(plain), yaml);
    compare("the injected amount", &batched->stepper.injected, &plain->stepper.injected,
            sizeof(double), yaml);
    compare("the absorbed amount", batched->stepper.op.tallies.absorbed,
            plain->stepper.op.tallies.absorbed, sizeof(double) * apflux_solver_cells(plain), yaml);
    COMPARE(matter.heat, got->grid.cell_count);
    COMPARE(matter.surroundings, got->grid.cell_count);
    COMPARE(matter.node, got->grid.vertex_count);
    compare_schemes(got, wanted, yaml);
    apflux_solver_free(batched);
    apflux_solver_free(plain);
}

TEST(steps_with_matter_give_the_same_bits) {
    const char *const instructions[] = {"avx512", "avx2", "baseline"};
    for (size_t s = 0; s < APF_COUNT(thermal_schemes); s++)
        for (size_t m = 0; m < APF_COUNT(matters); m++) {
            if ((strstr(thermal_schemes[s], "positive") && strstr(matters[m], "source")) ||
                (strstr(thermal_schemes[s], "rz") && strstr(matters[m], "left")))
                continue;
            char yaml[512];
            (void)snprintf(yaml, sizeof yaml, "{mesh: %s, %s, %s, time: {end: 1}}",
                           meshes[(s + m) % 3], matters[m], thermal_schemes[s]);
            assert_int_equal(setenv("APFLUX_INSTRUCTIONS", instructions[(2 * s + m) % 3], 1), 0);
            compare_steps(yaml);
        }
}

TEST(steps_with_groups_give_the_same_bits) {
    const char *const instructions[] = {"avx512", "avx2", "baseline"};
    const char *const models[] = {"kind: pn, order: 3", "kind: sn, order: 4", "kind: pn, order: 1"};
    for (size_t k = 0; k < APF_COUNT(models); k++) {
        char yaml[640];
        (void)snprintf(yaml, sizeof yaml,
                       "{model: {%s}, groups: 2, speed: [1, 0.3], mesh: {kind: random, cells: 12}, "
                       "materials: [{total: [2, 3], transfer: [[[1, 0.5], [0.2, 2]], [[0.5, 0.2], "
                       "[0, 1]], [[0.2, 0.1], [0, 0.3]]], nu_fission: [0, 1], chi: [0.9, 0.1], "
                       "source: x}, {where: x > 0.6, absorption: 0, scattering: [4, 1 + y], phase: "
                       "{legendre: [1, 0.3]}}], "
                       "initial: {density: x * y}, time: {end: 1}}",
                       models[k]);
        assert_int_equal(setenv("APFLUX_INSTRUCTIONS", instructions[k], 1), 0);
        compare_steps(yaml);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(batches_give_the_same_bits),
                                       cmocka_unit_test(steps_with_matter_give_the_same_bits),
                                       cmocka_unit_test(steps_with_groups_give_the_same_bits)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
