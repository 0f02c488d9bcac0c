// Chebyshev filters: P_n(x) = a_n Π_k (x − z_k) ≈ 1/x, with the roots on an ellipse through 0 and
// 2μ.
#pragma once

#include <complex>
#include <vector>

#include "host/config/config.hpp"

namespace pfhmc {

/// h(x) = Π_k scale · (x − roots[k]), for a positive polynomial h†h.
struct HalfPolynomial {
    double scale = 1;
    std::vector<std::complex<double>> roots;
};

/// The h of P_order / P_lower, or of P_order if `lower` is 0.
///
/// Roots are taken from the upper and the lower half plane in turn, or the partial fractions of 1/h
/// would cancel badly. They stand in Leja's order, which keeps partial products near 1.
HalfPolynomial half_polynomial(const Ellipse& ellipse, int order, int lower = 0);

/// The h of a single flavour's P_order ≈ x^−½, whose roots lie on the same ellipse.
HalfPolynomial half_root_polynomial(const Ellipse& ellipse, int order);

/// The same polynomial in the variable x + shift.
HalfPolynomial shifted(HalfPolynomial h, double shift);

/// h†(x), which has the conjugate roots.
std::complex<double> adjoint_at(const HalfPolynomial& h, std::complex<double> x);

/// The r_k of 1/h(x) = Σ_k r_k / (x − roots[k]).
std::vector<std::complex<double>> inverse_residues(const HalfPolynomial& h);

/// 1 / (x h†h(x)) = at_zero / x + Σ_k [r_k / (x − roots[k]) + its complex conjugate]
struct CorrectionPoles {
    double at_zero = 0;
    std::vector<std::complex<double>> residues;
};

CorrectionPoles correction_poles(const HalfPolynomial& h);

}  // namespace pfhmc
