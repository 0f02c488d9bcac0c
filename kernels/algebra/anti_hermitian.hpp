// Anti-Hermitian colour matrices, which take the place of a link in a field with halos.
#pragma once

#include "kernels/algebra/su3.hpp"

namespace pfhmc {

/// The upper triangle, and then the diagonal over i as (m00, m11), (m22, 0) and a zero.
template <class V>
using AntiHermitian = Vector<V, 6>;

/// (m − m†) / 2, with its trace.
template <class V>
PFHMC_HD AntiHermitian<V> anti_hermitian_part(const Matrix<V>& m) {
    const V half(0.5);
    const V zero(0.0);
    return {{half * (m[1] - conj(m[3])),
             half * (m[2] - conj(m[6])),
             half * (m[5] - conj(m[7])),
             {m[0].im, m[4].im},
             {m[8].im, zero},
             {zero, zero}}};
}

/// i a^c λ^c, whose project_algebra() is a.
template <class V>
PFHMC_HD AntiHermitian<V> from_algebra(const Algebra<V>& a) {
    const V zero(0.0);
    const V eighth = V(inverse_root3) * a[3].im;
    return {{{a[0].im, a[0].re},
             {a[1].im, a[1].re},
             {a[2].im, a[2].re},
             {eighth + a[3].re, eighth - a[3].re},
             {V(-2.0) * eighth, zero},
             {zero, zero}}};
}

template <class V>
PFHMC_HD Matrix<V> expand(const AntiHermitian<V>& a) {
    const V zero(0.0);
    return {{{zero, a[3].re},
             a[0],
             a[1],
             -conj(a[0]),
             {zero, a[3].im},
             a[2],
             -conj(a[1]),
             -conj(a[2]),
             {zero, a[4].re}}};
}

template <class V>
PFHMC_HD Matrix<V> adjoint(const Matrix<V>& m) {
    Matrix<V> result;
    PFHMC_UNROLL
    for (int k = 0; k < 9; ++k) result[k] = conj(m[k % 3 * 3 + k / 3]);
    return result;
}

/// tr(a b)
template <class V>
PFHMC_HD Complex<V> trace_of_product(const Matrix<V>& a, const Matrix<V>& b) {
    Complex<V> sum = a[0] * b[0];
    PFHMC_UNROLL
    for (int k = 1; k < 9; ++k) sum = multiply_add(a[k], b[k % 3 * 3 + k / 3], sum);
    return sum;
}

}  // namespace pfhmc
