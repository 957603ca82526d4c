/* Chooses the device, and says why if there is none that can run this build. */
#include "backend/cuda.h"

static apflux_status refuse(cudaError_t status, apflux_error *error) {
    (void)cudaGetLastError();
    return APF_FAIL(error, APFLUX_UNAVAILABLE, "CUDA cannot run: %s",
                    status == cudaErrorInsufficientDriver
                        ? "the NVIDIA driver is missing, or too old for this build"
                        : cudaGetErrorString(status));
}

apflux_status apf_cuda_select(int turn, apflux_error *error) {
    int count = 0; /* with no driver, it is left unwritten */
    cudaError_t status = cudaGetDeviceCount(&count);
    if (status == cudaSuccess && count == 0)
        status = cudaErrorNoDevice;
    if (status == cudaSuccess && turn >= 0) /* which also makes its context */
        status = cudaSetDevice(turn % count);
    return status == cudaSuccess ? APFLUX_OK : refuse(status, error);
}

apflux_status apf_cuda_find_device(const apf_team *team, struct cudaDeviceProp *device,
                                   apflux_error *error) {
    int current = 0;
    APF_TRY(apf_cuda_select(team->size > 1 ? team->node_rank : -1, error));
    cudaError_t status = cudaGetDevice(&current);
    if (status == cudaSuccess)
        status = cudaGetDeviceProperties(device, current);
    if (status != cudaSuccess)
        return refuse(status, error);
    status = apf_cuda_check_image();
    if (status != cudaErrorNoKernelImageForDevice && status != cudaErrorInvalidDeviceFunction &&
        status != cudaErrorUnsupportedPtxVersion)
        return status == cudaSuccess ? APFLUX_OK : refuse(status, error);
    (void)cudaGetLastError();
    enum { OLDEST = 70, OLDEST_OF_CUDA_13 = 75 };
    const int capability = 10 * device->major + device->minor;
    if (capability < OLDEST)
        return APF_FAIL(
            error, APFLUX_UNAVAILABLE,
            "CUDA cannot run: the %s is sm_%d, and apflux needs sm_%d or later; use the "
            "cpu back end",
            device->name, capability, OLDEST);
    return APF_FAIL(
        error, APFLUX_UNAVAILABLE,
        "CUDA cannot run: the %s is sm_%d, and this build is for " APF_CUDA_ARCHITECTURES
        "; build it again%s, with: make CMAKE_FLAGS=-DCMAKE_CUDA_ARCHITECTURES=%d",
        device->name, capability, capability < OLDEST_OF_CUDA_13 ? " on a CUDA 12 toolkit" : "",
        capability);
}
