/* The result files. Each is whole at every moment: written under another name, or extended by a
 * complete record. docs/commands.md describes them. All the ranks call the writers. */
#ifndef APF_FILES_H
#define APF_FILES_H

#include "base/file.h"
#include "time/fields.h"

#define APF_SERIES_END "</Collection>\n</VTKFile>\n"

/* The scalar fields that the results of a case hold: the density; with matter, the two
 * temperatures; and if it names groups, the density of each. */
typedef struct apf_result_field {
    char name[32];
    apflux_field field;
    int group; /* or -1 for them all */
} apf_result_field;

int apf_result_field_count(const apf_problem *problem);
apf_result_field apf_result_field_at(const apf_problem *problem, int k);
/* What frames and pictures show of fission: its rate, or its production if that is all that the
 * case gives. */
apf_result_field apf_fission_field(const apf_case *spec);

/* Writes frame `number` as a .vtu file, or as a .pvtu file with a piece from each rank, and lists
 * it in solution.pvd, which is started if it is absent. */
apflux_status apf_write_frame(apf_stepper *stepper, const char *directory, int number,
                              apflux_error *error);
/* Adds a row to history.csv, which is started if it is absent. */
apflux_status apf_write_history(apf_stepper *stepper, const char *directory, apflux_error *error);
/* The same for currents.csv. */
apflux_status apf_write_currents(apf_stepper *stepper, const char *directory, apflux_error *error);
apflux_status apf_write_final(apf_stepper *stepper, const char *directory, apflux_error *error);
/* One for each result field of all the groups, and one of any fission. */
apflux_status apf_write_pictures(apf_stepper *stepper, const char *directory, apflux_error *error);

/* One cell of a CSV file, in quotes if it needs them. */
void apf_write_csv_text(apf_writer *out, const char *prefix, const char *name);
bool apf_result_exists(const char *directory, const char *name);
/* Drops from a file that grows with each output, if it is there, what comes after `time`. */
apflux_status apf_rewind_series(const char *directory, const char *name, double time,
                                apflux_error *error);

/* Reads a field into memory from `pool`. */
apflux_status apf_fetch_field(apf_stepper *stepper, apflux_field field, apf_pool *pool,
                              double **values, apflux_error *error);

apflux_status apf_fetch_result(apf_stepper *stepper, apf_result_field result, apf_pool *pool,
                               double **values, apflux_error *error);
/* The same for the incoming and then the outgoing current of each boundary. */
apflux_status apf_fetch_currents(apf_stepper *stepper, apf_pool *pool, double **currents,
                                 apflux_error *error);

#endif
