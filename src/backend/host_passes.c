/* Runs the passes of kernels/pass_list.h on the host's threads. */
#include "backend/kinds.h"

#include "kernels/pass_functions.h"

/* The items are cut into parts that do not depend on the number of threads, and so neither do sums.
 */
enum { MOST_PARTS = 256, LEAST_PART = 512 };

typedef void part_runner(const void *arguments, apf_items items, apf_findings *found);

/* Each copies its arguments, so that no store can change them. */
#define DEFINE_RUNNER(function, type, ...)                                                         \
    __attribute__((flatten)) static void run_##function(const void *given, apf_items items,        \
                                                        apf_findings *result) {                    \
        const type arguments = *(const type *)given;                                               \
        apf_findings found = apf_no_findings();                                                    \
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

void apf_host_run_pass(apf_backend *b, apf_pass pass, const void *arguments, apf_items items,
                       apf_findings *found) {
    if (apf_backend_failed(b))
        return;
    const int64_t count = items.end - items.first;
    const int parts = count / LEAST_PART < MOST_PARTS ? (int)(count / LEAST_PART) + 1 : MOST_PARTS;
    apf_findings partial[MOST_PARTS];
#pragma omp parallel for schedule(static) num_threads(b->threads) if (parts > 2)
    for (int part = 0; part < parts; part++)
        runners[pass](arguments,
                      (apf_items){items.first + (apf_index)(count * part / parts),
                                  items.first + (apf_index)(count * (part + 1) / parts),
                                  items.list},
                      partial + part);
    for (int part = 0; found && part < parts; part++)
        *found = apf_join_findings(*found, partial[part]);
}
