/* The picture of the spectrum: each region's mean flux in each group, as a staircase. */
#include "output/rates.h"

#include "output/drawing.h"

enum { LEFT = 84, TOP = 52, WIDTH = 640, HEIGHT = 440, BOTTOM = 60, LEGEND = 190, MOST_CURVES = 8 };

typedef struct {
    const apf_rates *rates;
    const double *edges; /* NULL to draw by the groups' numbers */
    double x[2], y[2];   /* the ranges of the axes, in decimal logarithms but for such numbers */
    double least_edge;   /* that stands for 0 */
} graph;

static double edge_at(const graph *g, int k) {
    return g->edges ? log10(fmax(g->edges[k], g->least_edge)) : k + 0.5;
}

/* With edges, it is per unit of the energy's natural logarithm. */
static double height_of(const graph *g, int region, int group) {
    const apf_rates *rates = g->rates;
    const double flux = rates->rate[region * rates->groups + group][APF_TRACKED],
                 width = g->edges ? M_LN10 * fabs(edge_at(g, group + 1) - edge_at(g, group)) : 1;
    return flux > 0 && width > 0 ? log10(flux / (rates->volume[region] * width))
                                 : -(double)INFINITY;
}

static int count_curves(const graph *g) {
    return g->rates->regions < MOST_CURVES ? g->rates->regions : MOST_CURVES;
}

static void choose_ranges(graph *g) {
    const double decades = 8, margin = 0.3;
    const int groups = g->rates->groups;
    g->least_edge = INFINITY;
    for (int k = 0; g->edges && k <= groups; k++)
        g->least_edge = fmin(g->least_edge, g->edges[k] > 0 ? g->edges[k] / 10 : g->least_edge);
    g->x[0] = fmin(edge_at(g, 0), edge_at(g, groups));
    g->x[1] = fmax(edge_at(g, 0), edge_at(g, groups));
    double low = INFINITY, high = -INFINITY;
    for (int k = 0; k < count_curves(g) * groups; k++) {
        const double height = height_of(g, k / groups, k % groups);
        low = isfinite(height) ? fmin(low, height) : low;
        high = isfinite(height) ? fmax(high, height) : high;
    }
    g->y[1] = (isfinite(high) ? high : 0) + margin;
    g->y[0] = fmin(fmax(low - margin, g->y[1] - decades), g->y[1] - 1);
}

static void draw_curve(cairo_t *cr, const graph *g, int region) {
    static const double colours[MOST_CURVES][3] = {
        {0.1, 0.1, 0.1},    {0.00, 0.45, 0.70}, {0.84, 0.37, 0.00}, {0.00, 0.62, 0.45},
        {0.80, 0.47, 0.65}, {0.90, 0.62, 0.00}, {0.34, 0.71, 0.91}, {0.55, 0.55, 0.55}};
    cairo_set_source_rgb(cr, colours[region][0], colours[region][1], colours[region][2]);
    cairo_set_line_width(cr, region ? 1.5 : 2.5);
    for (int k = 0; k < 2 * g->rates->groups; k++) {
        const double x = (edge_at(g, (k + 1) / 2) - g->x[0]) / (g->x[1] - g->x[0]),
                     y = (g->y[1] - height_of(g, region, k / 2)) / (g->y[1] - g->y[0]);
        cairo_line_to(cr, LEFT + WIDTH * x, TOP + HEIGHT * fmin(y, 1));
    }
    const double row = TOP + 12 + 24 * region;
    cairo_move_to(cr, LEFT + WIDTH + 16, row);
    cairo_rel_line_to(cr, 24, 0);
    cairo_stroke(cr);
    apf_draw_text(cr, g->rates->name[region], LEFT + WIDTH + 48, row, 0, false);
}

apflux_status apf_write_spectrum(const apf_rates *rates, const apf_case *spec,
                                 const char *directory, apflux_error *error) {
    graph g = {.rates = rates, .edges = spec->groups.edges};
    choose_ranges(&g);
    apf_drawing drawing APF_SCOPED(apf_drawing_free) =
        apf_drawing_begin(LEFT + WIDTH + LEGEND, TOP + HEIGHT + BOTTOM);
    cairo_t *cr = drawing.cr;
    for (int region = count_curves(&g) - 1; region >= 0; region--)
        draw_curve(cr, &g, region);
    const apf_vec origin = {LEFT, TOP + HEIGHT};
    cairo_set_line_width(cr, 1);
    cairo_rectangle(cr, LEFT - 0.5, TOP - 0.5, WIDTH + 1, HEIGHT + 1);
    cairo_stroke(cr);
    apf_draw_axis(cr, origin, (apf_vec){LEFT + WIDTH, origin.y}, (apf_vec){0, 1}, g.x[0], g.x[1],
                  g.edges ? APF_POWERS : APF_WHOLE_NUMBERS);
    apf_draw_axis(cr, origin, (apf_vec){LEFT, TOP}, (apf_vec){-1, 0}, g.y[0], g.y[1], APF_POWERS);
    cairo_set_font_size(cr, 16);
    apf_draw_text(cr, g.edges ? "energy" : "group", LEFT + WIDTH / 2.0, origin.y + 42, 0.5, false);
    apf_draw_text(cr, g.edges ? "mean flux per unit of ln(energy)" : "mean flux", 16,
                  TOP + HEIGHT / 2.0, 0.5, true);
    char title[96];
    (void)snprintf(title, sizeof title, "The spectrum in %d groups%s", rates->groups,
                   rates->regions > MOST_CURVES ? "; rates.csv has more regions" : "");
    apf_draw_text(cr, title, LEFT, TOP / 2.0, 0, false);
    return apf_drawing_write(&drawing, directory, "spectrum.png", error);
}
