/* Arrays on a back end that are freed together. A failure becomes the back end's. */
#ifndef APF_BACKEND_ARRAYS_H
#define APF_BACKEND_ARRAYS_H

#include "backend/backend.h"

enum { APF_MOST_ARRAYS = 16 };

/* Start from one with only `backend` set. */
typedef struct apf_arrays {
    apf_backend *backend;
    int count;
    void *array[APF_MOST_ARRAYS];
} apf_arrays;

/* A copy of an array of the host's. */
void *apf_arrays_copy(apf_arrays *arrays, const void *host, size_t bytes);
/* Zeros. */
double *apf_arrays_vector(apf_arrays *arrays, size_t length);
void apf_arrays_free(apf_arrays *arrays);

#endif
