/* Packs and unpacks halos on the device. MPI gets the device's buffer if it can take one, and a
 * pinned copy otherwise. */
#include "backend/cuda.h"

#include <stdlib.h>

struct apf_halo_buffer {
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

apf_halo_buffer *apf_cuda_halo_create(apf_backend *b, const apf_halo *halo, apf_layout layout) {
    apf_halo_buffer *buffer = malloc(sizeof *buffer);
    if (!buffer) {
        APF_BACKEND_FAIL(b, APFLUX_NO_MEMORY, "out of memory for a halo");
        return NULL;
    }
    *buffer = (apf_halo_buffer){.out = list_rows(b, &halo->out, layout),
                                .in = list_rows(b, &halo->in, layout),
                                .direct = halo->team->takes_device_memory};
    buffer->in.to_state = true;
    if (apf_cuda_channel_reserve(b, &buffer->channel,
                                 values_of(&buffer->out) + values_of(&buffer->in) + 1)) {
        buffer->out.rows = buffer->channel.device;
        buffer->in.rows = buffer->channel.device + values_of(&buffer->out);
    }
    return buffer;
}

void apf_cuda_halo_free(apf_backend *b, apf_halo_buffer *buffer) {
    apf_cuda_release(b, (void *)buffer->out.list);
    apf_cuda_release(b, (void *)buffer->in.list);
    apf_cuda_channel_free(b, &buffer->channel);
    free(buffer);
}

void apf_cuda_halo_pack(apf_backend *b, apf_halo_buffer *buffer, double *vector) {
    buffer->out.state = vector;
    (void)APF_CUDA(b, apf_cuda_move_rows(apf_as_cuda(b)->stream, &buffer->out));
    apf_cuda_channel_send(b, &buffer->channel, buffer->direct ? 0 : values_of(&buffer->out));
}

/* The main stream has then unpacked the last values too, so their place is free. */
double *apf_cuda_halo_wait(apf_backend *b, apf_halo_buffer *buffer) {
    (void)APF_CUDA(b, cudaStreamSynchronize(buffer->channel.stream));
    return buffer->direct && !apf_backend_failed(b) ? buffer->channel.device : buffer->channel.host;
}

void apf_cuda_halo_unpack(apf_backend *b, apf_halo_buffer *buffer, double *vector, bool zero) {
    cudaStream_t stream = apf_as_cuda(b)->stream;
    apf_cuda_rows move = buffer->in;
    move.state = vector;
    if (zero) {
        move.rows = NULL;
    } else if (!buffer->direct &&
               move.cells) { /* beside the main stream, which is still on the inner cells */
        (void)APF_CUDA(b, cudaMemcpyAsync(move.rows, buffer->channel.host + values_of(&buffer->out),
                                          sizeof(double) * values_of(&move), cudaMemcpyHostToDevice,
                                          buffer->channel.stream));
        (void)APF_CUDA(b, cudaEventRecord(buffer->channel.filled, buffer->channel.stream));
        (void)APF_CUDA(b, cudaStreamWaitEvent(stream, buffer->channel.filled, 0));
    }
    (void)APF_CUDA(b, apf_cuda_move_rows(stream, &move));
}
