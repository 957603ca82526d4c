/* Allocations that are freed together. A failure sets `failed`, so a run of allocations needs one
 * check at its end. A zeroed pool is empty. */
#ifndef APF_POOL_H
#define APF_POOL_H

#include "base/error.h"
#include "kernels/portable.h"

typedef struct apf_pool {
    void **blocks;
    size_t count, capacity;
    bool failed;
} apf_pool;

/* Zeroed memory, aligned to a cache line when large. Never NULL for a count of zero. */
void *apf_pool_allocate(apf_pool *pool, size_t count, size_t size);
/* The same, but not zeroed. */
void *apf_pool_reserve(apf_pool *pool, size_t count, size_t size);
/* Makes `block` (NULL at first) hold at least `needed` items. New items are not zeroed. On failure
 * the old block comes back unchanged. */
void *apf_pool_grow(apf_pool *pool, void *block, size_t *capacity, size_t needed, size_t size);
/* Frees one block early. */
void apf_pool_release(apf_pool *pool, const void *block);
char *apf_pool_copy_text(apf_pool *pool, const char *text, size_t length);
char *apf_pool_format(apf_pool *pool, const char *format, ...) APF_PRINTF(2, 3);
void apf_pool_free(apf_pool *pool);

#define APF_NEW(pool, type, count) ((type *)apf_pool_allocate(pool, (size_t)(count), sizeof(type)))
#define APF_GROW(pool, array, capacity, needed)                                                    \
    ((array) =                                                                                     \
         (array) && (size_t)(needed) <= (capacity)                                                 \
             ? (array)                                                                             \
             : (__typeof__(array))apf_pool_grow(pool, (void *)(array), &(capacity),                \
                                                (size_t)(needed), sizeof(__typeof__(*(array)))),   \
     !(pool)->failed)

/* Runs `release(&variable)` on every way out of the block. */
#define APF_SCOPED(release) __attribute__((cleanup(release)))
#define APF_SCRATCH(name) apf_pool name APF_SCOPED(apf_pool_free) = {0}
#define APF_COUNT(array) (sizeof(array) / sizeof((array)[0]))

#endif
