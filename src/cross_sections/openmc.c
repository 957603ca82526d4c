/* OpenMC's mgxs.h5: a group of the file for each material, and within it one for each temperature.
 * Its first energy group is the fastest. */
#include "cross_sections/set.h"

#include "base/store.h"

#include <hdf5.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { NAME = 256, MOST_FAMILIES = 64 };

typedef struct {
    const char *path;
    apflux_error *error;
    apf_pool scratch;
    apf_store store;
    int groups;
    char material[NAME], folder[2 * NAME + 2]; /* the second is at its temperature */
} reader;

static void free_reader(reader *r) {
    apf_store_close(&r->store);
    apf_pool_free(&r->scratch);
}

/* Values in C's order, with the number of their dimensions. None, if the file lacks them. */
typedef struct {
    double *value;
    size_t count;
    int rank;
} array;

/* Of an attribute or a dataset. Flags are stored as enumerations, which HDF5 converts too. */
static bool read_values(reader *r, hid_t object, bool attribute, array *out) {
    const hssize_t most = (hssize_t)1 << 28;
    const hid_t space = attribute ? H5Aget_space(object) : H5Dget_space(object);
    const hssize_t count = H5Sget_simple_extent_npoints(space);
    *out = (array){.count = (size_t)count, .rank = H5Sget_simple_extent_ndims(space)};
    (void)H5Sclose(space);
    return count >= 0 && count <= most && (out->value = APF_NEW(&r->scratch, double, count)) &&
           (attribute ? H5Aread(object, H5T_NATIVE_DOUBLE, out->value)
                      : H5Dread(object, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT,
                                out->value)) >= 0;
}

static apflux_status refuse_item(const reader *r, const char *owner, const char *name,
                                 const char *cause) {
    return r->scratch.failed ? APF_NO_MEMORY(r->error)
                             : APF_REFUSE(r->error, "%s: %s/%s %s", r->path, owner, name, cause);
}

static const char unreadable[] = "cannot be read; the file may be truncated or damaged";

static apflux_status read_attribute(reader *r, const char *owner, const char *name, array *out) {
    *out = (array){0};
    if (H5Aexists_by_name(r->store.file, owner, name, H5P_DEFAULT) <= 0)
        return APFLUX_OK;
    const hid_t attribute = H5Aopen_by_name(r->store.file, owner, name, H5P_DEFAULT, H5P_DEFAULT);
    const bool sound = read_values(r, attribute, true, out);
    (void)H5Aclose(attribute);
    return sound ? APFLUX_OK : refuse_item(r, owner, name, unreadable);
}

/* Leaves `text` as it is if the attribute is absent. */
static void read_text(const reader *r, const char *owner, const char *name, char text[NAME]) {
    const hid_t attribute = H5Aopen_by_name(r->store.file, owner, name, H5P_DEFAULT, H5P_DEFAULT),
                type = H5Aget_type(attribute), space = H5Aget_space(attribute);
    char *variable = NULL;
    if (attribute >= 0)
        memset(text, 0, NAME);
    if (H5Tget_class(type) == H5T_STRING && H5Sget_simple_extent_npoints(space) == 1) {
        if (H5Tis_variable_str(type) <= 0 && H5Tget_size(type) < NAME)
            (void)H5Aread(attribute, type, text);
        else if (H5Tis_variable_str(type) > 0 && H5Aread(attribute, type, (void *)&variable) >= 0)
            (void)snprintf(text, NAME, "%s", variable ? variable : "");
    }
    (void)H5free_memory(variable);
    (void)H5Sclose(space);
    (void)H5Tclose(type);
    (void)H5Aclose(attribute);
}

