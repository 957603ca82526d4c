#include "case/tree.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <yaml.h>

enum { MAX_DEPTH = 32, MAX_NODES = 4000000, MAX_KEYS = 10000 };

typedef struct {
    const char *name;
    const apf_tree *node;
} anchor;

typedef struct {
    apf_pool *pool;
    yaml_parser_t parser;
    yaml_event_t event;
    const char *source;
    bool in_file;
    anchor *anchors;
    size_t anchor_count, anchor_capacity, nodes;
    apflux_error *error;
} reader;

static void close_reader(reader *r) {
    yaml_event_delete(&r->event);
    yaml_parser_delete(&r->parser);
}

/* A macro, so that the analyser sees which status comes back at any depth of nesting. */
#define REFUSE(r, line, cause)                                                                     \
    APF_REFUSE((r)->error, "%s%s%.0zu: %s", (r)->source, (r)->in_file ? ":" : "",                  \
               (r)->in_file ? (line) + 1 : 0, cause)

static apflux_status next_event(reader *r) {
    yaml_event_delete(&r->event);
    if (yaml_parser_parse(&r->parser, &r->event))
        return APFLUX_OK;
    const yaml_parser_t *p = &r->parser;
    if (p->error == YAML_MEMORY_ERROR)
        return APF_NO_MEMORY(r->error);
    if (p->error == YAML_READER_ERROR)
        return APF_REFUSE(r->error, "%s: byte %zu: %s; save the file as UTF-8", r->source,
                          p->problem_offset, p->problem);
    char cause[512];
    if (p->context)
        (void)snprintf(cause, sizeof cause,
                       "%s, %s that starts on line %zu (indent with spaces, and quote formulas)",
                       p->problem, p->context, p->context_mark.line + 1);
    else
        (void)snprintf(cause, sizeof cause, "%s", p->problem);
    return REFUSE(r, p->problem_mark.line, cause);
}

static void attach(apf_tree *parent, apf_tree *child) {
    child->parent = parent;
    *(parent->last ? &parent->last->next : &parent->first) = child;
    parent->last = child;
    parent->count++;
}

static apflux_status new_node(reader *r, int depth, apf_tree **node) {
    const size_t line = r->event.start_mark.line;
    if (depth > MAX_DEPTH)
        return REFUSE(r, line, "values are nested more than 32 deep");
    if (++r->nodes > MAX_NODES)
        return REFUSE(r, line, "the case has more than 4 million values");
    *node = APF_NEW(r->pool, apf_tree, 1);
    if (!*node)
        return APF_NO_MEMORY(r->error);
    (*node)->source = r->source;
    (*node)->line = r->in_file ? (int)line + 1 : 0;
    return APFLUX_OK;
}

/* An alias is a copy, so that an override changes one place only. */
static apflux_status copy_into(reader *r, const apf_tree *from, apf_tree *to, int depth) {
    to->kind = from->kind;
    to->text = from->text;
    for (const apf_tree *item = from->first; item; item = item->next) {
        apf_tree *copy = NULL;
        APF_TRY(new_node(r, depth + 1, &copy));
        copy->key = item->key;
        attach(to, copy);
        APF_TRY(copy_into(r, item, copy, depth + 1));
    }
    return APFLUX_OK;
}

static apflux_status read_alias(reader *r, apf_tree *node, int depth) {
    for (size_t i = r->anchor_count; i-- > 0;)
        if (strcmp(r->anchors[i].name, (const char *)r->event.data.alias.anchor) == 0)
            return copy_into(r, r->anchors[i].node, node, depth);
    return APF_REFUSE_AT(node, r->error, "the alias *%s has no anchor before it",
                         (const char *)r->event.data.alias.anchor);
}

static apflux_status scalar_text(reader *r, const char **text) {
    const char *value = (const char *)r->event.data.scalar.value;
    if (strlen(value) != r->event.data.scalar.length)
        return REFUSE(r, r->event.start_mark.line, "a value contains a zero byte");
    *text = apf_pool_copy_text(r->pool, value, strlen(value));
    return *text ? APFLUX_OK : APF_NO_MEMORY(r->error);
}

static apflux_status read_value(reader *r, apf_tree *node, int depth);

static apflux_status read_key(reader *r, apf_tree *map, apf_tree *item) {
    if (r->event.type != YAML_SCALAR_EVENT)
        return REFUSE(r, r->event.start_mark.line, "a key must be a plain word");
    if (map->count >= MAX_KEYS)
        return REFUSE(r, r->event.start_mark.line, "a map has more than 10,000 keys");
    APF_TRY(scalar_text(r, &item->key));
    item->parent = map;
    /* Names of boundaries come from the mesh, where letter case can tell two apart. */
    const bool names = map->key && strcasecmp(map->key, "boundaries") == 0;
    for (const apf_tree *other = map->first; other; other = other->next)
        if ((names ? strcmp : strcasecmp)(other->key, item->key) == 0)
            return APF_REFUSE_AT(item, r->error, "duplicate key, first given on line %d; keep one",
                                 other->line);
    return next_event(r);
}

