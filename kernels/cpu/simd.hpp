// The widest vectors of the target CPU, with the arithmetic that site code uses.
#pragma once

#include <cstdint>

#include "kernels/algebra/complex.hpp"

#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace pfhmc::cpu {

#if defined(__AVX512F__)
inline constexpr int vector_bytes = 64;
inline constexpr const char* instruction_set = "AVX-512";
#elif defined(__AVX2__) && defined(__FMA__)
inline constexpr int vector_bytes = 32;
inline constexpr const char* instruction_set = "AVX2";
#elif defined(__aarch64__)
inline constexpr int vector_bytes = 16;
inline constexpr const char* instruction_set = "NEON";
#else
inline constexpr int vector_bytes = 16;
inline constexpr const char* instruction_set = "generic vectors";
#endif

/// Sixteen vector registers, where the other targets have 32.
#if defined(__x86_64__) && !defined(__AVX512F__)
inline constexpr bool has_few_registers = true;
#else
inline constexpr bool has_few_registers = false;
#endif

/// The sites in an element of a field: one vector of floats, or two of doubles.
inline constexpr int lanes = vector_bytes / 4;

using Floats = float __attribute__((vector_size(vector_bytes)));
using HalfFloats = float __attribute__((vector_size(vector_bytes / 2)));
using Doubles = double __attribute__((vector_size(vector_bytes)));
using FloatIndices = std::int32_t __attribute__((vector_size(vector_bytes)));
using DoubleIndices = std::int64_t __attribute__((vector_size(vector_bytes)));

template <class T>
struct NativeVector;
template <>
struct NativeVector<float> {
    using Type = Floats;
};
template <>
struct NativeVector<double> {
    using Type = Doubles;
};

template <class T>
struct Simd {
    using Native = typename NativeVector<T>::Type;
    static constexpr int width = vector_bytes / sizeof(T);

    Native v;

    Simd() = default;
    PFHMC_HD Simd(Native native) : v(native) {}
    PFHMC_HD explicit Simd(double scalar) : v(static_cast<T>(scalar) - Native{}) {}

    friend PFHMC_HD Simd operator+(Simd a, Simd b) { return a.v + b.v; }
    friend PFHMC_HD Simd operator-(Simd a, Simd b) { return a.v - b.v; }
    friend PFHMC_HD Simd operator*(Simd a, Simd b) { return a.v * b.v; }
    friend PFHMC_HD Simd operator/(Simd a, Simd b) { return a.v / b.v; }
    friend PFHMC_HD Simd operator-(Simd a) { return -a.v; }
    friend PFHMC_HD Simd larger(Simd a, Simd b) { return a.v > b.v ? a.v : b.v; }
};

#if defined(__AVX512F__)
PFHMC_HD Floats fused(Floats a, Floats b, Floats c) {
    return _mm512_fmadd_ps(a, b, c);
}
PFHMC_HD Doubles fused(Doubles a, Doubles b, Doubles c) {
    return _mm512_fmadd_pd(a, b, c);
}
PFHMC_HD Floats fused_negative(Floats a, Floats b, Floats c) {
    return _mm512_fnmadd_ps(a, b, c);
}
PFHMC_HD Doubles fused_negative(Doubles a, Doubles b, Doubles c) {
    return _mm512_fnmadd_pd(a, b, c);
}
PFHMC_HD Doubles roots(Doubles a) {
    return _mm512_maskz_sqrt_pd(0xff, a);
}
PFHMC_HD bool all_zero(Doubles a) {
    return _mm512_cmp_pd_mask(a, Doubles{}, _CMP_NEQ_UQ) == 0;
}
#elif defined(__AVX2__) && defined(__FMA__)
PFHMC_HD Floats fused(Floats a, Floats b, Floats c) {
    return _mm256_fmadd_ps(a, b, c);
}
PFHMC_HD Doubles fused(Doubles a, Doubles b, Doubles c) {
    return _mm256_fmadd_pd(a, b, c);
}
PFHMC_HD Floats fused_negative(Floats a, Floats b, Floats c) {
    return _mm256_fnmadd_ps(a, b, c);
}
PFHMC_HD Doubles fused_negative(Doubles a, Doubles b, Doubles c) {
    return _mm256_fnmadd_pd(a, b, c);
}
PFHMC_HD Doubles roots(Doubles a) {
    return _mm256_sqrt_pd(a);
}
PFHMC_HD bool all_zero(Doubles a) {
    return _mm256_movemask_pd(_mm256_cmp_pd(a, Doubles{}, _CMP_NEQ_UQ)) == 0;
}
#else
#if defined(__aarch64__)
PFHMC_HD Floats fused(Floats a, Floats b, Floats c) {
    return vfmaq_f32(c, a, b);
}
PFHMC_HD Doubles fused(Doubles a, Doubles b, Doubles c) {
    return vfmaq_f64(c, a, b);
}
#else
template <class Native>
PFHMC_HD Native fused(Native a, Native b, Native c) {
    for (unsigned k = 0; k < sizeof a / sizeof a[0]; ++k)
        c[k] = pfhmc::multiply_add(a[k], b[k], c[k]);
    return c;
}
#endif
template <class Native>
PFHMC_HD Native fused_negative(Native a, Native b, Native c) {
    return fused(-a, b, c);
}
PFHMC_HD Doubles roots(Doubles a) {
    return Doubles{std::sqrt(a[0]), std::sqrt(a[1])};
}
PFHMC_HD bool all_zero(Doubles a) {
    return a[0] == 0 && a[1] == 0;
}
#endif

