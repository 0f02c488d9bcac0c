// 16-bit fields on the GPU. A complex number is one word. A tile of 32 elements has their words in
// 16-byte pieces, then the words that are left over, and then their scales. A link is one piece.
#pragma once

#include "kernels/algebra/eight_reals.hpp"
#include "kernels/layout/decomposition.hpp"
#include "kernels/site/kernel.hpp"

namespace pfhmc::cuda {

/// A number is stored as 2¹⁵ + number / scale. It becomes the mantissa of a float of 2²³ or so,
/// which spares the slow conversion from integers.
struct FixedCode {
    static constexpr float offset = 0x1p23F + 0x1p15F;

    float scale;  ///< has so few bits that offset · scale is exact

    PFHMC_HD Complex<float> decode(std::uint32_t word) const {
        const float bias = -offset * scale;
        return {multiply_add(as_float(0x4B000000U | (word & 0xFFFFU)), scale, bias),
                multiply_add(as_float(0x4B000000U | word >> 16), scale, bias)};
    }
    PFHMC_HD static std::uint32_t encode(const Complex<float>& z, float inverse_scale) {
        return (as_bits(multiply_add(z.re, inverse_scale, offset)) & 0xFFFFU) |
               as_bits(multiply_add(z.im, inverse_scale, offset)) << 16;
    }
    PFHMC_HD static FixedCode covering(float largest) {
        return {as_float((as_bits(largest * (1.0F / 32767)) + 0x400U) & ~0x3FFU)};
    }

    PFHMC_HD static float as_float(std::uint32_t bits) {
        float value = 0;
        memcpy(&value, &bits, sizeof value);
        return value;
    }
    PFHMC_HD static std::uint32_t as_bits(float value) {
        std::uint32_t bits = 0;
        memcpy(&bits, &value, sizeof bits);
        return bits;
    }
};

template <int N>
class FixedElement {
public:
    PFHMC_HD FixedElement(View<Half, N> field, unsigned at)
        : tile_(reinterpret_cast<std::uint32_t*>(field.data) +
                std::size_t{at / tile} * tile * (N + 1)),
          place_(at % tile) {}

    PFHMC_HD Vector<float, 2> pair(int k) const {
        const FixedCode code{FixedCode::as_float(word(N))};
        if (k >= N / 4 * 2) return {{code.decode(word(2 * k)), code.decode(word(2 * k + 1))}};
        const uint4 v = piece(k / 2);
        return {{code.decode(k % 2 == 0 ? v.x : v.z), code.decode(k % 2 == 0 ? v.y : v.w)}};
    }

    PFHMC_HD void store(const Vector<float, N>& value) const {
        const FixedCode code = FixedCode::covering(largest_part(value));
        const float inverse = reciprocal(code.scale);
        const auto encoded = [&](int k) { return FixedCode::encode(value[k], inverse); };
        PFHMC_UNROLL
        for (int k = 0; k < N / 4; ++k) {
            piece(k) = {encoded(4 * k), encoded(4 * k + 1), encoded(4 * k + 2), encoded(4 * k + 3)};
        }
        PFHMC_UNROLL
        for (int k = N / 4 * 4; k < N; ++k) word(k) = encoded(k);
        word(N) = FixedCode::as_bits(code.scale);
    }

private:
    static constexpr unsigned tile = gpu_layout.tile;

    PFHMC_HD uint4& piece(int k) const {
        return reinterpret_cast<uint4*>(tile_)[k * tile + place_];
    }
    PFHMC_HD std::uint32_t& word(int k) const { return tile_[k * tile + place_]; }

    std::uint32_t* tile_;
    unsigned place_;
};

/// A tile of 32 elements has their words in turn.
class OctetElement {
public:
    PFHMC_HD OctetElement(View<Octets, 12> field, unsigned at)
        : words_(reinterpret_cast<std::uint32_t*>(field.data) +
                 std::size_t{at / tile} * tile * Octets::words + at % tile) {}

    PFHMC_HD static float signed_value(std::uint32_t word) {
        return static_cast<float>(static_cast<std::int32_t>(word));
    }
    /// In the low bits.
    PFHMC_HD static std::uint32_t nearest_integer(float x) {
        return FixedCode::as_bits(x + 0x1.8p23F);
    }

    PFHMC_HD float scale() const { return FixedCode::as_float(words_[6 * tile]); }
    /// In units of the scale.
    PFHMC_HD Complex<float> operator[](int k) const {
        return Octets::decode<OctetElement>(words_[k / 2 * tile], k % 2);
    }
    PFHMC_HD void store(const Vector<float, 12>& value) const {
        const float largest = largest_part(value);
        const Vector<float, 12> codes = (float{Octets::largest_code} / largest) * value;
        PFHMC_UNROLL
        for (int k = 0; k < 6; ++k)
            words_[k * tile] = Octets::encode<OctetElement>(codes[2 * k], codes[2 * k + 1]);
        words_[6 * tile] = FixedCode::as_bits(static_cast<float>(Octets::unit) * largest);
    }

private:
    static constexpr unsigned tile = gpu_layout.tile;

    std::uint32_t* words_;
};

/// The lowest bits of three words say that the link exists, and give its signs.
PFHMC_HD TwoRows<float> load_fixed_link(LinkView<Half> links, unsigned at) {
    const uint4 v = reinterpret_cast<const uint4*>(links.data)[at];
    const FixedCode code{0x1p-15F + 0x1p-28F};
    const auto sign = [](std::uint32_t word) {
        return FixedCode::as_float(0x3F800000U | word << 31);
    };
    return from_eight_reals(
        {{{code.decode(v.x), code.decode(v.y), code.decode(v.z), code.decode(v.w)}},
         (v.z & 1) != 0 ? sign(v.x) : 0,
         sign(v.y)});
}

PFHMC_HD void store_fixed_link(LinkView<Half> links, unsigned at, const TwoRows<float>& link) {
    const EightReals packed = to_eight_reals(link);
    constexpr float inverse = 1 / (0x1p-15F + 0x1p-28F);
    // Rounds to the nearest number whose lowest bit is the flag.
    const auto flagged = [&](int k, bool flag) {
        const Complex<float> z = packed.numbers[k];
        const float bit = flag ? 1 : 0;
        const float steps = 2 * ::rintf((z.re * inverse - bit) / 2) + bit;
        return FixedCode::encode({steps, z.im * inverse}, 1);
    };
    reinterpret_cast<uint4*>(links.data)[at] = {
        flagged(0, packed.first_sign < 0), flagged(1, packed.second_sign < 0),
        flagged(2, packed.first_sign != 0), FixedCode::encode(packed.numbers[3], inverse)};
}

}  // namespace pfhmc::cuda
