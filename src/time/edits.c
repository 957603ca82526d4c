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
    const bool bounded = field == APFLUX_SCATTERING || field == APFLUX_ABSORPTION ||
                         (field >= APFLUX_TEMPERATURE && field <= APFLUX_ENERGY_FACTOR);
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
    const apf_model *model = &stepper->op.problem->model;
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
    const apf_model *model = &stepper->op.problem->model;
    const apf_scheme *s = &stepper->op.coefficients.scheme;
    const bool holds_moments = stepper->op.layout.width == model->unknowns;
    if (holds_moments && model->basis && !stepper->edits.to_moments)
        APF_TRY(provide_basis(stepper, error));
    const int width = isotropic ? 1 : model->unknowns;
    apf_insertion insertion = {.width = width * apf_group_count(stepper),
                               .input = s->grid.input,
                               .isotropic = isotropic,
                               .unknowns = model->unknowns,
                               .directions = holds_moments ? (apf_ordinates){0} : s->ordinates,
                               .coupling = model->coupling,
                               .to_moments = stepper->edits.to_moments,
                               .layout = stepper->op.layout};
    const double before = apf_groups_mass(stepper, stepper->state);
    for (int g = 0; g < apf_group_count(stepper); g++) {
        insertion.values = values + g * width;
        insertion.state = apf_group_state(stepper, stepper->state, g);
        APF_EACH(stepper->backend, apf_insert_cell, &insertion, apf_first(s->grid.owned));
    }
    const double after = apf_groups_mass(stepper, stepper->state);
    stepper->unsolved = true;
    apf_thermal_take_state(stepper);
    if (stepper->steps == 0)
        stepper->initial_mass = after;
    else
        stepper->injected += after - before;
    return APFLUX_OK;
}

/* Under a material's phase, the operator has only part of the scattering. */
static apflux_status provide_shares(apf_stepper *stepper, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = stepper->problem;
    const size_t cells = (size_t)problem->grid.owned;
    apf_edit_space *space = &stepper->edits;
    if (!problem->spec.has_phases || (space->transport_share && !problem->opacity_varies))
        return APFLUX_OK;
    double *share = APF_NEW(&scratch, double, cells);
    if (!share)
        return APF_NO_MEMORY(error);
    for (size_t cell = 0; cell < cells; cell++)
        share[cell] = apf_problem_transport_share(problem, (apf_index)cell);
    if (!space->transport_share)
        space->transport_share = apf_arrays_vector(&space->arrays, cells);
    apf_upload(stepper->backend, space->transport_share, share, cells);
    stepper->backend->ops->wait(stepper->backend);
    return APFLUX_OK;
}

/* Fills an array of the coefficients, ghosts too. */
static void write_column(const apf_coefficients *c, apf_column column, double *to) {
    column.input = c->scheme.grid.input;
    column.to = to;
    APF_EACH(c->backend, apf_gather_column, &column, apf_first(c->scheme.grid.owned));
    apf_exchange_run(&c->of_cells, to, NULL, NULL);
}

/* With matter, an opacity also sets the factor of its law. Unless it `keeps_law`, that goes. */
static apflux_status write_property(apf_stepper *stepper, apf_property k, const double *values,
                                    bool keeps_law, apflux_error *error) {
    if (k == APF_SCATTERING)
        APF_TRY(apf_team_agree(stepper->problem->team, provide_shares(stepper, error), error));
    for (int g = 0; g < apf_group_count(stepper); g++) {
        apf_coefficients *c = &apf_group_operator(stepper, g)->coefficients;
        apf_problem *own = apf_problem_of(stepper->problem, g);
        const apf_column column = {.values = values + g,
                                   .width = apf_group_count(stepper),
                                   .factor =
                                       k == APF_SCATTERING ? stepper->edits.transport_share : NULL};
        write_column(c, column, c->scheme.medium.property[k]);
        if (c->scheme.matter.heat && k != APF_SOURCE) {
            write_column(c, column, c->scheme.matter.factor[k]);
            c->scheme.matter.law[k] = keeps_law ? c->scheme.matter.law[k] : NULL;
        }
        apf_coefficients_touch(c, APF_PROPERTIES);
        if (c->problem != own) /* a stand-in keeps nothing */
            apf_download(c->backend, c->scheme.medium.property[k], own->property[k],
                         (size_t)own->grid.cell_count);
        own->given[k] = c->problem->given[k] = true;
        c->changed |= k != APF_SOURCE;
    }
    stepper->edited = stepper->stale = true;
    stepper->source_stale |= k == APF_SOURCE;
    return APFLUX_OK;
}

static void write_energy_factor(apf_stepper *stepper, const double *values) {
    const apf_coefficients *c = &stepper->op.coefficients;
    write_column(c, (apf_column){.values = values, .width = 1},
                 c->scheme.matter.factor[APF_ENERGY]);
    apf_stepper_outdate_media(stepper);
    stepper->stale = true;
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
    apf_stepper_outdate_media(stepper);
    stepper->stale = true;
}

