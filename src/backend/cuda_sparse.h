/* cuSPARSE, loaded when the first matrix needs it. It is large, and explicit runs do without. */
#ifndef APF_BACKEND_CUDA_SPARSE_H
#define APF_BACKEND_CUDA_SPARSE_H

#include "backend/cuda_sparse_functions.h"
#include "backend/kinds.h"

#include <cusparse.h>

typedef struct apf_cusparse {
    void *library;
    cusparseHandle_t handle; /* NULL until it is ready */
#define APF_DECLARE(name) __typeof__(cusparse##name) *name;
    APF_CUSPARSE_FUNCTIONS(APF_DECLARE)
#undef APF_DECLARE
} apf_cusparse;

/* Does nothing if it is open. A failure becomes the back end's. */
void apf_cusparse_open(apf_backend *b, apf_cusparse *sparse, cudaStream_t stream);
void apf_cusparse_close(apf_cusparse *sparse);

/* Keeps a failure. True on success. */
bool apf_cusparse_check(apf_backend *b, const apf_cusparse *sparse, cusparseStatus_t status,
                        const char *call);
/* Makes a call such as SpMV(...), unless the back end has failed. */
#define APF_CUSPARSE(b, sparse, call)                                                              \
    (!apf_backend_failed(b) && apf_cusparse_check(b, sparse, (sparse)->call, "cusparse" #call))

#endif
