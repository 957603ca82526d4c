/* The sections `output` and `checkpoint`. */
#include "case/values.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

static apflux_status load_every(const apf_tree *node, double end, double *every,
                                apflux_error *error) {
    APF_TRY(apf_value_positive(node, every, error));
    if (node && end / *every > APF_MAX_OUTPUTS + 0.5)
        return APF_REFUSE_AT(node, error, "this asks for %.3g outputs, and the limit is %d",
                             end / *every, APF_MAX_OUTPUTS);
    return APFLUX_OK;
}

static apflux_status load_point(const apf_tree *map, const char *key, apf_vec *point,
                                apflux_error *error) {
    double at[2] = {0};
    APF_TRY(apf_value_require(map, key, error));
    APF_TRY(apf_value_numbers(apf_tree_get(map, key), 2, "[x, y]", at, error));
    *point = (apf_vec){at[0], at[1]};
    return APFLUX_OK;
}

/* A name goes into a file name or a CSV heading. */
static bool plain_name(const char *name) {
    for (const char *c = name; *c; c++)
        if (!isalnum((unsigned char)*c) && (unsigned char)*c < 0x80 &&
            (c == name || !strchr("-_ .", *c)))
            return false;
    return *name && strlen(name) <= 100;
}

static apflux_status load_samples(apf_case *spec, const apf_tree *node, bool lines,
                                  apf_sample_spec **samples, int *count, apflux_error *error) {
    APF_TRY(apf_value_list(node, -1,
                           lines ? "[{name: axis, from: [0, 0], to: [1, 0]}]"
                                 : "[{name: centre, at: [0, 0]}]",
                           error));
    if (node && node->count > 1000)
        return APF_REFUSE_AT(node, error, "there are %d, and the limit is 1000", node->count);
    if (!(*samples = APF_NEW(&spec->pool, apf_sample_spec, node ? node->count : 0)))
        return APF_NO_MEMORY(error);
    for (const apf_tree *item = node ? node->first : NULL; item; item = item->next) {
        apf_sample_spec *sample = *samples + (*count)++;
        APF_TRY(apf_value_map(item,
                              lines ? APF_WORDS("name", "from", "to", "points", "flux")
                                    : APF_WORDS("name", "at"),
                              error));
        APF_TRY(apf_value_place(spec, item, &sample->place, error));
        if (!(sample->name = apf_pool_format(&spec->pool, "%s%d", lines ? "" : "probe", *count)))
            return APF_NO_MEMORY(error);
        APF_TRY(apf_value_text(spec, apf_tree_get(item, "name"), &sample->name, error));
        if (!plain_name(sample->name))
            return APF_REFUSE_AT(item, error,
                                 "a name starts with a letter or a digit, and may go on with "
                                 "spaces, '-', '_' and '.'");
        for (const apf_sample_spec *other = *samples; other < sample; other++)
            if (strcasecmp(other->name, sample->name) == 0)
                return APF_REFUSE_AT(item, error, "the name '%s' is used twice", sample->name);
        APF_TRY(load_point(item, lines ? "from" : "at", &sample->from, error));
        APF_TRY(load_point(item, lines ? "to" : "at", &sample->to, error));
        sample->points = lines ? 200 : 1;
        APF_TRY(apf_value_integer(apf_tree_get(item, "points"), 2, 100000, &sample->points, error));
        APF_TRY(apf_value_flag(apf_tree_get(item, "flux"), &sample->flux, error));
    }
    return APFLUX_OK;
}

static apflux_status load_picture(apf_output_spec *output, const apf_tree *node,
                                  apflux_error *error) {
    int scale = 0;
    APF_TRY(apf_value_word(apf_tree_get(node, "scale"), APF_WORDS("linear", "log", "logarithmic"),
                           &scale, error));
    output->logarithmic = scale > 0;
    const apf_tree *range = apf_tree_get(node, "range");
    APF_TRY(apf_value_numbers(range, 2, "[1e-7, 1]", output->range, error));
    output->has_range = range != NULL;
    if (range && (output->range[0] >= output->range[1] || (scale && output->range[0] <= 0)))
        return APF_REFUSE_AT(range, error,
                             "the range must increase, and be positive on a log scale");
    return APFLUX_OK;
}

static apflux_status load_checkpoint(apf_case *spec, const apf_tree *node, apflux_error *error) {
    if (!node || node->kind == APF_SCALAR)
        return apf_value_flag(node, &spec->checkpoint.wanted, error);
    spec->checkpoint.wanted = true;
    APF_TRY(apf_value_map(node, APF_WORDS("every", "seconds"), error));
    APF_TRY(apf_value_positive(apf_tree_get(node, "seconds"), &spec->checkpoint.seconds, error));
    return load_every(apf_tree_get(node, "every"), spec->time.end, &spec->checkpoint.every, error);
}

apflux_status apf_case_load_output(apf_case *spec, const apf_tree *root, apflux_error *error) {
    apf_output_spec *output = &spec->output;
    const apf_tree *node = apf_tree_get(root, "output"), *formats = apf_tree_get(node, "formats");
    APF_TRY(apf_value_map(
        node,
        APF_WORDS("every", "formats", "unknowns", "currents", "scale", "range", "probes", "lines"),
        error));
    APF_TRY(load_every(apf_tree_get(node, "every"), spec->time.end, &output->every, error));
    APF_TRY(apf_value_list(formats, -1, "[vtu, png, csv]", error));
    output->format[APF_VTU] = output->format[APF_PNG] = !formats;
    for (const apf_tree *item = formats ? formats->first : NULL; item; item = item->next) {
        int format = 0;
        APF_TRY(apf_value_word(item, APF_WORDS("vtu", "png", "csv"), &format, error));
        output->format[format] = true;
    }
    APF_TRY(apf_value_flag(apf_tree_get(node, "unknowns"), &output->unknowns, error));
    APF_TRY(apf_value_flag(apf_tree_get(node, "currents"), &output->currents, error));
    APF_TRY(load_picture(output, node, error));
    APF_TRY(load_samples(spec, apf_tree_get(node, "probes"), false, &output->probes,
                         &output->probe_count, error));
    APF_TRY(load_samples(spec, apf_tree_get(node, "lines"), true, &output->lines,
                         &output->line_count, error));
    return load_checkpoint(spec, apf_tree_get(root, "checkpoint"), error);
}