/* `values` are on the back end. */
static apflux_status write_field(apf_stepper *stepper, apflux_field field, const double *values,
                                 apflux_error *error) {
    APF_TRY(
        apf_team_agree(stepper->problem->team, check_values(stepper, field, values, error), error));
    stepper->edit_time = stepper->time;
    if (field < APFLUX_SCATTERING || field == APFLUX_GROUP_DENSITY)
        return write_state(stepper, field != APFLUX_UNKNOWNS, values, error);
    if (field <= APFLUX_SOURCE)
        return write_property(stepper, (apf_property)(field - APFLUX_SCATTERING), values, false,
                              error);
    if (field == APFLUX_SCATTERING_FACTOR || field == APFLUX_ABSORPTION_FACTOR)
        return write_property(stepper, (apf_property)(field - APFLUX_SCATTERING_FACTOR), values,
                              true, error);
    if (field == APFLUX_ENERGY_FACTOR)
        write_energy_factor(stepper, values);
    else
        write_heat(stepper, field == APFLUX_TEMPERATURE, values);
    return APFLUX_OK;
}

static apflux_status check_writable(const apf_case *spec, apflux_field field, apflux_error *error) {
    if (field == APFLUX_FLUX || (field >= APFLUX_CENTROID && field <= APFLUX_ABSORBED) ||
        field == APFLUX_NUMBER || field == APFLUX_RADIATION_TEMPERATURE ||
        field > APFLUX_GROUP_DENSITY)
        return APF_REFUSE(error, "field %d cannot be written", (int)field);
    if (field == APFLUX_DENSITY && spec->groups.count > 1)
        return APF_REFUSE(error,
                          "the density is a sum over %d groups; write APFLUX_GROUP_DENSITY instead",
                          spec->groups.count);
    if ((field == APFLUX_SCATTERING || field == APFLUX_ABSORPTION) && spec->has_cross_sections)
        return APF_REFUSE(error,
                          "field %d cannot be written, as the case's opacities follow from "
                          "cross-sections",
                          (int)field);
    if (field == APFLUX_SOURCE && spec->time.eigenvalue)
        return APF_REFUSE(error, "an eigenvalue problem has no source to write");
    return APFLUX_OK;
}

apflux_status apf_edit_field(apf_stepper *stepper, apflux_field field, apf_given given,
                             apflux_error *error) {
    apf_backend *b = stepper->backend;
    APF_TRY(check_writable(&stepper->problem->spec, field, error));
    APF_TRY(apf_check_given(b, given, error));
    /* The host's values reach a device through the second state, which is free between advances. A
     * steady solve of several groups has too short a one. */
    const bool staged = apf_backend_is_device(b) && !given.on_backend;
    const size_t count =
        stepper->op.layout.cells * (size_t)apf_field_width(stepper->problem, field);
    apf_arrays own APF_SCOPED(apf_arrays_free) = {.backend = b};
    double *stage = staged && apf_problem_stand_in(stepper->problem)
                        ? apf_arrays_vector(&own, count)
                        : stepper->next;
    if (staged)
        apf_upload(b, stage, given.values, count);
    const apflux_status status = write_field(stepper, field, staged ? stage : given.values, error);
    if (staged) /* its spare cells must be zero */
        b->ops->combine(b, count, stage, 0, NULL, 0, NULL);
    b->ops->wait(b);
    return status != APFLUX_OK ? status : apf_backend_status(b, error);
}

apflux_status apf_edit_view(apf_stepper *stepper, apflux_field field, apflux_error *error) {
    apf_backend *b = stepper->backend;
    const apf_operator *op = &stepper->op;
    const apf_scheme *s = &op->coefficients.scheme;
    const bool heat =
                   s->matter.heat && (field == APFLUX_TEMPERATURE || field == APFLUX_MATTER_ENERGY),
               flux = field == APFLUX_FLUX || field == APFLUX_GROUP_FLUX,
               absorbed = field == APFLUX_ABSORBED;
    if (field != APFLUX_DENSITY && field != APFLUX_GROUP_DENSITY && !absorbed && !heat &&
        !(flux && s->constants.has_flux))
        return APF_REFUSE(error, "field %d has no view for this model; use apflux_solver_read()",
                          (int)field);
    const apf_field_grouping grouping = apf_grouping_of(field);
    apf_extraction extraction = {.vector = op->tallies.absorbed,
                                 .layout = absorbed ? apf_plain(op->layout.cells) : op->layout,
                                 .first = flux,
                                 .count = apf_group_field_width(stepper->problem, field),
                                 .factor = absorbed ? s->grid.volume : NULL,
                                 .input = s->grid.input,
                                 .width = apf_field_width(stepper->problem, field)};
    double **view = stepper->edits.view + field;
    if (!*view)
        *view =
            apf_arrays_vector(&stepper->edits.arrays, (size_t)extraction.width * op->layout.cells);
    if (heat) {
        APF_TRY(apf_stepper_refresh(stepper, error));
        extraction.vector = apf_matter_field(op, field, &extraction.layout, &extraction.first);
    }
    for (int g = 0; *view && g < (grouping == APF_ONCE ? 1 : apf_group_count(stepper)); g++) {
        if (grouping != APF_ONCE)
            extraction.vector = apf_group_state(stepper, stepper->state, g);
        extraction.scale =
            flux ? s->constants.nodal_speed * stepper->problem->spec.groups.group[g].speed_ratio
                 : 1;
        extraction.adds = g > 0 && grouping == APF_SUMMED;
        extraction.values = *view + (grouping == APF_SUMMED ? 0 : g * extraction.count);
        APF_EACH(b, apf_extract_cell, &extraction, apf_first(s->grid.owned));
    }
    b->ops->wait(b);
    return apf_backend_status(b, error);
}
