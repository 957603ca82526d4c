/* The binary data of a .vtu file: raw or base64, and perhaps compressed in blocks. */
#ifndef APF_VTU_DATA_H
#define APF_VTU_DATA_H

#include "readers/vtk.h"

typedef struct apf_vtu_encoding {
    apf_number_type header;
    bool swap, compressed;
} apf_vtu_encoding;

/* Appends the array that starts at `start`. Memory is taken as the data proves to be there. */
apflux_status apf_vtu_decode(const char *start, const char *end, bool base64,
                             apf_vtu_encoding encoding, apf_number_type type, apf_pool *pool,
                             apf_values *values, apflux_error *error);

#endif
