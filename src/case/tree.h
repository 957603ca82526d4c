/* A YAML document as a tree that remembers where each value was written. */
#ifndef APF_TREE_H
#define APF_TREE_H

#include "base/pool.h"

typedef enum { APF_NULL, APF_SCALAR, APF_LIST, APF_MAP } apf_tree_kind;

typedef struct apf_tree {
    apf_tree_kind kind;
    const char *key;    /* NULL outside a map */
    const char *text;   /* of a scalar */
    const char *source; /* the file, or the override, that the value came from */
    int line;           /* 0 for an override */
    int count;
    struct apf_tree *parent, *first, *last, *next;
} apf_tree;

typedef struct apf_document {
    apf_pool pool;
    const char *name;      /* for messages */
    const char *directory; /* of the file, with its final slash; empty for the working directory */
    apf_tree *root;
    const apflux_mesh_arrays *arrays; /* the caller's mesh, which then stands for the key `mesh` */
} apf_document;

/* On failure the document must still be freed. `path` may be NULL for text that is in no file. */
apflux_status apf_document_parse(apf_document *document, const char *path, const char *text,
                                 size_t size, apflux_error *error);
apflux_status apf_document_set(apf_document *document, const char *key, const char *value,
                               apflux_error *error);

/* The value of `key`, in any letter case. NULL if it or the map is absent. */
apf_tree *apf_tree_get(const apf_tree *map, const char *key);
/* A hash of the keys and values below a node, which a double holds exactly. */
uint32_t apf_tree_hash(const apf_tree *node);
/* Writes "case.yaml:7: materials.0.source". */
void apf_tree_place(const apf_tree *node, char *out, size_t size);
void apf_tree_complain(const apf_tree *node, apflux_error *error, const char *format, ...)
    APF_PRINTF(3, 4);
#define APF_REFUSE_AT(node, error, ...)                                                            \
    (apf_tree_complain(node, error, __VA_ARGS__), APFLUX_BAD_INPUT)

#endif
