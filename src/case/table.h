/* A table of two columns from a CSV file: a temperature or a time, and a value. */
#ifndef APF_TABLE_H
#define APF_TABLE_H

#include "base/pool.h"

typedef struct apf_table_row {
    double at, value;
    int line; /* in the file */
} apf_table_row;

typedef struct apf_table {
    const char *path;
    const apf_table_row *row; /* at least two, and `at` rises */
    int count;
} apf_table;

/* Keeps the pointer to `path`. `first_column` names that column in messages. */
apflux_status apf_table_read(apf_table *table, const char *path, const char *first_column,
                             apf_pool *pool, apflux_error *error);
/* Linear between the rows, and constant beyond them. */
double apf_table_interpolate(const apf_table *table, double at);

#endif
