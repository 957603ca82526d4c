#include "time/fields.h"

#include "time/thermal.h"

#include <string.h>

apf_rows apf_first_piece(const apf_stepper *stepper, apf_pool *pool, int kept) {
    const apf_index cells = stepper->problem->grid.owned, most = (1 << 18) / kept;
    const apf_index count = cells < most ? cells : most;
    return (apf_rows){APF_NEW(pool, double, (size_t)count *kept), 0, count, kept};
}

void apf_next_piece(const apf_stepper *stepper, apf_rows *rows) {
    rows->first += rows->count;
    const apf_index left = stepper->problem->grid.owned - rows->first;
    rows->count = left < rows->count ? left : rows->count;
}

static apflux_status initialise_group(apf_stepper *stepper, int group, apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_problem *problem = apf_problem_of(stepper->problem, group);
    apf_initial initial;
    APF_TRY(apf_initial_prepare(&initial, problem, error));
    apf_rows rows = apf_first_piece(stepper, &scratch, stepper->op.layout.width);
    double *own = APF_NEW(&scratch, double, problem->model.unknowns);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (; rows.count; apf_next_piece(stepper, &rows)) {
        for (apf_index k = 0; k < rows.count; k++) {
            APF_TRY(apf_initial_cell(&initial, rows.first + k, own, error));
            apf_operator_pack(&stepper->op, own, rows.host + (size_t)k * rows.kept);
        }
        stepper->backend->ops->write(stepper->backend,
                                     apf_group_state(stepper, stepper->state, group),
                                     stepper->op.layout, rows);
    }
    return apf_backend_status(stepper->backend, error);
}

apflux_status apf_fields_initialise(apf_stepper *stepper, apflux_error *error) {
    for (int g = 0; g < apf_group_count(stepper); g++)
        APF_TRY(initialise_group(stepper, g, error));
    return APFLUX_OK;
}

apf_field_grouping apf_grouping_of(apflux_field field) {
    switch (field) {
    case APFLUX_DENSITY:
    case APFLUX_FLUX:
    case APFLUX_RADIATION_TEMPERATURE: /* as its energy */
    case APFLUX_FISSION_RATE:
    case APFLUX_PRODUCTION_RATE:
        return APF_SUMMED;
    case APFLUX_UNKNOWNS:
    case APFLUX_SCATTERING:
    case APFLUX_ABSORPTION:
    case APFLUX_SOURCE:
    case APFLUX_SCATTERING_FACTOR:
    case APFLUX_ABSORPTION_FACTOR:
    case APFLUX_GROUP_DENSITY:
    case APFLUX_GROUP_FLUX:
        return APF_FOR_EACH_GROUP;
    default:
        return APF_ONCE;
    }
}

int apf_group_field_width(const apf_problem *problem, apflux_field field) {
    if (field == APFLUX_FLUX || field == APFLUX_GROUP_FLUX || field == APFLUX_CENTROID)
        return 2;
    if (field == APFLUX_UNKNOWNS)
        return problem->model.unknowns;
    if (field >= APFLUX_TEMPERATURE && field <= APFLUX_ENERGY_FACTOR)
        return problem->spec.thermal;
    return (unsigned)field <= APFLUX_PRODUCTION_RATE;
}

int apf_field_width(const apf_problem *problem, apflux_field field) {
    return apf_group_field_width(problem, field) *
           (apf_grouping_of(field) == APF_FOR_EACH_GROUP ? problem->spec.groups.count : 1);
}

double *apf_matter_field(const apf_operator *op, apflux_field field, apf_layout *layout,
                         int *place) {
    const apf_matter *matter = &op->coefficients.scheme.matter;
    const bool heat = field == APFLUX_TEMPERATURE || field == APFLUX_MATTER_ENERGY;
    *layout = (apf_layout){op->layout.cells, heat ? APF_HEAT_WIDTH : 1, false};
    *place = field == APFLUX_TEMPERATURE ? offsetof(apf_heat, temperature) / sizeof(double) : 0;
    return heat ? (double *)matter->heat
           : field >= APFLUX_SCATTERING_FACTOR && field <= APFLUX_ENERGY_FACTOR
               ? matter->factor[field - APFLUX_SCATTERING_FACTOR]
               : NULL;
}

