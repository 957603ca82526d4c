// The upwinded cells of P1 or P3. One thread would take too long over such a cell, so a crew shares
// it, in the tiles of tiled_stencil.cu.
#define APF_LAYOUT apf_tiled_crews
#define APF_CREWS
#include "kernels/cuda/stencil.cuh"

static_assert(APF_CUDA_BLOCK / APF_CUDA_LEAST_CREW == APF_TILE, "a block's work is one tile");

cudaError_t apf_cuda_tiled_upwinding(cudaStream_t stream, const apf_cuda_plan *plan,
                                     const apf_stencil *stencil, const apf_stage *stage) {
    using namespace apf_tiled_crews;
    return launch_upwinded<MOMENTS>({stream, *plan, *stencil, *stage});
}
