/* Copies to the host that run beside the kernels. */
#include "backend/cuda.h"

static void free_buffers(apf_backend *b, apf_cuda_channel *channel) {
    apf_cuda_release(b, channel->device);
    if (channel->host)
        (void)apf_cuda_check(b, cudaFreeHost(channel->host), "cudaFreeHost");
    channel->device = channel->host = NULL;
}

bool apf_cuda_channel_reserve(apf_backend *b, apf_cuda_channel *channel, size_t length) {
    if (!channel->stream &&
        APF_CUDA(b, cudaStreamCreateWithFlags(&channel->stream, cudaStreamNonBlocking))) {
        channel->next = apf_as_cuda(b)->channels;
        apf_as_cuda(b)->channels = channel;
        (void)APF_CUDA(b, cudaEventCreateWithFlags(&channel->filled, cudaEventDisableTiming));
    }
    if (length > channel->capacity) {
        void *pinned = NULL;
        free_buffers(b, channel);
        channel->device = apf_cuda_allocate(b, NULL, sizeof(double) * length);
        if (APF_CUDA(b, cudaHostAlloc(&pinned, sizeof(double) * length, cudaHostAllocDefault)))
            channel->host = pinned;
        channel->capacity = length;
    }
    return !apf_backend_failed(b);
}

void apf_cuda_channel_send(apf_backend *b, apf_cuda_channel *channel, size_t length) {
    (void)APF_CUDA(b, cudaEventRecord(channel->filled, apf_as_cuda(b)->stream));
    (void)APF_CUDA(b, cudaStreamWaitEvent(channel->stream, channel->filled, 0));
    if (length)
        (void)APF_CUDA(b, cudaMemcpyAsync(channel->host, channel->device, sizeof(double) * length,
                                          cudaMemcpyDeviceToHost, channel->stream));
}

void apf_cuda_channel_free(apf_backend *b, apf_cuda_channel *channel) {
    free_buffers(b, channel);
    for (apf_cuda_channel **link = &apf_as_cuda(b)->channels; *link; link = &(*link)->next)
        if (*link == channel) {
            *link = channel->next;
            break;
        }
    /* Nobody is left to hear of a failure here. */
    if (channel->filled)
        (void)cudaEventDestroy(channel->filled);
    if (channel->stream)
        (void)cudaStreamDestroy(channel->stream);
}

double *apf_cuda_copy_begin(apf_backend *b, const apf_excerpt *excerpt, int count) {
    apf_cuda *cuda = apf_as_cuda(b);
    size_t length = 0, used = 0;
    for (int k = 0; k < count; k++)
        length += excerpt[k].layout.cells * (size_t)excerpt[k].kept;
    if (!apf_cuda_channel_reserve(b, &cuda->output, length))
        return NULL;
    for (const apf_excerpt *e = excerpt; e < excerpt + count; e++) {
        const apf_cuda_rows move = {.state = e->vector,
                                    .rows = cuda->output.device + used,
                                    .cells = (int32_t)e->layout.cells,
                                    .width = e->layout.width,
                                    .kept = e->kept,
                                    .tiled = e->layout.tiled};
        (void)APF_CUDA(b, apf_cuda_move_rows(cuda->stream, &move));
        used += e->layout.cells * (size_t)e->kept;
    }
    apf_cuda_channel_send(b, &cuda->output, length);
    return apf_backend_failed(b) ? NULL : cuda->output.host;
}

void apf_cuda_copy_end(apf_backend *b) {
    (void)APF_CUDA(b, cudaStreamSynchronize(apf_as_cuda(b)->output.stream));
}
