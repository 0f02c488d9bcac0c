// The inverse of a twisted site term, B⁻¹ = P + (−iμγ5τ3 + ετ1) Q with Q = Z⁻¹ and P = A Q. Both
// are Hermitian blocks, so they serve B⁻† and both flavours too.
#pragma once

#include "kernels/algebra/block.hpp"
#include "kernels/algebra/spin.hpp"
#include "kernels/site/kernel.hpp"

namespace pfhmc {

/// What goes with the blocks of P.
template <class T>
struct InverseTwist {
    bool is_present = false;
    double mu = 0, split = 0;
    /// If these are null P² stands for Q, and if P's are null too, both are `scalar`.
    View<T, 18> q{};
    double scalar = 1;
};

/// Element `index` of a field of blocks, times six components.
template <class Site>
struct BlockProduct {
    Site& site;

    template <class T, class V>
    PFHMC_HD Vector<V, 6> operator()(View<T, 18> blocks, int index, const Complex<V>* x) const {
        const auto next = site.lookahead(blocks, index);
        const auto piece = [&](int k) {
            next.request(k, 9);
            return site.pair_at(blocks, index, k);
        };
        return block_times(piece, x);
    }
};

/// x ← B⁻¹ x on the six components of one chirality, whose blocks have this index. `sign` is that
/// of γ5, and the opposite for B⁻†.
template <class T, class V, class Product>
PFHMC_HD void divide_twisted(Complex<V>* x, View<T, 18> p, const InverseTwist<T>& twist, int index,
                             int sign, const Product& times) {
    Vector<V, 6> y;
    Vector<V, 6> z;
    if (p) {
        y = times(p, index, x);
        z = twist.q ? times(twist.q, index, x) : times(p, index, y.c);
    } else {
        PFHMC_UNROLL
        for (int k = 0; k < 6; ++k) y[k] = z[k] = V(twist.scalar) * x[k];
    }
    const V mu(sign * twist.mu);
    PFHMC_UNROLL
    for (int k = 0; k < 6; ++k)
        x[k] = {multiply_add(mu, z[k].im, y[k].re), multiply_subtract(mu, z[k].re, y[k].im)};
}

/// The same for the two flavours of a 1+1 doublet.
template <class T, class V, class Product>
PFHMC_HD void divide_twisted(Complex<V>* up, Complex<V>* down, View<T, 18> p,
                             const InverseTwist<T>& twist, int index, int sign,
                             const Product& times) {
    // Q commutes with the matrix in flavour, which therefore comes first.
    const V mu(sign * twist.mu);
    const V split(twist.split);
    Complex<V>* x[]{up, down};
    Vector<V, 6> mixed[2];
    PFHMC_UNROLL
    for (int k = 0; k < 6; ++k) {
        mixed[0][k] = multiply_add(split, down[k], mu * Complex<V>{up[k].im, -up[k].re});
        mixed[1][k] = multiply_add(split, up[k], mu * Complex<V>{-down[k].im, down[k].re});
    }
    PFHMC_UNROLL
    for (int f = 0; f < 2; ++f) {
        Vector<V, 6> y;
        PFHMC_UNROLL
        for (int k = 0; k < 6; ++k) y[k] = x[f][k];
        if (!p) {
            y = V(twist.scalar) * (y + mixed[f]);
        } else if (twist.q) {
            y = times(p, index, y.c) + times(twist.q, index, mixed[f].c);
        } else {
            y = times(p, index, (y + times(p, index, mixed[f].c)).c);
        }
        PFHMC_UNROLL
        for (int k = 0; k < 6; ++k) x[f][k] = y[k];
    }
}

/// y ← y + i factor γ5 x
template <class V>
PFHMC_HD void add_gamma5(FullSpinor<V>& y, const V& factor, const FullSpinor<V>& x) {
    PFHMC_UNROLL
    for (int k = 0; k < 12; ++k) {
        const V size = k < 6 ? factor : -factor;
        y[k] = {multiply_subtract(size, x[k].im, y[k].re), multiply_add(size, x[k].re, y[k].im)};
    }
}

}  // namespace pfhmc