/* `problem` is the group's, and `row` is the cell's part of the vector that holds the field. */
static void convert(const apf_stepper *stepper, const apf_problem *problem, apflux_field field,
                    apf_index cell, const double *row, double *out) {
    const double ratio = problem->tables.view.speed_ratio,
                 speed = problem->spec.absorption_scale * ratio;
    switch (field) {
    case APFLUX_FLUX:
    case APFLUX_GROUP_FLUX:
        row += problem->model.has_flux;
        out[0] = ratio * row[0] * problem->model.coupling / problem->spec.epsilon;
        out[1] = ratio * row[1] * problem->model.coupling / problem->spec.epsilon;
        break;
    case APFLUX_UNKNOWNS:
        apf_operator_unpack(&stepper->op, row, out);
        break;
    case APFLUX_CENTROID:
        out[0] = problem->grid.centroid[cell].x;
        out[1] = problem->grid.centroid[cell].y;
        break;
    case APFLUX_SCATTERING_FACTOR:
        out[0] = row[0] / apf_problem_transport_share(problem, cell);
        break;
    case APFLUX_SCATTERING:
    case APFLUX_ABSORPTION:
    case APFLUX_SOURCE:
        out[0] = apf_problem_property(problem, (apf_property)(field - APFLUX_SCATTERING), cell);
        break;
    case APFLUX_NUMBER:
        out[0] = apf_mesh_number(&problem->mesh, problem->grid.input[cell]);
        break;
    case APFLUX_AREA:
        out[0] = problem->grid.area[cell];
        break;
    case APFLUX_ABSORBED:
        out[0] = row[0] * problem->grid.volume[cell];
        break;
    case APFLUX_FISSION_RATE:
        out[0] = speed * apf_problem_fission(problem, cell) * row[0];
        break;
    case APFLUX_PRODUCTION_RATE:
        out[0] = speed * apf_nu_fission(&problem->tables.view, cell) * row[0];
        break;
    default:
        out[0] = row[0];
    }
}

/* Where a field is on the back end. Of each cell's values, it needs those from `first` to `kept` -
 * 1. */
typedef struct {
    double *vector; /* NULL if the host has the field */
    apf_layout layout;
    int first, kept;
} field_place;

static apflux_status read_vector(apf_stepper *stepper, apflux_field field, int group,
                                 field_place place, double *values, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = apf_problem_of(stepper->problem, group);
    const size_t width = (size_t)apf_group_field_width(problem, field);
    apf_rows rows = apf_first_piece(stepper, &scratch, place.kept);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (; rows.count; apf_next_piece(stepper, &rows)) {
        if (place.vector)
            stepper->backend->ops->read(stepper->backend, place.vector, place.layout, rows);
        for (apf_index k = 0; k < rows.count; k++)
            convert(stepper, problem, field, rows.first + k,
                    rows.host + (size_t)k * rows.kept + place.first,
                    values + width * (size_t)problem->grid.input[rows.first + k]);
    }
    return apf_backend_status(stepper->backend, error);
}

/* For a model whose state lacks u. */
static apflux_status read_current(apf_stepper *stepper, int group, double *values,
                                  apflux_error *error) {
    apf_backend *b = stepper->backend;
    apf_operator *op = NULL;
    APF_TRY(apf_stepper_refresh(stepper, error));
    APF_TRY(apf_group_take(stepper, group, &op, error));
    double *current = b->ops->allocate(b, 2 * (size_t)stepper->problem->grid.cell_count);
    apf_assembled_current(op, apf_group_state(stepper, stepper->state, group), current);
    const apflux_status status =
        read_vector(stepper, APFLUX_FLUX, group,
                    (field_place){current, {op->layout.cells, 2, false}, 0, 2}, values, error);
    b->ops->release(b, current);
    return status;
}

