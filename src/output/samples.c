#include "output/samples.h"

static apf_vec point_of(const apf_sample_spec *sample, int k) {
    const double along = sample->points > 1 ? k / (sample->points - 1.0) : 0;
    return apf_add(apf_scale(1 - along, sample->from), apf_scale(along, sample->to));
}

/* Among the rank's own cells. Each tries only the points that lie within its reach along the line.
 */
static void locate(const apf_grid *grid, const apf_sample_spec *sample, apf_index *found) {
    const apf_vec span = apf_sub(sample->to, sample->from);
    const double length = apf_length(span),
                 per_length = length > 0 ? (sample->points - 1) / length : 0;
    const apf_vec along = length > 0 ? apf_unit(span) : (apf_vec){1, 0};

    for (int k = 0; k < sample->points; k++)
        found[k] = -1;
    for (apf_index cell = 0; cell < grid->owned; cell++) {
        const apf_vec centre = apf_sub(grid->centroid[cell], sample->from);
        double reach = 0;
        for (apf_index corner = grid->first[cell]; corner < grid->first[cell + 1]; corner++)
            reach = fmax(reach, 1.001 * apf_length(grid->offset[corner]));
        if (fabs(apf_cross(along, centre)) > reach)
            continue;
        const int first =
            (int)fmin(fmax((apf_dot(along, centre) - reach) * per_length, 0), sample->points);
        for (int k = first; k < sample->points &&
                            (length == 0 || k <= (apf_dot(along, centre) + reach) * per_length);
             k++)
            if ((found[k] < 0 || grid->input[cell] < found[k]) &&
                apf_grid_contains(grid, cell, point_of(sample, k)))
                found[k] = grid->input[cell];
    }
}

/* A point on an edge goes to the cell with the lowest number, whichever rank has it. */
static apflux_status settle(const apf_problem *problem, const apf_sample_spec *sample,
                            apf_index *cell, apflux_error *error) {
    APF_SCRATCH(scratch);
    double *number = APF_NEW(&scratch, double, sample->points);
    if (!number)
        return APF_NO_MEMORY(error);
    for (int k = 0; k < sample->points; k++)
        number[k] = cell[k] < 0 ? (double)INFINITY : apf_mesh_number(&problem->mesh, cell[k]);
    APF_TRY(apf_team_combine(problem->team, APF_LEAST, number, (size_t)sample->points, error));
    bool any = false;
    for (int k = 0; k < sample->points; k++) {
        any |= isfinite(number[k]);
        cell[k] = isfinite(number[k]) ? apf_mesh_find_owned(&problem->mesh, (apf_index)number[k])
                                      : APF_OUTSIDE;
    }
    return any ? APFLUX_OK : APF_REFUSE(error, "%s: this lies outside the mesh", sample->place);
}

apflux_status apf_samples_locate(apf_samples *samples, const apf_problem *problem,
                                 apflux_error *error) {
    const apf_output_spec *spec = &problem->spec.output;
    size_t count = (size_t)spec->probe_count;
    for (int k = 0; k < spec->line_count; k++)
        count += (size_t)spec->lines[k].points;
    apf_index *next = samples->cell = APF_NEW(&samples->pool, apf_index, samples->count = count);
    if (!next)
        return APF_NO_MEMORY(error);
    for (int k = 0; k < spec->probe_count + spec->line_count; k++) {
        const apf_sample_spec *sample =
            k < spec->probe_count ? &spec->probes[k] : &spec->lines[k - spec->probe_count];
        locate(&problem->grid, sample, next);
        APF_TRY(settle(problem, sample, next, error));
        next += sample->points;
    }
    return APFLUX_OK;
}

void apf_line_file_name(const apf_sample_spec *line, char *name, size_t size) {
    (void)snprintf(name, size, "line_%s.csv", line->name);
}

/* The values at all the points. */
typedef struct {
    const apf_problem *problem;
    int fields;
    double **field, *flux;
} sampled;

/* The density's columns have the bare names of the probes. */
static apflux_status write_probes(const apf_output_spec *spec, const sampled *values, double time,
                                  const char *directory, apflux_error *error) {
    APF_SCRATCH(scratch);
    if (!apf_result_exists(directory, "probes.csv")) {
        APF_WRITER(out);
        APF_TRY(apf_writer_open(&out, directory, "probes.csv", error));
        apf_print(&out, "time");
        for (int f = 0; f < values->fields; f++)
            for (int k = 0; k < spec->probe_count; k++)
                apf_print(&out, ",%s%s%s", f ? apf_result_field_at(values->problem, f).name : "",
                          f ? ":" : "", spec->probes[k].name);
        apf_print(&out, "\n");
        APF_TRY(apf_writer_close(&out, error));
    }
    const size_t size = 26 * ((size_t)(values->fields * spec->probe_count) + 2);
    char *row = APF_NEW(&scratch, char, size);
    if (!row)
        return APF_NO_MEMORY(error);
    size_t used = (size_t)snprintf(row, size, "%.15g", time);
    for (int f = 0; f < values->fields; f++)
        for (int k = 0; k < spec->probe_count; k++)
            used += (size_t)snprintf(row + used, size - used, ",%.17g", values->field[f][k]);
    row[used] = '\n';
    return apf_file_extend(directory, "probes.csv", 0, row, error);
}

