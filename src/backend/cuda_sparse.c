#include "backend/cuda_sparse.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

/* The version that this was compiled for: from that toolkit, or else wherever the loader looks. The
 * toolkit comes first, as CUDA 12 and 13 give their libraries the same name. */
static bool load(apf_backend *b, apf_cusparse *sparse) {
    char name[32], path[sizeof APF_CUDA_LIBRARY_FOLDER + sizeof name];
    (void)snprintf(name, sizeof name, "libcusparse.so.%d", CUSPARSE_VER_MAJOR);
    (void)snprintf(path, sizeof path, "%s/%s", APF_CUDA_LIBRARY_FOLDER, name);
    /* It stays in the process, as it keeps state of its own on the device. */
    const int mode = RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE;
    if (!(sparse->library = dlopen(path, mode)) && !(sparse->library = dlopen(name, mode)))
        APF_BACKEND_FAIL(
            b, APFLUX_UNAVAILABLE,
            "implicit solves and assembled operators on CUDA need cuSPARSE, and %s cannot "
            "be loaded (%s); add its folder to LD_LIBRARY_PATH, or use the cpu back end",
            name, dlerror());
    return sparse->library != NULL;
}

static void find(apf_backend *b, void *library, const char *name, void *function) {
    void *address = dlsym(library, name);
    if (!address)
        APF_BACKEND_FAIL(b, APFLUX_UNAVAILABLE, "the cuSPARSE that was loaded lacks %s", name);
    memcpy(function, (const void *)&address, sizeof address);
}

void apf_cusparse_open(apf_backend *b, apf_cusparse *sparse, cudaStream_t stream) {
    if (sparse->library || apf_backend_failed(b) || !load(b, sparse))
        return;
#define FIND(name) find(b, sparse->library, "cusparse" #name, (void *)&sparse->name);
    APF_CUSPARSE_FUNCTIONS(FIND)
    if (APF_CUSPARSE(b, sparse, Create(&sparse->handle)))
        (void)APF_CUSPARSE(b, sparse, SetStream(sparse->handle, stream));
}

/* Nobody is left to hear of a failure here. */
void apf_cusparse_close(apf_cusparse *sparse) {
    if (sparse->handle)
        (void)sparse->Destroy(sparse->handle);
    if (sparse->library)
        (void)dlclose(sparse->library);
}

bool apf_cusparse_check(apf_backend *b, const apf_cusparse *sparse, cusparseStatus_t status,
                        const char *call) {
    if (status != CUSPARSE_STATUS_SUCCESS)
        APF_BACKEND_FAIL(b,
                         status == CUSPARSE_STATUS_ALLOC_FAILED ? APFLUX_NO_MEMORY : APFLUX_FAILED,
                         "cuSPARSE failed: %s, in %s", sparse->GetErrorString(status), call);
    return status == CUSPARSE_STATUS_SUCCESS;
}