template <class T>
PFHMC_HD Simd<T> multiply_add(Simd<T> a, Simd<T> b, Simd<T> c) {
    return fused(a.v, b.v, c.v);
}
template <class T>
PFHMC_HD Simd<T> multiply_subtract(Simd<T> a, Simd<T> b, Simd<T> c) {
    return fused_negative(a.v, b.v, c.v);
}
PFHMC_HD Simd<double> square_root(Simd<double> a) {
    return roots(a.v);
}

PFHMC_HD Simd<float> square_root(Simd<float> a) {
    for (int k = 0; k < lanes; ++k) a.v[k] = std::sqrt(a.v[k]);
    return a;
}
PFHMC_HD Simd<float> magnitude(Simd<float> a) {
    return reinterpret_cast<Floats>(reinterpret_cast<FloatIndices>(a.v) & 0x7FFFFFFF);
}
PFHMC_HD Simd<double> logarithm(Simd<double> a) {
    for (int k = 0; k < Simd<double>::width; ++k) a.v[k] = std::log(a.v[k]);
    return a;
}

/// Into the second-level cache, which spares Intel's few line buffers; Zen has enough of them for
/// the first. GCC drops its own builtin from code that has no other effect.
PFHMC_HD void prefetch(const char* line) {
#if defined(__clang__)
    __builtin_prefetch(line, 0, 2);
#elif defined(__znver3__) || defined(__znver4__) || defined(__znver5__)
    asm volatile("prefetcht0 %a0" : : "p"(line));
#elif defined(__x86_64__)
    asm volatile("prefetcht1 %a0" : : "p"(line));
#elif defined(__aarch64__)
    asm volatile("prfm pldl2keep, %a0" : : "p"(line));
#else
    __builtin_prefetch(line, 0, 2);
#endif
}

/// The same address, of which the compiler knows nothing: it reads from there again, and so holds
/// no register for what it has read before.
template <class T>
PFHMC_HD T* afresh(T* address) {
    asm volatile("" : "+r"(address));
    return address;
}

/// Lane k of the result is lane from[k] of `low` and `high` side by side.
template <class Native, class Indices>
PFHMC_HD Native shuffle(Native low, Native high, Indices from) {
#if defined(__clang__)
    constexpr int width = sizeof low / sizeof low[0];
    Native result{};
    for (int k = 0; k < width; ++k)
        result[k] = from[k] < width ? low[from[k]] : high[from[k] - width];
    return result;
#else
    return __builtin_shuffle(low, high, from);
#endif
}

PFHMC_HD Floats shuffle(Floats a, FloatIndices from) {
#if defined(__clang__)
    return shuffle(a, a, from);
#else
    return __builtin_shuffle(a, from);
#endif
}

}  // namespace pfhmc::cpu
