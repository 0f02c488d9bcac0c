// The exponential of a traceless block and its derivative. By Cayley and Hamilton every power of x
// is a polynomial of degree 5 in it, so Horner's rule runs on six real coefficients.
#pragma once

#include "kernels/algebra/block.hpp"

namespace pfhmc {

template <class V>
class BlockExponential {
public:
    /// The Taylor series up to `order`.
    PFHMC_HD BlockExponential(const Block<V>& x, int order) : order_(order) {
        powers_[0] = full(x);
        PFHMC_NO_UNROLL
        for (int k = 1; k < 3; ++k) powers_[k] = product(powers_[0], powers_[k - 1]);
        // Newton's identities, from the traces of x² to x⁶.
        V traces[5];
        PFHMC_NO_UNROLL
        for (int k = 0; k < 5; ++k) traces[k] = real_dot(powers_[k / 2], powers_[(k + 1) / 2]);
        sixth_[5] = V(0.0);
        PFHMC_UNROLL
        for (int k = 2; k <= 6; ++k) {
            V sum = traces[k - 2];
            PFHMC_UNROLL
            for (int j = 2; j <= k - 2; ++j) {
                sum = multiply_subtract(sixth_[6 - j], traces[k - j - 2], sum);
            }
            sixth_[6 - k] = V(1.0 / k) * sum;
        }
    }

    PFHMC_HD Block<V> value() const {
        Polynomial e = constant(1);
        PFHMC_NO_UNROLL
        for (int k = order_; k > 0; --k) e = horner(constant(k), e, k);
        return packed(part_at_x(e, 0)) + packed(product(powers_[2], part_at_x(e, 3)));
    }

    /// Σ x^j n x^k / (j + k + 1)!, which is what multiplies δx in tr(n δ exp x).
    PFHMC_HD Block<V> pull_back(const Block<V>& n) const {
        // d[k] is the polynomial to the left of n x^k.
        Polynomial e = constant(1);
        Polynomial d[6];
        PFHMC_NO_UNROLL
        for (Polynomial& left : d) left = constant(0);
        PFHMC_NO_UNROLL
        for (int step = order_; step > 0; --step) {
            PFHMC_NO_UNROLL
            for (int k = 0; k < 6; ++k) {
                Polynomial first = constant(0);
                first.c[0] = e.c[k];
                d[k] = horner(first, d[k], step);
            }
            e = horner(constant(step), e, step);
        }
        Square left[6];  // x^j n
        left[0] = full(n);
        PFHMC_NO_UNROLL
        for (int j = 1; j < 6; ++j) left[j] = product(powers_[0], left[j - 1]);
        Square sum = zero_vector<V, 36>();
        PFHMC_NO_UNROLL
        for (int k = 5; k >= 0; --k) {
            if (k < 5) sum = product(sum, powers_[0]);
            PFHMC_NO_UNROLL
            for (int m = 0; m < 36; ++m) {
                PFHMC_UNROLL
                for (int j = 0; j < 6; ++j) sum[m] = multiply_add(d[k].c[j], left[j][m], sum[m]);
            }
        }
        return packed(sum);
    }

private:
    using Square = Vector<V, 36>;
    struct Polynomial {
        V c[6];
    };

    PFHMC_HD static Polynomial constant(double value) {
        return {{V(value), V(0.0), V(0.0), V(0.0), V(0.0), V(0.0)}};
    }

    /// (first + x p) / k
    PFHMC_HD Polynomial horner(const Polynomial& first, const Polynomial& p, int k) const {
        const V factor(1.0 / k);
        Polynomial result;
        PFHMC_UNROLL
        for (int j = 0; j < 6; ++j) {
            const V shifted = j > 0 ? first.c[j] + p.c[j - 1] : first.c[j];
            result.c[j] = factor * multiply_add(p.c[5], sixth_[j], shifted);
        }
        return result;
    }

    /// Σ p.c[offset + j] x^j for j below 3.
    PFHMC_HD Square part_at_x(const Polynomial& p, int offset) const {
        Square sum;
        PFHMC_NO_UNROLL
        for (int m = 0; m < 36; ++m) {
            sum[m] = multiply_add(p.c[offset + 1], powers_[0][m], p.c[offset + 2] * powers_[1][m]);
            if (m % 7 == 0) sum[m].re = sum[m].re + p.c[offset];
        }
        return sum;
    }

    PFHMC_HD static Square product(const Square& a, const Square& b) {
        Square c;
        PFHMC_NO_UNROLL
        for (int i = 0; i < 6; ++i) {
            PFHMC_NO_UNROLL
            for (int j = 0; j < 6; ++j) {
                Complex<V> sum = a[6 * i] * b[j];
                PFHMC_UNROLL
                for (int k = 1; k < 6; ++k) sum = multiply_add(a[6 * i + k], b[6 * k + j], sum);
                c[6 * i + j] = sum;
            }
        }
        return c;
    }

    PFHMC_HD static Square full(const Block<V>& a) {
        Square m;
        PFHMC_UNROLL
        for (int i = 0; i < 6; ++i) {
            PFHMC_UNROLL
            for (int j = 0; j < 6; ++j) m[6 * i + j] = entry(a, i, j);
        }
        return m;
    }

    PFHMC_HD static Block<V> packed(const Square& m) {
        Block<V> a;
        PFHMC_UNROLL
        for (int i = 0; i < 6; ++i) {
            PFHMC_UNROLL
            for (int j = 0; j < 6; ++j) {
                if (i <= j) set_entry(a, i, j, m[6 * i + j]);
            }
        }
        return a;
    }

    int order_;
    Square powers_[3];  ///< x, x² and x³
    V sixth_[6];        ///< x⁶ = Σ sixth_[j] x^j
};

}  // namespace pfhmc
