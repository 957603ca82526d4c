#include "base/store.h"

#include <hdf5.h>

static void note(apf_store *store, const char *name, bool sound) {
    if (!sound && !store->failed)
        store->failed = name;
}

void apf_store_open(apf_store *store, const char *path, bool writing) {
    H5E_auto2_t printer = NULL;
    *store = (apf_store){.open = true};
    (void)H5Eget_auto2(H5E_DEFAULT, &printer, &store->printer_data);
    store->printer = (void (*)(void))printer;
    (void)H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    /* The format of 1.10 checksums its own structure. Locks fail on many parallel file systems. */
    const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    note(store, "the file",
         H5Pset_libver_bounds(access, H5F_LIBVER_V110, H5F_LIBVER_V110) >= 0 &&
             H5Pset_file_locking(access, false, true) >= 0);
    store->file = writing ? H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, access)
                          : H5Fopen(path, H5F_ACC_RDONLY, access);
    note(store, "the file", store->file >= 0);
    (void)H5Pclose(access);
}

void apf_store_close(apf_store *store) {
    if (!store->open)
        return;
    store->open = false;
    note(store, "the file", store->file < 0 || H5Fclose(store->file) >= 0);
    (void)H5Eset_auto2(H5E_DEFAULT, (H5E_auto2_t)store->printer, store->printer_data);
}

void apf_store_create(apf_store *store, const char *name, size_t rows, size_t columns) {
    if (store->failed || rows == 0)
        return;
    const size_t most = 32768 / columns + 1;
    const hsize_t shape[] = {rows, columns}, chunk[] = {rows < most ? rows : most, columns};
    const hid_t space = H5Screate_simple(2, shape, NULL), layout = H5Pcreate(H5P_DATASET_CREATE);
    note(store, name, H5Pset_chunk(layout, 2, chunk) >= 0 && H5Pset_fletcher32(layout) >= 0);
    const hid_t table =
        H5Dcreate2(store->file, name, H5T_IEEE_F64LE, space, H5P_DEFAULT, layout, H5P_DEFAULT);
    note(store, name, table >= 0 && H5Dclose(table) >= 0);
    (void)H5Pclose(layout);
    (void)H5Sclose(space);
}

static void transfer(apf_store *store, const char *name, size_t first, size_t count, size_t columns,
                     const double *from, double *to) {
    if (store->failed || count == 0)
        return;
    const hsize_t start[] = {first, 0}, shape[] = {count, columns};
    const hid_t table = H5Dopen2(store->file, name, H5P_DEFAULT), space = H5Dget_space(table),
                rows = H5Screate_simple(2, shape, NULL);
    note(store, name,
         H5Sget_simple_extent_ndims(space) == 2 &&
             H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, shape, NULL) >= 0 &&
             (from ? H5Dwrite(table, H5T_NATIVE_DOUBLE, rows, space, H5P_DEFAULT, from)
                   : H5Dread(table, H5T_NATIVE_DOUBLE, rows, space, H5P_DEFAULT, to)) >= 0);
    (void)H5Sclose(rows);
    (void)H5Sclose(space);
    note(store, name, H5Dclose(table) >= 0);
}

void apf_store_write(apf_store *store, const char *name, size_t first, size_t count, size_t columns,
                     const double *values) {
    transfer(store, name, first, count, columns, values, NULL);
}

void apf_store_read(apf_store *store, const char *name, size_t first, size_t count, size_t columns,
                    double *values) {
    transfer(store, name, first, count, columns, NULL, values);
}

void apf_store_shape(apf_store *store, const char *name, size_t shape[2]) {
    hsize_t found[2] = {0};
    if (!store->failed && H5Lexists(store->file, name, H5P_DEFAULT) != 0) {
        const hid_t table = H5Dopen2(store->file, name, H5P_DEFAULT), space = H5Dget_space(table);
        note(store, name,
             H5Sget_simple_extent_ndims(space) == 2 &&
                 H5Sget_simple_extent_dims(space, found, NULL) == 2);
        (void)H5Sclose(space);
        (void)H5Dclose(table);
    }
    shape[0] = (size_t)found[0];
    shape[1] = (size_t)found[1];
}

void apf_store_set(apf_store *store, const char *name, double value) {
    if (store->failed)
        return;
    const hid_t space = H5Screate(H5S_SCALAR),
                attribute =
                    H5Acreate2(store->file, name, H5T_IEEE_F64LE, space, H5P_DEFAULT, H5P_DEFAULT);
    note(store, name, H5Awrite(attribute, H5T_NATIVE_DOUBLE, &value) >= 0);
    note(store, name, H5Aclose(attribute) >= 0);
    (void)H5Sclose(space);
}

double apf_store_get(apf_store *store, const char *name) {
    double value = 0;
    if (store->failed)
        return 0;
    const hid_t attribute = H5Aopen(store->file, name, H5P_DEFAULT),
                space = H5Aget_space(attribute);
    note(store, name,
         H5Sget_simple_extent_npoints(space) == 1 &&
             H5Aread(attribute, H5T_NATIVE_DOUBLE, &value) >= 0);
    (void)H5Sclose(space);
    (void)H5Aclose(attribute);
    return value;
}
