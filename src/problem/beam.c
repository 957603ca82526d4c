/* The angular shape of what enters through a boundary. */
#include "problem/problem.h"

/* exp((cos(angle) - 1) / spread^2) around the beam; with no spread, the nearest directions alone.
 */
static void shape_ordinates(const apf_ordinates *set, apf_vec direction, double spread,
                            double *own) {
    double nearest = -2;
    for (int i = 0; i < set->count; i++)
        nearest = fmax(nearest, apf_dot(direction, (apf_vec){set->x[i], set->y[i]}));
    for (int i = 0; i < set->count; i++) {
        const double gap = apf_dot(direction, (apf_vec){set->x[i], set->y[i]}) - nearest;
        own[i] = spread > 0 ? exp(gap / (spread * spread)) : gap > -1e-12;
    }
}

/* The harmonics at the beam's direction, which lies in the plane. Diffusion on the sphere spreads
 * them: for a narrow beam that is the same shape as for S_N. */
static void shape_moments(const apf_model *model, apf_vec direction, double spread, double *own) {
    const double azimuth = atan2(direction.y, direction.x);
    for (int i = 0; i < model->unknowns; i++) {
        const int l = model->degree[i], m = model->harmonic[i];
        double square = (m ? 2 : 1) * (2 * l + 1);
        for (int k = 1; k <= l; k++)
            square *= (k <= (l + m) / 2 ? 1 - 0.5 / k : 1) * (k <= (l - m) / 2 ? 1 - 0.5 / k : 1);
        const int polar_nodes = (l - (m < 0 ? -m : m)) / 2;
        own[i] = (polar_nodes % 2 ? -1 : 1) * sqrt(square) *
                 (m < 0 ? sin(-m * azimuth) : cos(m * azimuth)) *
                 exp(-0.5 * l * (l + 1) * spread * spread);
    }
}

apflux_status apf_beam_shape(apf_problem *problem, const apf_boundary_spec *boundary, double *own,
                             apflux_error *error) {
    const apf_model *model = &problem->model;
    apf_model_isotropic(model, 1, own);
    if (boundary->unknowns && boundary->unknown_count != model->unknowns)
        return APF_REFUSE(error, "%s: the model has %d unknowns, and %d are given", boundary->place,
                          model->unknowns, boundary->unknown_count);
    for (int i = 0; boundary->unknowns && i < boundary->unknown_count; i++) {
        own[i] = boundary->unknowns[i];
        problem->signed_data |= own[i] < 0 || (i > 0 && own[i] != 0 && !model->ordinates.count);
        if (own[i] < 0 && problem->spec.positive)
            return APF_REFUSE(error, "%s: scheme.positive needs an inflow that is not negative",
                              boundary->place);
    }
    if (!boundary->has_direction)
        return APFLUX_OK;
    if (model->ordinates.count)
        shape_ordinates(&model->ordinates, boundary->direction, boundary->spread, own);
    else if (problem->spec.model.kind == APF_PN)
        shape_moments(model, boundary->direction, boundary->spread, own);
    else
        return APF_REFUSE(
            error, "%s: only P_N and S_N have directions; give the inflow's 'unknowns' instead",
            boundary->place);
    double head[3];
    apf_model_head(model, own, head);
    for (int i = 0; i < model->unknowns; i++)
        own[i] /= head[0];
    return APFLUX_OK;
}