static apflux_status read_items(reader *r, apf_tree *node, int depth) {
    for (;;) {
        APF_TRY(next_event(r));
        if (r->event.type == YAML_SEQUENCE_END_EVENT || r->event.type == YAML_MAPPING_END_EVENT)
            return APFLUX_OK;
        apf_tree *item = NULL;
        APF_TRY(new_node(r, depth + 1, &item));
        if (node->kind == APF_MAP)
            APF_TRY(read_key(r, node, item));
        attach(node, item);
        APF_TRY(read_value(r, item, depth + 1));
    }
}

/* Fills `node` from the current event and those that belong to it. */
static apflux_status read_value(reader *r, apf_tree *node, int depth) {
    const yaml_event_t *event = &r->event;
    if (event->type == YAML_ALIAS_EVENT)
        return read_alias(r, node, depth);
    const bool scalar = event->type == YAML_SCALAR_EVENT;
    const bool map = event->type == YAML_MAPPING_START_EVENT;
    const char *label = (const char *)(scalar ? event->data.scalar.anchor
                                       : map  ? event->data.mapping_start.anchor
                                              : event->data.sequence_start.anchor);
    const char *name = label ? apf_pool_copy_text(r->pool, label, strlen(label)) : NULL;
    if (scalar) {
        const char *tag = (const char *)event->data.scalar.tag;
        if (tag && tag[0] == '!')
            return APF_REFUSE_AT(node, r->error, "YAML reads '%s' as a tag; quote the value", tag);
        APF_TRY(scalar_text(r, &node->text));
        const bool null =
            event->data.scalar.style == YAML_PLAIN_SCALAR_STYLE &&
            (!*node->text || strcmp(node->text, "~") == 0 || strcasecmp(node->text, "null") == 0);
        node->kind = null ? APF_NULL : APF_SCALAR;
    } else {
        node->kind = map ? APF_MAP : APF_LIST;
        APF_TRY(read_items(r, node, depth));
    }
    if (name && r->anchor_count >= MAX_KEYS)
        return REFUSE(r, event->start_mark.line, "the case has more than 10,000 anchors");
    if (name && APF_GROW(r->pool, r->anchors, r->anchor_capacity, r->anchor_count + 1))
        r->anchors[r->anchor_count++] = (anchor){name, node};
    return r->pool->failed ? APF_NO_MEMORY(r->error) : APFLUX_OK;
}

static apflux_status parse(apf_pool *pool, const char *source, bool in_file, const char *text,
                           size_t size, apf_tree **root, apflux_error *error) {
    reader r APF_SCOPED(close_reader) = {
        .pool = pool, .source = source, .in_file = in_file, .error = error};
    if (!yaml_parser_initialize(&r.parser))
        return APF_NO_MEMORY(error);
    yaml_parser_set_input_string(&r.parser, (const unsigned char *)text, size);
    APF_TRY(next_event(&r));
    APF_TRY(next_event(&r));
    APF_TRY(new_node(&r, 0, root));
    if (r.event.type == YAML_STREAM_END_EVENT)
        return APFLUX_OK;
    APF_TRY(next_event(&r));
    APF_TRY(read_value(&r, *root, 0));
    APF_TRY(next_event(&r));
    APF_TRY(next_event(&r));
    if (r.event.type != YAML_STREAM_END_EVENT)
        return REFUSE(&r, r.event.start_mark.line, "a second YAML document starts here");
    return APFLUX_OK;
}

apflux_status apf_document_parse(apf_document *document, const char *path, const char *text,
                                 size_t size, apflux_error *error) {
    *document = (apf_document){0};
    const char *slash = path ? strrchr(path, '/') : NULL;
    document->name = apf_pool_format(&document->pool, "%s", path ? path : "case");
    document->directory =
        apf_pool_copy_text(&document->pool, slash ? path : "", slash ? slash - path + 1 : 0);
    if (document->pool.failed)
        return APF_NO_MEMORY(error);
    APF_TRY(parse(&document->pool, document->name, true, text, size, &document->root, error));
    if (document->root->kind != APF_MAP)
        return APF_REFUSE(error, "%s: a case is a YAML map with the keys model, mesh and time",
                          document->name);
    return APFLUX_OK;
}

