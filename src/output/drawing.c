#include "output/drawing.h"

apf_drawing apf_drawing_begin(int width, int height) {
    cairo_surface_t *surface = cairo_image_surface_create(CAIRO_FORMAT_RGB24, width, height);
    cairo_t *cr = cairo_create(surface);
    cairo_set_source_rgb(cr, 1, 1, 1);
    cairo_paint(cr);
    cairo_select_font_face(cr, "sans-serif", CAIRO_FONT_SLANT_NORMAL, CAIRO_FONT_WEIGHT_NORMAL);
    cairo_set_font_size(cr, 14);
    return (apf_drawing){surface, cr};
}

static cairo_status_t write_bytes(void *writer, const unsigned char *data, unsigned length) {
    apf_write(writer, data, length);
    return CAIRO_STATUS_SUCCESS; /* the writer keeps its own failure */
}

apflux_status apf_drawing_write(const apf_drawing *drawing, const char *directory, const char *name,
                                apflux_error *error) {
    APF_WRITER(out);
    APF_TRY(apf_writer_open(&out, directory, name, error));
    cairo_status_t status = cairo_status(drawing->cr);
    if (status == CAIRO_STATUS_SUCCESS)
        status = cairo_surface_write_to_png_stream(drawing->surface, write_bytes, &out);
    if (status != CAIRO_STATUS_SUCCESS)
        return APF_FAIL(error, APFLUX_WRITE_FAILED, "%s: cannot draw: %s", out.path,
                        cairo_status_to_string(status));
    return apf_writer_close(&out, error);
}

void apf_drawing_free(apf_drawing *drawing) {
    cairo_destroy(drawing->cr);
    cairo_surface_destroy(drawing->surface);
}

void apf_draw_text(cairo_t *cr, const char *text, double x, double y, double align, bool upright) {
    cairo_text_extents_t extents;
    cairo_text_extents(cr, text, &extents);
    cairo_save(cr);
    cairo_translate(cr, x, y);
    cairo_rotate(cr, upright ? -M_PI / 2 : 0);
    cairo_move_to(cr, -align * extents.x_advance, 5);
    cairo_show_text(cr, text);
    cairo_restore(cr);
    cairo_new_path(cr);
}

void apf_draw_axis(cairo_t *cr, apf_vec start, apf_vec end, apf_vec out, double low, double high,
                   apf_axis_kind kind) {
    const bool powers = kind == APF_POWERS;
    const double rough = (high - low) / fmax(2, apf_length(apf_sub(end, start)) / 80),
                 decade = pow(10, floor(log10(rough)));
    double spacing = decade * (rough > 7 * decade     ? 10
                               : rough > 3.3 * decade ? 5
                               : rough > 1.4 * decade ? 2
                                                      : 1);
    const bool whole_powers = powers && high - low >= 2;
    spacing = whole_powers || kind == APF_WHOLE_NUMBERS ? fmax(spacing, 1) : spacing;
    const int digits = (int)fmin(15, fmax(3, 2 + log10(fmax(fabs(low), fabs(high)) / spacing)));
    for (int k = 0; k < 40; k++) {
        const double value = (ceil(low / spacing - 1e-9) + k) * spacing + 0.0;
        if (value > high + 1e-9 * spacing)
            break;
        const apf_vec at =
            apf_add(start, apf_scale((value - low) / (high - low), apf_sub(end, start)));
        cairo_move_to(cr, at.x, at.y);
        cairo_rel_line_to(cr, 5 * out.x, 5 * out.y);
        cairo_stroke(cr);
        char label[40];
        if (whole_powers && value != 0)
            (void)snprintf(label, sizeof label, "1e%.0f", value);
        else
            (void)snprintf(label, sizeof label, "%.*g", digits, powers ? pow(10, value) : value);
        apf_draw_text(cr, label, at.x + 9 * out.x, at.y + 16 * out.y, (1 - out.x) / 2, false);
    }
}