apflux_status apf_group_field_read(apf_stepper *stepper, apflux_field field, int group,
                                   double *values, apflux_error *error) {
    const bool flux = field == APFLUX_FLUX || field == APFLUX_GROUP_FLUX,
               property = field >= APFLUX_SCATTERING && field <= APFLUX_SOURCE,
               outline = field >= APFLUX_CENTROID && field <= APFLUX_ABSORBED;
    apf_operator *op = apf_operator_at(stepper, group % stepper->operator_count);
    if (stepper->problem->spec.thermal &&
        (field == APFLUX_TEMPERATURE || field == APFLUX_SCATTERING || field == APFLUX_ABSORPTION))
        APF_TRY(apf_stepper_refresh(stepper, error)); /* these follow what a host has written */
    if (flux && !stepper->problem->model.has_flux)
        return read_current(stepper, group, values, error);
    APF_TRY(apf_coefficients_fetch(&op->coefficients,
                                   outline    ? APF_OUTLINES
                                   : property ? APF_PROPERTIES
                                              : 0,
                                   error));
    field_place place = {0};
    if ((place.vector = apf_matter_field(op, field, &place.layout, &place.first)))
        place.kept = place.first + 1;
    else if (field == APFLUX_ABSORBED)
        place = (field_place){op->tallies.absorbed, apf_plain(op->layout.cells), 0, 1};
    else if (outline || property || field == APFLUX_NUMBER)
        place.kept = 1;
    else
        place = (field_place){apf_group_state(stepper, stepper->state, group), op->layout, 0,
                              field == APFLUX_UNKNOWNS ? op->layout.width
                              : flux                   ? 3
                                                       : 1};
    return read_vector(stepper, field, group, place, values, error);
}

static apflux_status read_groups(apf_stepper *stepper, apflux_field field, double *values,
                                 apflux_error *error) {
    APF_SCRATCH(scratch);
    const bool summed = apf_grouping_of(field) == APF_SUMMED;
    const size_t width = (size_t)apf_group_field_width(stepper->problem, field),
                 groups = (size_t)apf_group_count(stepper),
                 count = stepper->op.layout.cells * width;
    double *own = APF_NEW(&scratch, double, count);
    if (!own)
        return APF_NO_MEMORY(error);
    for (size_t g = 0; g < groups; g++) {
        APF_TRY(apf_group_field_read(stepper, field, (int)g, own, error));
        for (size_t k = 0; k < count; k++)
            if (summed)
                values[k] = (g ? values[k] : 0) + own[k];
            else
                values[(k / width * groups + g) * width + k % width] = own[k];
    }
    return APFLUX_OK;
}

apflux_status apf_field_read(apf_stepper *stepper, apflux_field field, double *values,
                             apflux_error *error) {
    APF_TRY(apf_grouping_of(field) == APF_ONCE || apf_group_count(stepper) == 1
                ? apf_group_field_read(stepper, field, 0, values, error)
                : read_groups(stepper, field, values, error));
    for (size_t k = 0; field == APFLUX_RADIATION_TEMPERATURE && k < stepper->op.layout.cells; k++)
        values[k] = apf_fourth_root(values[k] / stepper->problem->spec.radiation_constant);
    return APFLUX_OK;
}

apflux_status apf_fields_range(const apf_problem *problem, const double *values, double range[2],
                               apflux_error *error) {
    range[0] = INFINITY;
    range[1] = -INFINITY;
    for (apf_index cell = 0; cell < problem->grid.owned; cell++) {
        range[0] = fmin(range[0], values[cell]);
        range[1] = fmax(range[1], values[cell]);
    }
    return apf_team_widen(problem->team, range, 1, error);
}

