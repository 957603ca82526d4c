#include "base/sorted.h"

#include <stdlib.h>

static int compare(const void *a, const void *b) {
    const apf_index x = *(const apf_index *)a, y = *(const apf_index *)b;
    return (x > y) - (x < y);
}

size_t apf_sort_distinct(apf_index *list, size_t count) {
    size_t distinct = 0;
    qsort(list, count, sizeof *list, compare);
    for (size_t i = 0; i < count; i++)
        if (distinct == 0 || list[i] != list[distinct - 1])
            list[distinct++] = list[i];
    return distinct;
}

size_t apf_count_below(const apf_index *sorted, size_t count, apf_index limit) {
    size_t low = 0;
    for (size_t high = count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (sorted[middle] < limit)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
