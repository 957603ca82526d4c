/* What the C tests share. */
#ifndef TEST_SUPPORT_H
#define TEST_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <apflux.h>
#include <cmocka.h>
#include <math.h>
#include <string.h>

#define TEST(name) static void name(__attribute__((unused)) void **state)

#define assert_close(value, expected, tolerance)                                                   \
    do {                                                                                           \
        const double got = (value), wanted = (expected);                                           \
        if (!(fabs(got - wanted) <= (tolerance)))                                                  \
            fail_msg("%s is %.17g, not %.17g", #value, got, wanted);                               \
    } while (0)

/* `call` takes &why. */
#define assert_ok(call)                                                                            \
    do {                                                                                           \
        apflux_error why = {0};                                                                    \
        if ((call) != APFLUX_OK)                                                                   \
            fail_msg("%s", why.message);                                                           \
    } while (0)

static inline apflux_status try_solver(const char *yaml, const char *backend,
                                       apflux_solver **solver, apflux_error *error) {
    apflux_case *config = NULL;
    apflux_options options = APFLUX_OPTIONS_INIT;
    options.backend = backend;
    options.threads = 1;
    *solver = NULL;
    if (apflux_case_parse(yaml, &config, error) == APFLUX_OK)
        (void)apflux_solver_create(config, &options, solver, error);
    apflux_case_free(config);
    return error->status;
}

static inline apflux_solver *make_solver(const char *yaml, const char *backend) {
    apflux_solver *solver = NULL;
    assert_ok(try_solver(yaml, backend, &solver, &why));
    return solver;
}

static inline double summary_number(apflux_solver *solver, const char *key) {
    apflux_report *report = NULL;
    assert_ok(apflux_solver_summary(solver, &report, &why));
    const double value = apflux_report_number(report, key);
    apflux_report_free(report);
    return value;
}

#endif
