/* The arithmetic of nodes and of cell-local terms is written for apf_real. That is one number; or,
 * after kernels/cpu/lanes.h, those of several nodes or cells side by side. */
#ifndef APF_KERNEL_REALS_H
#define APF_KERNEL_REALS_H

#include "kernels/stage/stencil.h"

#ifndef APF_VECTORS
typedef double apf_real;

APF_KERNEL apf_real apf_inverse_root(apf_real square) {
#ifdef __CUDA_ARCH__
    return rsqrt(square + 1e-300);
#else
    return 1 / sqrt(square + 1e-300);
#endif
}
#endif

/* p and u, or their rates of change. */
typedef struct apf_head {
    apf_real p, x, y;
} apf_head;

#endif
