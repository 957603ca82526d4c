#include "output/report.h"

#include "base/system.h"
#include "base/text.h"

#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

apf_section apf_report_begin(void) {
    apflux_report *report = calloc(1, sizeof *report);
    if (!report)
        return (apf_section){0};
    report->root = json_object();
    report->failed = !report->root;
    return (apf_section){report, report->root};
}

apflux_status apf_report_finish(apf_section top, apflux_status status, apflux_report **result,
                                apflux_error *error) {
    if (status == APFLUX_OK && (!top.report || top.report->failed))
        status = APF_NO_MEMORY(error);
    *result = status == APFLUX_OK ? top.report : NULL;
    if (status != APFLUX_OK)
        apflux_report_free(top.report);
    return status;
}

/* Takes the value. Gives it back, or NULL if it could not be added. */
static json_t *put(apf_section section, const char *key, json_t *value) {
    if ((key ? json_object_set_new(section.node, key, value)
             : json_array_append_new(section.node, value)) == 0)
        return value;
    if (section.report)
        section.report->failed = true;
    return NULL;
}

apf_section apf_report_section(apf_section parent, const char *key) {
    return (apf_section){parent.report, put(parent, key, json_object())};
}

apf_section apf_report_list(apf_section parent, const char *key) {
    return (apf_section){parent.report, put(parent, key, json_array())};
}

void apf_report_number(apf_section section, const char *key, double value) {
    if (isfinite(value))
        (void)put(section, key, json_real(value));
}

void apf_report_numbers(apf_section section, const char *key, const double *values, int count) {
    const apf_section list = apf_report_list(section, key);
    for (int i = 0; i < count; i++)
        (void)put(list, NULL, isfinite(values[i]) ? json_real(values[i]) : json_null());
}

void apf_report_count(apf_section section, const char *key, long long value) {
    (void)put(section, key, json_integer(value));
}

void apf_report_string(apf_section section, const char *key, const char *value) {
    char *copy = strdup(value);
    if (copy)
        apf_text_make_printable(copy);
    (void)put(section, key, json_string(copy));
    free(copy);
}

static const json_t *find(const json_t *node, const char *path) {
    /* The whole path first: a name from a mesh may contain dots. */
    const json_t *whole = json_object_get(node, path);
    if (whole || !node)
        return whole;
    const size_t length = strcspn(path, ".");
    char *end = NULL;
    const size_t position = strtoul(path, &end, 10);
    const json_t *item = json_is_array(node) && length && end == path + length
                             ? json_array_get(node, position)
                             : json_object_getn(node, path, length);
    return path[length] ? find(item, path + length + 1) : item;
}

double apflux_report_number(const apflux_report *report, const char *key) {
    const json_t *node = report && key ? find(report->root, key) : NULL;
    return json_is_number(node) ? json_number_value(node) : NAN;
}

const char *apflux_report_string(const apflux_report *report, const char *key) {
    return report && key ? json_string_value(find(report->root, key)) : NULL;
}

const char *apflux_report_json(apflux_report *report) {
    APF_PLAIN_LOCALE;
    if (report && !report->json)
        report->json = json_dumps(report->root, JSON_INDENT(2));
    return report ? report->json : NULL;
}

/* Errors stay on the stream, for the caller to find. */
static void print_value(FILE *out, json_t *node, int depth) {
    if (json_is_string(node)) {
        (void)fputs(json_string_value(node), out);
    } else if (json_is_integer(node)) {
        (void)fprintf(out, "%lld", (long long)json_integer_value(node));
    } else if (json_is_real(node)) {
        (void)fprintf(out, "%.6g", json_real_value(node));
    } else if (json_is_array(node)) {
        for (size_t i = 0; i < json_array_size(node); i++) {
            (void)fputs(!i ? "" : json_is_array(json_array_get(node, i)) ? "; " : ", ", out);
            print_value(out, json_array_get(node, i), depth);
        }
    } else if (json_object_size(node) == 0) {
        (void)fputs("none", out);
    }
    for (void *item = json_object_iter(node); item; item = json_object_iter_next(node, item)) {
        json_t *value = json_object_iter_value(item);
        const bool first = depth == 0 && item == json_object_iter(node);
        const int pad =
            json_object_size(value)
                ? 0
                : (int)fmax(1, 28 - 2 * depth - (double)strlen(json_object_iter_key(item)));
        (void)fprintf(out, "%s%*s%s:%*s", first ? "" : "\n", 2 * depth, "",
                      json_object_iter_key(item), pad, "");
        print_value(out, value, depth + 1);
    }
}

const char *apflux_report_text(apflux_report *report) {
    if (!report || report->text)
        return report ? report->text : NULL;
    APF_PLAIN_LOCALE;
    size_t size = 0;
    FILE *out = open_memstream(&report->text, &size);
    if (!out)
        return NULL;
    print_value(out, report->root, 0);
    const bool failed = ferror(out) != 0;
    if (fclose(out) != 0 || failed) {
        free(report->text);
        report->text = NULL;
    }
    return report->text;
}

void apflux_report_free(apflux_report *report) {
    if (!report)
        return;
    json_decref(report->root);
    free(report->json);
    free(report->text);
    free(report);
}
