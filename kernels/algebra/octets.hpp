// Twelve complex numbers in 8 bits each, with one scale: the storage of the coarse hops, which are
// bound by memory and only precondition.
//
// A word holds two numbers. Each part is read by a shift and a conversion, so the bytes below it
// add a fraction to it, for which the encoding allows. `Word` is a 32-bit unsigned integer or a
// vector of them, and `Code` gives signed_value(word) and nearest_integer(value) for it.
#pragma once

#include "kernels/algebra/complex.hpp"

namespace pfhmc {

struct Octets {
    /// Six of numbers, and then the scale.
    static constexpr int words = 7;
    static constexpr double largest_code = 127;
    /// The scale of numbers whose largest part is 1.
    static constexpr double unit = 0x1p-24 / largest_code;

    /// In units of the scale.
    template <class Code, class Word>
    PFHMC_HD static auto decode(Word word, int which) {
        using V = decltype(Code::signed_value(word));
        return Complex<V>{Code::signed_value(word << 16 * which),
                          Code::signed_value(word << (16 * which + 8))};
    }

    /// Of parts that are at most largest_code.
    template <class Code, class V>
    PFHMC_HD static auto encode(const Complex<V>& first, const Complex<V>& second) {
        auto word = Code::nearest_integer(second.im) << 24;
        const auto put_above = [&](const V& part) {
            word = word >> 8;
            word = word | Code::nearest_integer(part - V(0x1p-24) * Code::signed_value(word)) << 24;
        };
        put_above(second.re);
        put_above(first.im);
        put_above(first.re);
        return word;
    }
};

}  // namespace pfhmc
