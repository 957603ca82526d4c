#ifndef STANDIN_COUNTING_ITERATOR_H
#define STANDIN_COUNTING_ITERATOR_H

#include <cstddef>

namespace thrust {
template <typename Number> struct counting_iterator {
    explicit counting_iterator(Number first) : start(first) {}
    Number operator[](std::size_t i) const {
        return start + static_cast<Number>(i);
    }
    Number start;
};
} // namespace thrust

#endif
