// A spinor field as the argument of a kernel.
#pragma once

#include "kernels/fields/spinor.hpp"
#include "kernels/lattice/launch.hpp"

namespace pfhmc {

template <class T>
SpinorView<T> view(const Spinor* field) {
    return {field != nullptr ? static_cast<T*>(field->data(precision_of<T>)) : nullptr};
}

template <class T>
SpinorView<T> view(const Spinor& field) {
    return view<T>(&field);
}

}  // namespace pfhmc
