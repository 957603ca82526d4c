/* Lists of indices in increasing order. */
#ifndef APF_SORTED_H
#define APF_SORTED_H

#include "base/pool.h"

/* Sorts a list and drops its repeats. Returns how many are left. */
size_t apf_sort_distinct(apf_index *list, size_t count);
/* How many are below `limit`; so its place, if it is there. */
size_t apf_count_below(const apf_index *sorted, size_t count, apf_index limit);

#endif
