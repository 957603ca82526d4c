/* Anisotropic scattering for S_N. It commutes with turns about the axis, so R acts on each
 * azimuthal harmonic apart, as a small matrix across the rings. */
#include "model/families.h"

#include "base/dense.h"

#include <string.h>

/* Series without an end stop at the highest degree that the directions keep orthogonal. A list of
 * moments is taken whole: on the directions, a harmonic that is too fine passes for a coarser one.
 */
static void build_block(const apf_model *model, int m, double *block, double *mode) {
    const apf_model_spec *spec = model->spec;
    const apf_ordinates *set = &model->ordinates;
    const int azimuths = set->azimuths, rings = set->count / azimuths;
    const bool circle = spec->kind == APF_SN_CIRCLE;
    const int last = spec->phase.legendre ? spec->phase.legendre_count - 1 : (azimuths - 1) / 2;
    const double beyond = spec->phase.laplace_beltrami ? apf_phase_relaxation(spec, last + 1) : 1;
    for (int i = 0; i < rings; i++)
        block[i * rings + i] = beyond;
    for (int order = 0; order <= last; order++) {
        const int aliases = (order % azimuths == m) + (order > 0 && (order + m) % azimuths == 0);
        for (int l = order; aliases && l <= (circle ? order : last); l += 2) {
            for (int i = 0; i < rings; i++) {
                double weight = 0.5;
                const double height = circle ? 0 : apf_gauss_point(spec->order, i, &weight);
                mode[i] = circle ? 1 : sqrt(2 * weight) * apf_legendre_function(l, order, height);
            }
            for (int i = 0; i < rings * rings; i++)
                block[i] -= aliases * (beyond - apf_phase_relaxation(spec, l)) * mode[i / rings] *
                            mode[i % rings];
        }
    }
}

static apflux_status refuse(const apf_model *model, const char *cause, apflux_error *error) {
    return APF_REFUSE(error,
                      "%s: assumption H2 fails with this scattering, as %s: the directions cannot "
                      "resolve moments of such a high "
                      "degree; end the list at degree %d, take more directions, or use P_N",
                      model->spec->place, cause, (model->ordinates.azimuths - 1) / 2);
}

apflux_status apf_ordinates_scatter(const apf_model *model, int m, double *profile,
                                    double *relaxation, apflux_error *error) {
    APF_SCRATCH(scratch);
    const int rings = model->ordinates.count / model->ordinates.azimuths;
    double *block = APF_NEW(&scratch, double, rings *rings),
           *vectors = APF_NEW(&scratch, double, rings *rings);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    if (model->spec->phase.legendre_count > 4 * model->ordinates.azimuths)
        return refuse(model, "the list is far longer than the directions allow", error);
    build_block(model, m, block, vectors);
    APF_TRY(apf_dense_change_basis(rings, profile, block, block, error));
    const double lead = block[0], tiny = 1e-10 * fmax(1, block[rings * rings - 1]);
    for (int i = 0; i < rings && m < 2; i++) {
        if (fabs(block[i]) > tiny && (i > 0 || m == 0))
            return refuse(model,
                          m ? "the flux is not an eigenvector of R"
                            : "R does not conserve the density",
                          error);
        block[i] = block[i * rings] = i ? 0 : -1e3; /* so that this profile stays first */
    }
    APF_TRY(apf_dense_eigen(rings, block, relaxation, vectors, error));
    if (m < 2) {
        vectors[0] = 1;
        relaxation[0] = m ? lead : 0;
    }
    for (int i = m == 0; i < rings; i++)
        if (relaxation[i] <= tiny)
            return refuse(model, "R has an eigenvalue that is not positive", error);
    apf_dense_product(rings, vectors, profile, block);
    memcpy(profile, block, sizeof(double) * rings * rings);
    return APFLUX_OK;
}
