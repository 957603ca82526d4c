/* Writing and viewing fields. motion.c has the moves. */
#include "time/edits.h"

#include "kernels/fields.h"
#include "kernels/matter/edits.h"
#include "time/thermal.h"

#include <float.h>

apflux_status apf_check_given(apf_backend *b, apf_given given, apflux_error *error) {
    if (!given.on_backend || !b->ops->can_read || b->ops->can_read(b, given.values))
        return APFLUX_OK;
    APF_TRY(apf_backend_status(b, error));
    return APF_REFUSE(error,
                      "the array is not in memory that %s can read; pass a device pointer, or use "
                      "the call without _device",
                      b->device);
}

static apflux_status check_values(apf_stepper *stepper, apflux_field field, const double *values,
                                  apflux_error *error) {
    apf_problem *problem = stepper->problem;
    apf_backend *b = stepper->backend;
    /* Opacities, and the fields of matter. */
    const bool bounded =
        field == APFLUX_SCATTERING || field == APFLUX_ABSORPTION || field >= APFLUX_TEMPERATURE;
    const bool nonzero =
        field == APFLUX_ENERGY_FACTOR ||
        (apf_problem_is_diffusion(problem) &&
         (problem->spec.thermal ? field == APFLUX_ABSORPTION || field == APFLUX_ABSORPTION_FACTOR
                                : field == APFLUX_SCATTERING));
    const double greatest = bounded ? APF_GREATEST_OPACITY : 1e300;
    /* Matter can be left in debt by a step, and a host may hand that back. */
    const bool is_signed = field == APFLUX_MATTER_ENERGY || !(bounded || problem->spec.positive);
    const apf_value_check check = {values, apf_field_width(problem, field),
                                   nonzero     ? DBL_TRUE_MIN
                                   : is_signed ? -greatest
                                               : 0,
                                   greatest};
    const apf_findings found =
        APF_FIND_OWN(b, apf_check_values, &check, apf_first(problem->grid.owned));
    if (isinf(found.greatest[APF_FOUND_BAD_VALUE])) {
        problem->signed_data |= !bounded && found.greatest[APF_FOUND_NEGATIVE] > 0;
        return apf_backend_status(b, error);
    }
    const size_t first = (size_t)-found.greatest[APF_FOUND_BAD_VALUE];
    double value = 0;
    apf_download(b, values + first, &value, 1);
    APF_TRY(apf_backend_status(b, error));
    return APF_REFUSE(error, "field %d: the value %g of cell %zu is %s", (int)field, value,
                      first / (size_t)check.width,
                      !(fabs(value) <= greatest) ? "not finite, or too large"
                      : value < 0                ? "negative"
                      : field == APFLUX_ENERGY_FACTOR
                          ? "zero, and the energy must rise with T"
                          : "zero, which the diffusion model cannot take");
}

/* Gives the back end the matrix from a model's own variables to its moments. */
static apflux_status provide_basis(apf_stepper *stepper, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_model *model = &stepper->problem->model;
    const size_t n = (size_t)model->unknowns;
    double *matrix = APF_NEW(&scratch, double, n *n);
    if (!matrix)
        return APF_NO_MEMORY(error);
    for (size_t i = 0; i < n * n; i++)
        matrix[i] =
            model->basis[i] * (model->ordinates.count ? sqrt(model->ordinates.weight[i % n]) : 1);
    stepper->edits.to_moments =
        apf_arrays_copy(&stepper->edits.arrays, matrix, sizeof(double) * n * n);
    return APFLUX_OK;
}

static apflux_status write_state(apf_stepper *stepper, bool isotropic, const double *values,
                                 apflux_error *error) {
    const apf_model *model = &stepper->problem->model;
    const apf_scheme *s = &stepper->op.coefficients.scheme;
    const bool holds_moments = stepper->op.layout.width == model->unknowns;
    if (holds_moments && model->basis && !stepper->edits.to_moments)
        APF_TRY(provide_basis(stepper, error));
    const apf_insertion insertion = {.values = values,
                                     .input = s->grid.input,
                                     .isotropic = isotropic,
                                     .unknowns = model->unknowns,
                                     .directions =
                                         holds_moments ? (apf_ordinates){0} : s->ordinates,
                                     .coupling = model->coupling,
                                     .to_moments = stepper->edits.to_moments,
                                     .state = stepper->state,
                                     .layout = stepper->op.layout};
    const double before = apf_stepper_mass(stepper);
    APF_EACH(stepper->backend, apf_insert_cell, &insertion, apf_first(s->grid.owned));
    const double after = apf_stepper_mass(stepper);
    stepper->unsolved = true;
    apf_thermal_take_state(stepper);
    if (stepper->steps == 0)
        stepper->initial_mass = after;
    else
        stepper->injected += after - before;
    return APFLUX_OK;
}

static void write_property(apf_stepper *stepper, apf_property k, const double *values) {
    apf_coefficients *c = &stepper->op.coefficients;
    const apf_permutation gather = {values, c->scheme.medium.property[k], c->scheme.grid.input};
    APF_EACH(c->backend, apf_gather_value, &gather, apf_first(c->scheme.grid.owned));
    apf_exchange_run(&c->of_cells, gather.to, NULL, NULL);
    apf_coefficients_touch(c, APF_PROPERTIES);
    stepper->problem->given[k] = stepper->edited = stepper->stale = true;
    stepper->source_stale |= k == APF_SOURCE;
    c->changed |= k != APF_SOURCE;
}

