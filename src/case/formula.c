#include "case/formula.h"

#include <muParserDLL.h>
#include <stdlib.h>
#include <string.h>

static double modulo(double a, double b) {
    return a - b * floor(a / b);
}

static void define_names(apf_formula *formula) {
    static const struct {
        const char *name;
        muFun1_t function;
    } unary[] = {{"erf", erf}, {"erfc", erfc}, {"floor", floor}, {"ceil", ceil},
                 {"log", log}, {"cbrt", cbrt}, {"round", round}, {"asinh", asinh}};
    void *parser = formula->parser;
    for (size_t i = 0; i < APF_COUNT(unary); i++)
        mupDefineFun1(parser, unary[i].name, unary[i].function, 1);
    mupDefineFun2(parser, "pow", pow, 1);
    mupDefineFun2(parser, "mod", modulo, 1);
    mupDefineFun2(parser, "hypot", hypot, 1);
    mupDefineFun2(parser, "atan2", atan2, 1);
    mupDefineConst(parser, "pi", M_PI);
    mupDefineConst(parser, "_pi", M_PI);
    mupDefineVar(parser, "x", &formula->x);
    mupDefineVar(parser, "y", &formula->y);
    mupDefineVar(parser, "t", &formula->t);
    if (formula->takes_temperature)
        mupDefineVar(parser, "T", &formula->temperature);
    if (formula->frequency > 0)
        mupDefineConst(parser, "nu", formula->frequency);
}

/* Finds what muParser would accept with a meaning that the writer did not intend. */
static const char *find_trap(const char *text) {
    enum { DEEPEST = 64 };
    bool compared[DEEPEST] = {false};
    int depth = 0;
    for (const char *c = text; *c; c++) {
        if (*c == '=' && c[1] != '=' && (c == text || !strchr("<>=!", c[-1])))
            return "'=' assigns; compare with '=='";
        if (*c == ',' && depth == 0)
            return "it has a comma; write decimals with a point, as in 0.5";
        if (*c == '(' && ++depth == DEEPEST)
            return "brackets are nested more than 63 deep";
        if (*c == ')' && depth > 0)
            compared[depth--] = false;
        if (strchr("&|?:,", *c))
            compared[depth] = false;
        if (*c == '<' || *c == '>') {
            if (compared[depth])
                return "comparisons do not chain; write a < x && x < b";
            compared[depth] = true;
        }
    }
    return NULL;
}

static apflux_status find_variables(apf_formula *formula, apflux_error *error) {
    const int count = mupGetExprVarNum(formula->parser);
    for (int i = 0; i < count; i++) {
        const char *name = NULL;
        double *address = NULL;
        mupGetExprVar(formula->parser, (unsigned)i, &name, &address);
        *(address == &formula->t             ? &formula->varies_in_time
          : address == &formula->temperature ? &formula->varies_with_temperature
                                             : &formula->varies_in_space) = true;
    }
    if (mupError(formula->parser))
        return APF_REFUSE(error, "%s: cannot list the variables of \"%s\"", formula->place,
                          formula->text);
    return APFLUX_OK;
}

apflux_status apf_formula_compile(apf_formula *formula, const char *text, const char *place,
                                  apflux_error *error) {
    formula->text = text;
    formula->place = place;
    char *end = NULL;
    formula->constant = strtod(text, &end);
    if (end == text || *end) {
        const char *trap = strlen(text) > 10000 ? "it is over 10,000 bytes long" : find_trap(text);
        if (trap)
            return APF_REFUSE(error, "%s: cannot read \"%.200s\": %s", place, text, trap);
        formula->parser = mupCreate(muBASETYPE_FLOAT);
        if (!formula->parser)
            return APF_NO_MEMORY(error);
        define_names(formula);
        mupSetExpr(formula->parser, text);
        if (!mupError(formula->parser))
            formula->constant = mupEval(formula->parser);
        if (mupError(formula->parser) || mupGetErrorCode(formula->parser) >= 0)
            return APF_REFUSE(
                error, "%s: cannot read \"%.200s\" as a number or a formula in x, y and t: %s",
                place, text, mupGetErrorMsg(formula->parser));
        APF_TRY(find_variables(formula, error));
    }
    if (formula->varies_in_space || formula->varies_in_time || formula->varies_with_temperature)
        return APFLUX_OK;
    apf_formula_free(formula);
    if (!isfinite(formula->constant))
        return APF_REFUSE(error, "%s: \"%.200s\" is %s", place, text,
                          isnan(formula->constant) ? "NaN, not a number" : "infinite");
    return APFLUX_OK;
}

static double value_at(apf_formula *formula, apf_vec at, double time) {
    if (formula->table.count)
        return apf_table_interpolate(&formula->table, time);
    formula->x = at.x;
    formula->y = at.y;
    formula->t = time;
    return formula->parser ? mupEval(formula->parser) : formula->constant;
}

apflux_status apf_formula_evaluate(apf_formula *formula, apf_vec at, double time, double *value,
                                   apflux_error *error) {
    *value = formula ? value_at(formula, at, time) : 0;
    if (!formula)
        return APFLUX_OK;
    if (formula->radiates && *value < 0)
        return APF_REFUSE(error, "%s: the temperature is negative (%g) at x = %g, y = %g, t = %g",
                          formula->place, *value, at.x, at.y, time);
    if (formula->radiates)
        *value = formula->emission * apf_square(apf_square(*value)) *
                 apf_band_share(formula->band, *value);
    if (isfinite(*value))
        return APFLUX_OK;
    return APF_REFUSE(error, "%s: \"%.200s\" gives %s at x = %g, y = %g, t = %g", formula->place,
                      formula->text, isnan(*value) ? "NaN" : "an infinite value", at.x, at.y, time);
}

double apf_formula_at_temperature(apf_formula *formula, double temperature) {
    formula->temperature = temperature;
    return value_at(formula, (apf_vec){0, 0}, 0);
}

void apf_formula_free(apf_formula *formula) {
    if (formula->parser)
        mupRelease(formula->parser);
    formula->parser = NULL;
}
