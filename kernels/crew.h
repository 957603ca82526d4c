/* A crew is the threads that work on one cell or wall together, each on a share of its values.
 *
 * On a device, that is up to a warp, in the files that define APF_CREWS. Anywhere else it is one
 * thread, and all of this compiles to nothing. Every member of a crew takes the same branches, but
 * for those on its rank. A function that fills a vector ends with a meeting. */
#ifndef APF_KERNEL_CREW_H
#define APF_KERNEL_CREW_H

#include "kernels/portable.h"

#ifdef APF_CREWS

/* A block has a row of threads for each crew. The size is a power of two. */
#define APF_CREW_RANK static_cast<int>(threadIdx.x)
#define APF_CREW_SIZE static_cast<int>(blockDim.x)

/* The crew's lanes in its warp. */
APF_KERNEL unsigned apf_crew_mask() {
    return ~0U >> (APF_WARP - blockDim.x) << threadIdx.y * blockDim.x % APF_WARP;
}

/* After this, each member sees what the others have written, and may overwrite what they have read.
 */
APF_KERNEL void apf_crew_meet() {
    if (blockDim.x > 1)
        __syncwarp(apf_crew_mask());
}

/* The value that one member has. */
APF_KERNEL double apf_crew_pick(double value, int rank) {
    return __shfl_sync(apf_crew_mask(), value, rank, APF_CREW_SIZE);
}

/* The sum over the members, which is the same to the bit in each. It is also a meeting. */
APF_KERNEL double apf_crew_total(double value) {
    for (int distance = APF_CREW_SIZE / 2; distance > 0; distance /= 2)
        value += __shfl_xor_sync(apf_crew_mask(), value, distance, APF_CREW_SIZE);
    apf_crew_meet();
    return value;
}

#else

#define APF_CREW_RANK 0
#define APF_CREW_SIZE 1

APF_KERNEL void apf_crew_meet(void) {}

APF_KERNEL double apf_crew_total(double value) {
    return value;
}

#endif

/* A loop over this member's share of the numbers from `first` to `end` - 1. */
#define APF_SHARE(i, first, end)                                                                   \
    for (int i = (first) + APF_CREW_RANK; i < (end); i += APF_CREW_SIZE)

/* Stores one value for the whole crew. */
APF_KERNEL void apf_crew_store(double *place, double value) {
    apf_crew_meet();
    if (APF_CREW_RANK == 0)
        *place = value;
    apf_crew_meet();
}

#endif
