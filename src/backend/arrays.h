/* Arrays on a back end that are freed together. A failure becomes the back end's. */
#ifndef APF_BACKEND_ARRAYS_H
#define APF_BACKEND_ARRAYS_H

#include "backend/backend.h"

enum { APF_MOST_ARRAYS = 98 };

/* Start from one with only `backend` set. */
typedef struct apf_arrays {
    apf_backend *backend;
    int count;
    void *array[APF_MOST_ARRAYS];
} apf_arrays;

/* A copy of an array of the host's. */
void *apf_arrays_copy(apf_arrays *arrays, const void *host, size_t bytes);
/* The same on a device. A back end on the host takes the array itself, which must outlive its use.
 */
void *apf_arrays_share(apf_arrays *arrays, const void *host, size_t bytes);
/* A copy of a matrix of the host's. */
apf_sparse apf_arrays_sparse(apf_arrays *arrays, const apf_csr *host);
/* Zeros. */
double *apf_arrays_vector(apf_arrays *arrays, size_t length);
/* Zeros that take up the host's memory only where they are written, with APF_OVERRUN values to
 * spare. */
void *apf_arrays_reserve(apf_arrays *arrays, size_t count, size_t size);
#define APF_RESERVE(arrays, type, count)                                                           \
    ((type *)apf_arrays_reserve(arrays, (size_t)(count), sizeof(type)))
void apf_arrays_free(apf_arrays *arrays);

#endif
