// A stage of any other model. A crew shares the values of a cell, which lie in a row, so that its
// loads of any neighbour coalesce.
#define APF_LAYOUT apf_wide
#define APF_CREWS
#define APF_TILE ((size_t)1)
#include "kernels/cuda/stencil.cuh"

cudaError_t apf_cuda_wide_stage(cudaStream_t stream, const apf_cuda_plan *plan,
                                const apf_stencil *stencil, const apf_stage *stage) {
    using namespace apf_wide;
    const stage_call call = {stream, *plan, *stencil, *stage};
    return stencil->scheme.ordinates.count ? launch_stage<ORDINATES>(call)
                                           : launch_stage<MOMENTS>(call);
}
