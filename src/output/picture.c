/* The pictures of the result fields: the cells in colour, with axes and a colour bar. */
#include "output/files.h"

#include "output/drawing.h"

#include <string.h>

enum {
    PLOT = 640,
    LEFT = 84,
    TOP = 52,
    BOTTOM = 60,
    BAR_GAP = 24,
    BAR = 22,
    RIGHT = 104,
    FEW_CELLS = 2600
};

typedef struct {
    cairo_surface_t *surface;
    cairo_t *cr;
    double box[4], width, height; /* the domain, and the plot in pixels */
    double low, high;             /* of the colours; decimal logarithms on a log scale */
    bool logarithmic, curve;      /* a slab is drawn as a graph */
    bool mirrored;                /* in r-z, the section is drawn on both sides of the axis */
} canvas;

/* From night blue through purple and orange to pale yellow, with lightness rising all the way. */
static void set_colour(cairo_t *cr, double level) {
    static const double stops[][3] = {{0.02, 0.02, 0.12}, {0.15, 0.08, 0.38}, {0.38, 0.11, 0.50},
                                      {0.60, 0.17, 0.48}, {0.81, 0.27, 0.37}, {0.95, 0.45, 0.23},
                                      {0.99, 0.70, 0.25}, {0.99, 0.96, 0.68}};
    const double at = fmin(fmax(level, 0), 1 - 1e-9) * 7, part = at - floor(at);
    const double *a = stops[(int)at], *b = stops[(int)at + 1];
    cairo_set_source_rgb(cr, a[0] + part * (b[0] - a[0]), a[1] + part * (b[1] - a[1]),
                         a[2] + part * (b[2] - a[2]));
}

static void choose_range(canvas *c, const apf_output_spec *spec, double low, double high) {
    c->logarithmic = spec->logarithmic && (spec->has_range || high > 1e-290);
    c->low = spec->has_range  ? spec->range[0]
             : c->logarithmic ? fmax(low, 1e-7 * high)
                              : fmax(low, -1e300);
    c->high = spec->has_range ? spec->range[1] : fmin(high, 1e300);
    if (c->logarithmic) {
        c->low = log10(c->low);
        c->high = log10(c->high);
    }
    /* A field that is constant up to round-off is drawn as constant. */
    const double size = fmax(fabs(c->low), fabs(c->high));
    if (c->high - c->low <= 1e-11 * size + 1e-290) {
        const double margin = size > 1e-280 && !c->logarithmic ? 0.1 * size : 1;
        c->low -= margin;
        c->high += margin;
    }
}

static double pixel_at(const canvas *c, double x) {
    return LEFT + c->width * (x - c->box[0]) / (c->box[1] - c->box[0]);
}

static void trace_cell(const canvas *c, const apf_mesh *mesh, apf_index cell) {
    for (int side = c->mirrored ? -1 : 1; side <= 1; side += 2) {
        cairo_new_sub_path(c->cr);
        for (apf_index corner = mesh->first[cell]; corner < mesh->first[cell + 1]; corner++) {
            const apf_vec p = mesh->node[mesh->corner_node[corner]];
            cairo_line_to(c->cr, pixel_at(c, side * p.x),
                          TOP + c->height * (c->box[3] - p.y) / (c->box[3] - c->box[2]));
        }
        cairo_close_path(c->cr);
    }
}

/* Every rank gets the darkest, or the lightest, that any has drawn at each pixel. */
static apflux_status merge(const canvas *c, apf_team *team, apf_combination how,
                           apflux_error *error) {
    if (team->size == 1)
        return APFLUX_OK;
    APF_SCRATCH(scratch);
    cairo_surface_flush(c->surface);
    uint32_t *pixel = (uint32_t *)cairo_image_surface_get_data(c->surface);
    const size_t count = (size_t)cairo_image_surface_get_stride(c->surface) / 4 *
                         (size_t)cairo_image_surface_get_height(c->surface);
    double *value = APF_NEW(&scratch, double, count);
    if (!pixel || !value)
        return APF_NO_MEMORY(error);
    for (size_t i = 0; i < count; i++)
        value[i] = pixel[i] & 0xffffff;
    APF_TRY(apf_team_combine(team, how, value, count, error));
    for (size_t i = 0; i < count; i++)
        pixel[i] = 0xff000000 | (uint32_t)value[i];
    cairo_surface_mark_dirty(c->surface);
    return APFLUX_OK;
}

