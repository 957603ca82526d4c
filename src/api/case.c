/* The public functions on cases, meshes and back ends. */
#include "api/api.h"

#include "base/file.h"
#include "readers/read.h"

#include <stdlib.h>
#include <string.h>

const char *apflux_version(void) {
    return APF_VERSION;
}

apflux_status apf_options_copy(apflux_options *copy, const apflux_options *given,
                               apflux_error *error) {
    *copy = (apflux_options)APFLUX_OPTIONS_INIT;
    if (!given)
        return APFLUX_OK;
    if (given->size < sizeof given->size || given->size > 4096)
        return APF_REFUSE(error, "apflux_options.size is wrong; start from APFLUX_OPTIONS_INIT");
    for (size_t i = sizeof *copy; i < given->size; i++)
        if (((const char *)given)[i])
            return APF_REFUSE(error, "apflux_options has members set that apflux %s does not know",
                              APF_VERSION);
    memcpy(copy, given, given->size < sizeof *copy ? given->size : sizeof *copy);
    if (copy->threads < 0 || copy->threads > 1024)
        return APF_REFUSE(error, "the thread count %d is not between 1 and 1024", copy->threads);
    return APFLUX_OK;
}

apflux_status apflux_backend_probe(const char *name, apflux_error *error) {
    APF_ENTER(error);
    const apflux_options silent = APFLUX_OPTIONS_INIT;
    apf_backend *backend = NULL;
    apf_team alone = {.size = 1};
    APF_TRY(apf_backend_open(name, 1, &alone, &silent, &backend, error));
    apf_backend_close(backend);
    return APFLUX_OK;
}

apflux_status apflux_device_select(apflux_error *error) {
    APF_ENTER(error);
    return apf_cuda_select(apf_system_local_rank(), error);
}

static apflux_status new_case(const char *path, const char *text, size_t size, apflux_case **result,
                              apflux_error *error) {
    apflux_case *config = malloc(sizeof *config);
    if (!config)
        return APF_NO_MEMORY(error);
    const apflux_status status = apf_document_parse(&config->document, path, text, size, error);
    if (status == APFLUX_OK)
        *result = config;
    else
        apflux_case_free(config);
    return status;
}

apflux_status apflux_case_read(const char *path, apflux_case **result, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(path && result, error);
    APF_SCRATCH(scratch);
    char *text = NULL;
    size_t size = 0;
    *result = NULL;
    APF_TRY(apf_file_read(path, (size_t)64 << 20, &scratch, &text, &size, error));
    return new_case(path, text, size, result, error);
}

apflux_status apflux_case_parse(const char *yaml, apflux_case **result, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(yaml && result, error);
    *result = NULL;
    return new_case(NULL, yaml, strlen(yaml), result, error);
}

apflux_status apflux_case_set(apflux_case *config, const char *key, const char *value,
                              apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(config && key && value, error);
    return apf_document_set(&config->document, key, value, error);
}

int apflux_case_has(const apflux_case *config, const char *key) {
    const apf_tree *node = config && key ? config->document.root : NULL;
    for (const char *word = key; node && *word; word += *word == '.') {
        char name[256];
        const int length = (int)strcspn(word, ".");
        (void)snprintf(name, sizeof name, "%.*s", length, word);
        node = apf_tree_get(node, name);
        word += length;
    }
    return node != NULL;
}

apflux_status apflux_case_check(const apflux_case *config, const apflux_options *options,
                                apflux_report **result, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(config && result, error);
    apflux_solver *solver = NULL;
    const apf_section top = apf_report_begin();
    apflux_status status = apf_solver_prepare(&solver, config, options, error);
    if (status == APFLUX_OK)
        status =
            apf_describe_problem(top, &solver->problem, solver->backend, &solver->options, error);
    status = apf_leave_report(solver, top, status, result, error);
    apflux_solver_free(solver);
    return status;
}

void apflux_case_free(apflux_case *config) {
    if (config)
        apf_pool_free(&config->document.pool);
    free(config);
}

apflux_status apflux_mesh_describe(const char *path, const apflux_options *options,
                                   apflux_report **result, apflux_error *error) {
    APF_ENTER(error);
    APF_NEED(path && result, error);
    *result = NULL;
    apflux_options copy;
    apf_mesh mesh APF_SCOPED(apf_mesh_free) = {0};
    APF_TRY(apf_options_copy(&copy, options, error));
    APF_TRY(apf_mesh_read(&mesh, path, &copy, error));
    const apf_section top = apf_report_begin();
    apf_team alone = {.size = 1};
    return apf_report_finish(top, apf_describe_mesh(top, &mesh, &alone, error), result, error);
}
