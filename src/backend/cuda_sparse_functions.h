/* The functions of cuSPARSE that apflux calls, without their prefix. */
#ifndef APF_BACKEND_CUDA_SPARSE_FUNCTIONS_H
#define APF_BACKEND_CUDA_SPARSE_FUNCTIONS_H

/* clang-format off */
#define APF_CUSPARSE_FUNCTIONS(X)                                                                  \
    X(GetErrorString) X(Create) X(Destroy) X(SetStream) X(CreateCsr) X(DestroySpMat)               \
    X(CreateDnVec) X(DnVecSetValues) X(DestroyDnVec) X(SpMV_bufferSize) X(SpMV)
/* clang-format on */

#endif