/* Of the material at its temperature. Its length must be a multiple of `unit`. */
static apflux_status read_dataset(reader *r, const char *name, size_t unit, bool is_signed,
                                  array *out) {
    char whole[sizeof r->folder + NAME];
    (void)snprintf(whole, sizeof whole, "%s/%s", r->folder, name);
    *out = (array){0};
    if (H5Lexists(r->store.file, whole, H5P_DEFAULT) <= 0)
        return APFLUX_OK;
    const hid_t dataset = H5Dopen2(r->store.file, whole, H5P_DEFAULT);
    const bool sound = read_values(r, dataset, false, out);
    (void)H5Dclose(dataset);
    if (!sound)
        return refuse_item(r, r->folder, name, unreadable);
    if (out->count % unit != 0 || (out->count == 0 && unit > 1))
        return APF_REFUSE(r->error, "%s: %s has %zu values, and there are %d groups", r->path,
                          whole, out->count, r->groups);
    for (size_t k = 0; k < out->count; k++)
        if (!(fabs(out->value[k]) <= 1e60) || (!is_signed && out->value[k] < 0))
            return APF_REFUSE(r->error, "%s: %s holds %g, at place %zu from 0", r->path, whole,
                              out->value[k], k);
    return APFLUX_OK;
}

/* One value for each group, in memory from `pool`; or NULL. */
static apflux_status read_vector(reader *r, const char *name, bool required, apf_pool *pool,
                                 double **values) {
    array found;
    APF_TRY(read_dataset(r, name, 1, false, &found));
    *values = NULL;
    if (!found.value)
        return required ? refuse_item(r, r->folder, name, "is missing") : APFLUX_OK;
    if (found.count != (size_t)r->groups)
        return APF_REFUSE(r->error, "%s: %s/%s has %zu values, and there are %d groups", r->path,
                          r->folder, name, found.count, r->groups);
    if (!(*values = APF_NEW(pool, double, r->groups)))
        return APF_NO_MEMORY(r->error);
    memcpy(*values, found.value, sizeof(double) * found.count);
    return APFLUX_OK;
}

/* Picks the member of `owner` that is `wanted`, or with NULL its only one. */
static apflux_status choose_member(const reader *r, const char *owner, const char *kind,
                                   const char *key, const char *wanted, char chosen[NAME]) {
    H5G_info_t info;
    char present[1024] = "";
    int count = 0;
    if (H5Gget_info_by_name(r->store.file, owner, &info, H5P_DEFAULT) < 0)
        return refuse_item(r, owner, "", unreadable);
    for (hsize_t k = 0; k < info.nlinks; k++) {
        char name[NAME] = "";
        if (H5Lget_name_by_idx(r->store.file, owner, H5_INDEX_NAME, H5_ITER_INC, k, name, NAME,
                               H5P_DEFAULT) < 0)
            return refuse_item(r, owner, "", unreadable);
        if (strcmp(name, "kTs") == 0)
            continue;
        memcpy(chosen, name, NAME);
        if (wanted && strcmp(name, wanted) == 0)
            return APFLUX_OK;
        const size_t used = strlen(present);
        (void)snprintf(present + used, sizeof present - used, "%s%s", count++ ? ", " : "", name);
    }
    if (wanted)
        return APF_REFUSE(r->error, "%s: there is no %s '%s'; those present are: %s", r->path, kind,
                          wanted, present);
    return count == 1 ? APFLUX_OK
                      : APF_REFUSE(r->error, "%s: give the %s as '%s'; those present are: %s",
                                   r->path, kind, key, present);
}

static apflux_status choose_folder(reader *r, apf_library_choice choice) {
    char wanted[64], temperature[NAME];
    (void)snprintf(wanted, sizeof wanted, "%.0fK", choice.temperature);
    APF_TRY(choose_member(r, "/", "material", "name", choice.name, r->material));
    APF_TRY(choose_member(r, r->material, "temperature", "temperature",
                          choice.temperature >= 0 ? wanted : NULL, temperature));
    (void)snprintf(r->folder, sizeof r->folder, "%s/%s", r->material, temperature);
    static const char *const forms[][2] = {{"representation", "isotropic"},
                                           {"scatter_format", "legendre"},
                                           {"scatter_shape", "[G][G'][Order]"}};
    for (size_t k = 0; k < APF_COUNT(forms); k++) {
        char form[NAME];
        (void)snprintf(form, sizeof form, "%s", forms[k][1]);
        read_text(r, r->material, forms[k][0], form);
        if (strcmp(form, forms[k][1]) != 0)
            return APF_REFUSE(r->error,
                              "%s: the %s of '%s' is '%s', and only '%s' is read; make the library "
                              "again in that form",
                              r->path, forms[k][0], r->material, form, forms[k][1]);
    }
    return APFLUX_OK;
}

