/* Runs the passes of kernels/pass_list.h on the host's threads. */
#include "backend/kinds.h"

#include "kernels/cpu/bulk/bulk.h"
#include "kernels/pass_functions.h"

/* The items are cut into parts that do not depend on the number of threads, and so neither do sums.
 */
enum { MOST_PARTS = 256, LEAST_PART = 512 };

typedef void part_runner(const void *arguments, apf_items items, apf_findings *found);

/* Each adds to the findings so far. It copies its arguments, so that no store can change them. */
#define DEFINE_RUNNER(function, type, ...)                                                         \
    __attribute__((flatten)) static void run_##function(const void *given, apf_items items,        \
                                                        apf_findings *result) {                    \
        const type arguments = *(const type *)given;                                               \
        apf_findings found = *result;                                                              \
        for (apf_index k = items.first; k < items.end; k++) {                                      \
            const apf_index item = items.list ? items.list[k] : k;                                 \
            function(&arguments, __VA_ARGS__);                                                     \
        }                                                                                          \
        *result = found;                                                                           \
    }
#define DEFINE_EACH(function, type) DEFINE_RUNNER(function, type, item)
#define DEFINE_FINDING(function, type) DEFINE_RUNNER(function, type, item, &found)
APF_PASSES(DEFINE_EACH, DEFINE_FINDING)

#define LIST_RUNNER(function, type) run_##function,
static part_runner *const runners[] = {APF_PASSES(LIST_RUNNER, LIST_RUNNER)};

#define CHOOSE_BULK_PASS(name)                                                                     \
    case APF_PASS_apf_##name:                                                                      \
        return b->lanes ? APF_FOR_LANES(b, apf_bulk_##name) : NULL;

/* NULL unless the back end has a form of the pass for batches. */
static apf_bulk_pass *choose_bulk_pass(const apf_backend *b, apf_pass pass) {
    switch (pass) {
        APF_BULK_PASSES(CHOOSE_BULK_PASS)
    default:
        return NULL;
    }
}

static apf_findings run_part(const apf_backend *b, apf_pass pass, const void *arguments,
                             apf_items items) {
    apf_findings found = apf_no_findings();
    apf_bulk_pass *const bulk = items.list ? NULL : choose_bulk_pass(b, pass);
    for (; bulk && items.end - items.first >= b->lanes; items.first += b->lanes) {
        const unsigned left = bulk(arguments, items.first, &found);
        for (apf_index lane = 0; left >> lane; lane++) {
            const apf_index first = items.first + lane;
            while (left >> lane & 1)
                lane++;
            if (first < items.first + lane)
                runners[pass](arguments, (apf_items){first, items.first + lane, NULL}, &found);
        }
    }
    runners[pass](arguments, items, &found);
    return found;
}

void apf_host_run_pass(apf_backend *b, apf_pass pass, const void *arguments, apf_items items,
                       apf_findings *found) {
    if (apf_backend_failed(b))
        return;
    const int64_t count = items.end - items.first;
    const int parts = count / LEAST_PART < MOST_PARTS ? (int)(count / LEAST_PART) + 1 : MOST_PARTS;
    apf_findings partial[MOST_PARTS];
#pragma omp parallel for schedule(static) num_threads(b->threads) if (parts > 2)
    for (int part = 0; part < parts; part++)
        partial[part] = run_part(b, pass, arguments,
                                 (apf_items){items.first + (apf_index)(count * part / parts),
                                             items.first + (apf_index)(count * (part + 1) / parts),
                                             items.list});
    for (int part = 0; found && part < parts; part++)
        *found = apf_join_findings(*found, partial[part]);
}
