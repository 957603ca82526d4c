#ifndef STANDIN_TRANSFORM_ITERATOR_H
#define STANDIN_TRANSFORM_ITERATOR_H

#include <cstddef>

namespace thrust {
template <typename Iterator, typename Function> struct transform_iterator {
    auto operator[](std::size_t i) const {
        return function(inner[i]);
    }
    Iterator inner;
    Function function;
};

template <typename Iterator, typename Function>
transform_iterator<Iterator, Function> make_transform_iterator(Iterator inner, Function function) {
    return {inner, function};
}
} // namespace thrust

#endif
