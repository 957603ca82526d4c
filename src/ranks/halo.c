#include "ranks/halo.h"

#include "ranks/transport.h"

#include <string.h>

apflux_status apf_halo_create(apf_halo *halo, apf_team *team, const apf_copy *copy, apf_index count,
                              apflux_error *error) {
    APF_SCRATCH(scratch);
    *halo = (apf_halo){.team = team, .in = {.count = count}};
    apf_index *in = halo->in.first = APF_NEW(&halo->pool, apf_index, team->size + 2),
              *out = halo->out.first = APF_NEW(&halo->pool, apf_index, team->size + 1),
              *name = APF_NEW(&scratch, apf_index, count);
    halo->in.item = APF_NEW(&halo->pool, apf_index, count);
    apf_payload *asked = APF_NEW(&scratch, apf_payload, team->size), *wanted = NULL;
    if (halo->pool.failed || scratch.failed)
        return APF_NO_MEMORY(error);
    for (apf_index k = 0; k < count; k++)
        in[copy[k].rank + 2]++;
    for (int r = 0; r < team->size; r++) {
        asked[r] = (apf_payload){name + in[r + 1], sizeof *name * (size_t)in[r + 2]};
        in[r + 2] += in[r + 1];
    }
    for (apf_index k = 0; k < count; k++) {
        name[in[copy[k].rank + 1]] = copy[k].name;
        halo->in.item[in[copy[k].rank + 1]++] = copy[k].item;
    }
    APF_TRY(apf_team_deliver(team, asked, &scratch, &wanted, error));
    for (int r = 0; r < team->size; r++)
        out[r + 1] = out[r] + (apf_index)(wanted[r].size / sizeof *name);
    halo->out.count = out[team->size];
    halo->out.item = APF_NEW(&halo->pool, apf_index, halo->out.count);
    if (!halo->out.item)
        return APF_NO_MEMORY(error);
    for (int r = 0; r < team->size; r++)
        memcpy(halo->out.item + out[r], wanted[r].bytes, wanted[r].size);
    return APFLUX_OK;
}

void apf_halo_free(apf_halo *halo) {
    apf_pool_free(&halo->pool);
}

void apf_halo_post(const apf_halo *halo, double *buffer, int width) {
    apf_team *team = halo->team;
    if (team->size == 1 || team->failure.status != APFLUX_OK)
        return;
    for (int k = 0; k < 2 * team->size; k++) {
        const bool incoming = k < team->size;
        const apf_index *first = (incoming ? halo->in.first : halo->out.first) + k % team->size;
        double *values =
            buffer + ((size_t)(incoming ? halo->out.count : 0) + (size_t)first[0]) * (size_t)width;
        if (first[1] > first[0])
            (void)apf_transport_post(team, (apf_message){k % team->size, incoming, values,
                                                         sizeof(double) * (size_t)width *
                                                             (size_t)(first[1] - first[0])});
    }
    (void)apf_transport_progress(team, false);
}

void apf_halo_wait(const apf_halo *halo) {
    if (halo->team->size > 1)
        (void)apf_transport_progress(halo->team, true);
}

apflux_status apf_halo_update(const apf_halo *halo, double *values, apflux_error *error) {
    APF_SCRATCH(scratch);
    double *buffer = APF_NEW(&scratch, double, halo->out.count + halo->in.count);
    if (!buffer)
        return APF_NO_MEMORY(error);
    for (apf_index k = 0; k < halo->out.count; k++)
        buffer[k] = values[halo->out.item[k]];
    APF_TRY(apf_team_agree(halo->team, APFLUX_OK, error));
    apf_halo_post(halo, buffer, 1);
    apf_halo_wait(halo);
    for (apf_index k = 0; k < halo->in.count; k++)
        values[halo->in.item[k]] = buffer[halo->out.count + k];
    return apf_team_agree(halo->team, APFLUX_OK, error);
}

/* A row travels as its length, and then a column and a value for each entry. */
static apf_payload pack_rows(const apf_csr *own, apf_index first, const apf_index *item,
                             apf_index count, apf_pool *pool) {
    size_t length = 0;
    for (apf_index k = 0; k < count; k++)
        length += 1 + 2 * (size_t)(own->start[item[k] - first + 1] - own->start[item[k] - first]);
    double *packed = APF_NEW(pool, double, length), *at = packed;
    for (apf_index k = 0; packed && k < count; k++) {
        const apf_index *start = own->start + item[k] - first;
        *at++ = start[1] - start[0];
        for (apf_index entry = start[0]; entry < start[1]; entry++) {
            *at++ = own->column[entry];
            *at++ = own->value[entry];
        }
    }
    return (apf_payload){packed, sizeof(double) * length};
}

apflux_status apf_halo_extend(const apf_halo *halo, const apf_csr *own, apf_index first,
                              apf_index items, apf_csr *whole, apflux_error *error) {
    APF_SCRATCH(scratch);
    const int size = halo->team->size;
    apf_payload *given = APF_NEW(&scratch, apf_payload, size), *taken = NULL;
    const double **packed = APF_NEW(&scratch, const double *, items);
    for (int r = 0; given && r < size; r++)
        given[r] = pack_rows(own, first, halo->out.item + halo->out.first[r],
                             halo->out.first[r + 1] - halo->out.first[r], &scratch);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    APF_TRY(apf_team_deliver(halo->team, given, &scratch, &taken, error));
    for (int r = 0; r < size; r++) {
        const double *at = taken[r].bytes;
        for (apf_index k = halo->in.first[r]; k < halo->in.first[r + 1];
             k++, at += 1 + 2 * (size_t)*at)
            packed[halo->in.item[k]] = at;
    }
    apf_csr_begin(whole, own->columns);
    for (apf_index i = 0; i < items; i++) {
        for (int k = 0; packed[i] && k < (int)packed[i][0]; k++)
            apf_csr_place(whole, (apf_index)packed[i][1 + 2 * k], packed[i][2 + 2 * k]);
        if (i >= first && i < first + own->rows)
            for (apf_index k = own->start[i - first]; k < own->start[i - first + 1]; k++)
                apf_csr_place(whole, own->column[k], own->value[k]);
        apf_csr_end_row(whole);
    }
    return apf_csr_end(whole, error);
}
