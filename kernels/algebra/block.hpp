// The Hermitian 6×6 blocks of the clover term, one for each chirality. Rows are 3·spin + colour.
#pragma once

#include "kernels/algebra/anti_hermitian.hpp"

namespace pfhmc {

/// The six real numbers of the diagonal, and then the upper triangle by rows.
template <class V>
using Block = Vector<V, 18>;

/// For i < j.
PFHMC_HD constexpr int block_place(int i, int j) {
    return 2 + i * (9 - i) / 2 + j;
}

template <class V>
PFHMC_HD V& diagonal(Block<V>& a, int i) {
    return i % 2 == 0 ? a[i / 2].re : a[i / 2].im;
}

template <class V>
PFHMC_HD Complex<V> entry(const Block<V>& a, int i, int j) {
    if (i == j) return {i % 2 == 0 ? a[i / 2].re : a[i / 2].im, V(0.0)};
    return i < j ? a[block_place(i, j)] : conj(a[block_place(j, i)]);
}

/// Sets the mirrored entry too. On the diagonal the imaginary part is dropped.
template <class V>
PFHMC_HD void set_entry(Block<V>& a, int i, int j, const Complex<V>& value) {
    if (i == j) {
        diagonal(a, i) = value.re;
    } else if (i < j) {
        a[block_place(i, j)] = value;
    } else {
        a[block_place(j, i)] = conj(value);
    }
}

/// a x, where piece(k) gives numbers 2k and 2k + 1 of a. They are asked for once and in order, so
/// that the block is never in registers as a whole.
template <class V, class Piece>
PFHMC_HD Vector<V, 6> block_times(const Piece& piece, const Complex<V>* x) {
    Vector<V, 6> y;
    Vector<V, 2> held = piece(0);
    PFHMC_UNROLL
    for (int k = 0; k < 3; ++k) {
        if (k == 2) held = piece(1);
        y[2 * k] = held[k % 2].re * x[2 * k];
        y[2 * k + 1] = held[k % 2].im * x[2 * k + 1];
    }
    PFHMC_UNROLL
    for (int n = 0; n < 30; ++n) {
        const int i = n / 6;
        const int j = n % 6;
        if (j <= i) continue;
        const int place = block_place(i, j);
        if (place % 2 == 0) held = piece(place / 2);
        y[i] = multiply_add(held[place % 2], x[j], y[i]);
        y[j] = conj_multiply_add(held[place % 2], x[i], y[j]);
    }
    return y;
}

/// a b, for blocks that commute.
template <class V>
PFHMC_HD Block<V> commuting_product(const Block<V>& a, const Block<V>& b) {
    Block<V> c;
    PFHMC_UNROLL
    for (int i = 0; i < 6; ++i) {
        PFHMC_UNROLL
        for (int j = 0; j < 6; ++j) {
            if (j < i) continue;
            Complex<V> sum = entry(a, i, 0) * entry(b, 0, j);
            PFHMC_UNROLL
            for (int k = 1; k < 6; ++k) sum = multiply_add(entry(a, i, k), entry(b, k, j), sum);
            set_entry(c, i, j, sum);
        }
    }
    return c;
}

template <class V>
struct Pivots {
    V product;  ///< the determinant
    V least;    ///< positive if and only if the block is
};

/// a ← a⁻¹ by the symmetric form of Gauss and Jordan's elimination.
template <class V>
PFHMC_HD Pivots<V> invert(Block<V>& a) {
    Pivots<V> pivots{V(1.0), V(1.0)};
    PFHMC_UNROLL
    for (int k = 0; k < 6; ++k) {
        const V pivot = diagonal(a, k);
        pivots = {pivots.product * pivot, -larger(-pivot, -pivots.least)};
        const V reciprocal = V(1.0) / pivot;
        PFHMC_UNROLL
        for (int i = 0; i < 6; ++i) {
            if (i == k) continue;
            const Complex<V> factor = reciprocal * entry(a, i, k);
            PFHMC_UNROLL
            for (int j = 0; j < 6; ++j) {
                if (j == k || j < i) continue;
                set_entry(a, i, j, multiply_add(-factor, entry(a, k, j), entry(a, i, j)));
            }
            set_entry(a, i, k, factor);
        }
        diagonal(a, k) = -reciprocal;
    }
    a = V(-1.0) * a;
    return pivots;
}

/// Adds −i σ_axis f, for the axes x, y and z.
template <class V>
PFHMC_HD void add_pauli(Block<V>& a, int axis, const Matrix<V>& f) {
    PFHMC_UNROLL
    for (int k = 0; k < 9; ++k) {
        const int i = k / 3;
        const int j = k % 3;
        if (axis < 2) {
            set_entry(a, i, 3 + j, add_rotated(entry(a, i, 3 + j), 3 - axis, f[k]));
        } else if (i <= j) {
            set_entry(a, i, j, add_rotated(entry(a, i, j), 3, f[k]));
            set_entry(a, 3 + i, 3 + j, add_rotated(entry(a, 3 + i, 3 + j), 1, f[k]));
        }
    }
}

/// −i tr_spin(σ_axis n), so that tr(n δa) = tr(result δf) for the a of add_pauli().
template <class V>
PFHMC_HD AntiHermitian<V> pauli_trace(const Block<V>& n, int axis) {
    Matrix<V> m = zero_vector<V, 9>();
    PFHMC_UNROLL
    for (int k = 0; k < 9; ++k) {
        const int i = k / 3;
        const int j = k % 3;
        const Complex<V> first = axis == 2 ? entry(n, i, j) : entry(n, i, 3 + j);
        const Complex<V> second = axis == 2 ? entry(n, 3 + i, 3 + j) : entry(n, 3 + i, j);
        m[k] = add_rotated(m[k], axis == 1 ? 0 : 3, axis == 0 ? first + second : first - second);
    }
    return anti_hermitian_part(m);
}

}  // namespace pfhmc
