#include "cusparse.h"
#include "standin.h"

#include "backend/cuda_sparse_functions.h"

#include <cstring>

#undef dlopen

using device::require;

struct cusparseContext {
    cudaStream_t stream = nullptr;
};

struct cusparseSpMatDescr {
    int64_t rows, columns, entries;
    const int32_t *start, *column;
    const double *value;
    void *work; // the buffer of its first product
};

struct cusparseDnVecDescr {
    int64_t size;
    double *values;
};

namespace {

cusparseStatus_t outcome() {
    return device::call() ? CUSPARSE_STATUS_SUCCESS : CUSPARSE_STATUS_ALLOC_FAILED;
}

template <typename Object> cusparseStatus_t create(Object **result, Object value) {
    const cusparseStatus_t status = outcome();
    if (status == CUSPARSE_STATUS_SUCCESS) {
        *result = new Object(value);
        standin()->live_objects++;
    }
    return status;
}

template <typename Object> cusparseStatus_t destroy(Object *object) {
    require(object != nullptr, "a descriptor that is destroyed exists");
    delete object;
    standin()->live_objects--;
    return CUSPARSE_STATUS_SUCCESS;
}

void check_array(const void *values, int64_t count, size_t size) {
    require(device::owns(values, static_cast<size_t>(count) * size),
            "cuSPARSE's arrays are whole, and in device memory");
    require(reinterpret_cast<uintptr_t>(values) % 16 == 0,
            "cuSPARSE's arrays are aligned to 16 bytes");
}

size_t work_size(const cusparseSpMatDescr &matrix) {
    return 64 + static_cast<size_t>(matrix.entries) / 128;
}

void multiply(const cusparseSpMatDescr &m, double a, const double *x, double b, double *y) {
    device::log_launch("cusparseSpMV");
    require(m.start[0] == 0 && m.start[m.rows] == m.entries, "the row offsets span the entries");
    for (int64_t i = 0; i < m.rows; i++) {
        double sum = 0;
        require(m.start[i] <= m.start[i + 1], "the row offsets increase");
        for (int32_t k = m.start[i + 1] - 1; k >= m.start[i]; k--) {
            require(m.column[k] >= 0 && m.column[k] < m.columns, "the columns are in range");
            sum += m.value[k] * x[m.column[k]];
        }
        y[i] = a * sum + (b == 0 ? 0 : b * y[i]);
    }
}

} // namespace

void *standin_dlopen(const char *, int mode) {
    if (standin()->lacks_cusparse)
        return dlopen("/nowhere/libcusparse.so", mode); // which gives dlerror() its message
    standin()->live_objects++;
    return standin();
}

void *standin_dlsym(void *, const char *wanted) {
#define OFFER(name)                                                                                \
    if (std::strcmp(wanted, "cusparse" #name) == 0)                                                \
        return reinterpret_cast<void *>(cusparse##name);
    APF_CUSPARSE_FUNCTIONS(OFFER)
    return nullptr;
}

int standin_dlclose(void *) {
    standin()->live_objects--;
    return 0;
}

const char *cusparseGetErrorString(cusparseStatus_t) {
    return "out of memory";
}

cusparseStatus_t cusparseCreate(cusparseHandle_t *handle) {
    require(standin()->absence == cudaSuccess,
            "cusparseCreate, which prints on failure, waits for a device");
    return create(handle, {});
}

cusparseStatus_t cusparseDestroy(cusparseHandle_t handle) {
    return destroy(handle);
}

cusparseStatus_t cusparseSetStream(cusparseHandle_t handle, cudaStream_t stream) {
    handle->stream = stream;
    return outcome();
}

cusparseStatus_t cusparseCreateCsr(cusparseSpMatDescr_t *matrix, int64_t rows, int64_t columns,
                                   int64_t entries, void *start, void *column, void *value,
                                   cusparseIndexType_t start_type, cusparseIndexType_t column_type,
                                   cusparseIndexBase_t, cudaDataType) {
    require(start_type == column_type, "offsets and columns have one index width");
    require(rows > 0 && columns > 0 && entries > 0 && entries <= rows * columns,
            "a matrix has entries");
    check_array(start, rows + 1, sizeof(int32_t));
    check_array(column, entries, sizeof(int32_t));
    check_array(value, entries, sizeof(double));
    return create(matrix, {rows, columns, entries, static_cast<int32_t *>(start),
                           static_cast<int32_t *>(column), static_cast<double *>(value), nullptr});
}

cusparseStatus_t cusparseDestroySpMat(cusparseSpMatDescr_t matrix) {
    return destroy(matrix);
}

cusparseStatus_t cusparseCreateDnVec(cusparseDnVecDescr_t *vector, int64_t size, void *values,
                                     cudaDataType) {
    check_array(values, size, sizeof(double));
    return create(vector, {size, static_cast<double *>(values)});
}

cusparseStatus_t cusparseDnVecSetValues(cusparseDnVecDescr_t vector, void *values) {
    check_array(values, vector->size, sizeof(double));
    vector->values = static_cast<double *>(values);
    return outcome();
}

cusparseStatus_t cusparseDestroyDnVec(cusparseDnVecDescr_t vector) {
    return destroy(vector);
}

cusparseStatus_t cusparseSpMV_bufferSize(cusparseHandle_t handle, cusparseOperation_t, const void *,
                                         cusparseSpMatDescr_t matrix, cusparseDnVecDescr_t x,
                                         const void *, cusparseDnVecDescr_t y, cudaDataType,
                                         cusparseSpMVAlg_t, size_t *bytes) {
    require(handle && x->size == matrix->columns && y->size == matrix->rows,
            "the vectors fit the matrix");
    *bytes = work_size(*matrix);
    return outcome();
}

cusparseStatus_t cusparseSpMV(cusparseHandle_t handle, cusparseOperation_t, const void *alpha,
                              cusparseSpMatDescr_t matrix, cusparseDnVecDescr_t x, const void *beta,
                              cusparseDnVecDescr_t y, cudaDataType, cusparseSpMVAlg_t, void *work) {
    require(x->size == matrix->columns && y->size == matrix->rows, "the vectors fit the matrix");
    require(x->values + x->size <= y->values || y->values + y->size <= x->values,
            "x and y do not overlap");
    require(device::owns(work, work_size(*matrix)),
            "the work buffer has the size that was asked for");
    require(!matrix->work || matrix->work == work, "a matrix keeps its work buffer");
    matrix->work = work;
    const cusparseStatus_t status = outcome();
    standin()->products++;
    if (status == CUSPARSE_STATUS_SUCCESS)
        device::enqueue(handle->stream, [m = *matrix, a = *static_cast<const double *>(alpha),
                                         in = x->values, b = *static_cast<const double *>(beta),
                                         out = y->values] { multiply(m, a, in, b, out); });
    return status;
}
