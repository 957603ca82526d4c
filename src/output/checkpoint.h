/* Checkpoints. docs/long-runs.md describes the format. A change to it takes a new version, a reader
 * for the old one, and a fixture in tests/data. */
#ifndef APF_CHECKPOINT_H
#define APF_CHECKPOINT_H

#include "time/fields.h"

/* A checkpoint has the oldest format that can hold it. */
enum { APF_FORMAT_WITH_MATTER = 2, APF_FORMAT_WITH_GROUPS = 3, APF_CHECKPOINT_VERSION = 3 };

/* `outputs` is the number of outputs that the run has written. */
apflux_status apf_checkpoint_save(apf_stepper *stepper, int outputs, const char *path,
                                  apflux_error *error);
apflux_status apf_checkpoint_load(apf_stepper *stepper, int *outputs, const char *path,
                                  apflux_error *error);

#endif
