// SU(3) and its algebra. Matrices are stored by rows; a link is its first two rows.
#pragma once

#include "kernels/algebra/complex.hpp"

namespace pfhmc {

template <class V>
using Matrix = Vector<V, 9>;
template <class V>
using TwoRows = Vector<V, 6>;
/// The components of p^a λ^a/2 as (p¹, p²), (p⁴, p⁵), (p⁶, p⁷), (p³, p⁸).
template <class V>
using Algebra = Vector<V, 4>;

inline constexpr double inverse_root3 = 0.57735026918962576451;

/// The third row is the complex conjugate of the cross product of the first two.
template <class V>
PFHMC_HD Matrix<V> complete(const TwoRows<V>& u) {
    Matrix<V> m;
    PFHMC_UNROLL
    for (int k = 0; k < 6; ++k) m[k] = u[k];
    PFHMC_UNROLL
    for (int k = 0; k < 3; ++k) {
        const Complex<V>& a = u[(k + 1) % 3];
        const Complex<V>& b = u[3 + (k + 2) % 3];
        const Complex<V>& c = u[(k + 2) % 3];
        const Complex<V>& d = u[3 + (k + 1) % 3];
        const V re = multiply_subtract(a.im, b.im, a.re * b.re);
        const V im = multiply_add(c.im, d.re, c.re * d.im);
        m[6 + k] = {multiply_add(c.im, d.im, multiply_subtract(c.re, d.re, re)),
                    multiply_subtract(a.im, b.re, multiply_subtract(a.re, b.im, im))};
    }
    return m;
}

template <class V>
PFHMC_HD Matrix<V> complete(const Matrix<V>& u) {
    return u;
}

/// Products call between(k) before entry k of their result, which spreads prefetches over them.
struct NothingBetween {
    PFHMC_HD void operator()(int) const {}
};

/// a b, where a has two or three rows.
template <class V, int N, class Between = NothingBetween>
PFHMC_HD Vector<V, N> times(const Vector<V, N>& a, const Matrix<V>& b,
                            const Between& between = {}) {
    Vector<V, N> result;
    PFHMC_UNROLL
    for (int k = 0; k < N; ++k) {
        between(k);
        const int row = k / 3 * 3;
        const int column = k % 3;
        result[k] = multiply_add(a[row + 2], b[6 + column],
                                 multiply_add(a[row + 1], b[3 + column], a[row] * b[column]));
    }
    return result;
}

/// a b†, where a has two or three rows.
template <class V, int N, class Between = NothingBetween>
PFHMC_HD Vector<V, N> times_adjoint(const Vector<V, N>& a, const Matrix<V>& b,
                                    const Between& between = {}) {
    Vector<V, N> result;
    PFHMC_UNROLL
    for (int k = 0; k < N; ++k) {
        between(k);
        const int i = k / 3 * 3;
        const int j = k % 3 * 3;
        result[k] = conj_multiply_add(
            b[j + 2], a[i + 2], conj_multiply_add(b[j + 1], a[i + 1], conj_multiply(b[j], a[i])));
    }
    return result;
}

/// The first two rows of a† b.
template <class V, class Between = NothingBetween>
PFHMC_HD TwoRows<V> adjoint_times(const Matrix<V>& a, const Matrix<V>& b,
                                  const Between& between = {}) {
    TwoRows<V> result;
    PFHMC_UNROLL
    for (int k = 0; k < 6; ++k) {
        between(k);
        const int i = k / 3;
        const int j = k % 3;
        result[k] = conj_multiply_add(
            a[6 + i], b[6 + j], conj_multiply_add(a[3 + i], b[3 + j], conj_multiply(a[i], b[j])));
    }
    return result;
}

/// Im tr(λ^a m) / 2
template <class V>
PFHMC_HD Algebra<V> project_algebra(const Matrix<V>& m) {
    const V half(0.5);
    return {
        {{half * (m[1].im + m[3].im), half * (m[1].re - m[3].re)},
         {half * (m[2].im + m[6].im), half * (m[2].re - m[6].re)},
         {half * (m[5].im + m[7].im), half * (m[5].re - m[7].re)},
         {half * (m[0].im - m[4].im), V(inverse_root3) * (half * (m[0].im + m[4].im) - m[8].im)}}};
}

/// Gram-Schmidt on the two rows. The missing links of an open boundary stay zero.
template <class V>
PFHMC_HD TwoRows<V> orthonormalize(const TwoRows<V>& u) {
    Vector<V, 3> a{{u[0], u[1], u[2]}};
    Vector<V, 3> b{{u[3], u[4], u[5]}};
    a = (V(1.0) / square_root(larger(V(1e-300), norm2(a)))) * a;
    V overlap[2] = {V(0.0), V(0.0)};
    add_dot(overlap, a, b);
    b = multiply_add(Complex<V>{-overlap[0], -overlap[1]}, a, b);
    b = (V(1.0) / square_root(larger(V(1e-300), norm2(b)))) * b;
    return {{a[0], a[1], a[2], b[0], b[1], b[2]}};
}

/// exp(i step P) as the 2^squarings-th power of a Taylor series, which is exact to rounding while
/// the eigenvalues of its argument stay below `reach`.
struct Exponential {
    static constexpr int order = 20;
    static constexpr double reach = 1.3;

