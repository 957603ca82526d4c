/* Packs and unpacks halos on the device. MPI gets the device's buffer if it can take one, and a
 * pinned copy otherwise. */
#include "backend/cuda.h"

#include <stdlib.h>

struct apf_mailbox {
    apf_cuda_channel channel;
    apf_cuda_rows out, in;
    bool direct;
};

static size_t values_of(const apf_cuda_rows *move) {
    return (size_t)move->cells * (size_t)move->width;
}

static apf_cuda_rows list_rows(apf_backend *b, const apf_crossing *crossing, apf_layout layout) {
    return (apf_cuda_rows){
        .list = apf_cuda_allocate(b, crossing->item, sizeof(apf_index) * (size_t)crossing->count),
        .cells = crossing->count,
        .width = layout.width,
        .kept = layout.width,
        .tiled = layout.tiled};
}

apf_mailbox *apf_cuda_mailbox_create(apf_backend *b, const apf_halo *halo, apf_layout layout) {
    apf_mailbox *box = malloc(sizeof *box);
    if (!box) {
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for a halo");
        return NULL;
    }
    *box = (apf_mailbox){.out = list_rows(b, &halo->out, layout),
                         .in = list_rows(b, &halo->in, layout),
                         .direct = halo->team->takes_device_memory};
    box->in.to_state = true;
    if (apf_cuda_channel_reserve(b, &box->channel,
                                 values_of(&box->out) + values_of(&box->in) + 1)) {
        box->out.rows = box->channel.device;
        box->in.rows = box->channel.device + values_of(&box->out);
    }
    return box;
}

void apf_cuda_mailbox_free(apf_backend *b, apf_mailbox *box) {
    apf_cuda_release(b, (void *)box->out.list);
    apf_cuda_release(b, (void *)box->in.list);
    apf_cuda_channel_free(b, &box->channel);
    free(box);
}

void apf_cuda_mailbox_fill(apf_backend *b, apf_mailbox *box, double *vector) {
    box->out.state = vector;
    (void)APF_CUDA(b, apf_cuda_move_rows(apf_as_cuda(b)->stream, &box->out));
    apf_cuda_channel_send(b, &box->channel, box->direct ? 0 : values_of(&box->out));
}

/* The main stream has then unpacked the last values too, so their place is free. */
double *apf_cuda_mailbox_open(apf_backend *b, apf_mailbox *box) {
    (void)APF_CUDA(b, cudaStreamSynchronize(box->channel.stream));
    return box->direct && !apf_backend_failed(b) ? box->channel.device : box->channel.host;
}

void apf_cuda_mailbox_empty(apf_backend *b, apf_mailbox *box, double *vector, bool zero) {
    cudaStream_t stream = apf_as_cuda(b)->stream;
    apf_cuda_rows move = box->in;
    move.state = vector;
    if (zero) {
        move.rows = NULL;
    } else if (!box->direct &&
               move.cells) { /* beside the main stream, which is still on the inner cells */
        (void)APF_CUDA(b, cudaMemcpyAsync(move.rows, box->channel.host + values_of(&box->out),
                                          sizeof(double) * values_of(&move), cudaMemcpyHostToDevice,
                                          box->channel.stream));
        (void)APF_CUDA(b, cudaEventRecord(box->channel.filled, box->channel.stream));
        (void)APF_CUDA(b, cudaStreamWaitEvent(stream, box->channel.filled, 0));
    }
    (void)APF_CUDA(b, apf_cuda_move_rows(stream, &move));
}
