/* How the CUDA back end uses its device, as the stand-in sees it. */
#include "support.h"

#include "backend/backend.h"

#include <standin.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const char small[] = "{model: {kind: pn, order: 2}, mesh: {kind: random, cells: 6}, "
                            "materials: [{source: 1, absorption: 1}],"
                            " time: {end: 0.1}}";

TEST(nothing_crosses_and_nothing_waits_between_outputs) {
    apflux_solver *solver = make_solver(small, "cuda");
    const standin_state before = *standin();
    assert_ok(apflux_solver_advance(solver, 5, &why));
    assert_int_equal(standin()->bytes_to_host, before.bytes_to_host);
    assert_int_equal(standin()->bytes_to_device, before.bytes_to_device);
    assert_int_equal(standin()->waits, before.waits + 1);
    assert_true(summary_number(solver, "steps") > 50);
    apflux_solver_free(solver);
}

TEST(an_output_is_fetched_while_later_steps_are_queued) {
    char folder[] = "/tmp/apflux-XXXXXX", path[64];
    assert_non_null(mkdtemp(folder));
    apflux_solver *solver =
        make_solver("{model: {kind: heat}, mesh: {cells: 6}, time: {end: 0.4, steps: 8}, "
                    "output: {every: 0.1, formats: []}}",
                    "cuda");
    const long before = standin()->overlapped_waits;
    assert_ok(apflux_solver_run(solver, folder, &why));
    assert_int_equal(standin()->overlapped_waits, before + 4); /* all but the last */
    apflux_solver_free(solver);
    for (int k = 0; k < 3; k++) {
        (void)snprintf(path, sizeof path, "%s/%s", folder,
                       (const char *[]){"history.csv", "summary.json", ""}[k]);
        assert_int_equal(remove(path), 0);
    }
}

static apflux_status whole_run(const char *yaml, apflux_error *error) {
    apflux_solver *solver = NULL;
    apflux_report *report = NULL;
    if (try_solver(yaml, "cuda", &solver, error) == APFLUX_OK &&
        apflux_solver_run(solver, NULL, error) == APFLUX_OK)
        (void)apflux_solver_summary(solver, &report, error);
    const long calls = standin()->calls;
    apflux_report_free(report);
    apflux_solver_free(solver);
    standin()->calls = calls;
    return error->status;
}

static void fail_each_call(const char *yaml) {
    standin()->calls = 0;
    assert_ok(whole_run(yaml, &why));
    const long calls = standin()->calls;
    assert_true(calls > 50);
    for (long failing = 1; failing <= calls; failing++) {
        apflux_error error;
        standin()->calls = 0;
        standin()->failing_call = failing;
        if (whole_run(yaml, &error) == APFLUX_OK)
            fail_msg("the failure of call %ld went unnoticed", failing);
        assert_true(strstr(error.message, "CUDA") || strstr(error.message, "cuSPARSE"));
        assert_int_equal(standin()->live_objects, 0);
    }
    standin()->failing_call = 0;
}

TEST(the_failure_of_any_call_is_reported_and_leaks_nothing) {
    fail_each_call(small);
    fail_each_call("{model: {kind: heat}, mesh: {cells: 2}, materials: [{source: 1}], time: "
                   "{method: steady, tolerance: 0.1}}");
    fail_each_call(
        "{model: {kind: heat}, mesh: {cells: 3}, materials: [{source: 1}], boundaries: "
        "{left: reflective}, time: {method: steady, tolerance: 0.1}}"); /* with a sweep */
}

static void only_scalars_cross(const char *yaml) {
    apflux_solver *solver = make_solver(yaml, "cuda");
    assert_ok(apflux_solver_advance(solver, 0.01, &why)); /* builds the hierarchy */
    const double earlier = summary_number(solver, "solver.iterations");
    const standin_state before = *standin();
    assert_ok(apflux_solver_advance(solver, 0.03, &why));
    const standin_state after = *standin();
    const double iterations = summary_number(solver, "solver.iterations") - earlier;
    /* Each V-cycle goes down and up two levels at least, and solves on the last. */
    assert_true(iterations >= 10 && (double)(after.products - before.products) > 5 * iterations);
    assert_int_equal(after.bytes_to_device, before.bytes_to_device);
    assert_true((double)(after.bytes_to_host - before.bytes_to_host) <
                32 * sizeof(double) * iterations);
    apflux_solver_free(solver);
}

TEST(only_scalars_cross_during_a_solve) {
    only_scalars_cross(
        "{model: {kind: sn, order: 4}, epsilon: 1e-6, mesh: {kind: random, cells: 40}, "
        "materials: [{scattering: 1, source: x}],"
        " time: {end: 1, step: 0.01, method: implicit}}");
    only_scalars_cross(
        "{model: {kind: pn, order: 2}, epsilon: 0.01, mesh: {kind: random, cells: 40}, "
        "materials: [{scattering: 0.01, source: x}], boundaries: {left: reflective},"
        " time: {end: 1, step: 0.01, method: implicit}}");
}

TEST(a_case_too_large_for_the_device_is_refused_with_its_size) {
    const size_t capacity = standin()->capacity;
    standin()->capacity = 4 << 20;
    apflux_error error;
    assert_int_equal(
        whole_run("{model: {kind: sn, order: 8}, mesh: {cells: 64}, time: {end: 1}}", &error),
        APFLUX_BAD_INPUT);
    assert_non_null(strstr(error.message, "GB of device memory"));
    standin()->capacity = capacity;
}

