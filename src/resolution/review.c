#include "resolution/review.h"

static void pass_on(void *context, apflux_severity severity, const char *text) {
    apf_review *review = context;
    review->first_told = review->first_told < 0 ? review->group : review->first_told;
    if (review->groups == 1)
        apf_tell(review->options, severity, "%s", text);
    else if (review->group == review->first_told)
        apf_tell(review->options, severity, "%s (in group %d)", text, review->group + 1);
}

static apflux_options options_for(apf_review *review, const apf_coefficients *c) {
    review->group = c->problem->tables.view.group;
    review->groups = c->problem->spec.groups.count;
    return (apflux_options){.size = sizeof(apflux_options), .context = review, .message = pass_on};
}

apflux_status apf_review_group(apf_review *review, apf_coefficients *c, bool at_start,
                               apflux_error *error) {
    const apflux_options options = options_for(review, c);
    if (at_start)
        APF_TRY(apf_resolution_warn_at_start(c, &options, error));
    const double depth = apf_resolution_excess(c);
    if (depth > review->depth) {
        review->depth = depth;
        review->coarsest = review->group;
    }
    return apf_backend_status(c->backend, error);
}

apflux_status apf_review_warn(apf_review *review, apf_coefficients *c, double time,
                              apflux_error *error) {
    const apflux_options options = options_for(review, c);
    review->first_told = -1;
    return apf_resolution_warn(c, time, &options, error);
}
