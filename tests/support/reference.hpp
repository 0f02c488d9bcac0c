// The formulas of the manual, written as plainly as possible, on fields in natural order.
#pragma once

#include "tests/support/fields.hpp"

namespace pfhmc::test {

using Colour = std::array<std::complex<double>, 9>;

Colour operator*(const Colour& a, const Colour& b);
Colour adjoint(const Colour& a);

std::complex<double> gamma_entry(int mu, int row, int column);

struct Reference {
    Extents extents;
    Numbers links;
    double time_sign = -1;

    int sites() const { return static_cast<int>(volume(extents)); }
    int coordinate(int site, int mu) const;
    /// One step forwards or backwards.
    int neighbour(int site, int mu, int step) const;
    Colour link(int site, int mu) const;

    /// Σ_μ (1 − sγ_μ) U_μ(x) ψ(x+μ) + (1 + sγ_μ) U_μ(x−μ)† ψ(x−μ): H for s = 1, and H† for −1.
    Numbers hop(const Numbers& psi, int s = 1) const;
    /// (M†M − z) ψ
    Numbers k(const Numbers& psi, double kappa, std::complex<double> z = 0) const;
    Numbers m(const Numbers& psi, double kappa, int s = 1) const;

    double plaquette() const;
    std::complex<double> polyakov() const;
};

/// γ_1 γ_2 γ_3 γ_4 ψ
Numbers gamma5(const Numbers& psi);

}  // namespace pfhmc::test