/* Its points are those from `first` on. */
static apflux_status write_line(const apf_sample_spec *line, const apf_index *cell,
                                const sampled *values, size_t first, double time,
                                const char *directory, apflux_error *error) {
    APF_SCRATCH(scratch);
    char name[128];
    apf_line_file_name(line, name, sizeof name);
    if (!apf_result_exists(directory, name)) {
        APF_WRITER(out);
        APF_TRY(apf_writer_open(&out, directory, name, error));
        apf_print(&out, "time,distance,x,y,density%s", line->flux ? ",flux_x,flux_y" : "");
        for (int f = 1; f < values->fields; f++)
            apf_print(&out, ",%s", apf_result_field_at(values->problem, f).name);
        apf_print(&out, "\n");
        APF_TRY(apf_writer_close(&out, error));
    }
    const size_t size = 26 * (size_t)(7 + values->fields) * (size_t)line->points;
    char *rows = APF_NEW(&scratch, char, size);
    if (!rows)
        return APF_NO_MEMORY(error);
    size_t used = 0;
    for (int k = 0; k < line->points; k++) {
        const apf_vec at = point_of(line, k);
        const size_t point = first + (size_t)k;
        if (cell[point] == APF_OUTSIDE)
            continue;
        used += (size_t)snprintf(rows + used, size - used, "%.15g,%.15g,%.15g,%.15g,%.17g", time,
                                 apf_length(apf_sub(at, line->from)), at.x, at.y,
                                 values->field[0][point]);
        if (line->flux)
            used += (size_t)snprintf(rows + used, size - used, ",%.17g,%.17g",
                                     values->flux[2 * point], values->flux[2 * point + 1]);
        for (int f = 1; f < values->fields; f++)
            used += (size_t)snprintf(rows + used, size - used, ",%.17g", values->field[f][point]);
        rows[used++] = '\n';
    }
    return apf_file_extend(directory, name, 0, rows, error);
}

/* Gives every rank a field's values at all the points. */
static apflux_status gather(const apf_samples *samples, apf_stepper *stepper,
                            apf_result_field result, double *found, apflux_error *error) {
    APF_SCRATCH(scratch);
    const size_t width = (size_t)apf_field_width(stepper->problem, result.field);
    double *values = NULL;
    APF_TRY(apf_fetch_result(stepper, result, &scratch, &values, error));
    for (size_t k = 0; k < width * samples->count; k++)
        if (samples->cell[k / width] >= 0)
            found[k] = values[width * (size_t)samples->cell[k / width] + k % width];
    return apf_team_combine(stepper->problem->team, APF_SUM, found, width * samples->count, error);
}

apflux_status apf_samples_write(const apf_samples *samples, apf_stepper *stepper,
                                const char *directory, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_output_spec *spec = &stepper->problem->spec.output;
    if (spec->probe_count + spec->line_count == 0)
        return APFLUX_OK;
    sampled values = {.problem = stepper->problem,
                      .fields = apf_result_field_count(stepper->problem),
                      .flux = APF_NEW(&scratch, double, 2 * samples->count)};
    values.field = APF_NEW(&scratch, double *, values.fields);
    for (int f = 0; values.field && f < values.fields; f++)
        values.field[f] = APF_NEW(&scratch, double, samples->count);
    if (scratch.failed)
        return APF_NO_MEMORY(error);
    bool with_flux = false;
    for (int k = 0; k < spec->line_count; k++)
        with_flux |= spec->lines[k].flux;
    for (int f = 0; f < values.fields; f++)
        APF_TRY(gather(samples, stepper, apf_result_field_at(stepper->problem, f), values.field[f],
                       error));
    if (with_flux)
        APF_TRY(gather(samples, stepper, (apf_result_field){.field = APFLUX_FLUX, .group = -1},
                       values.flux, error));
    if (!apf_team_leads(stepper->problem->team))
        return APFLUX_OK;
    if (spec->probe_count)
        APF_TRY(write_probes(spec, &values, stepper->time, directory, error));
    size_t first = (size_t)spec->probe_count;
    for (int k = 0; k < spec->line_count; first += (size_t)spec->lines[k++].points)
        APF_TRY(write_line(&spec->lines[k], samples->cell, &values, first, stepper->time, directory,
                           error));
    return APFLUX_OK;
}

void apf_samples_free(apf_samples *samples) {
    apf_pool_free(&samples->pool);
}