TEST(with_no_driver_auto_takes_the_cpu) {
    standin()->absence = cudaErrorInsufficientDriver;
    apflux_error error;
    assert_int_equal(whole_run(small, &error), APFLUX_UNAVAILABLE);
    assert_non_null(strstr(error.message, "driver"));
    const long calls = standin()->calls;
    apflux_solver_free(make_solver(small, "auto"));
    assert_int_equal(standin()->calls, calls);
    standin()->absence = cudaSuccess;
}

TEST(a_card_without_code_is_named_with_the_remedy) {
    const struct {
        int capability;
        const char *words;
    } cards[] = {{110, "sm_110"},
                 {110, "-DCMAKE_CUDA_ARCHITECTURES=110"},
                 {70, "CUDA 12 toolkit"},
                 {61, "needs sm_70"}};
    for (size_t k = 0; k < sizeof cards / sizeof *cards; k++) {
        apflux_error error;
        standin()->capability = cards[k].capability;
        assert_int_equal(whole_run(small, &error), APFLUX_UNAVAILABLE);
        assert_true(strstr(error.message, "stand-in for GPU") &&
                    strstr(error.message, cards[k].words));
    }
    standin()->capability = 0;
}

TEST(only_matrices_need_cusparse) {
    apflux_error error;
    standin()->lacks_cusparse = 1;
    assert_ok(whole_run(small, &why));
    assert_int_equal(
        whole_run("{model: {kind: heat}, mesh: {cells: 3}, time: {method: steady}}", &error),
        APFLUX_UNAVAILABLE);
    assert_true(strstr(error.message, "libcusparse.so.12") &&
                strstr(error.message, "LD_LIBRARY_PATH"));
    assert_int_equal(standin()->live_objects, 0);
    standin()->lacks_cusparse = 0;
}

TEST(a_launchers_local_rank_selects_the_device) {
    const char *const ranks[] = {"3", "none", "0"};
    const int wanted[] = {1, 1, 0}; /* of the stand-in's two */
    for (int k = 0; k < 3; k++) {
        int device = -1;
        assert_int_equal(setenv("OMPI_COMM_WORLD_LOCAL_RANK", ranks[k], 1), 0);
        assert_ok(apflux_device_select(&why));
        assert_int_equal(cudaGetDevice(&device), cudaSuccess);
        assert_int_equal(device, wanted[k]);
    }
    assert_int_equal(unsetenv("OMPI_COMM_WORLD_LOCAL_RANK"), 0);
}

TEST(sparse_products_go_through_cusparse) {
    const apflux_options options = APFLUX_OPTIONS_INIT;
    const double dense[] = {2, 0, 1, 0, 0, 0, -1, 3, 0};
    double x[] = {1, 2, 3}, y[] = {10, 20, 30};
    apf_backend *b = NULL;
    apf_csr host;
    apf_team alone = {.size = 1};
    assert_ok(apf_backend_open("cuda", 1, &alone, &options, &b, &why));
    assert_ok(apf_csr_from_dense(&host, dense, 3, 0, &why));
    apf_matrix *matrix = b->ops->matrix_create(b, &host);
    double *in = b->ops->allocate(b, 3), *out = b->ops->allocate(b, 3);
    const long products = standin()->products;
    apf_upload(b, in, x, 3);
    apf_upload(b, out, y, 3);
    x[0] = y[0] = NAN; /* the stand-in reads a source as late as it may */
    b->ops->multiply(b, matrix, 2, in, -1, out);
    apf_download(b, out, y, 3);
    assert_true(y[0] == 0 && y[1] == -20 && y[2] == -20);
    assert_int_equal(standin()->products, products + 1);
    assert_int_equal(b->ops->first_nonfinite(b, 3, out), 3);
    y[1] = INFINITY;
    apf_upload(b, out, y, 3);
    assert_int_equal(b->ops->first_nonfinite(b, 3, out), 1);
    b->ops->release(b, in);
    b->ops->release(b, out);
    b->ops->matrix_free(b, matrix);
    apf_backend_close(b);
}

TEST(the_stand_in_hides_fresh_nan_memory_from_the_host) {
    void *memory = NULL;
    cudaStream_t stream = NULL;
    double value = 0;
    assert_int_equal(cudaMalloc(&memory, sizeof value), cudaSuccess);
    assert_int_equal(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), cudaSuccess);
    assert_int_equal(cudaMemcpyAsync(&value, memory, sizeof value, cudaMemcpyDeviceToHost, stream),
                     cudaSuccess);
    assert_true(value == 0);
    assert_int_equal(cudaStreamSynchronize(stream), cudaSuccess);
    assert_true(isnan(value));
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    assert_int_equal(write(ends[1], memory, sizeof value),
                     -1); /* the kernel may not read it either */
    assert_int_equal(close(ends[0]) | close(ends[1]), 0);
    assert_int_equal(cudaStreamDestroy(stream), cudaSuccess);
    assert_int_equal(cudaFree(memory), cudaSuccess);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nothing_crosses_and_nothing_waits_between_outputs),
        cmocka_unit_test(an_output_is_fetched_while_later_steps_are_queued),
        cmocka_unit_test(the_failure_of_any_call_is_reported_and_leaks_nothing),
        cmocka_unit_test(a_case_too_large_for_the_device_is_refused_with_its_size),
        cmocka_unit_test(only_scalars_cross_during_a_solve),
        cmocka_unit_test(with_no_driver_auto_takes_the_cpu),
        cmocka_unit_test(a_card_without_code_is_named_with_the_remedy),
        cmocka_unit_test(only_matrices_need_cusparse),
        cmocka_unit_test(a_launchers_local_rank_selects_the_device),
        cmocka_unit_test(sparse_products_go_through_cusparse),
        cmocka_unit_test(the_stand_in_hides_fresh_nan_memory_from_the_host)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
