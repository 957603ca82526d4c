/* A field of the case: a number, a formula in x, y and t, or a table in t. Some take T too. */
#ifndef APF_FORMULA_H
#define APF_FORMULA_H

#include "case/table.h"
#include "kernels/groups/planck.h"
#include "kernels/plane.h"

typedef struct apf_formula {
    const char *place; /* where it was written, for messages */
    const char *text;
    bool takes_temperature; /* set this before compiling, to allow T */
    double frequency;       /* and this, to allow nu */
    bool varies_in_space, varies_in_time, varies_with_temperature;
    /* If the field is a wall's temperature: the result is `emission` times its fourth power,
     * times the band's share. */
    bool radiates;
    double emission;
    apf_spectral_band band;
    apf_table table; /* in t, which gives the values instead if it has rows */
    double constant;
    const char *array; /* the mesh's cell array that gives the values instead, or NULL */
    int component, components;
    const double *values; /* that array's, once the mesh is there */
    void *parser;         /* NULL for a constant */
    double x, y, t, temperature;
    struct apf_formula *next; /* in the owner's list */
} apf_formula;

/* The parser points into `formula`, which must not move. Free it even after a failure. */
apflux_status apf_formula_compile(apf_formula *formula, const char *text, const char *place,
                                  apflux_error *error);
/* Refuses a result that is not finite. A NULL formula is zero. */
apflux_status apf_formula_evaluate(apf_formula *formula, apf_vec at, double time, double *value,
                                   apflux_error *error);
/* For a formula in T alone. The result may be anything. */
double apf_formula_at_temperature(apf_formula *formula, double temperature);
void apf_formula_free(apf_formula *formula);

#endif
