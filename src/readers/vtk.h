/* What VTK's legacy and XML formats share: their number types, cell types and cell arrays. */
#ifndef APF_VTK_H
#define APF_VTK_H

#include "readers/readers.h"

typedef struct apf_number_type {
    int bytes; /* 0 for a type that is not a number */
    bool real, is_signed;
} apf_number_type;

apf_number_type apf_vtk_number_type(const char *name);
double apf_vtk_decode(const void *bytes, apf_number_type type, bool swap);

typedef struct apf_values {
    double *value;
    size_t count, capacity;
} apf_values;

typedef struct apf_vtk_array {
    const char *name;
    int components;
    apf_values values;
} apf_vtk_array;

/* One piece of a file. `ends` has the end of each cell in `connectivity`. */
typedef struct apf_vtk_piece {
    apf_values points, connectivity, ends, types;
    int dimensions; /* values for each point */
    apf_vtk_array *array;
    size_t array_count, array_capacity;
} apf_vtk_piece;

apflux_status apf_values_push(apf_pool *pool, apf_values *values, double value,
                              apflux_error *error);
/* The new cell array's values, or NULL if memory runs out or there are too many arrays. */
apf_values *apf_vtk_new_array(apf_pool *pool, apf_vtk_piece *piece, const char *name,
                              int components);
/* Messages do not name the file. */
apflux_status apf_vtk_add_piece(apf_mesh *mesh, const apf_vtk_piece *piece, apflux_error *error);

#endif