static apflux_status draw_cells(const canvas *c, const apf_problem *problem, const double *values,
                                apflux_error *error) {
    const apf_mesh *mesh = &problem->mesh;
    cairo_set_antialias(c->cr, CAIRO_ANTIALIAS_NONE); /* or the background shows between cells */
    for (apf_index cell = 0; cell < apf_mesh_owned(mesh); cell++) {
        const double value = c->logarithmic ? log10(fmax(values[cell], 1e-300)) : values[cell];
        set_colour(c->cr, (value - c->low) / (c->high - c->low));
        trace_cell(c, mesh, cell);
        cairo_fill(c->cr);
    }
    APF_TRY(merge(c, problem->team, APF_LEAST, error));
    cairo_set_antialias(c->cr, CAIRO_ANTIALIAS_DEFAULT);
    if (apf_mesh_whole_cells(mesh) > FEW_CELLS)
        return APFLUX_OK;
    cairo_set_source_rgba(c->cr, 1, 1, 1, 0.16);
    cairo_set_line_width(c->cr, 0.5);
    for (apf_index cell = 0; cell < mesh->cell_count; cell++) {
        trace_cell(c, mesh, cell);
        cairo_stroke(c->cr);
    }
    return merge(c, problem->team, APF_GREATEST, error);
}

static apflux_status draw_curve(const canvas *c, const apf_problem *problem, const double *own,
                                apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_mesh *mesh = &problem->mesh;
    const apf_index cells = apf_mesh_whole_cells(mesh);
    double(*row)[3] =
        apf_pool_allocate(&scratch, (size_t)cells, sizeof *row); /* two ends, and the value */
    if (!row)
        return APF_NO_MEMORY(error);
    for (apf_index cell = 0; cell < problem->grid.owned; cell++) {
        const apf_vec ends = apf_mesh_edge_xs(mesh, cell, mesh->first[cell]);
        memcpy(row[apf_mesh_number(mesh, cell)], (double[]){ends.x, ends.y, own[cell]},
               sizeof *row);
    }
    APF_TRY(apf_team_combine(problem->team, APF_SUM, row[0], 3 * (size_t)cells, error));
    cairo_set_source_rgb(c->cr, 0.38, 0.11, 0.50);
    for (int side = c->mirrored ? -1 : 1; side <= 1; side += 2) {
        for (apf_index cell = 0; cell < cells; cell++) {
            const double value = c->logarithmic ? log10(fmax(row[cell][2], 1e-300)) : row[cell][2];
            for (int end = 0; end < 2; end++)
                cairo_line_to(c->cr, pixel_at(c, side * row[cell][end]),
                              TOP + c->height *
                                        fmin(fmax((c->high - value) / (c->high - c->low), 0), 1));
        }
        cairo_stroke(c->cr);
    }
    return APFLUX_OK;
}

typedef struct {
    char title[256], x[32], y[32], value[64];
} captions;

/* A name, with its unit if there is one. */
static void label(char *text, size_t size, const char *name, const char *unit) {
    (void)snprintf(text, size, "%s%s%s%s", name, unit ? " (" : "", unit ? unit : "",
                   unit ? ")" : "");
    for (char *blank = text; (blank = strchr(blank, '_'));)
        *blank = ' ';
}

static captions caption(const apf_stepper *stepper, const apf_result_field *shown) {
    const apf_problem *problem = stepper->problem;
    const apf_case *spec = &problem->spec;
    const apf_units none = {0}, *units = spec->units ? spec->units : &none;
    captions text;
    (void)snprintf(text.title, sizeof text.title, "%s, %s = %g, t = %g%s%s, %d cells",
                   problem->model.name, spec->speed > 0 ? "c" : "\u03b5",
                   spec->speed > 0 ? spec->speed : spec->epsilon, stepper->time,
                   units->time ? " " : "", units->time ? units->time : "",
                   apf_mesh_whole_cells(&problem->mesh));
    if (spec->time.eigenvalue)
        (void)snprintf(text.title, sizeof text.title, "%s, k = %.6f, %d cells", problem->model.name,
                       stepper->k_effective, apf_mesh_whole_cells(&problem->mesh));
    label(text.x, sizeof text.x, spec->model.revolved ? "r" : "x", units->length);
    label(text.y, sizeof text.y, spec->model.revolved ? "z" : "y", units->length);
    label(text.value, sizeof text.value, shown->name,
          shown->field == APFLUX_DENSITY       ? units->energy_density
          : shown->field < APFLUX_FISSION_RATE ? units->temperature
                                               : NULL);
    return text;
}

