/* Point probes and line-outs: the values of the cells that hold given points. */
#ifndef APF_SAMPLES_H
#define APF_SAMPLES_H

#include "output/files.h"

enum { APF_OUTSIDE = -2 };

typedef struct apf_samples {
    apf_pool pool;
    /* For the probes, and then each line's points: in the mesh's order, -1 for another rank's, or
     * APF_OUTSIDE. */
    apf_index *cell;
    size_t count;
} apf_samples;

/* Refuses a probe, or a whole line, outside the mesh. */
apflux_status apf_samples_locate(apf_samples *samples, const apf_problem *problem,
                                 apflux_error *error);
/* Adds the current time to probes.csv and to each line_NAME.csv, starting those that are absent. */
apflux_status apf_samples_write(const apf_samples *samples, apf_stepper *stepper,
                                const char *directory, apflux_error *error);
void apf_samples_free(apf_samples *samples);
void apf_line_file_name(const apf_sample_spec *line, char *name, size_t size);

#endif
