#include "base/pool.h"

#include "base/system.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *fail(apf_pool *pool) {
    pool->failed = true;
    return NULL;
}

static bool make_room(apf_pool *pool) {
    if (pool->count < pool->capacity)
        return true;
    const size_t capacity = 2 * pool->capacity + 16;
    void **blocks = (void **)realloc((void *)pool->blocks, capacity * sizeof *blocks);
    if (!blocks)
        return false;
    pool->blocks = blocks;
    pool->capacity = capacity;
    return true;
}

void *apf_pool_reserve(apf_pool *pool, size_t count, size_t size) {
    if (count > SIZE_MAX / 2 / size || !make_room(pool))
        return fail(pool);
    const size_t bytes = count ? count * size : 1;
    void *block = apf_system_allocate(bytes);
    if (!block)
        return fail(pool);
    pool->blocks[pool->count++] = block;
    return block;
}

void *apf_pool_allocate(apf_pool *pool, size_t count, size_t size) {
    void *block = apf_pool_reserve(pool, count, size);
    return block ? memset(block, 0, count ? count * size : 1) : NULL;
}

void *apf_pool_grow(apf_pool *pool, void *block, size_t *capacity, size_t needed, size_t size) {
    if (block && needed <= *capacity)
        return block;
    if (!block)
        block = apf_pool_allocate(pool, 0, size);
    if (!block)
        return NULL;
    const size_t wanted = needed + needed / 2 + 4;
    size_t slot = pool->count - 1;
    while (pool->blocks[slot] != block)
        slot--;
    void *grown = needed > SIZE_MAX / 4 / size ? NULL : realloc(block, wanted * size);
    if (!grown) {
        pool->failed = true;
        return block;
    }
    pool->blocks[slot] = grown;
    *capacity = wanted;
    return grown;
}

void apf_pool_release(apf_pool *pool, const void *block) {
    for (size_t slot = pool->count; slot-- > 0;)
        if (pool->blocks[slot] == block) {
            apf_system_free(pool->blocks[slot]);
            pool->blocks[slot] = pool->blocks[--pool->count];
            return;
        }
}

char *apf_pool_copy_text(apf_pool *pool, const char *text, size_t length) {
    char *copy = APF_NEW(pool, char, length + 1);
    return copy ? memcpy(copy, text, length) : NULL;
}

char *apf_pool_format(apf_pool *pool, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *text = length < 0 ? fail(pool) : APF_NEW(pool, char, (size_t)length + 1);
    if (text) {
        va_start(arguments, format);
        (void)vsnprintf(text, (size_t)length + 1, format, arguments);
        va_end(arguments);
    }
    return text;
}

void apf_pool_free(apf_pool *pool) {
    for (size_t i = 0; i < pool->count; i++)
        apf_system_free(pool->blocks[i]);
    free((void *)pool->blocks);
    *pool = (apf_pool){0};
}