apf_tree *apf_tree_get(const apf_tree *map, const char *key) {
    if (!map || map->kind != APF_MAP)
        return NULL;
    for (apf_tree *item = map->first; item; item = item->next)
        if (strcasecmp(item->key, key) == 0)
            return item;
    return NULL;
}

static void detach(apf_tree *node) {
    apf_tree *parent = node->parent, *item = parent->first;
    parent->first = parent->last = NULL;
    parent->count = 0;
    while (item) {
        apf_tree *next = item->next;
        item->next = NULL;
        if (item != node)
            attach(parent, item);
        item = next;
    }
}

/* Moves to the item called `word`, making it if it is a new key or the next place in a list. */
static apflux_status descend(apf_pool *pool, apf_tree **node, const char *word, const char *source,
                             apflux_error *error) {
    apf_tree *parent = *node, *item = NULL;
    char *end = NULL;
    const long position = strtol(word, &end, 10);
    if (parent->kind == APF_NULL || parent->kind == APF_SCALAR)
        parent->kind = strcmp(word, "0") == 0 ? APF_LIST : APF_MAP;
    if (parent->kind == APF_MAP) {
        item = apf_tree_get(parent, word);
    } else if (*end || position < 0 || position > parent->count) {
        return APF_REFUSE(error, "%s: '%s' is not a position from 0 to %d in the list", source,
                          word, parent->count);
    } else {
        item = parent->first;
        for (long i = 0; i < position; i++)
            item = item->next;
    }
    if (!item) {
        item = APF_NEW(pool, apf_tree, 1);
        if (!item)
            return APF_NO_MEMORY(error);
        *item = (apf_tree){.key = parent->kind == APF_MAP ? word : NULL, .source = source};
        attach(parent, item);
    }
    *node = item;
    return APFLUX_OK;
}

apflux_status apf_document_set(apf_document *document, const char *key, const char *value,
                               apflux_error *error) {
    apf_pool *pool = &document->pool;
    const char *source = apf_pool_format(pool, "%s (set %s=%s)", document->name, key, value);
    char *words = apf_pool_format(pool, "%s", key), *rest = NULL;
    if (pool->failed)
        return APF_NO_MEMORY(error);
    apf_tree *parsed = NULL, *node = document->root;
    APF_TRY(parse(pool, source, false, value, strlen(value), &parsed, error));
    if (!*value)
        return APF_REFUSE(error, "%s: the value is empty; write null to remove a key", source);
    int depth = 0;
    for (const char *word = strtok_r(words, ".[]", &rest); word;
         word = strtok_r(NULL, ".[]", &rest)) {
        if (++depth > MAX_DEPTH)
            return APF_REFUSE(error, "%s: the key is nested more than 32 deep", source);
        APF_TRY(descend(pool, &node, word, source, error));
    }
    if (depth == 0)
        return APF_REFUSE(error, "%s: the key is empty", source);
    parsed->key = node->key;
    parsed->parent = node->parent;
    parsed->next = node->next;
    *node = *parsed;
    for (apf_tree *item = node->first; item; item = item->next)
        item->parent = node;
    if (node->kind == APF_NULL)
        detach(node);
    return APFLUX_OK;
}

static void append_path(const apf_tree *node, char *out, size_t size) {
    if (!node->parent)
        return;
    append_path(node->parent, out, size);
    const size_t used = strlen(out);
    const char *joint = node->parent->parent ? "." : ": ";
    int position = 0;
    for (const apf_tree *item = node->parent->first; item && item != node; item = item->next)
        position++;
    if (node->key)
        (void)snprintf(out + used, size - used, "%s%s", joint, node->key);
    else
        (void)snprintf(out + used, size - used, "%s%d", joint, position);
}

void apf_tree_place(const apf_tree *node, char *out, size_t size) {
    if (node->line && node->parent)
        (void)snprintf(out, size, "%s:%d", node->source, node->line);
    else
        (void)snprintf(out, size, "%s", node->source);
    append_path(node, out, size);
}

void apf_tree_complain(const apf_tree *node, apflux_error *error, const char *format, ...) {
    char place[1024], cause[sizeof error->message];
    apf_tree_place(node, place, sizeof place);
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    apf_error_set(error, APFLUX_BAD_INPUT, "%s: %s", place, cause);
}

uint32_t apf_tree_hash(const apf_tree *node) {
    uint32_t hash = node->kind;
    for (int part = 0; part < 2; part++)
        for (const char *c = part ? node->text : node->key; c && *c; c++)
            hash = (hash ^ (unsigned char)*c) * 16777619U;
    for (const apf_tree *child = node->first; child; child = child->next)
        hash = (hash ^ apf_tree_hash(child)) * 16777619U;
    return hash;
}
