/* The result files. Each is whole at every moment: written under another name, or extended by a
 * complete record. docs/results.md describes them. */
#ifndef APF_FILES_H
#define APF_FILES_H

#include "base/file.h"
#include "time/fields.h"

/* Writes frame `number` as a .vtu file and lists it in solution.pvd, which frame 0 starts. */
apflux_status apf_write_frame(apf_stepper *stepper, const char *directory, int number,
                              apflux_error *error);
/* Adds a row to history.csv, which the `first` starts. */
apflux_status apf_write_history(apf_stepper *stepper, const char *directory, bool first,
                                apflux_error *error);
apflux_status apf_write_final(apf_stepper *stepper, const char *directory, apflux_error *error);
apflux_status apf_write_picture(apf_stepper *stepper, const char *directory, apflux_error *error);

/* Reads a field into memory from `pool`. */
apflux_status apf_fetch_field(apf_stepper *stepper, apflux_field field, apf_pool *pool,
                              double **values, apflux_error *error);

#endif