/* Sets the factor of a law. */
static void write_factor(apf_stepper *stepper, int k, const double *values) {
    apf_coefficients *c = &stepper->op.coefficients;
    const apf_permutation gather = {values, c->scheme.matter.factor[k], c->scheme.grid.input};
    APF_EACH(c->backend, apf_gather_value, &gather, apf_first(c->scheme.grid.owned));
    apf_exchange_run(&c->of_cells, gather.to, NULL, NULL);
    if (k != APF_ENERGY) /* for the cells with no law */
        write_property(stepper, (apf_property)k, values);
    c->changed = stepper->stale = true;
}

static void write_heat(apf_stepper *stepper, bool temperatures, const double *values) {
    apf_coefficients *c = &stepper->op.coefficients;
    const apf_matter_edit edit = {c->scheme.matter, values, c->scheme.grid.input, temperatures};
    const double before = apf_thermal_energy(stepper);
    APF_EACH(c->backend, apf_insert_heat, &edit, apf_first(c->scheme.grid.owned));
    const double after = apf_thermal_energy(stepper);
    if (stepper->steps == 0)
        stepper->initial_matter = after;
    else
        stepper->injected += after - before;
    c->changed = stepper->stale = true;
}

/* `values` are on the back end. */
static apflux_status write_field(apf_stepper *stepper, apflux_field field, const double *values,
                                 apflux_error *error) {
    APF_TRY(
        apf_team_agree(stepper->problem->team, check_values(stepper, field, values, error), error));
    stepper->edit_time = stepper->time;
    if (field < APFLUX_SCATTERING)
        return write_state(stepper, field == APFLUX_DENSITY, values, error);
    if (field >= APFLUX_SCATTERING_FACTOR) {
        write_factor(stepper, (int)field - APFLUX_SCATTERING_FACTOR, values);
    } else if (field >= APFLUX_TEMPERATURE) {
        write_heat(stepper, field == APFLUX_TEMPERATURE, values);
    } else if (stepper->problem->spec.thermal && field != APFLUX_SOURCE) {
        write_factor(stepper, (int)field - APFLUX_SCATTERING, values);
        stepper->op.coefficients.scheme.matter.law[field - APFLUX_SCATTERING] = NULL;
    } else {
        write_property(stepper, (apf_property)(field - APFLUX_SCATTERING), values);
    }
    return APFLUX_OK;
}

apflux_status apf_edit_field(apf_stepper *stepper, apflux_field field, apf_given given,
                             apflux_error *error) {
    apf_backend *b = stepper->backend;
    if (field == APFLUX_FLUX || (field >= APFLUX_CENTROID && field <= APFLUX_ABSORBED) ||
        field == APFLUX_NUMBER || field == APFLUX_RADIATION_TEMPERATURE)
        return APF_REFUSE(error, "field %d cannot be written", (int)field);
    APF_TRY(apf_check_given(b, given, error));
    /* The host's values reach a device through the second state, which is free between advances. */
    const bool staged = apf_backend_is_device(b) && !given.on_backend;
    const size_t count =
        stepper->op.layout.cells * (size_t)apf_field_width(stepper->problem, field);
    if (staged)
        apf_upload(b, stepper->next, given.values, count);
    const apflux_status status =
        write_field(stepper, field, staged ? stepper->next : given.values, error);
    if (staged) /* its spare cells must be zero */
        b->ops->combine(b, count, stepper->next, 0, NULL, 0, NULL);
    b->ops->wait(b);
    return status != APFLUX_OK ? status : apf_backend_status(b, error);
}

apflux_status apf_edit_view(apf_stepper *stepper, apflux_field field, apflux_error *error) {
    apf_backend *b = stepper->backend;
    const apf_operator *op = &stepper->op;
    const apf_scheme *s = &op->coefficients.scheme;
    const bool heat =
        s->matter.heat && (field == APFLUX_TEMPERATURE || field == APFLUX_MATTER_ENERGY);
    if (field != APFLUX_DENSITY && field != APFLUX_ABSORBED && !heat &&
        (field != APFLUX_FLUX || !s->constants.has_flux))
        return APF_REFUSE(error, "field %d has no view for this model; use apflux_solver_read()",
                          (int)field);
    const int count = apf_field_width(stepper->problem, field);
    double **view = stepper->edits.view + field;
    if (!*view)
        *view = apf_arrays_vector(&stepper->edits.arrays, (size_t)count * op->layout.cells);
    const bool absorbed = field == APFLUX_ABSORBED;
    apf_extraction extraction = {.vector = absorbed ? op->tallies.absorbed : stepper->state,
                                 .layout = absorbed ? apf_plain(op->layout.cells) : op->layout,
                                 .first = field == APFLUX_FLUX,
                                 .count = count,
                                 .scale = field == APFLUX_FLUX ? s->constants.nodal_speed : 1,
                                 .factor = absorbed ? s->grid.volume : NULL,
                                 .input = s->grid.input,
                                 .values = *view};
    if (heat) {
        APF_TRY(apf_stepper_refresh(stepper, error));
        extraction.vector = apf_matter_field(stepper, field, &extraction.layout, &extraction.first);
    }
    APF_EACH(b, apf_extract_cell, &extraction, apf_first(s->grid.owned));
    b->ops->wait(b);
    return apf_backend_status(b, error);
}
