#ifndef STANDIN_COUNTING_ITERATOR_H
#define STANDIN_COUNTING_ITERATOR_H

namespace thrust {
template <typename Number> struct counting_iterator {
    explicit counting_iterator(Number first) : start(first) {}
    Number operator[](Number i) const {
        return start + i;
    }
    Number start;
};
} // namespace thrust

#endif
