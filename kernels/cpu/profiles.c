/* Forms the profiles that a batch of cells needs, and leaves their edge values in the slots. */
#include "kernels/cpu/runs.h"

#include "kernels/cpu/stencil.h"
#include "kernels/stage/profile.h"

APF_KERNEL void form_profile(const apf_reader *r, apf_polygon c, const uint32_t *written,
                             double *restrict slots) {
    for (int start = 0; start < r->shape.count; start += APF_RUN) {
        const apf_profile profile = apf_fit_profile(r, c, start);
        APF_UNROLL
        for (int k = 0; k < c.sides; k++)
            APF_VECTOR(slots + written[k] + 2 * start) =
                apf_profile_at(r, c, &profile, c.first + k, start);
    }
}

APF_KERNEL void form_profiles(const apf_patch *patch, apf_index first, apf_state_shape shape,
                              bool limits) {
    const apf_reader r = {patch->stencil, patch->stage, shape, true, limits};
    const apf_cell_batch *batch = apf_batch_at(patch, first);
    const uint32_t *written = patch->plan.written + batch->first_written;
    const apf_index *list = patch->plan.profile + batch[0].first_profile,
                    *end = patch->plan.profile + batch[1].first_profile;
    for (; list < end; list++) {
        const apf_polygon c = apf_polygon_of(&r.stencil->scheme, *list);
        /* Quadrangles and triangles with no lift get loops of known length. */
        const int plain = c.traits & (APF_FIRST_ORDER | APF_WIDE);
        const bool usual = (c.traits & (APF_SECOND_ORDER | APF_LIFTED)) == APF_SECOND_ORDER;
        if (usual && c.sides == 4)
            form_profile(&r, (apf_polygon){c.cell, c.first, 4, plain}, written, patch->work.slots);
        else if (usual && c.sides == 3)
            form_profile(&r, (apf_polygon){c.cell, c.first, 3, plain}, written, patch->work.slots);
        else if (c.traits & APF_SECOND_ORDER)
            form_profile(&r, c, written, patch->work.slots);
        written += c.sides;
    }
}

static void form_p3(const apf_patch *patch, apf_index first) {
    form_profiles(patch, first, (apf_state_shape){10, 0, 10}, false);
}

static void form_plain(const apf_patch *patch, apf_index first) {
    form_profiles(patch, first, patch->stencil->shape, false);
}

static void form_limited(const apf_patch *patch, apf_index first) {
    form_profiles(patch, first, patch->stencil->shape, true);
}

apf_cpu_profiles *APF_FOR_TARGET(apf_choose_profiles)(const apf_stencil *t) {
    return apf_limits_slopes(&t->scheme)                 ? form_limited
           : t->shape.width == 10 && t->shape.first == 0 ? form_p3
                                                         : form_plain;
}