static apflux_status read_groups(reader *r, apf_cross_sections *set, apf_pool *pool) {
    char type[NAME] = "";
    array count, edges;
    read_text(r, "/", "filetype", type);
    APF_TRY(read_attribute(r, "/", "energy_groups", &count));
    APF_TRY(read_attribute(r, "/", "group structure", &edges));
    if (strcmp(type, "mgxs") != 0 || count.count != 1)
        return APF_REFUSE(r->error,
                          "%s: this HDF5 file is no multigroup library of OpenMC's, which has the "
                          "attributes energy_groups and filetype = mgxs",
                          r->path);
    if (!(count.value[0] >= 1 && count.value[0] <= APF_MAX_ENERGY_GROUPS))
        return APF_REFUSE(r->error, "%s: there are %g groups, and the limit is %d", r->path,
                          count.value[0], APF_MAX_ENERGY_GROUPS);
    set->groups = r->groups = (int)count.value[0];
    if (edges.count != (size_t)r->groups + 1)
        return refuse_item(r, "", "group structure", "must have one more value than the groups");
    if (!(set->edges = APF_NEW(pool, double, edges.count)))
        return APF_NO_MEMORY(r->error);
    for (size_t k = 0; k < edges.count; k++) /* the file's rise, whatever the order of the groups */
        set->edges[k] = edges.value[edges.count - 1 - k];
    return APFLUX_OK;
}

/* Each group left has the groups entered from g_min to g_max, which count from 1, and each of those
 * all its moments. The matrix already counts every neutron of (n, 2n). */
static apflux_status read_transfers(reader *r, apf_cross_sections *set, apf_pool *pool) {
    static const char name[] = "scatter_data/scatter_matrix";
    array order, matrix;
    double *least = NULL, *most = NULL;
    APF_TRY(read_attribute(r, r->material, "order", &order));
    APF_TRY(read_vector(r, "scatter_data/g_min", true, &r->scratch, &least));
    APF_TRY(read_vector(r, "scatter_data/g_max", true, &r->scratch, &most));
    APF_TRY(read_dataset(r, name, 1, true, &matrix));
    if (order.count != 1 || !(order.value[0] >= 0 && order.value[0] <= APF_MAX_DEGREE))
        return refuse_item(r, r->material, "order", "must be an attribute from 0 to 255");
    const size_t moments = (size_t)order.value[0] + 1;
    size_t next = 0;
    for (int from = 0; from < r->groups; from++) {
        if (!(least[from] >= 1 && most[from] <= r->groups && least[from] <= most[from] + 1))
            return APF_REFUSE(r->error, "%s: %s/scatter_data: group %d scatters into %g to %g",
                              r->path, r->folder, from + 1, least[from], most[from]);
        for (int to = (int)least[from] - 1; to < (int)most[from]; to++)
            for (size_t l = 0; l < moments; l++, next++) {
                if (next >= matrix.count)
                    continue;
                if (l == 0 && to != from && matrix.value[next] < 0)
                    return APF_REFUSE(r->error, "%s: %s/%s is negative from group %d to %d",
                                      r->path, r->folder, name, from + 1, to + 1);
                apf_cross_sections_add(set, (apf_transfer){(int)l, from, to, matrix.value[next]},
                                       pool);
            }
    }
    if (next != matrix.count)
        return APF_REFUSE(r->error,
                          "%s: %s/%s has %zu values, and g_min, g_max and order ask for %zu",
                          r->path, r->folder, name, matrix.count, next);
    return APFLUX_OK;
}

/* Adds a vector of nu sigma_f with its spectrum, or a matrix from group to group. */
static apflux_status add_production(const reader *r, const double *values, bool matrix,
                                    const double *chi, apf_fission *fission, apf_pool *pool) {
    if (matrix)
        apf_fission_add_matrix(fission, r->groups, values, pool);
    else if (!apf_fission_add(fission, r->groups, values, chi, pool))
        return refuse_item(r, r->folder, "chi", "is missing or zero, and there is fission");
    return APFLUX_OK;
}

/* The production of a material, as its prompt part and that of each family of precursors. */
typedef struct {
    array prompt, delayed;
    size_t size, families; /* the first is of one part */
} production;