    double reduced_step = 0;
    int squarings = 0;

    /// For matrices P whose eigenvalues are at most `bound` in size.
    static Exponential of(double step, double bound) {
        Exponential result{step, 0};
        while (std::abs(result.reduced_step) * bound > reach) {
            result.reduced_step /= 2;
            ++result.squarings;
        }
        return result;
    }

    template <class V>
    PFHMC_HD TwoRows<V> operator()(const Algebra<V>& p) const {
        const Algebra<V> h = V(reduced_step / 2) * p;
        const V eighth = V(inverse_root3) * h[3].im;
        const V d0 = eighth + h[3].re;
        const V d1 = eighth - h[3].re;
        const V d2 = -(d0 + d1);
        const Complex<V> q01 = conj(h[0]);
        const Complex<V> q02 = conj(h[1]);
        const Complex<V> q12 = conj(h[2]);
        const V n01 = norm2(q01);
        const V n02 = norm2(q02);
        const V n12 = norm2(q12);
        // The upper triangle of Q², with d0 + d1 + d2 = 0.
        const V s00 = multiply_add(d0, d0, n01 + n02);
        const V s11 = multiply_add(d1, d1, n01 + n12);
        const Complex<V> s01 = conj_multiply_add(q12, q02, -d2 * q01);
        const Complex<V> s02 = multiply_add(q01, q12, -d1 * q02);
        const Complex<V> s12 = conj_multiply_add(q01, q02, -d0 * q12);

        // Q³ = c1 Q + c0, so Horner's rule runs on the coefficients of f0 + f1 Q + f2 Q².
        const V c1 = norm2(h);
        const V c0 = d0 * (s00 - c1) + real_dot(Vector<V, 2>{{s01, s02}}, Vector<V, 2>{{q01, q02}});
        Complex<V> f0{V(inverse_factorial(order)), V(0.0)};
        Complex<V> f1{V(0.0), V(0.0)};
        Complex<V> f2 = f1;
        double size = inverse_factorial(order);
        PFHMC_UNROLL
        for (int n = order - 1; n >= 0; --n) {
            size *= n + 1;
            const double a = n == 0 ? 1.0 : n % 4 < 2 ? size : -size;  // iⁿ / n!
            const Complex<V> constant = multiply_add(
                c0, f2, n % 2 == 0 ? Complex<V>{V(a), V(0.0)} : Complex<V>{V(0.0), V(a)});
            const Complex<V> linear = multiply_add(c1, f2, f0);
            f2 = f1;
            f1 = linear;
            f0 = constant;
        }

        TwoRows<V> e{{multiply_add(d0, f1, s00 * f2) + f0, multiply_add(f1, q01, f2 * s01),
                      multiply_add(f1, q02, f2 * s02),
                      conj_multiply_add(q01, f1, conj_multiply(s01, f2)),
                      multiply_add(d1, f1, s11 * f2) + f0, multiply_add(f1, q12, f2 * s12)}};
        PFHMC_NO_UNROLL
        for (int k = 0; k < squarings; ++k) e = times(e, complete(e));
        return e;
    }

private:
    PFHMC_HD static constexpr double inverse_factorial(int n) {
        double factorial = 1;
        PFHMC_UNROLL
        for (int k = 2; k <= n; ++k) factorial *= k;
        return 1 / factorial;
    }
};

}  // namespace pfhmc