static apflux_status lower_to_group(apf_stepper *stepper, int group, double *least,
                                    apflux_error *error) {
    APF_SCRATCH(scratch);
    const int n = stepper->problem->model.unknowns;
    apf_rows rows = apf_first_piece(stepper, &scratch, stepper->op.layout.width);
    double *own = APF_NEW(&scratch, double, n), found = *least;
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    for (; rows.count; apf_next_piece(stepper, &rows)) {
        stepper->backend->ops->read(stepper->backend,
                                    apf_group_state(stepper, stepper->state, group),
                                    stepper->op.layout, rows);
        for (apf_index k = 0; k < rows.count; k++) {
            apf_operator_unpack(&stepper->op, rows.host + (size_t)k * rows.kept, own);
            for (int i = 0; i < n; i++)
                found = own[i] < found ? own[i] : found;
        }
    }
    *least = found;
    return apf_backend_status(stepper->backend, error);
}

apflux_status apf_fields_least_unknown(apf_stepper *stepper, double *least, apflux_error *error) {
    *least = INFINITY;
    for (int g = 0; g < apf_group_count(stepper); g++)
        APF_TRY(lower_to_group(stepper, g, least, error));
    return apf_team_combine(stepper->problem->team, APF_LEAST, least, 1, error);
}

/* What a wall's inflow would drive into an empty cell. In equilibrium, the cell drives as much
 * back. */
static double driven_flow(const apf_problem *problem, apf_index w) {
    const apf_grid *grid = &problem->grid;
    const apf_index corner = grid->wall_corner[w];
    const double resistance = 2 + apf_stiffness_of(&problem->scheme, grid->owner[corner]).scatter *
                                      apf_grid_width(grid, corner) / 2;
    return fabs(problem->inflow[3 * (size_t)w + 2]) * problem->tables.view.speed_ratio *
           apf_length(apf_grid_face_normal(grid, corner)) * problem->model.coupling /
           (problem->spec.epsilon * resistance);
}

apflux_status apf_fields_balance(apf_stepper *stepper, apf_balance *balance, double *through_wall,
                                 apflux_error *error) {
    APF_SCRATCH(scratch);
    apf_backend *b = stepper->backend;
    const apf_operator *op = &stepper->op;
    const apf_index walls = stepper->problem->grid.owned_walls;
    const bool steady = stepper->problem->spec.time.method == APF_STEADY;
    double *half = APF_NEW(&scratch, double, 2 * (size_t)walls);
    if (!half)
        return APF_NO_MEMORY(error);
    apf_download(b, op->tallies.leaked, half, 2 * walls);
    const double mass = apf_groups_mass(stepper, stepper->state);
    *balance = (apf_balance){.mass = mass,
                             .matter = apf_thermal_energy(stepper),
                             .initial = stepper->initial_mass + stepper->initial_matter,
                             .injected = (double)stepper->injected,
                             .absorbed = apf_backend_dot(b, apf_plain(op->layout.cells),
                                                         op->tallies.absorbed,
                                                         apf_operator_volume(&stepper->op))};
    double sums[] = {0, 0}; /* of the leaks, and of the sizes that they have their round-off from */
    for (size_t w = 0; w < (size_t)walls; w++) {
        sums[0] += half[2 * w] + half[2 * w + 1];
        sums[1] += fabs(half[2 * w] + half[2 * w + 1]);
        for (int g = 0; steady && g < apf_group_count(stepper); g++)
            sums[1] += driven_flow(apf_problem_of(stepper->problem, g), (apf_index)w);
        if (through_wall)
            through_wall[w] = half[2 * w] + half[2 * w + 1];
    }
    apf_backend_total(b, sums, 2);
    balance->leaked = sums[0];
    if (steady)
        balance->initial = balance->mass; /* the other terms are those of one unit of time */
    const double terms[] = {balance->mass,      balance->matter,   -balance->initial,
                            -balance->injected, balance->absorbed, balance->leaked};
    double sum = 0, largest = sums[1];
    for (size_t k = 0; k < APF_COUNT(terms); k++) {
        sum += terms[k];
        largest = fmax(largest, fabs(terms[k]));
    }
    balance->residual = largest > 0 ? fabs(sum) / largest : 0;
    return apf_backend_status(b, error);
}
