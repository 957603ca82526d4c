/* What the pictures share: a page, text, axes, and the file. */
#ifndef APF_DRAWING_H
#define APF_DRAWING_H

#include "base/file.h"
#include "kernels/plane.h"

#include <cairo.h>

typedef struct apf_drawing {
    cairo_surface_t *surface;
    cairo_t *cr;
} apf_drawing;

/* A white page of this many pixels. A failure shows when it is written. */
apf_drawing apf_drawing_begin(int width, int height);
apflux_status apf_drawing_write(const apf_drawing *drawing, const char *directory, const char *name,
                                apflux_error *error);
void apf_drawing_free(apf_drawing *drawing);

/* `align` is the share of the text's width that lies left of x. Text is centred on y. */
void apf_draw_text(cairo_t *cr, const char *text, double x, double y, double align, bool upright);

/* With powers, the range of an axis is in decimal logarithms. */
typedef enum { APF_ANY_NUMBERS, APF_POWERS, APF_WHOLE_NUMBERS } apf_axis_kind;
/* Marks round values from `low` at `start` to `high` at `end`, with ticks that point along `out`.
 */
void apf_draw_axis(cairo_t *cr, apf_vec start, apf_vec end, apf_vec out, double low, double high,
                   apf_axis_kind kind);

#endif
