// A stage of P1 or P3. A thread has a whole cell, and states are in tiles, so that a warp's loads
// of them coalesce.
#define APF_LAYOUT apf_tiled
#include "kernels/cuda/stencil.cuh"

cudaError_t apf_cuda_tiled_stage(cudaStream_t stream, const apf_cuda_plan *plan,
                                 const apf_stencil *stencil, const apf_stage *stage) {
    using namespace apf_tiled;
    const stage_call call = {stream, *plan, *stencil, *stage};
    const cudaError_t status = stencil->shape.width == APF_P1_WIDTH
                                   ? launch_plain<THREE_MOMENTS>(call)
                                   : launch_plain<TEN_MOMENTS>(call);
    return status == cudaSuccess ? apf_cuda_tiled_upwinding(stream, plan, stencil, stage) : status;
}
