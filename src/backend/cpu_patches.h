/* Lays out the order in which the CPU takes a stage's work: see kernels/cpu/patches.h. */
#ifndef APF_BACKEND_CPU_PATCHES_H
#define APF_BACKEND_CPU_PATCHES_H

#include "base/pool.h"
#include "kernels/cpu/patches.h"

/* The lists are made in `pool`. False if memory runs out. */
bool apf_patches_create(apf_patches *patches, apf_pool *pool, const apf_scheme *scheme,
                        apf_state_shape shape, int lanes);

#endif
