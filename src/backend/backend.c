#include "backend/kinds.h"

#include "base/text.h"

#include <stdio.h>

apflux_status apf_backend_open(const char *name, int threads, apf_team *team,
                               const apflux_options *options, apf_backend **backend,
                               apflux_error *error) {
    enum { AUTO, CUDA, CPU, REFERENCE };
    static const char *const names[] = {"auto", "cuda", "cpu", "reference", NULL};
    const int kind = name ? apf_text_find(name, names) : AUTO;
    *backend = NULL;
    if (kind < 0) {
        char hint[256];
        apf_text_suggest(name, names, hint, sizeof hint);
        return APF_REFUSE(error, "unknown back end '%s'; %s", name, hint);
    }
    double asked[] = {kind, kind};
    APF_TRY(apf_team_widen(team, asked, 1, error));
    if (asked[0] != asked[1])
        return APF_REFUSE(error,
                          "the ranks ask for different back ends, and must all take the same");
    apflux_error no_gpu = {0};
    if (kind == CUDA)
        APF_TRY(apf_cuda_open(team, backend, error));
    if (kind == REFERENCE)
        APF_TRY(apf_reference_open(backend, error));
    bool lacking =
        kind == CPU || (kind == AUTO && apf_cuda_open(team, backend, &no_gpu) != APFLUX_OK);
    APF_TRY(apf_team_any(team, &lacking, error));
    if (lacking && *backend) {
        apf_error_set(&no_gpu, APFLUX_UNAVAILABLE, "another rank has no GPU");
        apf_backend_close(*backend);
        *backend = NULL;
    }
    if (!*backend)
        APF_TRY(apf_cpu_open(threads, backend, error));
    (*backend)->team = team;
    char ranks[48] = "";
    if (team->size > 1)
        (void)snprintf(ranks, sizeof ranks, " on each of %d ranks", team->size);
    apf_tell(options, APFLUX_NOTE, "back end: %s (%s)%s%s%s", (*backend)->ops->name,
             (*backend)->device, ranks, no_gpu.status ? ", as " : "", no_gpu.message);
    return APFLUX_OK;
}

void apf_backend_close(apf_backend *backend) {
    if (backend)
        backend->ops->close(backend);
}

apflux_status apf_backend_status(const apf_backend *backend, apflux_error *error) {
    if (apf_backend_failed(backend))
        *error = backend->error;
    return backend->error.status;
}

void apf_backend_install(apf_backend *backend, apf_matrix **matrix, apf_csr *host) {
    backend->ops->matrix_free(backend, *matrix);
    *matrix = NULL;
    if (!apf_backend_failed(backend) && apf_csr_end(host, &backend->error) == APFLUX_OK)
        *matrix = backend->ops->matrix_create(backend, host);
    apf_csr_free(host);
}

void apf_backend_meet(apf_backend *b) {
    if (b->team)
        (void)apf_team_agree(b->team, b->error.status, &b->error);
}

void apf_backend_total(apf_backend *b, double *values, size_t count) {
    if (apf_backend_failed(b))
        apf_backend_meet(b);
    else if (b->team)
        (void)apf_team_combine(b->team, APF_SUM, values, count, &b->error);
}

apf_findings apf_backend_find_own(apf_backend *b, apf_pass pass, const void *arguments,
                                  apf_items items) {
    apf_findings found = apf_no_findings();
    b->ops->run_pass(b, pass, arguments, items, &found);
    return found;
}

apf_findings apf_backend_find(apf_backend *b, apf_pass pass, const void *arguments,
                              apf_items items) {
    apf_findings found = apf_backend_find_own(b, pass, arguments, items);
    apf_backend_total(b, found.sum, APF_SUM_FINDINGS);
    if (b->team && !apf_backend_failed(b))
        (void)apf_team_combine(b->team, APF_GREATEST, found.greatest, APF_GREATEST_FINDINGS,
                               &b->error);
    return found;
}

double apf_backend_dot(apf_backend *b, apf_layout layout, const double *x, const double *y) {
    double sum = b->ops->dot(b, layout, x, y);
    apf_backend_total(b, &sum, 1);
    return sum;
}

void apf_backend_project(apf_backend *b, size_t length, apf_basis *basis, const double *x) {
    b->ops->project(b, length, basis, x);
    apf_backend_total(b, basis->weight, (size_t)basis->count);
}
