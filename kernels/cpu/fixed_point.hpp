// 16-bit numbers on the CPU. A complex number is one word on each lane, with the real part in its
// upper half.
#pragma once

#include "kernels/cpu/simd.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace pfhmc::cpu {

using Words = std::uint32_t __attribute__((vector_size(vector_bytes)));
using Shorts = std::int16_t __attribute__((vector_size(vector_bytes)));

/// x86 has an instruction for two 16-bit products and their sum. The hop then multiplies the
/// integers as they are (see integer_hop.hpp), and links have their third row stored.
#if defined(__AVX512BW__)
inline constexpr bool multiplies_integers = true;
#else
inline constexpr bool multiplies_integers = has_few_registers;
#endif
inline constexpr int link_words = multiplies_integers ? 9 : 6;

/// The words of an element, whose scale follows them. Links have none.
template <int N>
inline constexpr int words_of = N == 6 ? link_words : N + 1;

/// The code of an element's largest part, and of a link's 1. For integer products, a sum of two
/// components must fit into 16 bits, and a link's row times three such sums into 32.
template <int N>
inline constexpr double largest_code = !multiplies_integers ? 32767
                                       : N == 6             ? 26000
                                       : N == 12            ? 16383
                                                            : 32767;

/// In units of the scale, which make a code 2¹⁶ times its value.
PFHMC_HD Complex<Simd<float>> decode(Words word) {
    return {__builtin_convertvector(reinterpret_cast<FloatIndices>(word & 0xFFFF0000), Floats),
            __builtin_convertvector(reinterpret_cast<FloatIndices>(word << 16), Floats)};
}

/// The same with one instruction less, and a real part that is too large by less than one code.
PFHMC_HD Complex<Simd<float>> decode_roughly(Words word) {
    return {__builtin_convertvector(reinterpret_cast<FloatIndices>(word), Floats), decode(word).im};
}

/// The 16-bit integers of factor · z, whose parts are at most 32767.
PFHMC_HD Words encode(Simd<float> factor, const Complex<Simd<float>>& z) {
    // Adding this leaves the nearest integer in the mantissa.
    const Simd<float> rounder(0x1.8p23);
    const auto high = reinterpret_cast<Words>(multiply_add(factor, z.re, rounder).v);
    const auto low = reinterpret_cast<Words>(multiply_add(factor, z.im, rounder).v);
#if defined(__AVX512BW__)
    return reinterpret_cast<Words>(_mm512_mask_blend_epi16(
        0x55555555, reinterpret_cast<__m512i>(high << 16), reinterpret_cast<__m512i>(low)));
#elif defined(__AVX2__) && defined(__FMA__) && !defined(__AVX512F__)
    return reinterpret_cast<Words>(_mm256_blend_epi16(reinterpret_cast<__m256i>(high << 16),
                                                      reinterpret_cast<__m256i>(low), 0x55));
#else
    return high << 16 | (low & 0xFFFF);
#endif
}

PFHMC_HD Words plus(Words a, Words b) {
    return reinterpret_cast<Words>(reinterpret_cast<Shorts>(a) + reinterpret_cast<Shorts>(b));
}
PFHMC_HD Words minus(Words a, Words b) {
    return reinterpret_cast<Words>(reinterpret_cast<Shorts>(a) - reinterpret_cast<Shorts>(b));
}

// swapped(z) is i z*, and product(a, b) is Re a* b as one 32-bit integer.
#if defined(__AVX512BW__)
PFHMC_HD Words swapped(Words z) {
    return z << 16 | z >> 16;
}
PFHMC_HD Words conjugate(Words z) {
    const auto bits = reinterpret_cast<__m512i>(z);
    return reinterpret_cast<Words>(_mm512_mask_sub_epi16(bits, 0x55555555, __m512i{}, bits));
}
PFHMC_HD Words product(Words a, Words b) {
    return reinterpret_cast<Words>(
        _mm512_madd_epi16(reinterpret_cast<__m512i>(a), reinterpret_cast<__m512i>(b)));
}
#elif defined(__AVX2__) && defined(__FMA__) && !defined(__AVX512F__)
PFHMC_HD Words swapped(Words z) {
    const __m256i order = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(2, 3, 0, 1, 6, 7, 4, 5, 10, 11, 8, 9, 14, 15, 12, 13));
    return reinterpret_cast<Words>(_mm256_shuffle_epi8(reinterpret_cast<__m256i>(z), order));
}
PFHMC_HD Words conjugate(Words z) {
    return reinterpret_cast<Words>(
        _mm256_sign_epi16(reinterpret_cast<__m256i>(z), _mm256_set1_epi32(0x1FFFF)));
}
PFHMC_HD Words product(Words a, Words b) {
    return reinterpret_cast<Words>(
        _mm256_madd_epi16(reinterpret_cast<__m256i>(a), reinterpret_cast<__m256i>(b)));
}
#else
PFHMC_HD Words swapped(Words z) {
    return z << 16 | z >> 16;
}
PFHMC_HD Words conjugate(Words z) {
    return minus(z & 0xFFFF0000, z & 0xFFFF);
}
PFHMC_HD Words product(Words a, Words b) {
#if defined(__x86_64__) && !defined(__AVX512F__)
    return reinterpret_cast<Words>(
        _mm_madd_epi16(reinterpret_cast<__m128i>(a), reinterpret_cast<__m128i>(b)));
#else
    const auto high = [](Words z) { return reinterpret_cast<FloatIndices>(z) >> 16; };
    return reinterpret_cast<Words>(high(a) * high(b)) +
           reinterpret_cast<Words>(high(a << 16) * high(b << 16));
#endif
}
#endif

#if defined(__AVX512VNNI__)
inline constexpr bool adds_products = true;
PFHMC_HD Words add_product(Words sum, Words a, Words b) {
    return reinterpret_cast<Words>(_mm512_dpwssd_epi32(reinterpret_cast<__m512i>(sum),
                                                       reinterpret_cast<__m512i>(a),
                                                       reinterpret_cast<__m512i>(b)));
}
#else
inline constexpr bool adds_products = false;
PFHMC_HD Words add_product(Words sum, Words a, Words b) {
    return sum + product(a, b);
}
#endif

PFHMC_HD Words times_minus_i(Words z) {
    return conjugate(swapped(z));
}
/// Converts a sum of products of such integers.
PFHMC_HD Simd<float> to_float(Words sum) {
    return __builtin_convertvector(reinterpret_cast<FloatIndices>(sum), Floats);
}
PFHMC_HD Simd<float> scale_in(Words word) {
    return reinterpret_cast<Floats>(word);
}

struct OctetCode {
    PFHMC_HD static Simd<float> signed_value(Words word) { return to_float(word); }
    /// In the low bits.
    PFHMC_HD static Words nearest_integer(Simd<float> x) {
        return reinterpret_cast<Words>((x + Simd<float>(0x1.8p23)).v);
    }
};

}  // namespace pfhmc::cpu