static void draw_frame(const canvas *c, const captions *text) {
    cairo_t *cr = c->cr;
    const double right = LEFT + c->width, bottom = TOP + c->height, bar = right + BAR_GAP;
    for (int row = 0; row < (int)c->height && !c->curve; row++) {
        set_colour(cr, 1 - (row + 0.5) / c->height);
        cairo_rectangle(cr, bar, TOP + row, BAR, 1);
        cairo_fill(cr);
    }
    cairo_set_source_rgb(cr, 0.1, 0.1, 0.1);
    cairo_set_line_width(cr, 1);
    cairo_rectangle(cr, LEFT - 0.5, TOP - 0.5, c->width + 1, c->height + 1);
    if (!c->curve)
        cairo_rectangle(cr, bar - 0.5, TOP - 0.5, BAR + 1, c->height + 1);
    cairo_stroke(cr);
    const apf_axis_kind scale = c->logarithmic ? APF_POWERS : APF_ANY_NUMBERS;
    apf_draw_axis(cr, (apf_vec){LEFT, bottom}, (apf_vec){right, bottom}, (apf_vec){0, 1}, c->box[0],
                  c->box[1], APF_ANY_NUMBERS);
    if (c->curve)
        apf_draw_axis(cr, (apf_vec){LEFT, bottom}, (apf_vec){LEFT, TOP}, (apf_vec){-1, 0}, c->low,
                      c->high, scale);
    else {
        apf_draw_axis(cr, (apf_vec){LEFT, bottom}, (apf_vec){LEFT, TOP}, (apf_vec){-1, 0},
                      c->box[2], c->box[3], APF_ANY_NUMBERS);
        apf_draw_axis(cr, (apf_vec){bar + BAR, bottom}, (apf_vec){bar + BAR, TOP}, (apf_vec){1, 0},
                      c->low, c->high, scale);
    }
    cairo_set_font_size(cr, 16);
    apf_draw_text(cr, text->x, (LEFT + right) / 2, bottom + 42, 0.5, false);
    apf_draw_text(cr, c->curve ? text->value : text->y, 16, (TOP + bottom) / 2, 0.5, true);
    if (!c->curve)
        apf_draw_text(cr, text->value, bar + BAR + RIGHT - 16, (TOP + bottom) / 2, 0.5, true);
    apf_draw_text(cr, text->title, LEFT, TOP / 2.0, 0, false);
}

static apflux_status write_picture(apf_stepper *stepper, const apf_result_field *shown,
                                   const char *directory, apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_problem *problem = stepper->problem;
    double *values = NULL;
    APF_TRY(apf_fetch_field(stepper, shown->field, &scratch, &values, error));
    canvas c = {0};
    apf_mesh_bounds(&problem->mesh, c.box);
    double range[2];
    APF_TRY(apf_team_widen(problem->team, c.box, 2, error));
    APF_TRY(apf_fields_range(problem, values, range, error));
    /* The case's scale and range are for the density. */
    choose_range(&c, shown->field == APFLUX_DENSITY ? &problem->spec.output : &(apf_output_spec){0},
                 range[0], range[1]);
    /* To scale, unless the domain is too thin to see. */
    c.curve = problem->mesh.slab;
    c.mirrored = problem->spec.model.revolved;
    if (c.mirrored)
        c.box[0] = -c.box[1];
    const double aspect =
        c.curve ? 0.7 : fmin(fmax((c.box[3] - c.box[2]) / (c.box[1] - c.box[0]), 0.2), 5);
    c.width = round(PLOT / fmax(aspect, 1));
    c.height = round(PLOT * fmin(aspect, 1));
    apf_drawing drawing APF_SCOPED(apf_drawing_free) = apf_drawing_begin(
        (int)fmax(LEFT + c.width + BAR_GAP + BAR + RIGHT, 600), TOP + (int)c.height + BOTTOM);
    c.surface = drawing.surface;
    c.cr = drawing.cr;
    APF_TRY((c.curve ? draw_curve : draw_cells)(&c, problem, values, error));
    if (!apf_team_leads(problem->team))
        return APFLUX_OK;
    const captions text = caption(stepper, shown);
    draw_frame(&c, &text);
    char name[64];
    (void)snprintf(name, sizeof name, "%s.png", shown->name);
    return apf_drawing_write(&drawing, directory, name, error);
}

apflux_status apf_write_pictures(apf_stepper *stepper, const char *directory, apflux_error *error) {
    const apf_problem *problem = stepper->problem;
    for (int k = 0; k < apf_result_field_count(problem); k++) {
        const apf_result_field shown = apf_result_field_at(problem, k);
        if (shown.group < 0)
            APF_TRY(write_picture(stepper, &shown, directory, error));
    }
    const apf_result_field rate = apf_fission_field(&problem->spec);
    return problem->spec.has_fission ? write_picture(stepper, &rate, directory, error) : APFLUX_OK;
}
