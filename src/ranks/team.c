#include "ranks/transport.h"

#include <string.h>

static apflux_status outcome(const apf_team *team, apflux_error *error) {
    if (team->failure.status != APFLUX_OK)
        *error = team->failure;
    return team->failure.status;
}

apflux_status apf_team_open(apf_team *team, const void *communicator, apflux_error *error) {
    *team = (apf_team){.size = 1, .node_size = 1};
    return communicator ? apf_transport_open(team, communicator, error) : APFLUX_OK;
}

void apf_team_close(apf_team *team) {
    if (team->transport)
        apf_transport_close(team);
}

apflux_status apf_team_agree(apf_team *team, apflux_status status, apflux_error *error) {
    if (team->size == 1)
        return status;
    double first = status == APFLUX_OK ? team->size : team->rank;
    if (team->failure.status == APFLUX_OK && apf_transport_combine(team, APF_LEAST, &first, 1) &&
        first < team->size) {
        apflux_error known = {0};
        if (first == team->rank)
            apf_error_set(&known, status, "%s", error->message);
        /* These depend on the machine, where the others name their place in the case. */
        if (first == team->rank && (status == APFLUX_NO_MEMORY || status == APFLUX_UNAVAILABLE))
            apf_error_prefix(&known, "rank %d", team->rank);
        if (apf_transport_share(team, (int)first, &known, sizeof known))
            team->failure = known;
    }
    return outcome(team, error);
}

apflux_status apf_team_finish(apf_team *team, apflux_status status, apflux_error *error) {
    status = apf_team_agree(team, status, error);
    team->failure.status = APFLUX_OK;
    return status;
}

apflux_status apf_team_combine(apf_team *team, apf_combination how, double *values, size_t count,
                               apflux_error *error) {
    APF_TRY(apf_team_agree(team, APFLUX_OK, error));
    if (team->size > 1 && count)
        (void)apf_transport_combine(team, how, values, count);
    return outcome(team, error);
}

apflux_status apf_team_any(apf_team *team, bool *flag, apflux_error *error) {
    double value = *flag;
    APF_TRY(apf_team_combine(team, APF_GREATEST, &value, 1, error));
    *flag = value > 0;
    return APFLUX_OK;
}

apflux_status apf_team_widen(apf_team *team, double *ranges, size_t count, apflux_error *error) {
    for (size_t k = 0; k < count; k++)
        ranges[2 * k] = -ranges[2 * k];
    const apflux_status status = apf_team_combine(team, APF_GREATEST, ranges, 2 * count, error);
    for (size_t k = 0; k < count; k++)
        ranges[2 * k] = -ranges[2 * k];
    return status;
}

apflux_status apf_team_share(apf_team *team, bool claims, void *bytes, size_t size,
                             apflux_error *error) {
    double first = claims ? team->rank : team->size - 1;
    APF_TRY(apf_team_combine(team, APF_LEAST, &first, 1, error));
    if (team->size > 1)
        (void)apf_transport_share(team, (int)first, bytes, size);
    return outcome(team, error);
}

apflux_status apf_team_deliver(apf_team *team, const apf_payload *given, apf_pool *pool,
                               apf_payload **taken, apflux_error *error) {
    APF_SCRATCH(scratch);
    const int size = team->size;
    uint64_t *sizes = APF_NEW(&scratch, uint64_t, 2 * size);
    apf_payload *in = *taken = APF_NEW(pool, apf_payload, size);
    if (!sizes || !in)
        return APF_NO_MEMORY(error);
    for (int r = 0; r < size; r++)
        sizes[r] = sizes[size + r] = given[r].size;
    APF_TRY(apf_team_agree(team, APFLUX_OK, error));
    if (size > 1 && !apf_transport_swap(team, sizes, sizes + size))
        return outcome(team, error);
    for (int r = 0; r < size; r++) {
        in[r] = (apf_payload){apf_pool_reserve(pool, sizes[size + r], 1), sizes[size + r]};
        if (!in[r].bytes)
            return APF_NO_MEMORY(error);
    }
    APF_TRY(apf_team_agree(team, APFLUX_OK, error));
    if (given[team->rank].size)
        memcpy(in[team->rank].bytes, given[team->rank].bytes, given[team->rank].size);
    for (int r = 0; r < size; r++) {
        if (r != team->rank && in[r].size)
            (void)apf_transport_post(team, (apf_message){r, true, in[r].bytes, in[r].size});
        if (r != team->rank && given[r].size)
            (void)apf_transport_post(team, (apf_message){r, false, given[r].bytes, given[r].size});
    }
    if (size > 1)
        (void)apf_transport_progress(team, true);
    return outcome(team, error);
}

apflux_status apf_team_send(apf_team *team, int rank, apf_payload given, apf_pool *pool,
                            apf_payload **taken, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_payload *all = APF_NEW(&scratch, apf_payload, team->size);
    if (!all)
        return APF_NO_MEMORY(error);
    all[rank] = given;
    return apf_team_deliver(team, all, pool, taken, error);
}
