// Complex numbers over a scalar or a SIMD vector V. Every fused multiply-add is written out, and
// the compilers make no others, so a formula rounds alike wherever it is inlined.
#pragma once

#include <cmath>

#include "kernels/portability.hpp"

namespace pfhmc {

/// a·b + c, rounded once.
PFHMC_HD float multiply_add(float a, float b, float c) {
    return ::fmaf(a, b, c);
}
PFHMC_HD double multiply_add(double a, double b, double c) {
    return ::fma(a, b, c);
}
/// c − a·b, rounded once.
PFHMC_HD float multiply_subtract(float a, float b, float c) {
    return ::fmaf(-a, b, c);
}
PFHMC_HD double multiply_subtract(double a, double b, double c) {
    return ::fma(-a, b, c);
}
PFHMC_HD float square_root(float a) {
    return ::sqrtf(a);
}
PFHMC_HD double square_root(double a) {
    return ::sqrt(a);
}
PFHMC_HD double logarithm(double a) {
    return ::log(a);
}
PFHMC_HD float reciprocal(float a) {
    return 1 / a;
}
PFHMC_HD float larger(float a, float b) {
    return a > b ? a : b;
}
PFHMC_HD float magnitude(float a) {
    return ::fabsf(a);
}
PFHMC_HD double larger(double a, double b) {
    return a > b ? a : b;
}

template <class V>
struct Complex {
    V re, im;
};

/// A coefficient in the kernel's number type.
template <class V>
PFHMC_HD Complex<V> spread(const Complex<double>& a) {
    return {V(a.re), V(a.im)};
}

template <class V>
PFHMC_HD Complex<V> conj(const Complex<V>& a) {
    return {a.re, -a.im};
}
template <class V>
PFHMC_HD Complex<V> operator-(const Complex<V>& a) {
    return {-a.re, -a.im};
}
template <class V>
PFHMC_HD Complex<V> operator+(const Complex<V>& a, const Complex<V>& b) {
    return {a.re + b.re, a.im + b.im};
}
template <class V>
PFHMC_HD Complex<V> operator-(const Complex<V>& a, const Complex<V>& b) {
    return {a.re - b.re, a.im - b.im};
}
template <class V>
PFHMC_HD Complex<V> operator*(const V& a, const Complex<V>& b) {
    return {a * b.re, a * b.im};
}
template <class V>
PFHMC_HD Complex<V> operator*(const Complex<V>& a, const Complex<V>& b) {
    return {multiply_subtract(a.im, b.im, a.re * b.re), multiply_add(a.im, b.re, a.re * b.im)};
}
/// a* b
template <class V>
PFHMC_HD Complex<V> conj_multiply(const Complex<V>& a, const Complex<V>& b) {
    return {multiply_add(a.im, b.im, a.re * b.re), multiply_subtract(a.im, b.re, a.re * b.im)};
}
/// a b + c
template <class V>
PFHMC_HD Complex<V> multiply_add(const V& a, const Complex<V>& b, const Complex<V>& c) {
    return {multiply_add(a, b.re, c.re), multiply_add(a, b.im, c.im)};
}
template <class V>
PFHMC_HD Complex<V> multiply_add(const Complex<V>& a, const Complex<V>& b, const Complex<V>& c) {
    return {multiply_subtract(a.im, b.im, multiply_add(a.re, b.re, c.re)),
            multiply_add(a.im, b.re, multiply_add(a.re, b.im, c.im))};
}
/// a* b + c
template <class V>
PFHMC_HD Complex<V> conj_multiply_add(const Complex<V>& a, const Complex<V>& b,
                                      const Complex<V>& c) {
    return {multiply_add(a.im, b.im, multiply_add(a.re, b.re, c.re)),
            multiply_subtract(a.im, b.re, multiply_add(a.re, b.im, c.im))};
}
/// a + iⁿ b
template <class V>
PFHMC_HD Complex<V> add_rotated(const Complex<V>& a, int n, const Complex<V>& b) {
    if (n % 4 == 0) return {a.re + b.re, a.im + b.im};
    if (n % 4 == 1) return {a.re - b.im, a.im + b.re};
    if (n % 4 == 2) return {a.re - b.re, a.im - b.im};
    return {a.re + b.im, a.im - b.re};
}
template <class V>
PFHMC_HD V norm2(const Complex<V>& a) {
    return multiply_add(a.im, a.im, a.re * a.re);
}
PFHMC_HD Complex<double> inverse(const Complex<double>& a) {
    return (1 / norm2(a)) * conj(a);
}

/// What one site holds of a field: a spinor, two rows of a link, and so on.
template <class V, int N>
struct Vector {
    Complex<V> c[N];

    PFHMC_HD Complex<V>& operator[](int k) { return c[k]; }
    PFHMC_HD const Complex<V>& operator[](int k) const { return c[k]; }
};

template <class V, int N>
PFHMC_HD Vector<V, N> zero_vector() {
    Vector<V, N> result;
    PFHMC_UNROLL
    for (int k = 0; k < N; ++k) result[k] = {V(0.0), V(0.0)};
    return result;
}

template <class V, int N>
PFHMC_HD Vector<V, N> operator+(const Vector<V, N>& x, const Vector<V, N>& y) {
    Vector<V, N> result;
    PFHMC_UNROLL
    for (int k = 0; k < N; ++k) result[k] = x[k] + y[k];
    return result;
}

/// a x, for a real or complex a
template <class A, class V, int N>
PFHMC_HD Vector<V, N> operator*(const A& a, const Vector<V, N>& x) {
    Vector<V, N> result;
    PFHMC_UNROLL
    for (int k = 0; k < N; ++k) result[k] = a * x[k];
    return result;
}

/// a x + y, for a real or complex a
template <class A, class V, int N>
PFHMC_HD Vector<V, N> multiply_add(const A& a, const Vector<V, N>& x, const Vector<V, N>& y) {
    Vector<V, N> result;
    PFHMC_UNROLL
    for (int k = 0; k < N; ++k) result[k] = multiply_add(a, x[k], y[k]);
    return result;
}

/// Re x†y
template <class V, int N>
PFHMC_HD V real_dot(const Vector<V, N>& x, const Vector<V, N>& y) {
    V sum = multiply_add(x[0].im, y[0].im, x[0].re * y[0].re);
    PFHMC_UNROLL
    for (int k = 1; k < N; ++k) {
        sum = multiply_add(x[k].im, y[k].im, multiply_add(x[k].re, y[k].re, sum));
    }
    return sum;
}

template <class V, int N>
PFHMC_HD V norm2(const Vector<V, N>& x) {
    return real_dot(x, x);
}

/// The largest of all real and imaginary parts, but never so small that a scale from it would
/// underflow.
template <class V, int N>
PFHMC_HD V largest_part(const Vector<V, N>& x) {
    V of_re(1e-19);
    V of_im(1e-19);
    PFHMC_UNROLL
    for (int k = 0; k < N; ++k) {
        of_re = larger(of_re, magnitude(x[k].re));
        of_im = larger(of_im, magnitude(x[k].im));
    }
    return larger(of_re, of_im);
}

/// Adds x†y to sum[0] + i sum[1].
template <class V, int N>
PFHMC_HD void add_dot(V* sum, const Vector<V, N>& x, const Vector<V, N>& y) {
    Complex<V> dot = conj_multiply(x[0], y[0]);
    PFHMC_UNROLL
    for (int k = 1; k < N; ++k) dot = conj_multiply_add(x[k], y[k], dot);
    sum[0] = sum[0] + dot.re;
    sum[1] = sum[1] + dot.im;
}

}  // namespace pfhmc
