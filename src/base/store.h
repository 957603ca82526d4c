/* Tables of doubles in an HDF5 file, with checksums. The first failure is kept, and later calls do
 * nothing. HDF5's own error printing is off while a store is open. */
#ifndef APF_STORE_H
#define APF_STORE_H

#include "base/pool.h"

typedef struct apf_store {
    int64_t file;       /* HDF5's handle */
    const char *failed; /* the name of what could not be written or read, or NULL */
    bool open;
    void (*printer)(void);
    void *printer_data;
} apf_store;

void apf_store_open(apf_store *store, const char *path, bool writing);
/* Safe to call twice. */
void apf_store_close(apf_store *store);

void apf_store_create(apf_store *store, const char *name, size_t rows, size_t columns);
void apf_store_write(apf_store *store, const char *name, size_t first, size_t count, size_t columns,
                     const double *values);
void apf_store_read(apf_store *store, const char *name, size_t first, size_t count, size_t columns,
                    double *values);
/* Rows and columns; zeros if there is no such table. */
void apf_store_shape(apf_store *store, const char *name, size_t shape[2]);

/* Attributes of the root. */
void apf_store_set(apf_store *store, const char *name, double value);
double apf_store_get(apf_store *store, const char *name);

#endif