/* From the whole, and the families' shares of it: one for each, or one for each group too. */
static apflux_status split_by_shares(reader *r, production *p) {
    const size_t n = (size_t)r->groups;
    array beta;
    APF_TRY(read_dataset(r, "beta", 1, false, &beta));
    const size_t columns = beta.rank == 2 ? n : 1;
    p->families = beta.count / columns;
    if (beta.count % columns != 0 || p->families > MOST_FAMILIES)
        return refuse_item(r, r->folder, "beta", "has the wrong shape");
    if (!(p->delayed.value = APF_NEW(&r->scratch, double, p->families * p->size)))
        return APF_NO_MEMORY(r->error);
    for (size_t k = 0; k < p->size; k++) {
        const double whole = p->prompt.value[k];
        for (size_t family = 0; family < p->families; family++) {
            const double share = beta.value[family * columns + k / (p->size / n) % columns];
            p->prompt.value[k] -= p->delayed.value[family * p->size + k] = share * whole;
        }
    }
    return APFLUX_OK;
}

/* Delayed neutrons are born with the prompt ones, but keep their own spectra. */
static apflux_status read_fission(reader *r, apf_fission *fission, apf_pool *pool) {
    const size_t n = (size_t)r->groups;
    production p = {0};
    array late_chi;
    double *chi = NULL, *prompt_chi = NULL;
    APF_TRY(read_vector(r, "fission", false, pool, &fission->rate));
    APF_TRY(read_vector(r, "chi", false, &r->scratch, &chi));
    APF_TRY(read_vector(r, "chi-prompt", false, &r->scratch, &prompt_chi));
    APF_TRY(read_dataset(r, "chi-delayed", n, false, &late_chi));
    APF_TRY(read_dataset(r, "nu-fission", n, false, &p.prompt));
    const bool whole = p.prompt.value != NULL;
    if (!whole)
        APF_TRY(read_dataset(r, "prompt-nu-fission", n, false, &p.prompt));
    if (!p.prompt.value) {
        for (size_t g = 0; fission->rate && g < n; g++)
            if (fission->rate[g] > 0)
                return refuse_item(r, r->folder, "nu-fission", "is missing");
        return APFLUX_OK;
    }
    const bool matrix = p.prompt.rank == 2;
    if ((p.size = p.prompt.count) != (matrix ? n * n : n))
        return refuse_item(r, r->folder, "nu-fission", "has the wrong shape");
    if (whole && (chi || matrix))
        return add_production(r, p.prompt.value, matrix, chi, fission, pool);
    APF_TRY(whole ? split_by_shares(r, &p)
                  : read_dataset(r, "delayed-nu-fission", p.size, false, &p.delayed));
    p.families = whole ? p.families : p.delayed.count / p.size;
    if (late_chi.count > n && late_chi.count != p.families * n && p.families > 0)
        return refuse_item(r, r->folder, "chi-delayed", "has the wrong shape");
    APF_TRY(
        add_production(r, p.prompt.value, matrix, prompt_chi ? prompt_chi : chi, fission, pool));
    for (size_t family = 0; family < p.families; family++)
        APF_TRY(add_production(
            r, p.delayed.value + family * p.size, matrix,
            late_chi.value ? late_chi.value + (late_chi.count > n ? family * n : 0) : chi, fission,
            pool));
    return APFLUX_OK;
}

apflux_status apf_openmc_read(apf_cross_sections *set, const char *path, apf_library_choice choice,
                              apf_pool *pool, apflux_error *error) {
    reader r APF_SCOPED(free_reader) = {.path = path, .error = error};
    *set = (apf_cross_sections){0};
    apf_store_open(&r.store, path, false);
    if (r.store.failed)
        return APF_REFUSE(error, "%s: HDF5 cannot open this file; it may be truncated or damaged",
                          path);
    APF_TRY(read_groups(&r, set, pool));
    APF_TRY(choose_folder(&r, choice));
    set->microscopic =
        H5Aexists_by_name(r.store.file, r.material, "atomic_weight_ratio", H5P_DEFAULT) > 0;
    APF_TRY(read_vector(&r, "total", true, pool, &set->total));
    APF_TRY(read_vector(&r, "inverse-velocity", false, pool, &set->inverse_speed));
    APF_TRY(read_transfers(&r, set, pool));
    APF_TRY(read_fission(&r, &set->fission, pool));
    return pool->failed ? APF_NO_MEMORY(error) : APFLUX_OK;
}
