// Spin projection in the chiral basis γ_μ = ((0, B_μ), (B_μ†, 0)), B_k = −iσ_k, B_t = 1.
// With h = upper + s B_μ lower, (1 + sγ_μ)ψ = (h, s B_μ† h). Components are 3·spin + colour.
#pragma once

#include "kernels/algebra/su3.hpp"

namespace pfhmc {

template <class V>
using FullSpinor = Vector<V, 12>;
template <class V>
using HalfSpinor = Vector<V, 6>;

/// Row `spin` of s B_μ has the one entry i^spin_phase, against component spin_partner of ψ.
PFHMC_HD constexpr int spin_partner(int mu, int spin) {
    return 2 + (mu < 2 ? 1 - spin : spin);
}
PFHMC_HD constexpr int spin_phase(int mu, int sign, int spin) {
    const int phase = mu == 0 ? 3 : mu == 1 ? 2 - 2 * spin : mu == 2 ? 3 - 2 * spin : 0;
    return (phase + (sign < 0 ? 2 : 0)) % 4;
}

template <int Mu, int Sign, class V>
PFHMC_HD HalfSpinor<V> project_spin(const FullSpinor<V>& psi) {
    HalfSpinor<V> h;
    PFHMC_UNROLL
    for (int k = 0; k < 6; ++k) {
        const int partner = 3 * spin_partner(Mu, k / 3) + k % 3;
        h[k] = add_rotated(psi[k], spin_phase(Mu, Sign, k / 3), psi[partner]);
    }
    return h;
}

template <int Mu, int Sign, class V>
PFHMC_HD void add_reconstructed(FullSpinor<V>& psi, const HalfSpinor<V>& h) {
    PFHMC_UNROLL
    for (int k = 0; k < 6; ++k) {
        const int partner = 3 * spin_partner(Mu, k / 3) + k % 3;
        psi[k] = psi[k] + h[k];
        psi[partner] = add_rotated(psi[partner], 4 - spin_phase(Mu, Sign, k / 3), h[k]);
    }
}

/// U h, calling between(k) before each of the six components.
template <class V, int N, class Between>
PFHMC_HD HalfSpinor<V> transport(const Vector<V, N>& rows, const HalfSpinor<V>& h,
                                 const Between& between) {
    const Matrix<V> u = complete(rows);
    HalfSpinor<V> result;
    PFHMC_UNROLL
    for (int k = 0; k < 6; ++k) {
        between(k);
        const int row = k / 2 * 3;
        const int spin = k % 2 * 3;
        result[spin + k / 2] = multiply_add(
            u[row + 2], h[spin + 2], multiply_add(u[row + 1], h[spin + 1], u[row] * h[spin]));
    }
    return result;
}

/// U† h
template <class V, int N, class Between>
PFHMC_HD HalfSpinor<V> transport_back(const Vector<V, N>& rows, const HalfSpinor<V>& h,
                                      const Between& between) {
    const Matrix<V> u = complete(rows);
    HalfSpinor<V> result;
    PFHMC_UNROLL
    for (int k = 0; k < 6; ++k) {
        between(k);
        const int column = k / 2;
        const int spin = k % 2 * 3;
        result[spin + column] = conj_multiply_add(
            u[6 + column], h[spin + 2],
            conj_multiply_add(u[3 + column], h[spin + 1], conj_multiply(u[column], h[spin])));
    }
    return result;
}

/// m += Σ_spin a b†, calling between(k) before each of the nine entries.
template <class V, class Between>
PFHMC_HD void add_outer_product(Matrix<V>& m, const HalfSpinor<V>& a, const HalfSpinor<V>& b,
                                const Between& between) {
    PFHMC_UNROLL
    for (int k = 0; k < 9; ++k) {
        between(k);
        m[k] = conj_multiply_add(b[3 + k % 3], a[3 + k / 3],
                                 conj_multiply_add(b[k % 3], a[k / 3], m[k]));
    }
}

}  // namespace pfhmc
