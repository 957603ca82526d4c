/* Building reports. A failed addition is kept, and apf_report_finish() tells of it. */
#ifndef APF_REPORT_H
#define APF_REPORT_H

#include "base/pool.h"

struct json_t;

struct apflux_report {
    struct json_t *root;
    char *json, *text; /* made on request */
    bool failed;
};

/* A place to add to: the report's top, or a map or list within it. */
typedef struct apf_section {
    apflux_report *report;
    struct json_t *node;
} apf_section;

/* With no memory, the section has no report and takes additions silently. */
apf_section apf_report_begin(void);
/* Hands the report over if `status` and the report are sound; otherwise frees it. */
apflux_status apf_report_finish(apf_section top, apflux_status status, apflux_report **result,
                                apflux_error *error);

apf_section apf_report_section(apf_section parent, const char *key);
/* The items of a list have a NULL key. */
apf_section apf_report_list(apf_section parent, const char *key);
/* A number that is not finite is left out. */
void apf_report_number(apf_section section, const char *key, double value);
void apf_report_numbers(apf_section section, const char *key, const double *values, int count);
void apf_report_count(apf_section section, const char *key, long long value);
void apf_report_string(apf_section section, const char *key, const char *value);

#endif
